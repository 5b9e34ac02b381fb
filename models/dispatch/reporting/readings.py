"""Read a solved dispatch: arrays with a row for each period and a column for each thing."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from pyomo.core.expr import is_constant

from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.ties.savings import Savings
from equigrid.models.dispatch.ties.shedding import shedding_least
from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Indices, Vector

#: Some are left out where they are 0 throughout.
Readings = dict[str, Vector]

_VALUES = ("angle", "sold", "bought", "link_flow", "charge", "discharge", "spill", "energy")


@dataclass(frozen=True)
class Solved:
    """`solution` answers for the components of `m`, one period's model, in every period."""

    m: Pyomo
    solution: Solution
    #: A parameter's values by its name, with a row for each period or one for all.
    number: Callable[[str], Vector]
    #: Each period's weight in the objective, as a column.
    hours: Vector
    options: Options = field(default_factory=Options)

    def has(self, name: str) -> bool:
        return self.m.component(name) is not None

    def values(self, name: str) -> Vector:
        return np.atleast_2d(self.solution.values(self.m.component(name)))

    def duals(self, name: str) -> Vector:
        return np.atleast_2d(self.solution.duals(self.m.component(name)))


def read(market: Market, solved: Solved) -> tuple[Readings, Solution]:
    """Also gives the solution with the duals that were chosen as prices."""
    solution, case = solved.solution, market.case
    # A window must be reported as it is handed on to the next.
    if not market.is_tied or len(solved.hours) == len(market.horizon):
        solution = shedding_least(solution, solved.m, solved.hours, solved.options)
    ranges = solution.dual_ranges(solved.m.balance, solved.options)
    savings = Savings.of(solved.m, ranges, case, market.network, solved.options)
    s = replace(solved, solution=savings.solution)
    r = {name: s.values(name) for name in ("output", "flow", *_VALUES) if s.has(name)}
    zeros = np.zeros((len(s.hours), len(case.buses)))
    r["hours"], r["firm"] = s.hours, zeros + s.number("load_scale") * s.number("demand")
    r["load"] = r["firm"].copy()
    if s.has("consumption"):
        r["consumption"] = s.values("consumption")
        slope = s.number("demand_slope") / s.number("load_scale")
        r["worth"] = (s.number("choke_price") - slope * r["consumption"] / 2) * r["consumption"]
        at_reference = market.reference_price / np.where(market.elastic, market.elasticity, 1)
        r["load"][:, market.elastic] += at_reference[market.elastic] / np.where(
            slope, slope, np.inf
        )

    r["injection_price"] = np.where(ranges.undefined, np.nan, s.duals("balance")) / s.hours
    cap = zeros + np.inf
    if case.shed_cost is not None:
        r["shed"], cap = s.values("shed"), cost_of_shedding_more(market, s, r["firm"])
        r["shed_cost"] = r["shed"].sum(axis=1, keepdims=True) * s.number("shed_cost")
    dual = r["injection_price"]
    r["price"] = np.where(np.isfinite(cap), np.fmin(dual, cap), dual)
    r["price_low"] = np.minimum(ranges.low / s.hours, cap)
    r["price_high"] = np.minimum(ranges.high / s.hours, cap)
    r["ambiguous"] = zeros + (ranges.ambiguous & ~ranges.undefined)

    r["shadow_price"] = np.abs(savings.dual("flow")) / s.hours
    if case.is_dc and case.lines.angle_limited.any():
        worth = np.abs(savings.dual("angle_limit")) / s.hours
        r["angle_shadow_price"] = _spread(worth, case.lines.name, s.m.angle_limited)
    if s.has("link_flow"):
        r["link_shadow_price"] = np.abs(savings.dual("link_flow")) / s.hours
    if s.has("level"):
        r["energy_value"] = s.duals("level")
    if s.has("ramp"):
        worth = -s.duals("ramp") / s.hours + 0.0
        r["ramp_shadow_price"] = _spread(worth, case.generators.name, s.m.ramping)
    if s.has("emission_total"):
        r["emission_price"] = s.duals("emission_total")
    r |= _not_unique(market, s, savings)
    for steps in ("offer", "bid"):
        for name in (f"{steps}_price", f"{steps}_quantity") if s.has(f"{steps}s") else ():
            r[name] = zeros[:, :1] + s.number(name)
    if case.max_output_series is not None:
        varies = np.isin(np.array(case.generators.name), case.max_output_series.names)
        spare = s.number("max_output") - r["output"]
        r["curtailed"] = np.where(varies & np.isfinite(spare), spare, 0.0)
    r["generation_cost"] = _generation_cost(market, s, r)
    return r, s.solution


def _not_unique(market: Market, s: Solved, savings: Savings) -> Readings:
    r: Readings = {}
    for limit in savings.places:
        if savings.loose(limit).any():
            loose: Vector = np.atleast_2d(savings.loose(limit)).astype(float)
            excess = np.atleast_2d(savings.excess(limit)) / (1 if limit == "emitted" else s.hours)
            if limit == "angle_limit":
                lines = market.case.lines.name, s.m.angle_limited
                loose, excess = _spread(loose, *lines), _spread(excess, *lines)
            r |= {f"loose_{limit}": loose, f"excess_{limit}": excess}
    return r


def _generation_cost(market: Market, s: Solved, r: Readings) -> Vector:
    g, output = market.case.generators, r["output"]
    cost = g.fixed_cost * market.running + s.number("marginal_cost") * output
    cost += s.number("cost_slope") * output**2 / 2
    if len(s.m.curved_generators):
        cost += _spread(s.values("curve_cost"), g.name, s.m.curved_generators)
    if s.has("offers"):
        cost += added_up(r["offer_price"] * r["sold"], market.offers.trader, len(g))
    if s.has("carbon_price"):
        cost += s.number("carbon_price") * g.emissions * output
    return cost


def cost_of_shedding_more(market: Market, s: Solved, load: Vector) -> Vector:
    """One more MW of load can be shed too, unless a user has fixed or limited the shedding."""
    m, solution = s.m, s.solution
    follows = np.array([not v.fixed and not is_constant(v.upper) for v in m.shed.values()])
    rows, others = solution.compiled.rows(m.balance), solution.y.copy()
    others[rows[rows >= 0]] = 0.0
    cost = solution.program.reduced_cost(solution.x, others)[solution.compiled.columns(m.shed)]
    can_shed = follows & market.service.buses & ~market.elastic & (load >= 0)
    return np.where(can_shed, solution.sense * cost / s.hours, np.inf)


def added_up(values: Vector, owner: Indices, count: int) -> Vector:
    """In each period, the sum of the columns that belong to each of `count` owners."""
    totals = np.zeros((count, len(values)), np.result_type(values.dtype, float))  # or symbols
    np.add.at(totals, owner, np.asarray(values).T)
    return totals.T


def _spread(values: Vector, names: tuple[str, ...], subset: Pyomo) -> Vector:
    """Columns for all `names`, with 0 outside `subset`."""
    place = {name: k for k, name in enumerate(names)} if len(subset) else {}
    whole = np.zeros((len(values), len(names)))
    whole[:, [place[name] for name in subset]] = values
    return whole
