"""The accounts of `solve`: the optimality conditions of (15), and every figure that follows."""

import re

import numpy as np
import scipy.sparse as sp

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.fairplay.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.claim import answered
from equigrid.verify.fairplay.grid import least
from equigrid.verify.fairplay.reference import Conditions, Reference, conditions_of
from equigrid.verify.fairplay.setting import Setting

_MOST_BUSES_TRACED = 300


def shared_figures(ledger: Ledger, setting: Setting) -> None:
    """The names and notes that `solve` and `simulate` have in common."""
    case = setting.case
    ledger.same("nodes.name", list(case.buses.name))
    ledger.same("tiers.name", list(case.tiers.name))
    ledger.equal("tiers.weight", case.tiers.weight)
    for column in ("name", "from_bus", "to_bus"):
        ledger.same(f"lines.{column}", list(getattr(case.lines, column)))
    ledger.noted("that has no max_output", setting.unlimited and case.supply_ratio is None)
    ledger.noted(f"{setting.injected.sum():g} MW of negative load", bool(setting.injected.any()))
    ledger.noted("min_output is left out", bool(case.generators.min_output.any()))
    ledger.noted("shed_cost is left out", case.shed_cost is not None)


def by_node_and_tier(ledger: Ledger, case: FairPlay, table: str, times: int = 1) -> None:
    ledger.same(f"{table}.node", [n for n in case.buses.name for _ in case.tiers.name] * times)
    ledger.same(f"{table}.tier", list(case.tiers.name) * len(case.buses) * times)


def share(part: Vector, whole: Vector) -> Vector:
    """NaN where there is no whole."""
    return part / np.where(whole > 0, whole, np.nan)


def lowest(values: Vector) -> float:
    return float(np.fmin.reduce(values, initial=np.nan))


def solved(case: FairPlay, options: Options) -> Ledger:
    s, ledger = Setting(case), Ledger(solve(case, options))
    x, grid = conditions_of(s), s.grid
    if ledger.result.status == "infeasible":
        lacking = grid.shortfall(x.essential[None], x.supply[None])[0]
        told = re.findall(r"it takes (\S+) MW more", " ".join(ledger.result.notes))
        ledger.require("essential load cannot be served", True, lacking > 1e-9 * s.size)
        if told or not grid.shift.any():
            more = grid.shortfall(x.essential[None], x.supply[None], spill=0)[0]
            ledger.require(
                "the MW more that it takes", more, sum(map(float, told)), "==", more, 1e-5
            )
        return ledger

    answered(ledger.result)
    shared_figures(ledger, s)
    by_node_and_tier(ledger, case, "allocations")
    served, flow = ledger["allocations.allocation"].reshape(x.demand.shape), ledger["lines.flow"]
    _optimality(ledger, s, x, served)
    ledger.equal("nodes.supply", x.supply, s.size)
    ledger.equal("nodes.essential", x.essential, s.size)
    for table, axis in (("nodes", 1), ("tiers", 0), ("allocations", ())):
        demand, allocation = x.demand.sum(axis).ravel(), served.sum(axis).ravel()
        ledger.equal(f"{table}.demand", demand, s.size)
        ledger.equal(f"{table}.allocation", allocation, s.size)
        ledger.equal(f"{table}.delivery_ratio", share(allocation, demand))
    ledger.equal("lines.loading", grid.loading(flow))

    regime = "scarce" if (x.demand - served > 1e-7 * s.size).any() else "ample"
    per_unit = served / s.base
    potential = (case.regularisation / 2 * per_unit**2 - case.tiers.weight * per_unit).sum()
    q = abs(1 - s.step * case.regularisation)
    ledger.same("regime", regime + ", congested" * bool(ledger["lines.shadow_price"].any()))
    ledger.equal("potential", potential)
    ledger.equal("demand", x.demand.sum(), s.size)
    ledger.equal("allocation", served.sum(), s.size)
    ledger.equal("min_delivery_ratio", lowest(share(served.sum(axis=1), x.demand.sum(axis=1))))
    ledger.equal("max_loading", grid.loading(flow).max(initial=0))
    ledger.equal("step_size", s.step)
    ledger.equal("contraction", q)
    ledger.noted("however much supply there is", bool((x.demand > s.ideal).any()))
    if s.nodes <= _MOST_BUSES_TRACED:
        path = Reference(s, options).path(x.demand, x, case.iterations) / s.base
        distance, unit = np.linalg.norm(path - per_unit, axis=(1, 2)), s.size / s.base
        moves = np.linalg.norm(np.diff(path, axis=0), axis=(1, 2))
        ledger.same("iterations.iteration", np.arange(len(path)))
        ledger.equal("iterations.step", np.r_[np.nan, moves], unit)
        ledger.equal("iterations.distance", distance, unit)
        ledger.equal("iterations.bound", distance[0] * q ** np.arange(len(path)), unit)
    return ledger


def _optimality(ledger: Ledger, s: Setting, x: Conditions, served: Vector) -> None:
    """(15) is convex, so a feasible point with these multipliers is its solution."""
    case, grid, weight = s.case, s.grid, s.case.tiers.weight.max()
    generation, flow = ledger["nodes.generation"], ledger["lines.flow"]
    worth, shadow = ledger["nodes.marginal_weight"], ledger["lines.shadow_price"]
    injections = generation - x.essential - served.sum(axis=1)
    for label, miss in grid.misses(injections[None], flow[None]).items():
        ledger.require(label, 0, miss, "<=", s.size, covers=["lines.flow"])
    gain = case.tiers.weight - case.regularisation * served / s.base - worth[:, None]
    for figure, value, most, pull in (
        ("allocations.allocation", served, x.demand, gain),
        ("nodes.generation", generation, x.supply, worth),
    ):
        best = np.clip(value + pull / weight * s.size, 0, most)
        label = f"{figure} is the best within its limits at the marginal weights"
        ledger.require(label, best, value, scale=s.size, covers=[figure, "nodes.marginal_weight"])
    ledger.savings(weight)
    ledger.require("a shadow price is not negative", 0, shadow, ">=", weight)
    idle = np.minimum(shadow / weight, (grid.limit - np.abs(flow)) / s.size)
    ledger.require("only a full line has one", 0, idle, "<=", covers=["lines.shadow_price"])
    if grid.lines:
        unexplained = _unexplained(s, grid.with_ties(injections[None], flow)[0], worth, shadow)
        ledger.require("shadow prices explain the marginal weights", 0, unexplained, scale=weight)


def _unexplained(s: Setting, flow: Vector, worth: Vector, shadow: Vector) -> float:
    """A MW more on a line gains the difference of worth, less what limits and loops charge."""
    grid, (low, high), close = s.grid, s.grid.angle_range, 1e-6 * s.size
    gain, one = -(grid.carried @ worth), sp.eye_array(grid.lines)
    # The charge of a limit is its shadow price, and that of a binding angle limit may be any.
    closed = grid.limit <= close
    shadow = np.where(grid.conducts, shadow, 0)
    at_most = np.where(closed, shadow, shadow * np.sign(flow))
    at_least = np.where(closed, -shadow, at_most)
    at_most[flow >= high - close] = np.inf
    at_least[flow <= low + close] = -np.inf
    loops = np.where(grid.follows_angles, np.inf, 0)
    reactance = sp.diags_array(grid.reactance / (np.abs(grid.reactance).max() or 1))
    blocks = [[one, reactance, one, -one], [None, grid.across.T, None, None]]
    cost = np.repeat([0, 0, 1, 1], grid.lines)
    solution = least(
        cost,
        np.r_[np.c_[at_least, at_most], np.c_[-loops, loops], [[0, np.inf]] * 2 * grid.lines],
        A_eq=sp.block_array(blocks),
        b_eq=np.r_[gain, np.zeros(grid.nodes)],
    )
    return float(cost @ solution)
