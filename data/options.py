"""What a case says about a table beside its file: which columns and rows to read, and how."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from equigrid.data.errors import InputError, quoted, suggestion


@dataclass(frozen=True)
class TableOptions:
    """docs/exports.md explains each."""

    sheet: str = ""
    encoding: str | None = None
    decimal: str | None = None
    header: bool = True
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    units: str | Mapping[str, str] = field(default_factory=dict)
    timezone: str = ""
    time_format: str = ""
    fill: str = ""
    ignore: Any = ()
    skip_rows: Any = ()
    check_totals: bool = True

    @classmethod
    def read(cls, given: Mapping[str, Any], where: str) -> "TableOptions":
        from equigrid.data.times.clocks import zone_named

        for key, value in given.items():
            if key not in _FORMS:
                offer = suggestion(str(key), ["file", *_FORMS])
                raise InputError(f"{where}: unknown key {quoted(key)}. {offer}")
            fits, example = _FORMS[key]
            if not fits(value):
                raise InputError(
                    f"{where}: {quoted(value)} is not a valid '{key}'. Write {key} = {example}."
                )
        try:
            zone_named(given.get("timezone", "UTC+0"))
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        return cls(**given)

    def skipped(self) -> list[range]:
        ends = [[int(end) for end in str(rows).split("-")] for rows in listed(self.skip_rows)]
        return [range(pair[0], pair[-1] + 1) for pair in ends]


def advice(line: str) -> str:
    """For a message: how to add `line` to a table's entry in the case."""
    return f'give the table as {{ file = "...", {line} }}'


def skipping(*rows: object) -> str:
    return advice(f"skip_rows = [{', '.join(str(row).partition(' ')[0] for row in rows)}]")


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _are_headers(value: Any) -> bool:
    return bool(listed(value)) and all(type(header) in (str, int) for header in listed(value))


def _are_cells(value: Any) -> bool:
    return all(np.isscalar(cell) or hasattr(cell, "isoformat") for cell in listed(value))


def _maps_to(fits: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Mapping) and all(map(fits, value.values()))


def _one_of(*words: str) -> Callable[[Any], bool]:
    return lambda value: _is_text(value) and value in words


_FORMS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "sheet": (_is_text, '"2027"'),
    "encoding": (_is_text, '"cp1250"'),
    "decimal": (_one_of(".", ","), '"," or "."'),
    "header": (lambda v: isinstance(v, bool), "false"),
    "columns": (_maps_to(_are_headers), '{ our_name = "The header in the file" }'),
    "where": (_maps_to(_are_cells), '{ zone = "DK1" }'),
    "units": (lambda v: _is_text(v) or _maps_to(_is_text)(v), '{ our_name = "kW" }'),
    "timezone": (_is_text, '"Europe/Berlin"'),
    "time_format": (
        lambda v: _one_of("day-first", "month-first", "labels")(v) or (_is_text(v) and "%" in v),
        '"day-first", "month-first", "labels" or a pattern such as "%d.%m.%Y %H:%M"',
    ),
    "fill": (_one_of("interpolate", "previous"), '"interpolate" or "previous"'),
    "ignore": (lambda v: v == [] or _are_headers(v), '["A header"]'),
    "skip_rows": (
        lambda v: all(re.fullmatch(r"[0-9]{1,9}(-[0-9]{1,9})?", str(rows)) for rows in listed(v)),
        '[4, "100-200"]',
    ),
    "check_totals": (lambda v: isinstance(v, bool), "false"),
}
