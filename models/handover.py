"""A built model in a user's hands: it can be pickled, and what is deleted from it is noticed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import update_wrapper
from importlib import import_module
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.initializer import InitializerBase

from equigrid.data.case import Case
from equigrid.data.errors import InputError, some
from equigrid.data.result import Result
from equigrid.models.model import Pyomo


def hand_over(m: Pyomo, case: Case) -> Pyomo:
    import_module("pyomo.environ")  # its writers and solvers, which we spare a plain solve
    components = list(m.component_objects())
    for component in components:
        for holder in vars(component).values():
            _wrap_rules(holder)
    m.case = case
    m.sizes_as_built = {c.name: len(c) if c.is_indexed() else 0 for c in components}
    m.integers_as_built = _integers(m)
    return m


def noting_integers(m: Pyomo | None, result: Result) -> Result:
    """A whole choice has no slope, so duals are those of the program in which it is held."""
    if m is None or not result.ok:
        return result
    added = [name for name in _integers(m) if name not in getattr(m, "integers_as_built", ())]
    note = (
        f"The integers {some(added)} were held at their best values to find prices and other "
        "duals. These leave out the cost of changing such a choice, so one more unit may cost "
        "more, and a participant may make a loss or prefer another choice."
    )
    return replace(result, notes=(*result.notes, note)) if added else result


def _integers(m: Pyomo) -> list[str]:
    return [
        variable.name
        for variable in m.component_objects(pyo.Var, active=True)
        if any(
            v.domain is not pyo.Reals and v.is_integer() and not v.fixed for v in variable.values()
        )
    ]


@contextmanager
def blaming_deletions(m: Pyomo) -> Iterator[None]:
    """A report reads the model's parts by name and position, and trips over those that are gone."""
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        found = {name: m.find_component(name) for name in getattr(m, "sizes_as_built", {})}
        gone = [
            name
            for name, part in found.items()
            if part is None or (part.is_indexed() and len(part) < m.sizes_as_built[name])
        ]
        if not gone or isinstance(error, InputError):
            raise
        raise InputError(
            f"The result cannot be reported, as all or part of {some(gone)} was deleted from the "
            "model. Deactivate a constraint or fix a variable instead."
        ) from None


def _wrap_rules(holder: Any) -> None:
    if isinstance(holder, InitializerBase):
        if callable(rule := getattr(holder, "_fcn", None)):
            holder._fcn = _Rule(rule)
        for inner in ("_initializer", "_init"):
            _wrap_rules(getattr(holder, inner, None))


class _Rule:
    """Pickle cannot name a function that is defined inside another, so the copy goes without it.

    A rule has done its work once its component is built.
    """

    def __init__(self, rule: Callable[..., Any] | None = None) -> None:
        self._rule = rule
        if rule is not None:
            update_wrapper(self, rule)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._rule is None:
            raise InputError("A pickled model has no rules to run again. Build it from its case.")
        return self._rule(*arguments, **keywords)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Rule":
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Rule, ()
