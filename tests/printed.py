"""Put numbers into what `show` prints."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import lsq_linear

from equigrid.solvers.games.structure import read_game
from equigrid.views.formulas import kkt
from equigrid.views.formulas.algebra import Relation, Symbol
from equigrid.views.formulas.statements import statements
from equigrid.views.formulas.values import Point


class At(Point):
    """At the variables' values, and with multipliers from a function of owner and place."""

    def __init__(self, multiplier=None):
        super().__init__(lambda variable: variable.value or 0.0)
        self.multiplier = multiplier

    def __call__(self, part, known):
        if isinstance(part, Symbol) and isinstance(part.owner, kkt.Multiplier):
            return self.multiplier(part.owner, self.place(part.indices, known))
        return super().__call__(part, known)

    def slacks(self, relation, known):
        """Not negative where it holds."""
        steps = np.diff([self(side, known) for side in relation.sides])
        return {"<=": steps, ">=": -steps, "=": -abs(steps)}[relation.sign]


def assert_states_the_model(model):
    """Each objective, constraint and named expression is stated once, with Pyomo's value."""
    rng, at, stated = np.random.default_rng(0), At(), []
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(rng.uniform(1, 2), skip_validation=True)
    for statement in statements(model):
        for actual, known in at.members(statement):
            formula = statement.formula
            if statement.kind in ("objective", "definition"):
                assert math.isclose(at(formula.sides[-1], known), pyo.value(actual), abs_tol=1e-9)
                assert formula.sign in (
                    "=",
                    f"{getattr(actual, 'sense', '')}".replace("ize", "ise"),
                )
            elif statement.kind == "constraint":
                assert math.isclose(min(at.slacks(formula, known)), actual.slack(), abs_tol=1e-9)
            else:
                if statement.kind == "bounds" and not actual.fixed:
                    low, high = actual.bounds
                    room = [actual.value - low] if low is not None else []
                    room += [high - actual.value] if high is not None else []
                    assert np.allclose([s for s in at.slacks(formula, known) if s < math.inf], room)
                continue
            stated.append(id(actual))
    kinds = (pyo.Objective, pyo.Constraint, pyo.Expression)
    assert sorted(stated) == sorted(map(id, model.component_data_objects(kinds, active=True)))


def residual(model):
    """How far the printed conditions are from holding at the variables' values, with the best
    multipliers that their signs and slacks allow. Also those, by their constraints' names."""
    at, values = At(), {}
    at.multiplier = lambda owner, place: values.setdefault((owner, place), 0.0)
    found = kkt.conditions(model, statements(model))
    rows = [(row, known) for row in found for known in at.bindings(row.over, {})]
    equations, worst, signs, chosen = [], 0.0, {}, set()
    for row, known in rows:
        formula = row.formula
        if row.kind == "stationarity":
            variable = row.owner.values[at.place(row.indices, known)]
            chosen.add(id(variable))
            equations += [] if variable.fixed else [(formula, known)]
        elif formula.sign == "=":
            equations.append((formula, known))
        elif formula.sign != "perp":
            worst = max(worst, -min(at.slacks(formula, known)))
        elif row.label is not None and isinstance(row.label.owner, kkt.Multiplier):
            slack = at.slacks(formula.sides[0], known)[0]
            signs[row.label.owner, at.place(row.label.indices, known)] = slack < 1e-6
            worst = max(worst, -slack)
        elif all(isinstance(side, Relation) for side in formula.sides):
            worst = max(worst, abs(min(min(at.slacks(side, known)) for side in formula.sides)))
        else:
            (limits,) = (side for side in formula.sides if isinstance(side, Relation))
            worst = max(worst, -min(at.slacks(limits, known)))
    followers = [player for player in read_game(model).everyone() if not player.leads]
    assert chosen >= {id(v) for player in followers for v in player.variables if not v.fixed}

    def misses():
        return np.array([at(f.sides[0], k) - at(f.sides[1], k) for f, k in equations])

    start = misses()
    unknown, columns = [key for key in values if signs.get(key, True)], []
    for key in unknown:
        values[key] = 1.0
        columns.append(misses() - start)
        values[key] = 0.0
    if unknown:
        lower = [0 if key in signs else -np.inf for key in unknown]
        best = lsq_linear(np.transpose(columns), -start, (lower, np.inf), method="bvls")
        values.update(zip(unknown, best.x, strict=True))
    named = {owner.constraint.values[place].name: v for (owner, place), v in values.items() if v}
    return max(worst, *abs(misses()), 0.0), named
