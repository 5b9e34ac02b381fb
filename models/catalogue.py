"""Every model by name: ours, those given to `equigrid.register`, and installed plug-ins.

A plug-in is imported only when its model is asked for, or when all are. Light to import.
"""

import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from equigrid.data.casefile import built_in
from equigrid.data.errors import InputError
from equigrid.models import CATALOGUE
from equigrid.models.faults import described, warn

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from equigrid.data.case import Case

GROUP = "equigrid.models"


class NamedCase(NamedTuple):
    source: "Path | Mapping[str, Any] | Case"
    model: str
    title: str


class Entry(NamedTuple):
    """A model from outside, with what came with it. `register` has checked their types."""

    model: Any
    question: str = ""
    cases: Mapping[str, NamedCase] = {}
    claims: Sequence[Any] = ()


#: The outside models that have been registered so far, by name.
REGISTERED: dict[str, Entry] = {}
# The plug-ins whose import has begun, and why each is of no use if it has registered nothing.
_TRIED: dict[str, str] = {}


def model_names() -> list[str]:
    """This imports no plug-in, so a broken one is named too."""
    return list({**CATALOGUE, **REGISTERED, **plug_ins()})


def is_model(name: object) -> bool:
    return isinstance(name, str) and (name in CATALOGUE or name in model_names())


def outside(name: str) -> Entry:
    """The entry of a model that is not ours. Raises InputError if its plug-in is broken."""
    if name not in REGISTERED and name not in _TRIED:
        _import(plug_ins()[name])
    if name not in REGISTERED:
        raise InputError(_TRIED[name])
    return REGISTERED[name]


def is_bare(name: str) -> bool:
    """Whether it stands for a user's own Pyomo model or game, which is in no catalogue."""
    return name in ("game", "pyomo") and not is_model(name)


def question_of(name: str) -> str:
    if is_bare(name):
        return ""
    return CATALOGUE[name] if name in CATALOGUE else outside(name).question


def working_models() -> list[str]:
    """Imports every plug-in. A broken one gets a message, and is left out."""
    for name in plug_ins():
        try:
            outside(name)
        except InputError as error:
            warn(f"{error} It is left out.")
    return [*CATALOGUE, *REGISTERED]


def outside_cases() -> dict[str, NamedCase]:
    entries = (REGISTERED[name] for name in working_models() if name not in CATALOGUE)
    return {name: case for entry in entries for name, case in entry.cases.items()}


def case_names() -> list[str]:
    return [*built_in(), *outside_cases()]


@cache
def plug_ins() -> dict[str, "EntryPoint"]:
    """The installed entry points, by the name of the model that each promises."""
    from importlib.metadata import entry_points

    found: dict[str, EntryPoint] = {}
    try:
        points = sorted(entry_points(group=GROUP), key=lambda point: (point.name, point.value))
    except (OSError, TypeError, ValueError) as error:
        warn(f"No plug-in is used: an installed package's entry points cannot be read ({error}).")
        return found
    for point in points:
        if point.name in CATALOGUE or found.setdefault(point.name, point).value != point.value:
            warn(f"{_called(point)} is left out: another model has that name.")
    return found


def _import(point: "EntryPoint") -> None:
    _TRIED[point.name] = (
        f"{_called(point)} did not call equigrid.register for a model of that name."
    )
    try:
        with redirect_stdout(sys.stderr):  # its prints must not spoil a result in JSON
            target = point.load()
            if point.name not in REGISTERED and callable(target):
                target()
    except (Exception, SystemExit) as error:
        REGISTERED.pop(point.name, None)
        cause = described(error, {point.value.partition(":")[0].partition(".")[0]})
        _TRIED[point.name] = f"{_called(point)} cannot be loaded: {cause}"
    except KeyboardInterrupt:
        del _TRIED[point.name]
        raise


def _called(point: "EntryPoint") -> str:
    package = f" of the package {point.dist.name}" if point.dist else ""
    return f"The plug-in '{point.name}'{package}"
