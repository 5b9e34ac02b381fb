"""The keys of every dispatch. Each part brings its own in a subclass."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, TypeAdapter, ValidationError

from equigrid.data import limits
from equigrid.data.case import Case, Given, is_none, key, table_of
from equigrid.data.cells import Cells
from equigrid.data.errors import NOT_READ, InputError, Unreadable, going_on, quoted, some
from equigrid.data.networks import is_built_in, read_network
from equigrid.data.result import Result
from equigrid.data.table import Table
from equigrid.models.dispatch.tables.completing import completed
from equigrid.models.dispatch.tables.grid import PlainBuses, PlainGenerators, PlainLines
from equigrid.models.dispatch.tables.series import (
    CapacitySeries,
    CostSeries,
    LoadSeries,
    PeriodLengths,
    Series,
    ShareSeries,
    SizeSeries,
    Steps,
)


def _label(value: Any) -> Any:
    whole = isinstance(value, float) and value.is_integer()
    return None if value is None else str(int(value) if whole else value)


def names_in(value: Any) -> Any:
    listed = value.split(",") if isinstance(value, str) else np.ravel(value or []).tolist()
    return tuple(name for each in listed if not is_none(name := _label(each).strip()) and name)


def _switch(entries: dict[str, Given], name: str) -> bool | None:
    if (entry := entries.pop(name, None)) is None or entry.value is None or entry.value is NOT_READ:
        return None
    try:
        return TypeAdapter(bool).validate_python(entry.value)
    except ValidationError:
        cause = f"{quoted(entry.value)} should be true or false"
        raise InputError(f"{entry.source}, key '{name}': {cause}.") from None


def noun_of(table: Table) -> str:
    """What one row is called, such as "bus". Other tables refer to it in a column of that name."""
    return table.columns()["name"].aliases[0]


class Basics(Case):
    """`class WithStorage(Basics, part=Stores)` declares the keys of the part `Stores`."""

    part: ClassVar[Any] = None
    #: False for a model that takes one hour of generators, loads and lines, and refuses the rest.
    takes_markets: ClassVar[bool] = True
    #: True for one whose theory takes the plants as they are, and always ready to run.
    takes_plants_as_given: ClassVar[bool] = False

    grid: None = key(
        "in place of the tables: a network of MATPOWER, PyPSA or pandapower, or ieee14, ieee57 "
        "or ieee118",
        None,
    )
    dclines: bool | None = key("whether a MATPOWER file's DC lines are used, as links", None)
    optimised_sizes: bool | None = key("whether a PyPSA network's p_nom_opt are fixed", None)
    buses: PlainBuses = key("the buses and their loads; or give a MATPOWER file as `grid`")
    generators: PlainGenerators = key("the generators and their costs")
    lines: PlainLines = key("the lines; absent for one bus", PlainLines.read([]))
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
    outages: Annotated[tuple[str, ...], BeforeValidator(names_in)] = key(
        "the names of lines, generators, links or stores that are out", ()
    )

    load_series: LoadSeries | None = key("each bus's load by period", None)
    max_output_series: CapacitySeries | None = key("what each generator has available", None)
    min_output_series: Series | None = key("what each generator must produce", None)
    availability_series: ShareSeries | None = key(
        "the share of each generator's size that can run, in place of its max_share", None
    )
    min_share_series: ShareSeries | None = key("the share of its size that must run", None)
    marginal_cost_series: CostSeries | None = key("each generator's marginal_cost by period", None)
    limit_series: SizeSeries | None = key("each line's limit by period", None)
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

    def __init_subclass__(cls, part: Any = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.part = part

    @classmethod
    @cache
    def parts(cls) -> Mapping[Any, tuple[str, ...]]:
        """Each kind of part with its keys, in the order in which they are built."""
        having = [base for base in reversed(cls.__mro__) if vars(base).get("part")]
        return {vars(base)["part"]: tuple(base.__annotations__) for base in having}

    @classmethod
    @cache
    def table_kinds(cls) -> Mapping[str, type[Table]]:
        return {name: kind for name, field in cls.model_fields.items() if (kind := table_of(field))}

    @classmethod
    def expand(cls, entries: dict[str, Given]) -> tuple[str, ...]:
        entry, dclines = entries.pop("grid", None), _switch(entries, "dclines")
        optimised = bool(_switch(entries, "optimised_sizes"))
        if entry is None or entry.value is None:
            if dclines:
                raise InputError("The key dclines needs a MATPOWER file, as the case or as `grid`.")
            if optimised:
                raise InputError("The key optimised_sizes needs a PyPSA network.")
            cls._complete(entries)
            return ()
        if entry.value is NOT_READ:
            raise Unreadable
        grid = read_network(
            entry.value, entry.folder, f"{entry.source}, key 'grid'", dclines, optimised
        )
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
        given = ((title, values.get(title)) for title in cls._stand_ins(cells.column))
        own = [
            (k, each) for k, each in given if isinstance(each, Series) and each.of == cells.table
        ]
        if not own:
            return ()
        title, series = own[0]
        changed, varying = values[cells.table].name, set(series.names)
        names = [changed[k] for k in cells.positions if changed[k] in varying]
        note = f"Setting {cells.name} does nothing for {some(names)}: {title} takes its place."
        return (note,) if names else ()

    @classmethod
    def _values(cls, entries: Mapping[str, Given]) -> dict[str, Any]:
        values = super()._values(entries)
        for name, series in values.items():
            if isinstance(series, Series) and isinstance(values.get(series.of), Table):
                values[name] = series.spelt_as(values[series.of].name)
        return values

    @classmethod
    def _stand_ins(cls, column: str) -> list[str]:
        """The tables that can take a column's place: its series, and any that `stands_for` it."""
        return [
            name
            for name, kind in cls.table_kinds().items()
            if name == f"{column}_series" or column in getattr(kind, "stands_for", ())
        ]

    @classmethod
    def _complete(cls, entries: dict[str, Given]) -> None:
        """Put 0 for a cost or a load that is left out because another table gives it."""
        hours = getattr(entries.get("period_hours"), "value", None)
        hours = hours if isinstance(hours, int | float) and hours > 0 else None

        def read(names: list[str]) -> Iterator[Table]:
            for name in (n for n in names if n in entries and not is_none(entries[n].value)):
                entry, kind = entries[name], cls.table_kinds()[name]
                table = kind.read(entry.value, name, entry.source, entry.folder, hours)
                entries[name] = Given(table, entry.source)
                yield table

        for title, column, noun in (
            ("generators", "marginal_cost", "generator"),
            ("buses", "load", ""),
        ):
            kind, entry = cls.table_kinds()[title], entries.get(title, Given(None))
            is_raw = not (is_none(entry.value) or isinstance(entry.value, Table))
            if not is_raw or kind.columns()[column].default is not None:
                continue
            names, covered = cls._stand_ins(column), None
            with going_on():
                if not (tables := list(filter(None, read(names)))):
                    continue
                covered = _named_in(tables, noun) if noun else None
            others = " or ".join(name for name in names if name != f"{column}_series")
            lack = f"{noun} {{}} has no {others}"
            entries[title] = Given(NOT_READ)
            with going_on():
                table = completed(kind, title, entry, column, covered, lack)
                entries[title] = Given(table, entry.source)

    def standing_in(self, table: Table, column: str) -> set[str]:
        """The rows in which another table takes this column's place."""
        others = (getattr(self, name) for name in self._stand_ins(column))
        return _named_in(list(filter(None, others)), noun_of(table))

    def as_traded(self) -> Self:
        """The case as its market sees it, which a model on top of dispatch may have changed."""
        return self

    def require_a_planner(self, what: str) -> None:
        if self.takes_plants_as_given:
            raise self.error(
                f"model {self.model} cannot use {what}. Leave that out, or use the model dispatch"
            )

    def with_sizes(self, result: Result) -> Self:
        """The case in which all that the result has built is there, and nothing more can be."""
        return self

    @property
    def is_dc(self) -> bool:
        if self.network is None:
            return bool(np.isfinite(self.lines.reactance).any())
        return self.network == "dc"

    @property
    def series(self) -> dict[str, Series]:
        return self.of_kind(Series)

    @property
    def over_time(self) -> bool:
        """Whether results name their periods, and give totals. Otherwise the run is one hour."""
        return self.takes_markets and bool(
            self.series
            or self.period_hours
            or self.period_lengths
            or self.period_count
            or any(any(steps.period) for steps in self.of_kind(Steps).values())
            or any(part.needs_periods(self) for part in self.parts())
        )


def _named_in(tables: list[Table], noun: str) -> set[str]:
    return {name for t in tables for name in (t.names if isinstance(t, Series) else t.column(noun))}
