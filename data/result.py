"""What a run returns, and its files: result.json and one CSV a table."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from equigrid.data.atomic import write_files
from equigrid.data.errors import InputError
from equigrid.data.figures import rounded
from equigrid.data.preview import (
    ALL_ROWS,
    SOME_ROWS,
    figures_html,
    table_html,
    telling_rows,
    totals_first,
)
from equigrid.data.saving import (
    check_out,
    frame_of,
    infinite_cells,
    not_ours,
    records,
    saved_tables,
    strict,
    to_csv,
)
from equigrid.data.spreadsheet import is_workbook, to_xlsx
from equigrid.data.text import read_text
from equigrid.data.workbook import sheets_of

FORMAT = 1
ANSWERED = ("optimal", "near-optimal", "local", "completed")
_MOST_BYTES = 2**33


@dataclass(frozen=True, eq=False)
class Result:
    """What a run found. `units` maps a summary key or a column's name to its unit."""

    model: str
    status: str
    solver: str | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    certificate: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    #: For a table too long to show, the column whose extremes are shown.
    ranked_by: Mapping[str, str] = field(default_factory=dict)
    #: Two or three sentences on what the answer means.
    story: str = ""
    #: What each summary key is, in words.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: What `compare` needs, as columns: each party's `name` and `kind`, and the `amount` that it
    #: is left with on each `row` of a `table`; for a bus, also the `first_worth` of its demand.
    parties: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether there is an answer."""
        return self.status in ANSWERED

    def as_dict(self) -> dict[str, Any]:
        """Strict JSON values: null stands for anything missing or infinite."""
        shown = {*self.summary, *(name for table in self.tables.values() for name in table)}
        return {
            "format": FORMAT,
            "model": self.model,
            "status": self.status,
            "solver": self.solver,
            "summary": strict(self.summary),
            "tables": {name: records(table) for name, table in self.tables.items()},
            "certificate": strict(self.certificate or {"ok": False}),
            "notes": list(self.notes),
            "story": self.story,
            "columns": {name: list(table.columns) for name, table in self.tables.items()},
            "units": {name: unit for name, unit in self.units.items() if name in shown},
            "infinite": [
                [name, *cell]
                for name, table in self.tables.items()
                for cell in infinite_cells(table)
            ],
        }

    def to_json(self) -> str:
        return json.dumps(self.as_dict(), allow_nan=False)

    def files(self, folder: Path) -> dict[Path, str | bytes]:
        """result.json comes last, so that it never describes tables that are not there yet."""
        tables = {folder / f"{name}.csv": to_csv(table) for name, table in self.tables.items()}
        saved = self.as_dict() | ({"parties": strict(self.parties)} if self.parties else {})
        return {**tables, folder / "result.json": json.dumps(saved, allow_nan=False) + "\n"}

    def to_xlsx(self) -> bytes:
        """A workbook: the sheets `answer` and `summary`, one for each table, and any `notes`."""
        certificate = {f"certificate.{k}": v for k, v in (self.certificate or {}).items()}
        values = {"model": self.model, "status": self.status, "solver": self.solver}
        values = strict(values | self.summary | certificate)
        summary = [(name, value, self.units.get(name)) for name, value in values.items()]
        sheets = {"summary": pd.DataFrame(summary, columns=["key", "value", "unit"]), **self.tables}
        labelled = [(label_of(self, k), values[k], self.units.get(k)) for k in self.summary]
        status = "; ".join(filter(None, [heading(self), certificate_line(self)]))
        sentences = self.story, status, *["The last sheet has notes."] * bool(self.notes)
        notes = {"notes": pd.DataFrame({"note": self.notes})} if self.notes else {}
        return to_xlsx(sheets_of(sentences, labelled, sheets, self.units) | notes, self.units)

    def save(self, folder: str | Path, also: Mapping[Path, str | bytes] | None = None) -> None:
        """Replace the result in `folder`, and write the files `also`: all of it, or nothing.

        A name that ends in .xlsx gives one workbook in place of a folder.
        """
        folder = Path(folder)
        check_out(folder)
        if is_workbook(folder):
            return write_files({**(also or {}), folder: self.to_xlsx()})
        earlier = saved_tables(folder)
        files = self.files(folder)
        for path in files:
            if path.suffix == ".csv" and path.exists() and path not in earlier:
                raise not_ours(path)
        write_files({**(also or {}), **files})
        for path in earlier - set(files):
            path.unlink(missing_ok=True)

    @classmethod
    def read(cls, path: str | Path) -> "Result":
        """Open a saved result: its folder, or its JSON file."""
        path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
        text, assumed = read_text(path, limit=_MOST_BYTES)
        if assumed:
            raise InputError(f"{path}: not a saved result, which would be UTF-8.")
        try:
            saved = json.loads(text)
            if saved["format"] != FORMAT:
                raise InputError(f"{path}: format {saved['format']!r} needs a newer equigrid.")
            columns = saved.get("columns", {})
            tables = {k: frame_of(rows, columns.get(k)) for k, rows in saved["tables"].items()}
            for name, column, sign, rows in saved.get("infinite", ()):
                tables[name].loc[rows, column] = sign * math.inf
            return cls(
                saved["model"],
                saved["status"],
                saved["solver"],
                saved["summary"],
                tables,
                saved["certificate"],
                tuple(saved["notes"]),
                saved.get("units", {}),
                story=str(saved.get("story", "")),
                parties=dict(saved.get("parties", {})),
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: not a saved result ({error!r}).") from None

    def to_html(self) -> str:
        """The status, the summary and an excerpt of each table, as a notebook shows them."""
        return outcome_html(self) + tables_html(self, at_a_glance(self), ALL_ROWS, SOME_ROWS)

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        summary = [f"{key} {number} {unit}".strip() for _, number, unit, key in figures(self)]
        sizes = ", ".join(f"{name} ({len(table):,} rows)" for name, table in self.tables.items())
        lines = self.story, "; ".join(summary), sizes and f"tables: {sizes}", *self.notes
        return "\n  ".join([f"<Result of {heading(self)}", *filter(None, lines)]) + ">"


def heading(result: Result) -> str:
    return f"{result.model}: {result.status}" + (f", by {result.solver}" if result.solver else "")


def certificate_line(result: Result) -> str:
    certificate = result.certificate or {}
    errors = {key: value for key, value in certificate.items() if isinstance(value, float)}
    if not errors:
        return ""
    if certificate.get("ok"):
        worst = max(errors.values())
        return f"certificate passed: the largest error is {f'{worst:.0e}' if worst else 0}"
    return f"certificate FAILED ({', '.join(f'{key} {v:.0e}' for key, v in errors.items())})"


def figures(result: Result) -> list[tuple[str, str, str, str]]:
    """The summary as rows of label, number, unit and key."""
    return [
        (label_of(result, key), rounded(value), result.units.get(key, ""), key)
        for key, value in result.summary.items()
    ]


def label_of(result: Result, key: str) -> str:
    words = key.replace("_", " ")
    return result.labels.get(key) or words[:1].upper() + words[1:]


def excerpt(result: Result, name: str, most: int, shown: int) -> tuple[pd.DataFrame, str]:
    """A table's rows, or its most telling `shown` if it has more than `most`, and a caption."""
    if len(table := result.tables[name]) <= most or name == "changes":
        return table, name
    rows, which = telling_rows(table, result.ranked_by.get(name), shown)
    return rows, f"{name}: {which}"


def outcome_html(result: Result) -> str:
    """What the answer means, the notes, the summary and the status."""
    story = f"<p>{escape(result.story)}</p>\n" if result.story else ""
    notes = "".join(f"<li>{escape(note)}</li>" for note in result.notes)
    checked = escape(f"; {line}") if (line := certificate_line(result)) else ""
    status = f'<b class="{"good" if result.ok else "bad"}">{escape(heading(result))}</b>{checked}'
    return (
        f"{story}<p>{status}</p>\n"
        + (f"<ul>{notes}</ul>\n" if notes else "")
        + figures_html(figures(result))
    )


def at_a_glance(result: Result) -> list[str]:
    """The tables to show first. Of a long run those are its totals, if it has any."""
    tables = {name: table for name, table in result.tables.items() if len(table)}
    long = [name for name, table in tables.items() if "period" in table and len(table) > ALL_ROWS]
    has_totals = any(name.endswith("_totals") or name == "parties" for name in tables)
    return [name for name in totals_first(tables) if not (has_totals and name in long)]


def tables_html(result: Result, names: Iterable[str], most: int, shown: int) -> str:
    return "".join(table_html(*excerpt(result, name, most, shown), result.units) for name in names)
