"""A user's own Pyomo model or game as a case, whose keys are its mutable parameters."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
import pyomo.core as pyo
from pydantic import create_model

from equigrid import solvers
from equigrid.data.case import Case, Given, key
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.data.numbers import NumberReader
from equigrid.data.result import Result
from equigrid.models.faults import run_script
from equigrid.models.model import Model, Pyomo
from equigrid.solvers import Options, games

# Beyond so many figures, the summary has only the objectives.
_MOST_FIGURES = 200
_RESERVED = "title", "model", "template", "status", "note"


class Bare(Case):
    """`case.price` is a parameter, and `case.cost[i]` or `case["cost[i]"]` an entry of one.

    One inside a block is `case["firm[old].cost"]`.
    """

    model = "pyomo"
    template: ClassVar[Pyomo]

    @classmethod
    def read(cls, given: Mapping[str, Given], source: str, notes: tuple[str, ...] = ()) -> Self:
        named = {cls.key_named(name, entry.source): entry for name, entry in given.items()}
        values = {name: cls.value_for(name, e.value, e.source) for name, e in named.items()}
        own = {entry.name: float(entry.value) for entry in _parameters(cls.template)}
        case = cls.model_construct(None, **own | values)
        case._source = source
        for name in named.keys() - {"title"}:
            domain = cls.template.find_component(name).parent_component().domain
            if values[name] not in domain:
                raise case.error(f"{name} is {values[name]:g}, which is not in {domain}")
        return case

    @classmethod
    def key_named(cls, spelling: str, source: str) -> str:
        names = {_plain(name): name for name in cls.model_fields}
        if _plain(spelling) not in names:
            hint = suggestion(spelling, [name for name in cls.model_fields if name != "title"])
            raise InputError(f"{source}: {quoted(spelling)} is no mutable Param. {hint}")
        return names[_plain(spelling)]

    @classmethod
    def value_for(cls, name: str, value: Any, source: str) -> Any:
        if name == "title":
            return str(value)
        try:
            return NumberReader().read(value, "") if isinstance(value, str) else float(value)
        except (TypeError, ValueError):
            raise InputError(f"{source}: {name} needs a number, not {quoted(value)}.") from None

    def cells_named(self, spelling: str, source: str) -> None:
        return None

    def __getitem__(self, name: str) -> Any:
        return getattr(self, self.key_named(name, self.source))

    def __getattr__(self, name: str) -> Any:
        family = None if name.startswith("_") else type(self).template.component(name)
        if family is None or family.ctype is not pyo.Param or not family.mutable:
            return super().__getattr__(name)  # type: ignore[misc]
        return {index: getattr(self, entry.name) for index, entry in family.items()}


def _plain(name: str) -> str:
    return "".join(c for c in name if c not in " '\"")


def case_of(model: Pyomo, source: str = "the model") -> Bare:
    """Of the model as it now stands. Later changes to it do not reach the case."""
    if not model.is_constructed():
        raise InputError(f"{source} is abstract. Call its create_instance first.")
    keys: dict[str, Any] = {}
    for entry in _parameters(template := model.clone()):
        if hasattr(Case, entry.name) or entry.name in _RESERVED:
            raise InputError(f"{source}: a Param cannot be called {entry.name}. Rename it.")
        domain = entry.parent_component().domain
        low, high = getattr(domain, "bounds", lambda: None)() or (None, None)
        rules = {
            f"{rule}{'e' if end in domain else 't'}": end
            for rule, end in (("g", low), ("l", high))
            if end is not None
        }
        keys[entry.name] = float, key(entry.parent_component().doc or "", **rules)
    kind = create_model("Bare", __base__=Bare, **keys)
    kind.template, kind.model = template, "game" if games.is_game(model) else "pyomo"
    return kind.read({}, source)


def model_in(file: str | Path) -> Pyomo:
    """Run a Python file, and give its `model`."""
    model = getattr(run_script(Path(file)), "model", None)
    if not isinstance(model, pyo.Block):
        found = "none" if model is None else f"one of type {type(model).__name__}"
        raise InputError(f"{file} must define `model`, a Pyomo ConcreteModel, but it has {found}.")
    return model


def _parameters(model: Pyomo) -> Iterator[Any]:
    for family in model.component_objects(pyo.Param):
        if family.mutable:
            numbers = (e for e in family.values() if isinstance(e(exception=False), int | float))
            yield from numbers


def _build(case: Bare) -> Pyomo:
    m = case.template.clone()
    for entry in list(_parameters(m)):
        entry._value = getattr(case, entry.name)  # which may be a symbol, that no domain holds
    return m


def _solve(case: Bare, options: Options, m: Pyomo | None = None) -> Result:
    m = _build(case) if m is None else m
    is_game = games.needs_an_equilibrium(m)
    found: Any = games.solve(m, options) if is_game else solvers.solve(m, options)
    certificate = found.certificate.as_dict() if found.certificate else None
    if not found.ok:
        return Result(case.model, found.status, found.solver, {}, {}, certificate, found.notes)

    def values(kind: type) -> dict[str, float]:
        numbers = (
            (c.name, pyo.value(c, exception=False))
            for c in m.component_data_objects(kind, active=True)
        )
        return {name: float(value) for name, value in numbers if value is not None}

    rows = m.component_data_objects(pyo.Constraint, active=True)
    pairs = found.duals if is_game else [(row, found.duals(row).item()) for row in rows]
    variables, duals = values(pyo.Var), {row.name: float(dual) for row, dual in pairs}
    figures = variables | values(pyo.Expression) | {f"dual[{k}]": v for k, v in duals.items()}
    summary = values(pyo.Objective) | (figures if len(figures) <= _MOST_FIGURES else {})
    tables = {
        "variables": pd.DataFrame(variables.items(), columns=["name", "value"]),
        "duals": pd.DataFrame(duals.items(), columns=["name", "dual"]),
    }
    return Result(case.model, found.status, found.solver, summary, tables, certificate, found.notes)


MODEL = Model(inputs=Bare, paper="", example="", formulations={"model": _build}, solve=_solve)
