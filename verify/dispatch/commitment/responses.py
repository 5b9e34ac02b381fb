"""What each participant would do at given prices, and the Lagrangian that those choices add up to.

A generator's problem has one binary a period and large constants, unlike the model's rows.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid import solvers
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import NoAnswer, NotApplicable
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.parts.commitment import SAME, Commitment
from equigrid.verify.dispatch.parts.curves import Curves
from equigrid.verify.dispatch.parts.emissions import TOTAL
from equigrid.verify.dispatch.parts.offers import Offers
from equigrid.verify.dispatch.parts.part import BALANCE, OUTPUT
from equigrid.verify.dispatch.parts.reserves import HELD, REQUIRED, Reserves

_MOST_CHOICES = 4000
#: What a MW earns in a whole period, by the name of its row.
Prices = dict[str, Vector]


def prices_in(p: Optimum) -> Prices:
    return {
        k: np.nan_to_num(p.duals[p.t.row[k]]) for k in (BALANCE, REQUIRED, TOTAL) if k in p.t.row
    }


class Responses:
    def __init__(self, p: Optimum) -> None:
        if p.output.size > _MOST_CHOICES:
            raise NotApplicable(
                f"generators times periods are at most {_MOST_CHOICES:,} (a limit of this check)"
            )
        self.p, self.t = p, p.t
        self.problems = {i: _problem(p, i) for i in np.flatnonzero(p.t.running).tolist()}

    def posed(self, i: int, prices: Prices) -> Any:
        """Generator i's problem of the highest profit, with no price on being on."""
        m, t, reserves = self.problems[i], self.t, self.t.part(Reserves)
        permits = prices[TOTAL].sum() * t.case.generators.emissions[i] * t.hours[:, 0]
        price = prices[BALANCE][:, t.grid.home[i]] + permits
        m.price.store_values(dict(enumerate(price.tolist())))
        for k, j in m.held:
            m.reserve_price[k, j] = prices[REQUIRED][k, reserves.product[j]]
        m.on_price.store_values(0.0)
        return m

    def profits(self, prices: Prices) -> Vector:
        best = np.zeros(len(self.t.running))
        for i in self.problems:
            best[i] = optimum(self.posed(i, prices)).objective
        return best

    def of_the_rest(self, prices: Prices) -> float:
        """The least that all else can cost beyond what the prices pay: stores, buyers, the grid."""
        p, t, reserves = self.p, self.t, self.t.part(Reserves)
        y, is_priced = np.zeros(t.matrix.shape[0]), np.zeros(t.matrix.shape[0], bool)
        for name, price in prices.items():
            y[t.row[name]], is_priced[t.row[name]] = price, True
        linear = {
            name: (cost[0] - t.variables[name].slope * p.x[name]) * t.variables[name].weight
            for name, cost in p.costs(p.near).items()
        }
        cost = t.vector(linear | {OUTPUT: 0.0}, 0, 0, 0) - y @ t.whole_matrix
        bend = t.vector({name: v.slope * v.weight for name, v in t.variables.items()}, 0, 0, 0)
        # Generators keep to what they did, and count for nothing here.
        own = np.r_[t.column[OUTPUT].ravel(), t.column[HELD][:, reserves.unit >= 0].ravel()]
        cost[own] = bend[own] = 0.0
        cost[np.abs(cost) < 1e-9 * p.money * t.hours.min()] = 0.0
        low, high = (each.copy() for each in t.bounds)
        low[own] = high[own] = p.values[own]
        curved = bend > 0  # which stand in no row but a balance
        low[curved] = high[curved] = np.clip(
            -cost[curved] / bend[curved], low[curved], high[curved]
        )
        for name in t.row.keys() & t.column.keys() - {TOTAL}:
            low[t.column[name]] -= 1e-3 * p.near
            high[t.column[name]] += 1e-3 * p.near
        laws = np.tile(t.grid.equations[1][t.grid.buses :], t.periods)
        sides = np.concatenate([*t.sides.values(), laws], axis=None)
        x = least(cost, t.whole_matrix[~is_priced], sides[~is_priced], low, high)
        if x is None:
            raise NoAnswer("The check found no choice for the stores, the buyers and the grid.")
        return float(cost @ x + bend @ x**2 / 2 + y @ sides)

    def lagrangian(self, prices: Prices) -> float:
        return self.of_the_rest(prices) - float(self.profits(prices).sum())


def optimum(m: Any) -> solvers.Solution:
    if not (found := solvers.solve(m)).ok:
        raise NoAnswer(f"A generator's own problem ended as {found.status}.")
    return found


def _problem(p: Optimum, i: int) -> Any:
    t, g, periods = p.t, p.t.case.generators, range(p.t.periods)
    rules, reserves, offers = t.part(Commitment), t.part(Reserves), t.part(Offers).steps
    hours, is_unit, far = t.hours[:, 0].tolist(), rules.units[i], 1e3 * p.power
    low, high = (np.clip(each[:, i], -far, far).tolist() for each in (rules.least, rules.most))
    large = 2 * max(map(abs, [*low, *high, np.nan_to_num(g.initial_output[i])])) * bool(is_unit)
    steps, own = np.flatnonzero(reserves.unit == i).tolist(), np.flatnonzero(offers.trader == i)

    m = pyo.ConcreteModel()
    m.on = pyo.Var(periods, within=pyo.Binary, bounds=(int(not is_unit or g.must_run[i]), 1))
    m.output, m.curve = pyo.Var(periods), pyo.Var(periods)
    m.switching = pyo.Var(periods, bounds=(0, None))
    most_held = reserves.variables[HELD].high
    m.held = pyo.Var(periods, steps, bounds=lambda m, k, j: (0, most_held[k, j]))
    m.sold = pyo.Var(own.tolist(), bounds=lambda m, j: (0, offers.quantity[j]))
    m.price, m.on_price = (pyo.Param(periods, initialize=0.0, mutable=True) for _ in range(2))
    m.reserve_price = pyo.Param(periods, steps, initialize=0.0, mutable=True)
    m.pays_costs = pyo.Param(initialize=1, mutable=True)  # 0 for a sale that is only on paper
    m.rules = pyo.ConstraintList()
    on = {-1: int(rules.was_on[i]), **dict(m.on.items())}
    output = {-1: g.initial_output[i] if on[-1] else 0.0, **dict(m.output.items())}
    peak = {k: m.output[k] + sum(m.held[k, j] for j in steps if reserves.up[j]) for k in periods}
    peak[-1] = output[-1]

    def at_most(amount: Any, limit: float, unless: Any) -> None:
        if np.isfinite(limit) and not (isinstance(amount, float) and np.isnan(amount)):
            m.rules.add(amount - limit - large * unless <= 0 * m.on[0])

    slopes, heights, _ = t.part(Curves).whole.curves.get(i, ([0.0], [0.0], None))
    for k in periods:
        m.rules.add(peak[k] <= high[k] * on[k])
        down = sum(m.held[k, j] for j in steps if not reserves.up[j])
        m.rules.add(output[k] - down >= low[k] * on[k])
        for slope, height in zip(slopes, heights, strict=True):
            m.rules.add(m.curve[k] >= float(slope) * output[k] + float(height) * on[k])
        if t.part(Offers).offering[i]:
            m.rules.add(output[k] == sum(m.sold[j] for j in own[offers.period[own] == k]))
        if k or not np.isnan(output[-1]):
            at_most(peak[k] - output[k - 1], hours[k] * g.ramp_up[i], 2 - on[k] - on[k - 1])
            at_most(output[k - 1] - output[k], hours[k] * g.ramp_down[i], 2 - on[k] - on[k - 1])
        if is_unit:
            at_most(peak[k], g.max_start_output[i], on[k - 1])
            at_most(peak[k - 1], g.max_stop_output[i], on[k])
            _add_switching(m, rules, i, k, on)

    def earned(k: int) -> Any:
        per_mw = t.marginal_cost[k, i] + t.case.carbon_price * g.emissions[i]
        hourly = (per_mw + g.cost_slope[i] / 2 * output[k]) * output[k] + m.curve[k]
        hourly += g.fixed_cost[i] * on[k] + sum(reserves.asked[j] * m.held[k, j] for j in steps)
        paid = m.price[k] * output[k] + sum(m.reserve_price[k, j] * m.held[k, j] for j in steps)
        return paid + m.on_price[k] * on[k] - m.switching[k] - m.pays_costs * hours[k] * hourly

    offered = sum(hours[offers.period[j]] * offers.price[j] * m.sold[j] for j in m.sold)
    m.profit = pyo.Objective(
        expr=sum(map(earned, periods)) - m.pays_costs * offered, sense=pyo.maximize
    )
    return m


def _add_switching(m: Any, rules: Commitment, i: int, k: int, on: dict[int, Any]) -> None:
    """What period k owes to the periods before it."""
    g, hours = rules.case.generators, rules.t.hours[:, 0]
    ago = [hours[j:k].sum() for j in range(k + 1)]
    since = ago[0] + abs(rules.before[i])
    for j in range(k):
        if ago[j] < g.min_up_time[i] * (1 - SAME):
            m.rules.add(on[k] >= on[j] - on[j - 1])
        if ago[j] < g.min_down_time[i] * (1 - SAME):
            m.rules.add(1 - on[k] >= on[j - 1] - on[j])
    if since < (g.min_up_time if on[-1] else g.min_down_time)[i] * (1 - SAME):
        m.rules.add(on[k] == on[-1])
    m.rules.add(m.switching[k] >= g.stop_cost[i] * (on[k - 1] - on[k]))
    # It has been off since period j, or else since before the run.
    for j in range(-1, k):
        lasted = since if j < 0 else ago[j]
        if lasted >= g.min_down_time[i] * (1 - SAME) and (j != 0 or on[-1]):
            was_off = sum(on[earlier] for earlier in range(j, k))
            stopped = 1 - on[j - 1] if j >= 0 else 0
            m.rules.add(m.switching[k] >= rules.start_cost(i, lasted) * (on[k] - was_off - stopped))
