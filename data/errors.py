"""The error for bad input."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
MOST_FAULTS = 20
#: Stands for an input that is at fault, while the other faults are gathered.
NOT_READ = object()
_FAULTS = ContextVar["list[InputError] | None"]("faults", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the row and the cause."""

    #: The file and the row, where it is about one.
    place: tuple[str, str] | None = None


class Unreadable(Exception):
    """The search for further faults cannot go on."""


class BadCell(Exception):
    """A fault in a column, which its table turns into an InputError that names the row."""

    def __init__(self, position: int, cause: str, count: int = 2) -> None:
        self.position, self.cause = position, cause
        #: About how many cells are at fault. Of several readings, that with the fewest is reported.
        self.count = count


def row_error(source: str, row: object, cause: str) -> InputError:
    error = InputError(f"{source}, row {row}: {cause}{'' if cause.endswith(('.', '?')) else '.'}")
    error.place = source, str(row)
    return error


def with_all_faults(read: Callable[[], T]) -> T:
    """If `read` finds a fault, it is run again to find the others too.

    A row's first fault may cause its later ones, so only that is told.
    """
    try:
        return read()
    except InputError as first:
        token = _FAULTS.set(faults := [first])
        try:
            with going_on():
                read()
        finally:
            _FAULTS.reset(token)
        told = {fault.place or str(fault): str(fault) for fault in reversed(faults)}
        lines = list(dict.fromkeys(told[fault.place or str(fault)] for fault in faults))
        if len(lines) == 1:
            raise
        rest = ["There are more."] * (len(lines) > MOST_FAULTS)
        raise InputError("\n".join([*lines[:MOST_FAULTS], *rest])) from None


def is_gathering() -> bool:
    return _FAULTS.get() is not None


def found_fault(error: InputError) -> None:
    """Raises it, unless all faults are being gathered."""
    if (faults := _FAULTS.get()) is None:
        raise error from None
    faults.append(error)


@contextmanager
def going_on() -> Iterator[list[Exception]]:
    """While faults are gathered, this step may fail without ending the reading.

    The list then holds why: a fault, or anything that a bad input has made a check trip over.
    """
    failures: list[Exception] = []
    try:
        yield failures
    except Exception as error:
        if not is_gathering():
            raise
        failures.append(error)
        if isinstance(error, InputError):
            found_fault(error)


@contextmanager
def introduced(words: str) -> Iterator[None]:
    """Each fault of this step begins with these words, whether it is raised or gathered."""
    faults = _FAULTS.get() or []
    known = len(faults)
    try:
        yield
    except InputError as error:
        error.args = (f"{words}{error}",)
        raise
    finally:
        for fault in faults[known:]:
            fault.args = (f"{words}{fault}",)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists some."""
    known = {choice.casefold(): choice for choice in islice(choices, 5000) if choice}
    if close := get_close_matches(word.casefold()[:100], known, n=1):
        return f"Did you mean '{known[close[0]]}'?"
    return f"Expected one of: {some(list(known.values()), 20)}." if known else "There are none."


def some(names: list[str], most: int = 5) -> str:
    """A list for a message, cut short when long."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(value: object) -> str:
    """A user's value, made short and printable for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
