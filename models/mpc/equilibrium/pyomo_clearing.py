"""The operator's Pyomo model in the game: as a second opinion, or as changed by a user."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.mpc.formulation import build
from equigrid.models.mpc.window.market import Window
from equigrid.models.mpc.window.outcome import Play
from equigrid.models.parts import assign, current
from equigrid.solvers import Options, Solution
from equigrid.solvers.iterative import find_fixed_point
from equigrid.solvers.programs.program import Program, Vector

_SUPPLIER_DATA = ("min_output", "max_output", "ramp_up", "ramp_down", "initial_output")


class NoClearing(Exception):
    """The solver found no clearing of the bids."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution


def market_in(m: Pyomo, market: Window) -> Window:
    """`market` with the present values of the model's parameters."""
    values: dict[str, Any] = {name: current(m.component(name))[:, None] for name in _SUPPLIER_DATA}
    if market.clearing != "standard":
        values["efficiency_floor"] = m.efficiency_floor.value
    return replace(market, demand=current(m.demand), **values)


def is_plain(m: Pyomo, play: Play) -> bool:
    """Whether the model is the paper's clearing of this play's market, and nothing else."""

    def program(model: Pyomo) -> Program:
        _load(model, play)
        return solvers.program_of(model)

    def same(mine: Any, theirs: Any) -> bool:
        if sp.issparse(mine):
            return mine.shape == theirs.shape and (mine != theirs).nnz == 0
        if isinstance(mine, np.ndarray):
            return np.array_equal(mine, theirs)
        return all(same(getattr(mine, f.name), getattr(theirs, f.name)) for f in fields(mine))

    return same(program(m), program(build(play.market)))


def second_opinion(m: Pyomo, play: Play, options: Options) -> tuple[Solution, float]:
    """A solver's clearing of the play's bids, and the share by which its objective differs."""
    theirs, solution = clear(m, play, options)
    if play.market.clearing == "summarising":
        # Without convexity a solver may stop at a worse point, which says nothing against ours.
        shrinking = (np.log(1 + p.market.efficiency_floor - p.cost_ratio) for p in (play, theirs))
        return solution, float(np.mean(np.subtract(*shrinking)))
    return solution, float(abs(play.cost.sum() - theirs.cost.sum()) / play.turnover)


def clear(m: Pyomo, start: Play, options: Options) -> tuple[Play, Solution]:
    """Solve the model at the bids of `start`. Raises NoClearing."""
    market = start.market
    _load(m, start)
    local = market.clearing == "summarising" and options.solver == "auto"
    solution = solvers.solve(m, options.using("ipopt") if local else options)
    if not solution.ok:
        raise NoClearing(solution)
    weight = np.ones(len(market.demand))
    if market.clearing == "stabilised":
        weight = 1 - market.efficiency_floor * solution.duals(m.stability)
    elif market.clearing == "summarising":
        weight = solution.duals(m.area_under_bids)
    output = solution.values(m.output).reshape(start.bids.shape)
    price = np.maximum(solution.duals(m.balance), 0) / np.maximum(weight, 1e-100)
    play = Play(market, start.bids, output, price, np.ones(len(price)), weight)
    if market.clearing == "summarising":
        # Part of the dual is the objective's own weight. Only the rest is owed to (14d).
        factors = 1 + market.efficiency_floor - play.cost_ratio
        own = factors.prod() / factors * play.cost_ratio / play.cost
        play = replace(play, base=own, emphasis=weight / own)
    slack = play.cost_ratio > market.efficiency_floor + 1e-6
    return replace(play, emphasis=np.where(slack, 1.0, play.emphasis)), solution


def settle_changed(m: Pyomo, start: Play, options: Options) -> tuple[Play, Solution]:
    """Accelerated Jacobi rounds, which ask nothing of the clearing but its prices."""
    market = start.market

    def one_round(level: Vector) -> tuple[Vector, Play]:
        bids = market.best_bids(market.typical_price * np.expm1(level))[0]
        play = clear(m, replace(start, bids=bids), options)[0]
        return np.log1p(play.price / market.typical_price), play

    found = []
    for damping in (0.5, 0.1):
        level = np.log1p(start.price / market.typical_price)
        found.append(find_fixed_point(one_round, level, options, 150, damping, 1e-10))
        if found[-1][1] <= 1e-8:
            break
    return clear(m, min(found, key=lambda attempt: attempt[1])[0], options)


def _load(m: Pyomo, play: Play) -> None:
    """Put the bids into the model, and the play as the point where a local search starts."""
    market = play.market
    assign(m.bid_slope, play.bids)
    assign(m.demand, market.demand)
    assign(m.initial_output, market.initial_output)
    if market.clearing != "standard":
        assign(m.ideal_cost, play.ideal_cost)
    if market.clearing == "summarising":
        state = np.append(1.0, np.cumprod(1 + market.efficiency_floor - play.cost_ratio))
        starts = [(m.output, play.output), (m.area, play.cost), (m.efficiency, play.cost_ratio)]
        for variable, numbers in (*starts, (m.state, state)):
            for entry, number in zip(variable.values(), numbers.ravel().tolist(), strict=True):
                if not entry.fixed:
                    entry.set_value(number, skip_validation=True)
