"""What the commands share: options, exit statuses, messages and the progress bar."""

import re
import sys
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from equigrid import api
from equigrid.data.atomic import check_writable
from equigrid.data.case import Case, Given
from equigrid.data.errors import InputError, quoted
from equigrid.data.saving import check_out
from equigrid.data.spreadsheet import is_workbook
from equigrid.models.loading import load_case
from equigrid.models.model import get_model
from equigrid.views import plots
from equigrid.views.text import console

DONE, SURPRISE, BAD_INPUT, NO_ANSWER, INTERRUPTED = 0, 1, 2, 3, 130
_OUTSIDE_QUOTES = re.compile(r"""(?:"[^"]*"|'[^']*'|[^,])+""")
_CELL = re.compile(r"\s*([^=:]+?)\s*[=:]\s*(.*?)\s*")


@dataclass(frozen=True)
class Common:
    """The options that most commands share."""

    case: str
    model: str | None = None
    changes: list[str] | None = None
    add: list[str] | None = None
    solver: str = "auto"
    time_limit: float | None = None
    as_json: bool = False
    out: Path | None = None
    plot: Path | None = None
    report: Path | None = None

    def __post_init__(self) -> None:
        if self.plot:
            plots.check_format(self.plot)
        if self.report:
            from equigrid.views import reports

            reports.check_format(self.report)
        for file in filter(None, (self.plot, self.report)):
            check_writable(file)
        if self.out:
            check_out(self.out)

    @property
    def folder(self) -> Path | None:
        """`out`, unless it is a workbook."""
        return None if self.out and is_workbook(self.out) else self.out

    @property
    def is_script(self) -> bool:
        return self.case.lower().endswith(".py")

    def game(self, **options: Any) -> Any:
        """The script's model. None of `options` applies to one, so each must be None."""
        from equigrid.models.bare import model_in

        for option, value in {"model": self.model, "add": self.add, **options}.items():
            if value:
                raise InputError(f"--{option} does not apply to a game in a Python file.")
        if not self.changes:
            return model_in(self.case)
        return get_model((case := self.load()).model).build(case)

    def load(self, simulating: bool = False, differences: Iterable[str] = ()) -> Case:
        changes: dict[str, Given] = {}
        for option, entries in (("--set", self.changes or []), ("--with", list(differences))):
            for key, text in pairs(option, entries).items():
                changes.pop(key, None)
                changes[key] = Given(_value(f"{option} {key}", text), f"{option} {key}")
        if self.add:
            changes["add"] = Given(_rows(self.add), "--add")
        model = str(changes.pop("model").value).strip() if "model" in changes else self.model
        return load_case(self.case, model, changes, simulating)

    @property
    def solving(self) -> dict[str, Any]:
        return {"solver": self.solver, "time_limit": self.time_limit}


def _value(where: str, text: str) -> Any:
    """A table's file may come with its options, in braces as in a case file."""
    if not re.match(r"\s*\{\s*\w+\s*=", text):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: not a valid TOML table: {error}.") from None


def _rows(entries: list[str]) -> dict[str, list[Any]]:
    """A row is COLUMN=VALUE,... with or without braces and quotes, or a JSON object."""
    rows: dict[str, list[Any]] = {}
    for entry in entries:
        ((table, text),) = pairs("--add", [entry]).items()
        inner = text.strip().removeprefix("{").removesuffix("}")
        cells = [_CELL.fullmatch(cell) for cell in _OUTSIDE_QUOTES.findall(inner)]
        row = {cell[1].strip("\"'"): cell[2].strip("\"'") for cell in cells if cell}
        if not row or len(row) < len(cells):
            raise InputError(
                f"--add {quoted(entry)}: expected TABLE=COLUMN=VALUE,COLUMN=VALUE, with each "
                "column once, and quotes round a value that has a comma."
            )
        rows.setdefault(table, []).append(row)
    return rows


def pairs(option: str, entries: list[str]) -> dict[str, str]:
    for entry in entries:
        if "=" not in entry:
            raise InputError(f"{option} {quoted(entry)}: expected KEY=VALUE.")
    found = {key.strip(): value for key, _, value in (entry.partition("=") for entry in entries)}
    if option == "--over" and len(found) < len(entries):
        raise InputError("--over takes each key once.")
    return found


@contextmanager
def progress_bar(label: str) -> Iterator[api.Progress]:
    """The bar appears with the first report, so a run that makes none pays nothing for it."""
    terminal = console(stderr=True)
    bars: list[Any] = []

    def advance(done: int, total: int) -> None:
        if not bars:
            from rich.progress import Progress

            bars.append(stack.enter_context(Progress(console=terminal, transient=True)))
            bars[0].add_task(label)
        bars[0].update(bars[0].task_ids[0], completed=done, total=total)

    with ExitStack() as stack:
        yield advance if terminal.is_terminal else lambda done, total: None


def say(message: str) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)
