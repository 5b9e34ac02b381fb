"""A PyPSA network's active components as arrays over its snapshots, and the tables made so far."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.columns import Vector
from equigrid.data.errors import InputError, quoted
from equigrid.data.networks.tools import Refusals, sheet
from equigrid.data.series import header_for
from equigrid.data.sheets import Sheet

_IF_CHOSEN = ("min_size", "capital_cost", "duration", "min_capacity", "energy_capital_cost")
_SIZES = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}


class Part:
    """The active components of one kind."""

    def __init__(self, component: Any, static: Any, reading: "Reading") -> None:
        self.kind, self.component = component.name, component
        self.static = static[static["active"].astype(bool)] if "active" in static else static
        self.names, self.inactive = self.static.index, len(static) - len(self.static)
        self._snapshots, self._refusals = reading.network.snapshots, reading.refusals
        self._as_optimised = reading.as_optimised

    def __len__(self) -> int:
        return len(self.static)

    def text(self, attribute: str) -> Any:
        """Empty where there is no such column, as for those that a user may add."""
        cells = self.static.get(attribute, pd.Series("", self.names))
        return cells.astype(object).fillna("").astype(str).to_numpy(dtype=object)

    def over_time(self, attribute: str) -> Vector:
        """A row for each snapshot, or one row for all."""
        values = self.static[attribute].to_numpy(dtype=float)[None]
        series = self.component.dynamic.get(attribute)
        if series is None or not len(names := series.columns.intersection(self.names)):
            return values
        values = np.repeat(values, len(self._snapshots), axis=0)
        values[:, self.names.get_indexer(names)] = series[names].reindex(self._snapshots)
        return values

    def whole(self, attribute: str) -> Vector:
        """`over_time`, for a series in which a missing value has no meaning."""
        values = self.over_time(attribute)
        series = self.component.dynamic.get(attribute, pd.DataFrame())
        if (gaps := np.isnan(values) & self.names.isin(series.columns)).any():
            first = quoted(self._snapshots[int(np.argmax(gaps.any(axis=1)))])
            frame = f"n.{self.component.list_name}_t.{attribute}"
            self.refuse(
                f"missing values in {frame}, the first at snapshot {first}, which its fillna() or "
                "interpolate() would fill",
                gaps.any(axis=0),
            )
        return values

    def __getitem__(self, attribute: str) -> Vector:
        return self.constant(self.over_time(attribute), f"a series of {attribute}")

    @cached_property
    def is_chosen(self) -> Any:
        """Whose size is still to be chosen."""
        return (self[f"{self._size}_extendable"] > 0) & (not self._as_optimised)

    @cached_property
    def size(self) -> Vector:
        """Where it is chosen, the most that it can be."""
        extendable, nominal = self[f"{self._size}_extendable"] > 0, self._size
        most = (
            self[f"{nominal}_opt"].clip(0) if self._as_optimised else self._if_set(f"{nominal}_max")
        )
        return np.where(extendable, most, self[nominal])

    def choices(self, years: float) -> dict[str, Any]:
        """Our columns for a size. PyPSA's capital cost is for the whole run."""
        chosen, nominal = self.is_chosen, self._size
        cost = np.zeros(len(self))
        if chosen.any():
            self.refuse(f"modular sizes, {nominal}_mod", chosen & (self[f"{nominal}_mod"] > 0))
            whole = getattr(self.component, "periodized_cost", None)
            costs = self.static["capital_cost"] if whole is None else whole.to_pandas()
            cost = np.where(chosen, costs.reindex(self.names).to_numpy(float) / years, 0.0)
        least = np.where(chosen, self._if_set(f"{nominal}_min"), 0.0)
        return {"extendable": chosen, "min_size": least, "capital_cost": cost}

    @property
    def _size(self) -> str:
        return _SIZES.get(self.kind, "p_nom")

    def _if_set(self, otherwise: str) -> Vector:
        fixed = self[name] if (name := f"{self._size}_set") in self.static else np.nan
        return np.where(np.isnan(fixed), self[otherwise], fixed)

    def constant(self, values: Vector, what: str) -> Vector:
        self.refuse(what, varies(values))
        return values[0]

    def refuse(self, what: str, where: Any) -> None:
        self._refusals.add(what, self.kind, self.names[where])


def varies(values: Vector) -> Any:
    return ~np.isclose(values, values[0], rtol=1e-13, atol=0, equal_nan=True).all(axis=0)


def typical(values: Vector) -> Vector:
    """What a table holds beside a series, which replaces it."""
    return np.where(varies(values), values.mean(axis=0), values[0])


def times(share: Vector, size: Vector) -> Vector:
    """No share of an unlimited size is nothing."""
    return np.where(share == 0, 0.0, share * size)


def joint_names(first: Part, second: Part) -> list[str]:
    """Two kinds go into one table. If they share a name, the second's names begin with its kind."""
    prefix = f"{second.kind.lower()} " * bool(first.names.isin(second.names).any())
    return [*first.names, *(prefix + name for name in second.names)]


class Reading:
    def __init__(self, network: Any, source: str, as_optimised: bool) -> None:
        self.as_optimised = as_optimised
        self.network, self.source, self.refusals = network, source, Refusals(source)
        self.tables: dict[str, Sheet] = {}
        self.keys: dict[str, Any] = {}
        self.notes: list[str] = []
        self.parts: dict[str, Part] = {}
        if network.has_scenarios:
            self.refusals.add("scenarios")
        if network.snapshots.nlevels > 1:
            self.refusals.add("investment periods")
        self.refusals.settle()
        for component in network.components.values():
            self.use(component.name, component.static)
        if not len(self.parts["Bus"]):
            raise InputError(f"{source}: PyPSA finds no buses in it.")
        self.snapshots = network.snapshots
        # PyPSA reads numbered snapshots back from CSV as nanoseconds after the start of 1970.
        is_time = isinstance(self.snapshots, pd.DatetimeIndex)
        if is_time and (self.snapshots.floor("s").asi8 == 0).all():
            self.snapshots = pd.Index(self.snapshots.as_unit("ns").asi8)
            if not self.snapshots.is_unique:  # they were fractions, which that has lost
                self.snapshots = pd.RangeIndex(len(self.snapshots))
        self.hours: Vector = network.snapshot_weightings["objective"].to_numpy(dtype=float)
        weightless = self.snapshots[~(self.hours > 0)]
        self.refusals.add("an objective weighting that is not positive", "snapshot", weightless)
        self.refusals.settle()

    def use(self, kind: str, static: pd.DataFrame) -> None:
        self.parts[kind] = Part(self.network.components[kind], static, self)

    @property
    def years(self) -> float:
        return float(self.hours.sum()) / 8760

    def require_weighting(self, column: str) -> None:
        weights = self.network.snapshot_weightings[column]
        self.refusals.add(
            f"snapshot_weightings whose column {column} differs from objective",
            "snapshot",
            weights.index[~np.isclose(weights, self.hours, rtol=1e-12, atol=0)],
        )

    def table(self, title: str, names: Any, **columns: Any) -> None:
        if not np.any(columns.get("extendable")):  # or the table would note that they take no part
            columns = {name: cells for name, cells in columns.items() if name not in _IF_CHOSEN}
        if len(names) or title == "generators":
            self.tables[title] = sheet(f"{self.source}, {title}", names, {"name": names, **columns})

    def series(
        self, title: str, names: Any, values: Vector, kept: Any = False, unit: str = "MW"
    ) -> None:
        """Only the columns that vary, and those that are `kept`."""
        if not (kept := varies(values) | kept).any():
            return
        values = np.broadcast_to(values, (len(self.hours), len(names)))
        names = np.array(names, object)[kept]
        headers = [header_for(name, unit) for name in names]
        self._by_period(title, dict(zip(headers, values.T[kept], strict=True)))

    def varying(self, title: str, names: Any, values: Vector, unit: str = "") -> Vector:
        """A series, and what its table holds beside it."""
        self.series(title, names, values, unit=unit)
        return typical(values)

    def periods(self) -> None:
        """The weightings, unless the series already show them."""
        snapshots, shown = self.snapshots, 1.0
        if isinstance(snapshots, pd.DatetimeIndex) and self._is_even():
            shown = (snapshots[1] - snapshots[0]) / pd.Timedelta(hours=1)
        has_periods = len(snapshots) == 1 or any(name.endswith("_series") for name in self.tables)
        energy = self.network.snapshot_weightings["generators"].to_numpy(dtype=float)
        self.refusals.add(
            "a generators weighting that is negative or missing",
            "snapshot",
            snapshots[~(energy >= 0)],
        )
        if not np.allclose(energy, self.hours, rtol=1e-12, atol=0):
            self._by_period("period_lengths", {"hours": self.hours, "energy_hours": energy})
            self.notes.append(
                "As in PyPSA, money is added up by the objective weightings, and energy and "
                "emissions by those of generators."
            )
        elif not has_periods or np.any(self.hours != shown):
            self._by_period("period_lengths", {"hours": self.hours})

    def _is_even(self) -> bool:
        snapshots = self.snapshots
        if len(snapshots) < 2 or snapshots.dtype.kind not in "Mi":
            return False
        steps = (snapshots[1:] - snapshots[:-1]).unique()
        if snapshots.dtype.kind == "i":  # but 20300101 would be read as a day of 24 hours
            return list(steps) == [1] and snapshots[0] < 100_000
        in_seconds = (snapshots == snapshots.floor("s")).all()
        return len(steps) == 1 and in_seconds and pd.Timedelta(0) < steps[0] <= pd.Timedelta(days=7)

    def _by_period(self, title: str, columns: dict[str, Vector]) -> None:
        labels = self.snapshots.astype(str).tolist()
        options = {} if self._is_even() else {"time_format": "labels"}
        cells = {"period": labels, **columns}
        self.tables[title] = sheet(f"{self.source}, {title}", labels, cells, **options)
