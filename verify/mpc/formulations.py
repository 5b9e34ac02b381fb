"""The Pyomo models, which the search for an equilibrium does not use, against their equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.model import Pyomo
from equigrid.models.mpc import MODEL
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.simulate import simulate
from equigrid.models.mpc.solve import solve
from equigrid.models.parts import assign, current
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.games import put
from equigrid.verify.mpc import closed_forms
from equigrid.verify.mpc.accounts import equilibrium
from equigrid.verify.mpc.cases import first_periods
from equigrid.verify.mpc.window import Plan, Rules


class _Point:
    """A model with a random value in each variable. Arrays have a row for each period."""

    def __init__(self, name: str, case: Mpc) -> None:
        self.name, self.m, self.rules = name, MODEL.formulations[name](case), Rules(case)
        self.comparisons: list[Comparison] = []
        self._rng, self._named = np.random.default_rng(0), set[str]()

    def equal(self, what: str, theory: Any, computed: Any) -> None:
        theory, computed = np.ravel(theory), np.ravel(computed)
        if len(theory) != len(computed):
            what, theory, computed = f"the size of {what}", len(theory), len(computed)
        self.comparisons.append(Comparison(f"{self.name}: {what}", theory, computed))

    def variable(self, name: str, low: Any = -np.inf, high: Any = np.inf) -> Vector:
        variable = self.m.component(name)
        entries = [entry for entry in variable.values() if not entry.fixed]
        values = self._rng.uniform(1, 9, len(entries))
        put(entries, values)
        shape = (len(self.m.suppliers), -1) if variable.dim() == 2 else (-1,)
        for side, (theory, none) in enumerate([(low, -np.inf), (high, np.inf)]):
            bounds = [none if e.bounds[side] is None else e.bounds[side] for e in entries]
            found = np.reshape(bounds, shape).T
            self.equal(f"a bound of {name}", np.broadcast_to(theory, found.shape), found)
        return values.reshape(shape).T

    def parameter(self, name: str, default: Vector) -> Vector:
        """Check its first value, and give it another of the size of the variables."""
        parameter, values = self.m.component(name), self._rng.uniform(1, 9, default.shape)
        self.equal(name, np.arcsinh(default.T), np.arcsinh(current(parameter)))
        assign(parameter, values.T)
        return values

    def inequality(self, name: str, *slacks: Vector) -> None:
        """What the constraint has to spare, on each side that it has."""
        theory, found = np.concatenate([np.ravel(slack) for slack in slacks]), []
        for low, body, high in self._rows(name):
            found += [body - low] * (low > -np.inf) + [high - body] * (high < np.inf)
        self.equal(f"the slack of {name}", np.sort(theory), np.sort(found))

    def equation(self, name: str, residual: Vector) -> None:
        found = [abs(body - low) if low == high else np.nan for low, body, high in self._rows(name)]
        self.equal(f"the residual of {name}", np.abs(residual.T), found)

    def finish(self, minimised: float) -> list[Comparison]:
        (objective,) = self.m.component_data_objects(pyo.Objective, active=True)
        self.equal("the objective", minimised, int(objective.sense) * pyo.value(objective))
        names = {c.local_name for c in self.m.component_objects(pyo.Constraint, active=True)}
        self.equal("constraints that the paper does not have", 0, len(names - self._named))
        return self.comparisons

    def _rows(self, name: str) -> list[tuple[float, float, float]]:
        self._named.add(name)
        constraint: Mapping[Any, Pyomo] = self.m.component(name) or {}
        return [
            (-np.inf if c.lb is None else c.lb, pyo.value(c.body), np.inf if c.ub is None else c.ub)
            for c in constraint.values()
            if c.active
        ]


def _outputs(point: _Point, ramps: bool) -> tuple[Vector, Vector, Vector]:
    """(8c) to (8f). Returns the outputs, and the slacks of their ramps up and down."""
    rules, s = point.rules, point.rules.case.suppliers
    output = point.variable("output", s.min_output, s.max_output)
    point.inequality("balance", output.sum(axis=1) - rules.case.demand.demand)
    step = np.diff(output, axis=0, prepend=s.initial_output[None])
    up, down = rules.up - step, rules.down + step
    if ramps:
        point.inequality("first_ramp", up[0], down[0])
        point.inequality("ramp", up[1:], down[1:])
    return output, up, down


def _clearing(name: str, case: Mpc) -> list[Comparison]:
    point, floor = _Point(name, case), case.efficiency_floor
    kind = case.clearing if name == "clearing" else name
    first_bids = point.rules.best_bids(point.rules.price_without_ramps())
    area = closed_forms.area(
        point.parameter("bid_slope", first_bids), _outputs(point, ramps=kind != "ideal")[0]
    )
    if kind in ("ideal", "standard"):
        return point.finish(area.sum())
    most = np.minimum(case.demand.demand, case.suppliers.max_output.sum())
    ideal = point.parameter("ideal_cost", closed_forms.ideal_area(case, first_bids, most))
    if kind == "stabilised":
        point.inequality("stability", ideal - floor * area)
        return point.finish(area.sum())
    cost, efficiency = point.variable("area", 0), point.variable("efficiency")
    state = np.r_[1, point.variable("state")]
    point.equation("area_under_bids", cost - area)
    point.equation("ratio", efficiency * cost - ideal)
    point.equation("summary", state[1:] - (1 - (efficiency - floor)) * state[:-1])
    point.inequality("stability", efficiency - floor)
    return point.finish(state[-1] - 1)


def _supplier(case: Mpc) -> list[Comparison]:
    point, s = _Point("supplier", case), case.suppliers
    price = point.parameter("price", point.rules.price_without_ramps())
    sold = price * point.variable("bid_slope", 0)
    point.inequality("limits", sold - s.min_output[0], s.max_output[0] - sold)
    cost = s.marginal_cost[0] * sold + s.cost_slope[0] * sold**2 / 2
    return point.finish(float((cost - price * sold).sum()))


def _game(case: Mpc) -> list[Comparison]:
    point, s = _Point("game", case), case.suppliers
    output, up, down = _outputs(point, ramps=True)
    price = point.variable("price", point.rules.price_floor)[:, None]
    offer = point.variable("offer", s.min_output, s.max_output)
    names = "bid_slope asked offer_at_least offer_at_most at_least at_most falling rising"
    bid, asked, offer_low, offer_high, low, high, falling, rising = (
        point.variable(name, 0) for name in names.split()
    )
    point.equation("supply", offer - bid * price)
    point.equation("inverse_supply", output - bid * asked)
    marginal = s.marginal_cost + s.cost_slope * offer
    point.equation("best_bid", marginal - price + offer_high - offer_low)
    ramping = np.diff(falling - rising, axis=0, append=0)
    gradient = asked - price + high - low + ramping
    point.equation("best_output", gradient[:-1])
    point.equation("best_last_output", gradient[-1])
    products = (
        price[:, 0] * (output.sum(axis=1) - case.demand.demand),
        offer_low * (offer - s.min_output) + offer_high * (s.max_output - offer),
        low * (output - s.min_output) + high * (s.max_output - output),
        rising * up + falling * down,
    )
    return point.finish(sum(product.sum() for product in products))


def formulations(case: Mpc, options: Options) -> Evidence:
    case = first_periods(case)
    clearings = [_clearing(n, case) for n in ("clearing", "ideal", "stabilised", "summarising")]
    parts = (*clearings, _supplier(case), _game(case))
    return Evidence([comparison for part in parts for comparison in part], case.clearing)


def changed_model(case: Mpc, options: Options) -> Evidence:
    """A model is built for other data and given the case's, and then an output is capped."""
    case = first_periods(case)
    rules, s = Rules(case), case.suppliers
    case = case.replace(price_floor=rules.price_floor, slope_floor=rules.slope_floor)
    plain = solve(case, options)
    if not plain.ok or Plan.applied(rules, plain).bids.min() < 1e3 * rules.slope_floor:
        raise NotApplicable("the case has an equilibrium in which every supplier bids")
    limits = {"min_output": s.min_output, "max_output": s.max_output}
    limits |= {"initial_output": s.initial_output, "ramp_up": rules.up, "ramp_down": rules.down}
    other = case.replace(
        suppliers=s.given() | {name: 1.3 * values for name, values in limits.items()},
        demand={"period": case.demand.period, "demand": 0.9 * case.demand.demand},
        efficiency_floor=0.8 * case.efficiency_floor,
    )
    m = MODEL.build(other)
    for name, values in (limits | {"demand": case.demand.demand}).items():
        assign(m.component(name), values)
    if case.clearing != "standard":
        m.efficiency_floor = case.efficiency_floor
    ledgers = [Ledger(answered(solve(other, options, m)), "with changed parameters")]
    plan = Plan.applied(rules, ledgers[0].result)
    equilibrium(ledgers[0], plan)

    free = ~np.logical_or.reduce(plan.at_limits(1e-2))
    if not free.any():
        raise NotApplicable("some output is clear of its limits, so that a cap on it can bind")
    t, i = np.argwhere(free)[-1].tolist()
    cap = np.full(free.shape, np.inf)
    cap[t, i] = plan.output[t, i] - 2e-3 * rules.size
    m.cap = pyo.Constraint(expr=m.output[s.name[i], t + 1] <= cap[t, i])
    capped = solve(other, options, m)
    if not capped.ok:
        raise NotApplicable("rounds on the Pyomo model find an equilibrium under the cap")
    ledgers.append(Ledger(capped, "with a cap"))
    equilibrium(ledgers[1], Plan.applied(rules, capped), cap=cap)
    return Evidence([c for ledger in ledgers for c in ledger.comparisons], case.clearing)


def named_solver(case: Mpc, options: Options) -> Evidence:
    case = first_periods(case)
    own = answered(simulate(case, options.using("auto")))
    if own.tables["offers"]["bid_slope"].min() < 1e3 * own.summary["slope_floor"]:
        raise NotApplicable("every supplier bids, so that the clearing is well scaled")
    solver = "piqp" if case.clearing == "standard" else "ipopt"
    run = simulate(case, options.using(solver))
    gaps = (r.tables["periods"]["best_response_gap"] for r in (own, answered(run)))
    return Evidence([Comparison(f"the gap after {solver} has cleared", *gaps)], case.clearing)
