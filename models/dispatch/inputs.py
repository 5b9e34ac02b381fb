"""The inputs of a dispatch: three tables or a grid file, and whatever else the market has."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, TypeAdapter, ValidationError

from equigrid.data import limits
from equigrid.data.case import Case, Given, is_none, key, table_of
from equigrid.data.cells import Cells
from equigrid.data.columns import Vector
from equigrid.data.errors import InputError, quoted, some
from equigrid.data.networks import is_built_in, read_network
from equigrid.data.series import SeriesTable
from equigrid.data.table import Table
from equigrid.models.dispatch.tables.completing import completed
from equigrid.models.dispatch.tables.curves import CostPoints as CostPoints
from equigrid.models.dispatch.tables.grid import Buses as Buses
from equigrid.models.dispatch.tables.grid import Generators as Generators
from equigrid.models.dispatch.tables.grid import Lines as Lines
from equigrid.models.dispatch.tables.series import (
    CapacitySeries,
    CostSeries,
    PeriodLengths,
    PowerSeries,
    SizeSeries,
)
from equigrid.models.dispatch.tables.traders import Bids, Links, Offers, Storage

#: Each series: the table whose rows its columns are, and what one of them is called.
SERIES = {
    "load_series": ("buses", "bus"),
    "max_output_series": ("generators", "generator"),
    "min_output_series": ("generators", "generator"),
    "marginal_cost_series": ("generators", "generator"),
    "limit_series": ("lines", "line"),
    "inflow_series": ("storage", "store"),
}
# Beyond one hour of generators, loads and lines.
_MARKET_KEYS = (
    *SERIES,
    *("period_hours", "period_lengths", "first_period", "period_count", "window", "lookahead"),
    *("storage", "links", "offers", "bids", "elasticity", "reference_price"),
    *("carbon_price", "emission_cap", "outages"),
)
_MARKET_COLUMNS = {
    "buses": ("elasticity", "in_service"),
    "generators": ("ramp_up", "ramp_down", "initial_output", "in_service"),
    "lines": ("in_service",),
}


def _label(value: Any) -> Any:
    whole = isinstance(value, float) and value.is_integer()
    return None if value is None else str(int(value) if whole else value)


def _names(value: Any) -> Any:
    listed = value.split(",") if isinstance(value, str) else np.ravel(value or []).tolist()
    return tuple(name for each in listed if not is_none(name := _label(each).strip()) and name)


def _switch(entry: Given | None) -> bool | None:
    if entry is None or entry.value is None:
        return None
    try:
        return TypeAdapter(bool).validate_python(entry.value)
    except ValidationError:
        cause = f"{quoted(entry.value)} should be true or false"
        raise InputError(f"{entry.source}, key 'dclines': {cause}.") from None


class Dispatch(Case):
    model = "dispatch"
    #: False for a model that takes one hour of generators, loads and lines, and refuses the rest.
    takes_markets: ClassVar[bool] = True

    grid: None = key(
        "in place of the tables: a network of MATPOWER, PyPSA or pandapower, or ieee14, ieee57 "
        "or ieee118",
        None,
    )
    dclines: bool | None = key("whether a MATPOWER file's DC lines are used, as links", None)
    buses: Buses = key("the buses and their loads; or give a MATPOWER file as `grid`")
    generators: Generators = key("the generators and their costs")
    lines: Lines = key("the lines; absent for one bus", Lines.read([]))
    cost_points: CostPoints = key("convex piecewise-linear costs", CostPoints.read([]))
    network: Literal["transport", "dc"] | None = key(
        "transport: any flow within limits; dc: flows follow angles. dc if reactances are given",
        None,
    )
    susceptance: Literal["matpower", "series"] = key(
        "matpower: 1/(x*tap), with phase shifts; series: x/(r^2+x^2), without", "matpower"
    )
    base_mva: float = key("the base of per-unit reactances", 100.0, unit="MW", gt=0)
    load_scale: float = key("multiplies every load", 1.0, ge=0)
    shed_cost: float | None = key(
        "lets load be shed at this price", None, unit="currency/MWh", ge=0
    )

    storage: Storage = key("batteries and reservoirs", Storage.read([]))
    links: Links = key("lines whose flow is controlled", Links.read([]))
    offers: Offers = key("the steps in which generators sell", Offers.read([]))
    bids: Bids = key("the steps in which buses buy, on top of their load", Bids.read([]))
    elasticity: float | None = key(
        "makes demand a line through (load, reference_price), with this elasticity there",
        None,
        ge=0,
    )
    reference_price: float | None = key(
        "the price at which elastic demand equals the load", None, unit="currency/MWh", gt=0
    )
    carbon_price: float = key("is paid on emissions", 0.0, unit="currency/t")
    emission_cap: float | None = key("the most emissions in all", None, unit="t", is_limit=True)
    outages: Annotated[tuple[str, ...], BeforeValidator(_names)] = key(
        "the names of lines, generators, links or stores that are out", ()
    )

    load_series: PowerSeries | None = key("each bus's load by period", None)
    max_output_series: CapacitySeries | None = key("what each generator has available", None)
    min_output_series: PowerSeries | None = key("what each generator must produce", None)
    marginal_cost_series: CostSeries | None = key("each generator's marginal_cost by period", None)
    limit_series: SizeSeries | None = key("each line's limit by period", None)
    inflow_series: SizeSeries | None = key("what flows into each store by itself", None)
    period_hours: float | None = key(
        "the length of a period; by default from the times, else 1", None, unit="h", gt=0
    )
    period_lengths: PeriodLengths | None = key("for periods that differ in length", None)
    first_period: Annotated[str | None, BeforeValidator(_label)] = key(
        "where in the series the run begins", None
    )
    period_count: int | None = key(
        "how many periods are run; by default all", None, ge=1, le=limits.PERIODS
    )
    window: int | None = key("solve this many periods at a time; by default all", None, ge=1)
    lookahead: int = key("how many more periods each window sees", 0, ge=0)

    @classmethod
    def expand(cls, entries: dict[str, Given]) -> tuple[str, ...]:
        entry, dclines = entries.pop("grid", None), _switch(entries.pop("dclines", None))
        if entry is None or entry.value is None:
            if dclines:
                raise InputError("The key dclines needs a MATPOWER file, as the case or as `grid`.")
            cls._complete(entries)
            return ()
        grid = read_network(entry.value, entry.folder, f"{entry.source}, key 'grid'", dclines)
        fixed = {**grid.tables, "base_mva": grid.base_mva}
        for name, value in {**fixed, **grid.keys}.items():
            if name in entries and name in fixed and not is_built_in(entry.value):
                raise InputError(
                    f"{entries[name].source}: give either a grid file or '{name}', not both. "
                    "`equigrid init FILE DIR` turns a grid file into tables."
                )
            entries.setdefault(name, Given(value, entry.source))
        return grid.notes

    @classmethod
    def overruled(cls, values: Mapping[str, Any], cells: Cells) -> tuple[str, ...]:
        title = f"{cells.column}_series"
        if SERIES.get(title, ("",))[0] != cells.table or not (series := values.get(title)):
            return ()
        changed, varying = values[cells.table].name, set(series.names)
        names = [changed[k] for k in cells.positions if changed[k] in varying]
        note = f"Setting {cells.name} does nothing for {some(names)}: {title} takes its place."
        return (note,) if names else ()

    @classmethod
    def _values(cls, entries: Mapping[str, Given]) -> dict[str, Any]:
        values = super()._values(entries)
        for name, (title, _) in SERIES.items():
            if name in values and title in values:
                values[name] = values[name].spelt_as(values[title].name)
        return values

    @classmethod
    def _complete(cls, entries: dict[str, Given]) -> None:
        """Put 0 for a cost or a load that is left out because another table gives it."""

        def read(name: str) -> Any:
            kind, entry = table_of(cls.model_fields[name]), entries.get(name)
            if kind is None or entry is None or is_none(entry.value):
                return None
            hours = getattr(entries.get("period_hours"), "value", None)
            hours = hours if isinstance(hours, int | float) and hours > 0 else None
            table = kind.read(entry.value, name, entry.source, entry.folder, hours)
            entries[name] = Given(table, entry.source)
            return table

        def is_raw(name: str, kind: type[Table]) -> bool:
            value = getattr(entries.get(name), "value", None)
            ours = table_of(cls.model_fields[name]) is kind
            return ours and not is_none(value) and not isinstance(value, Table)

        if is_raw("generators", Generators):
            steps = (table.generator for table in map(read, ("cost_points", "offers")) if table)
            priced = set(getattr(read("marginal_cost_series"), "names", ())).union(*steps)
            if priced:
                entry, lack = entries["generators"], "generator {} has no cost_points or offers"
                table = completed(Generators, "generators", entry, "marginal_cost", priced, lack)
                entries["generators"] = Given(table, entry.source)
        if is_raw("buses", Buses) and (read("load_series") or read("bids")):
            entry = entries["buses"]
            entries["buses"] = Given(
                completed(Buses, "buses", entry, "load", None, ""), entry.source
            )

    @property
    def is_dc(self) -> bool:
        if self.network is None:
            return bool(np.isfinite(self.lines.reactance).any())
        return self.network == "dc"

    @property
    def series(self) -> dict[str, SeriesTable]:
        return {name: table for name in SERIES if (table := getattr(self, name)) is not None}

    @property
    def over_time(self) -> bool:
        """Whether time plays a part, so that the results have periods and totals."""
        g = self.generators
        return self.takes_markets and bool(
            self.series
            or self.period_hours
            or self.period_lengths
            or self.period_count
            or len(self.storage)
            or self.emission_cap is not None
            or any(self.offers.period + self.bids.period)
            or np.any(g.ramp_limited & ~np.isnan(g.initial_output))
        )

    def energy_shares(self, rows: range) -> Vector:
        """A row for each of these periods: the hours that its energy counts for, over its own."""
        if (lengths := self.period_lengths) is None:
            return np.ones((len(rows), 1))
        shares = np.nan_to_num(lengths.energy_hours / lengths.hours, nan=1.0)
        return shares[rows.start : rows.stop, None]

    @property
    def market_inputs(self) -> list[str]:
        """The inputs in use that go beyond one hour of generators, loads and lines."""
        fields = type(self).model_fields
        used = [
            name
            for name in _MARKET_KEYS
            if fields[name].description == Dispatch.model_fields[name].description
            and (
                len(v) if isinstance(v := getattr(self, name), Table) else v != fields[name].default
            )
        ]
        for title, columns in _MARKET_COLUMNS.items():
            table = getattr(self, title)
            for name in columns:
                default = np.full(len(table), table.columns()[name].default)
                if not np.array_equal(getattr(table, name), default, equal_nan=True):
                    used.append(f"the column {name} of {title}")
        return used

    def check(self) -> None:
        if not len(self.buses):
            raise self.error("there are no buses")
        self.generators.positions("bus", self.buses.name, "bus")
        self.lines.positions("from_bus", self.buses.name, "bus")
        self.lines.positions("to_bus", self.buses.name, "bus")
        self.cost_points.positions("generator", self.generators.name, "generator")
        if self.is_dc:
            self.lines.require(
                np.isfinite(self.lines.reactance),
                lambda _: 'a dc network needs a reactance. Give one, or set network = "transport"',
            )
        if self.over_time or (
            self.takes_markets and np.isfinite(self.generators.initial_output).any()
        ):
            self.generators.refuse_unread(*self.generators.limits_for_later)
        lengths = self.period_lengths
        if lengths is not None and self.emission_cap is not None:
            lengths.require(
                self.energy_shares(range(len(lengths)))[:, 0] == 1,
                lambda _: "an emission_cap needs energy and money to count for the same hours",
            )
        if used := self.market_inputs:
            if not self.takes_markets:
                raise self.error(
                    f"model {self.model} cannot use {some(used)}. Leave that out, or use the "
                    "model dispatch"
                )
            from equigrid.models.dispatch.periods.checks import check_market

            check_market(self)
