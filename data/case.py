"""The base of every model's inputs: flat keys and tables, checked against one schema."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError
from pydantic.fields import FieldInfo

from equigrid.data import limits
from equigrid.data.adding import with_rows
from equigrid.data.cells import Cells, cells_in, is_address
from equigrid.data.columns import Text
from equigrid.data.errors import (
    NOT_READ,
    InputError,
    Unreadable,
    found_fault,
    going_on,
    introduced,
    quoted,
    some,
    suggestion,
)
from equigrid.data.headers import split_header
from equigrid.data.names import alike
from equigrid.data.numbers import NumberReader
from equigrid.data.periods import Period
from equigrid.data.table import Table
from equigrid.data.units import distinct_currencies

T = TypeVar("T", bound=Table)


def key(
    doc: str,
    default: Any = ...,
    *,
    unit: str = "",
    symbol: str = "",
    is_limit: bool = False,
    **rules: Any,
) -> Any:
    """Declare a key or table of a case. `rules` are pydantic's, such as `gt=0`.

    For an upper limit that may be None, `is_limit` lets a huge number stand for None.
    """
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol, "is_limit": is_limit}
    return Field(default, description=doc, json_schema_extra=extra, **rules)


@dataclass(frozen=True)
class Given:
    """A raw value, the file or option that it came from, and the folder its paths start in."""

    value: Any
    source: str = "input"
    folder: Path = Path()


class Case(BaseModel):
    """Make one with `create`, and a changed copy with `replace`. Both raise InputError."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False
    )
    model: ClassVar[str]
    #: The key, if the case has it, that gives the length of a period in hours.
    step_key: ClassVar[str] = "period_hours"

    title: str = key("what the case is about", "")

    _source: str = PrivateAttr("input")
    _notes: tuple[str, ...] = PrivateAttr(())

    @classmethod
    def create(cls, **values: Any) -> Self:
        return cls.read({name: Given(value) for name, value in values.items()}, "input")

    def replace(self, **changes: Any) -> Self:
        given = {name: Given(getattr(self, name), self._source) for name in self.model_fields_set}
        given |= {name: Given(value, self._source) for name, value in changes.items()}
        return self.read(given, self._source, self._notes)

    @classmethod
    def read(cls, given: Mapping[str, Given], source: str, notes: tuple[str, ...] = ()) -> Self:
        """A later entry overrides an earlier one for the same key, however it is spelt.

        Entries for cells, named `table.row.column`, are put in once the tables are read, and
        have the rows of any entry `add`.
        """
        reader, given = NumberReader(), dict(given)
        added = None if "add" in cls.model_fields else given.pop("add", None)
        cells = {name: entry for name, entry in given.items() if is_address(name)}
        entries: dict[str, Given] = {}
        for spelling in (name for name in given if name not in cells):
            with going_on() as failed:
                entries.update([cls._named(spelling, given[spelling], reader)])
            if failed:
                for meant in get_close_matches(split_header(spelling)[0], cls.model_fields, 1):
                    entries.setdefault(meant, Given(NOT_READ))
        with going_on() as unexpanded:
            notes += cls.expand(entries)
        values = cls._values(entries)
        values |= cls._with_rows(values, added) if added and added.value is not None else {}
        values |= cls._with_cells(values, cells, reader)
        for name, entry in cells.items():
            with going_on():
                notes += cls.overruled(values, cls._cells(values, name, entry.source))
        case = cls._validated(values, entries, source, may_lack=bool(unexpanded))
        case._source, case._notes = source, notes
        with going_on():
            named = reader.currencies.union(*(t.currencies for t in case.tables().values()))
            if len(currencies := distinct_currencies(named)) > 1:
                raise case.error(f"it mixes the currencies {' and '.join(currencies)}")
        if not unexpanded:  # or the tables that it would have added would be missed
            case.check()
        return case

    @classmethod
    def _validated(
        cls, values: dict[str, Any], entries: Mapping[str, Given], source: str, may_lack: bool
    ) -> Self:
        """While faults are gathered, it lacks its bad keys, and its bad tables are hollow.

        So a check that needs one of them fails, and says nothing false. The others go on.
        """
        bad = {name for name, value in values.items() if value is NOT_READ}
        try:
            return cls(**values)
        except ValidationError as errors:
            for name, fault in cls._explain(errors, entries, source):
                if name not in bad and (name in values or not may_lack):
                    found_fault(fault)
                bad.add(name)
        kinds = {name: table_of(cls.model_fields[name]) for name in bad}
        hollow: dict[str, Any] = {
            name: object.__new__(kind) for name, kind in kinds.items() if kind
        }
        case = cls(**{name: value for name, value in values.items() if name not in bad} | hollow)
        for name in bad - set(hollow):
            del vars(case)[name]
        return case

    @classmethod
    def expand(cls, entries: dict[str, Given]) -> tuple[str, ...]:
        """Replace, in place, keys that stand for others. Returns notes for the result."""
        return ()

    @classmethod
    def overruled(cls, values: Mapping[str, Any], cells: Cells) -> tuple[str, ...]:
        """A note, if another input takes the place of these changed cells."""
        return ()

    def check(self) -> None:
        """Rules across keys and tables."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._source}: {cause}{'' if cause.endswith(('.', '?')) else '.'}")

    @property
    def source(self) -> str:
        return self._source

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out in reading the case."""
        tables = (note for table in self.tables().values() for note in table.notes)
        return tuple(dict.fromkeys([*self._notes, *tables, *self._names_alike()]))

    def _names_alike(self) -> Iterator[str]:
        """An owner, a fuel or a zone is whatever is typed, so a slip makes one more."""
        typed: dict[str, list[str]] = {}
        for table in self.tables().values():
            for name, column in table.columns().items():
                if isinstance(column, Text) and column.default == "":
                    typed.setdefault(name, []).extend(dict.fromkeys(table.column(name)))
        for name, texts in typed.items():
            if groups := [" and ".join(map(quoted, group)) for group in alike(texts)]:
                yield (
                    f"In the column {name}, these count as different: {some(groups)}. If they are "
                    "the same, spell them alike."
                )

    @property
    def own_notes(self) -> tuple[str, ...]:
        """The notes that outlast a change of tables."""
        return self._notes

    def tables(self) -> dict[str, Table]:
        return self.of_kind(Table)

    def of_kind(self, kind: type[T]) -> dict[str, T]:
        """Its tables of one kind, such as all its series."""
        return {name: table for name, table in vars(self).items() if isinstance(table, kind)}

    def as_dict(self) -> dict[str, Any]:
        """Plain values with inline rows, as a case file holds them and `equigrid.load` takes."""
        values: dict[str, Any] = {"model": self.model}
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, Table):
                data = value.inline() if len(value) or value != field.default else None
                values[name] = {"data": data, **value.options} if data and value.options else data
            elif value != field.default:
                values[name] = "none" if value is None else value
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def key_named(cls, spelling: str, source: str) -> str:
        if spelling in cls.model_fields:
            return spelling
        names = {split_header(name)[0]: name for name in cls.model_fields}
        if name := names.get(split_header(spelling)[0]):
            return name
        raise InputError(
            f"{source}: unknown key {quoted(spelling)} for model {cls.model}. "
            + suggestion(spelling, cls.model_fields)
        )

    def cells_named(self, spelling: str, source: str) -> Cells | None:
        """What `table.row.column` or `table.*.column` names; None for the name of a plain key."""
        return self._cells(dict(self), spelling, source) if is_address(spelling) else None

    @classmethod
    def _cells(cls, values: Mapping[str, Any], spelling: str, source: str) -> Cells:
        title = cls.key_named(spelling.partition(".")[0], source)
        field = cls.model_fields[title]
        if not table_of(field):
            raise InputError(f"{source}: {quoted(spelling)} names no cell, as {title} is no table.")
        if (table := values.get(title, field.default)) is NOT_READ:
            raise Unreadable
        return cells_in(table if isinstance(table, Table) else None, title, spelling, source)

    @classmethod
    def _with_rows(cls, values: Mapping[str, Any], added: Given) -> dict[str, Any]:
        source = "add" if added.source == "input" else added.source
        if not isinstance(added.value, Mapping):
            raise InputError(f'{source}: expected rows by table, such as {{"storage": [row]}}.')
        steps = (table.step_hours for table in values.values() if isinstance(table, Table))
        hours, tables = values.get(cls.step_key) or next(filter(None, steps), None), {}
        for spelling, rows in added.value.items():
            with going_on():
                field = cls.model_fields[title := cls.key_named(str(spelling), source)]
                if not (kind := table_of(field)) or _is_series(kind):
                    raise InputError(
                        f"{source}: {title} is no table of things, so it takes no rows."
                    )
                table, tables[title] = values.get(title, field.default), NOT_READ
                if table is not NOT_READ:
                    table = table if isinstance(table, Table) else kind.read([])
                    tables[title] = with_rows(table, rows, title, source, hours)
        return tables

    @classmethod
    def _with_cells(
        cls, values: Mapping[str, Any], given: Mapping[str, Given], reader: NumberReader
    ) -> dict[str, Table]:
        """A table is checked once, with all its changes, since one may need another."""
        changes, typed = defaultdict(list), defaultdict(list)
        for name, entry in given.items():
            with going_on():
                cells = cls._cells(values, name, entry.source)
                value = cells.read(entry.value, entry.source, reader)
                changes[cells.table].append((cells.column, cells.positions, value))
                typed[cells.table].append(f"{cells.name} = {entry.value}")
        tables = {}
        for title, own in changes.items():
            with going_on(), introduced(f"With {some(typed[title])}: "):
                tables[title] = values.get(title, cls.model_fields[title].default).changed(own)
        return tables

    @classmethod
    def value_for(cls, name: str, value: Any, source: str) -> Any:
        """A value as typed, read for a key but not yet checked against its range."""
        return cls._named(name, Given(value, source), NumberReader())[1].value

    @classmethod
    def _named(cls, spelling: str, entry: Given, reader: NumberReader) -> tuple[str, Given]:
        name = cls.key_named(spelling, entry.source)
        field, unit = cls.model_fields[name], split_header(spelling)[1]
        try:
            factor = 1.0 if unit is None else reader.factor(unit, unit_of(field))
            value = _scalar(entry.value, field, reader, factor)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{entry.source}, key '{name}': {error}.") from None
        return name, Given(value, entry.source, entry.folder)

    @classmethod
    def _values(cls, entries: Mapping[str, Given]) -> dict[str, Any]:
        """Series come first, as their step converts the units of other tables."""
        tables = {name: table for name in entries if (table := table_of(cls.model_fields[name]))}
        values = {name: entry.value for name, entry in entries.items() if name not in tables}
        field = cls.model_fields.get(cls.step_key)
        hours = values.get(cls.step_key, field and field.default)
        hours = hours if isinstance(hours, int | float) and 0 < hours < np.inf else None
        for name in sorted(tables, key=lambda name: not _is_series(tables[name])):
            entry = entries[name]
            if is_none(entry.value):
                continue
            values[name] = NOT_READ
            with going_on():
                read = tables[name].read(entry.value, name, entry.source, entry.folder, hours)
                values[name], hours = read, hours or read.step_hours
        return values

    @classmethod
    def _explain(
        cls, errors: ValidationError, entries: Mapping[str, Given], source: str
    ) -> Iterator[tuple[str, InputError]]:
        causes: dict[str, dict[str, None]] = {}
        for error in errors.errors():
            cause = error["msg"].replace("Input should be ", "").replace("Value error, ", "")
            causes.setdefault(str(error["loc"][0]), {})[cause] = None
        for name, own in causes.items():
            if "Field required" in own:
                doc = cls.model_fields[name].description
                yield name, InputError(f"{source}: '{name}' is missing: {doc}.")
            else:
                entry, right = entries[name], " or ".join(own)
                cause = f"{quoted(entry.value)} should be {right}"
                yield name, InputError(f"{entry.source}, key '{name}': {cause}.")


@cache
def kinds_of(field: FieldInfo) -> set[Any]:
    """The types and literal values that a key admits."""
    kinds, pending = set(), [field.annotation]
    while pending:
        kind = pending.pop()
        pending += get_args(kind)
        if isinstance(kind, type | str):
            kinds.add(kind)
    return kinds


def table_of(field: FieldInfo) -> type[Table] | None:
    return next((k for k in kinds_of(field) if isinstance(k, type) and issubclass(k, Table)), None)


def unit_of(field: FieldInfo, part: str = "unit") -> str:
    extra = field.json_schema_extra
    return str(extra[part]) if isinstance(extra, dict) else ""


def _is_series(table: type[Table]) -> bool:
    return any(isinstance(column, Period) for column in table.columns().values())


def is_none(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == "none")


def _scalar(value: Any, field: FieldInfo, reader: NumberReader, factor: float) -> Any:
    kinds = kinds_of(field)
    numeric = bool(kinds & {int, float})
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        word = value.strip().lower()
        if word in kinds:
            return word
        if word in ("none", "null") and type(None) in kinds:
            return None
        if not numeric or (word.isalpha() and any(isinstance(kind, str) for kind in kinds)):
            return value.strip()
        value, factor = reader.read(value, unit_of(field), factor), 1.0
    if numeric and isinstance(value, bool):
        raise ValueError(f"{value} is not a number")
    if numeric and isinstance(value, int | float):
        extra = field.json_schema_extra
        if value > limits.MAGNITUDE and isinstance(extra, dict) and extra.get("is_limit"):
            return None
        if limits.MAGNITUDE < abs(value) < np.inf:
            raise ValueError(f"{value:g} is too large to solve with")
        return value if factor == 1 else value * factor
    return value
