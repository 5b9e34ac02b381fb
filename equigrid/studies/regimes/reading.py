"""The regime of one case, for a search. Each way suits another kind of model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.mpec import Complementarity

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.result import Result
from equigrid.models.limits import Fact
from equigrid.models.model import Model
from equigrid.solvers import Options
from equigrid.solvers.games.sides import Condition
from equigrid.solvers.parametric.family import compiled
from equigrid.solvers.parametric.tight import Tight, Unsettled, tight_limits
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solving.attempts import solve_program
from equigrid.studies.words import Regime, Vocabulary, side_of_pair, whole_number

_TOUCHING = 1e-9


def of_program(spec: Model[Any], case: Case, options: Options) -> Regime:
    """The limits that bind in the optimum of a linear or quadratic formulation."""
    with PauseGC():
        m = spec.build(case)
        p, parts = compiled(m)
    found = solve_program(p, options)
    if not found.ok:
        return Regime(found.status)
    try:
        tight = tight_limits(p, found, options)
    except Unsettled:
        return Regime("not-converged" if options.seconds_left > 0 else "time-limit")
    limits = np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]
    return Regime.of(found.status, _facts(spec, parts, found.x, limits, tight))


def of_variables(spec: Model[Any], case: Case, options: Options) -> Regime:
    """The limits that bind where the model's own solve leaves a game or a nonlinear program."""
    m = spec.build(case)
    result = api.solve_case(case, options, m)
    if not result.ok:
        return Regime(result.status)
    parts = [*m.component_data_objects((pyo.Var, pyo.Constraint), active=True)]
    parts = [part for part in parts if not getattr(part, "fixed", False)]
    values = _numbers([getattr(part, "body", part) for part in parts], np.nan)
    lower = _numbers([part.lb for part in parts], -np.inf)
    upper = _numbers([part.ub for part in parts], np.inf)
    tight = Tight(_touches(values, lower), _touches(values, upper))
    facts = [*_facts(spec, parts, values, (lower, upper), tight), *_pairs(m)]
    return Regime.of(result.status, [*_own_words(result), *facts])


def of_summary(spec: Model[Any], case: Case, options: Options) -> Regime:
    """What the model itself calls its regime."""
    if spec.regime_of:
        return Regime.of(*spec.regime_of(case, options))
    result = api.solve_case(case, options)
    return Regime.of(result.status, _own_words(result) or ["solved"])


def _own_words(result: Result) -> list[str]:
    return str(result.summary["regime"]).split("; ") if "regime" in result.summary else []


def _facts(
    spec: Model[Any], parts: list[Any], values: Vector, limits: tuple[Vector, Vector], tight: Tight
) -> list[Fact]:
    whole = np.array([part.is_variable_type() and part.is_integer() for part in parts], dtype=bool)
    sides, equal = Tight(*map(np.isfinite, limits)), limits[0] == limits[1]
    facts = Vocabulary(spec.limits, parts, sides, equal | whole).facts(tight)
    counted = [k for k in np.flatnonzero(whole & ~equal).tolist() if np.isfinite(values[k])]
    return facts + [whole_number(parts[k], round(values[k]), spec.limits) for k in counted]


def _pairs(m: Any) -> Iterator[Fact]:
    for pair in m.component_data_objects(Complementarity, active=True):
        for which, side in zip(("first", "second"), Condition(pair).sides, strict=True):
            values = _numbers(side.chain, np.nan)
            if _touches(values[:-1], values[1:]).any():
                yield side_of_pair(pair, which)


def _numbers(expressions: Any, missing: float) -> Vector:
    values = (None if each is None else pyo.value(each, exception=False) for each in expressions)
    return np.array([missing if value is None else value for value in values], dtype=float)


def _touches(values: Vector, limits: Vector) -> Any:
    return np.isclose(values, limits, rtol=_TOUCHING, atol=_TOUCHING)
