"""Solve the Pyomo model: once for each partition into states, or in one piece."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.vpp.formulation import STATES, fix_states, slope_of
from equigrid.models.vpp.methods.certificate import limit_prices, residuals
from equigrid.models.vpp.offers.market import Offer, Portfolio
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Vector

_PRECISION = 1e-9


@dataclass(frozen=True)
class Solved:
    """The best solve. `status` speaks for all partitions, so it may be weaker than that solve's."""

    status: str
    solution: Solution
    offer: Offer | None = None
    partitions: pd.DataFrame | None = None


def solve_whole(m: Pyomo, market: Portfolio, options: Options, changed: bool) -> Solved:
    solution = solvers.solve(m, options)
    if solution.ok:
        return Solved(solution.status, solution, _offer(m, market, solution, changed))
    # Where utilities must all be 0 the model has no multipliers, but the market's conditions hold.
    if not changed and (attempt := solution.unchecked()) is not None:
        offer = _offer(m, market, attempt, changed)
        if residuals(market, offer).ok:
            return Solved("local", attempt, offer)
    elif changed and (nothing := _without_energy(m, market, solution, options)) is not None:
        return Solved("local", nothing, _offer(m, market, nothing, changed))
    return Solved(solution.status, solution)


def _without_energy(
    m: Pyomo, market: Portfolio, solution: Solution, options: Options
) -> Solution | None:
    """Where utilities must all be 0 and the solver came near that, certify the exact point."""
    attempt = solution.unchecked()
    if attempt is None or market.fairness != "utility" or market.allowed_gap > 0:
        return None
    if np.any(attempt.values(m.energy) > 1e-3 * market.capacity.max()):
        return None
    free = [energy for energy in m.energy.values() if not energy.fixed]
    try:
        for energy in free:
            energy.fix(0.0)
        exact = solvers.solve(m, options)
    finally:
        for energy in free:
            energy.unfix()
    return exact if exact.ok else None


def solve_partitions(m: Pyomo, market: Portfolio, options: Options, changed: bool) -> Solved:
    """States that a user has fixed stay fixed. The best answer is left in the variables."""
    switches = [*m.idle.values(), *m.saturated.values()]
    free = [switch for switch in switches if not switch.fixed]
    choices = [_open_states(m, i) for i in m.consumers]
    total, rows = math.prod(map(len, choices)), []
    best, most, values = None, -math.inf, []
    try:
        for states in itertools.product(*choices):
            fix_states(m, states)
            _start(m, states)
            solved, profit = solve_whole(m, market, options, changed), math.nan
            if solved.offer is not None:
                sense = -solved.solution.sense
                profit = solved.solution.objective if changed else market.profit(solved.offer)
                if sense * profit > most:
                    best, most = solved, sense * profit
                    values = [(v, v.value) for v in m.component_data_objects(pyo.Var)]
            rows.append((", ".join(states), solved.status, profit))
            options.progress(len(rows), total)
            if solved.status == "time-limit":
                break
    finally:
        for switch in free:
            switch.unfix()
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
    partitions = pd.DataFrame(rows, columns=["states", "status", "profit"])
    status = _overall(set(partitions["status"]))
    return replace(best or solved, status=status, partitions=partitions)


def _open_states(m: Pyomo, i: str) -> list[str]:
    def allowed(state: str) -> bool:
        wanted = ((m.idle[i], state == "idle"), (m.saturated[i], state == "saturated"))
        return all(switch.value == on for switch, on in wanted if switch.fixed)

    if states := list(filter(allowed, STATES)):
        return states
    raise m.case.error(f"consumer {i} is fixed as both idle and saturated")


def _start(m: Pyomo, states: tuple[str, ...]) -> None:
    """A local solver starts inside the partition, whichever one was solved before."""
    for i, state in zip(m.consumers, states, strict=True):
        energy = m.capacity[i].value * STATES.index(state) / 2
        price = pyo.value(m.threshold[i] + slope_of(m)(m, i) * energy)
        for variable, value in ((m.energy[i], energy), (m.price[i], price), (m.premium[i], 0.0)):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
    for edge in (m.floor, m.ceiling):
        if not edge.fixed:
            edge.set_value(min(measure() for measure in m.measure.values()), skip_validation=True)


def _overall(statuses: set[str]) -> str:
    for status in ("time-limit", "unbounded"):
        if status in statuses:
            return status
    if statuses & {"optimal", "local"}:
        return "optimal" if statuses <= {"optimal", "infeasible"} else "local"
    return "infeasible" if statuses == {"infeasible"} else "not-converged"


def _offer(m: Pyomo, market: Portfolio, solution: Solution, changed: bool) -> Offer:
    capacity, case = market.capacity, market.case
    energy = np.clip(solution.values(m.energy), 0.0, capacity)
    energy[energy <= (1e-12 if solution.certificate else 1e-7) * capacity] = 0.0
    premium = np.zeros_like(energy)
    if case.has_partitions:
        paid = solution.values(m.premium) * np.round(solution.values(m.saturated))
        premium = np.where(paid > 1e-12 * market.slope * capacity, paid, 0.0)
    if case.fairness == "utility" and not changed:
        # Near zero a tolerance of 1e-9 in utility buys 4e-5 kWh, and profit that is not there.
        lowest = np.min(market.slope * energy**2 / 2 + premium * capacity)
        energy = np.minimum(energy, np.sqrt(2 * (lowest + market.allowed_gap) / market.slope))
    limit_price = 0.0 if case.max_energy is None else float(solution.duals(m.limit)[0])
    offer = market.offer(energy, premium, limit_price, _PRECISION)
    if not case.has_partitions:
        return offer
    if changed:
        return offer if _accepts(m, offer.price) else replace(offer, price=solution.values(m.price))
    if market.count @ energy >= market.limit * (1 - _PRECISION):
        # A partition's dual leaves out consumers who would change state, as all do at a limit of 0.
        least, most = limit_prices(market, offer)
        offer = replace(offer, limit_price=max(min(limit_price, most), least))
    return offer


def _accepts(m: Pyomo, prices: Vector) -> bool:
    """Move idle consumers' prices to their thresholds, unless a user's constraint forbids it."""
    moved = [*m.price.values(), m.floor, m.ceiling]
    before = [variable.value for variable in moved]
    for variable, price in zip(m.price.values(), prices.tolist(), strict=True):
        variable.set_value(price, skip_validation=True)
    measures = [measure() for measure in m.measure.values()]
    m.floor.set_value(min(measures), skip_validation=True)
    m.ceiling.set_value(max(measures), skip_validation=True)
    ranges = [(c.lb, c(), c.ub) for c in m.component_data_objects(pyo.Constraint, active=True)]
    ranges += [
        (old, v.value, old) if v.fixed else (v.lb, v.value, v.ub)
        for v, old in zip(moved, before, strict=True)
    ]
    low, value, high = np.array(ranges, dtype=float).T
    room = _PRECISION * (np.abs(value) + prices.max())
    if not np.any((value < low - room) | (value > high + room)):
        return True
    for variable, old in zip(moved, before, strict=True):
        variable.set_value(old, skip_validation=True)
    return False
