"""Every figure of `simulate` for the bidding game, from the inputs and the result tables alone.

The histories hold the whole state, so (12) is integrated afresh from one record to the next. Each
stage's equilibrium is a dispatch whose KKT conditions are checked here.
"""

from itertools import pairwise

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.solve import solve
from equigrid.models.nash.inputs import Nash
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.claim import NotApplicable, answered
from equigrid.verify.dispatch.grid import Grid
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.program import Program
from equigrid.verify.nash.accounts import audit_overloads, efficient_bids
from equigrid.verify.nash.cases import after_events
from equigrid.verify.nash.equations import Loop, State, swing
from equigrid.verify.nash.hour import Hour
from equigrid.verify.nash.physics import secure_angles, strengths, virtual_limits

_STATE = (
    *("line_history.angle", "bus_history.frequency", "generator_history.bid"),
    *("generator_history.output", "line_history.virtual_flow", "bus_history.price"),
)
# Of each stage, the steps between records that are integrated: this many over the state's size.
_EFFORT, _MOST_STEPS, _LONGEST_STEP = 1000, 8, 5.0
# Without a duration: the seconds after the last event that are recorded evenly, and the multiple
# of that time at which a run gives up.
_EVEN, _PATIENCE = 20.0, 100


def history(result: Result, figure: str, stage: int | None = None) -> Vector:
    """A row for each moment of a stage, by default the last."""
    table, column = figure.split(".")
    rows, moments = result.tables[table], result.tables["lyapunov"]["stage"]
    stage = stage or moments.max()
    return (
        rows[column][rows["stage"] == stage].to_numpy(float).reshape((moments == stage).sum(), -1)
    )


def states_of(result: Result, stage: int | None = None) -> State:
    degrees, *others = (history(result, figure, stage) for figure in _STATE)
    return State(np.radians(degrees), *others)


def can_simulate(case: Nash) -> bool:
    smooth = np.all(case.generators.cost_slope > 0) and not len(case.cost_points)
    return bool(smooth) and case.shed_cost is None and len(Grid(case).reference) == 1


def audit(case: Nash, result: Result, options: Options) -> Ledger:
    ledger = Ledger(result, "simulate")
    moments = np.unique(case.events.time[case.events.time < (case.duration or np.inf)]).tolist()
    lines = case.lines.given() | {"limit": virtual_limits(case)}
    virtual = case.replace(lines=lines, tightening="none", network="transport")
    markets = [after_events(virtual, before) for before in [*moments, case.duration or np.inf]]
    highest = max(np.abs(Grid(market).demand).sum() for market in markets)
    strength = np.nan_to_num(strengths(case), nan=3 * highest or 1.0)
    ledger.noted("were given a strength", bool(np.isnan(strengths(case)).any()))

    times, horizon = _times(ledger, case, moments)
    loops = [_loop(ledger, case, market, strength, options) for market in markets[: len(times)]]
    _labels(ledger, loops, times)
    if not all(comparison.holds for comparison in ledger.comparisons):
        return ledger  # the histories cannot be read as states
    stages = [states_of(result, number) for number in range(1, len(times) + 1)]
    _starts(ledger, case, loops, stages)
    for loop, stage, recorded in zip(loops, stages, times, strict=True):
        _motion(ledger, loop, np.hstack(stage), recorded)
    _derived(ledger, loops, stages)
    _ending(ledger, case, loops[-1], stages[-1].last, horizon)
    ledger.noted("Nothing happens", not moments and not case.disturbance)
    ledger.noted("were left out", len(moments) < len(np.unique(case.events.time)))
    return ledger


def _times(ledger: Ledger, case: Nash, moments: list[float]) -> tuple[list[Vector], float]:
    """The moments that each stage should record up to the reported end, and the latest end."""
    grid = np.linspace(0, case.duration or max(moments, default=0) + _EVEN, case.samples)
    if case.duration is None:
        grid = np.r_[grid, grid[-1] * np.geomspace(1, _PATIENCE, case.samples)[1:]]
    end = float(ledger["time"])
    cut_short = any("it stopped at time" in note for note in ledger.result.notes)
    early = case.duration is None and ledger.result.summary["settled"]
    ledger.within(
        "time", 0 if cut_short else max(moments, default=0) if early else grid[-1], grid[-1]
    )
    edges = [0.0, *(moment for moment in moments if moment < end), end]
    times = [np.unique(np.r_[a, grid[(a < grid) & (grid < b)], b]) for a, b in pairwise(edges)]
    return times, np.inf if cut_short else grid[-1]


def _loop(ledger: Ledger, case: Nash, market: Nash, strength: Vector, options: Options) -> Loop:
    optimum = Optimum(Program(market), answered(solve(market, options)))
    ledger.include(optimum.conditions())
    p = Hour(optimum)
    physical = Grid(case)  # whose phase shifts count, whatever the operator's network is
    if (across := secure_angles(physical, strength, p.flow)) is None or np.isnan(p.price).any():
        raise NotApplicable("each stage has a price at every bus, and angles below 90 degrees")
    rest = State(across, 0 * p.price, efficient_bids(market, p)[2], p.output, p.flow, p.price)
    return Loop(case, market, strength, rest)


def _labels(ledger: Ledger, loops: list[Loop], times: list[Vector]) -> None:
    numbers = np.arange(len(loops)) + 1
    rosters: dict[str, list[tuple[str, ...]]] = {
        "generator_history": [loop.case.generators.name for loop in loops],
        "bus_history": [loop.case.buses.name for loop in loops],
        "line_history": [loop.case.lines.name for loop in loops],
        "lyapunov": [("",)] * len(loops),
    }
    for table, roster in rosters.items():
        stages = list(zip(times, roster, strict=True))
        ledger.same(f"{table}.stage", numbers.repeat([len(t) * len(names) for t, names in stages]))
        ledger.equal(f"{table}.time", np.concatenate([t.repeat(len(n)) for t, n in stages]))
        if table != "lyapunov":
            ledger.same(f"{table}.name", [name for t, names in stages for name in names * len(t)])
    ledger.same("stages.stage", numbers)
    ledger.equal("stages.start", [t[0] for t in times])
    ledger.equal("stages.end", [t[-1] for t in times])


def _starts(ledger: Ledger, case: Nash, loops: list[Loop], stages: list[State]) -> None:
    """The run starts at the equilibrium, but for the disturbance, and goes on through events."""
    loop, lines = loops[0], len(case.lines)
    shift = np.abs(np.hstack(stages[0])[0] - np.concatenate(loop.rest)) / loop.size
    shift[:lines] /= 2  # both ends of a line are turned
    ledger.require("the first state's disturbance", case.disturbance, shift, "<=")
    if case.disturbance and len(shift) >= 20:  # so many draws are not all in the lower half
        ledger.require("its largest entry", case.disturbance / 2, shift.max(), ">=")
    for (before, ended), (loop, begun) in pairwise(zip(loops, stages, strict=True)):
        stays = np.isin(before.case.generators.name, loop.case.generators.name)
        kept = np.hstack(ended._replace(bid=ended.bid[:, stays], output=ended.output[:, stays]))
        ledger.require("the state across an event", 0, (np.hstack(begun)[0] - kept[-1]) / loop.size)


def _motion(ledger: Ledger, loop: Loop, states: Vector, times: Vector) -> None:
    inside = np.clip(states, loop.low, loop.high)
    ledger.require("the state within its bounds", 0, (states - inside) / loop.size, covers=_STATE)
    # Most happens soon after an event, so the steps that are tried thin out.
    short = np.flatnonzero(np.diff(times) <= _LONGEST_STEP)
    count = min(_MOST_STEPS, _EFFORT // len(loop.size), len(short))
    for k in short[np.unique(np.geomspace(1, max(len(short), 1), count).astype(int)) - 1]:
        miss = (states[k + 1] - loop.after(states[k], times[k + 1] - times[k])) / loop.size
        ledger.require(f"the state at {times[k + 1]:g} s, by (12)", 0, miss, tolerance=1e-4)


def _derived(ledger: Ledger, loops: list[Loop], stages: list[State]) -> None:
    run = list(zip(loops, stages, strict=True))
    power = max(loop.power for loop in loops)
    physical = [(loop.strength * np.sin(s.across)).ravel() for loop, s in run]
    loads = [np.tile(loop.grid.demand, len(s.price)) for loop, s in run]
    ledger.equal("line_history.physical_flow", np.concatenate(physical), power)
    ledger.equal("bus_history.load", np.concatenate(loads), power)

    energy = np.concatenate([loop.lyapunov(s) for loop, s in run])
    least_size = 1e-6 * float(loops[0].strength.sum() + power)  # of the cosines that cancel in V
    ledger.equal("lyapunov.lyapunov", energy, max(energy.max(), least_size), 1e-5)
    off = [np.abs(s.frequency[-1]).max() for s in stages]
    errors = [np.max(np.abs(s.output[-1] - loop.rest.output), initial=0.0) for loop, s in run]
    ledger.equal("stages.max_frequency_deviation", off, max(off) or 1.0)
    ledger.equal("max_frequency_deviation", off[-1], off[-1] or 1.0)
    ledger.equal("stages.dispatch_error", errors, power, 1e-8)
    ledger.equal("dispatch_error", errors[-1], power, 1e-8)
    peak = max(np.abs(s.frequency).max() for s in stages)
    ledger.equal("peak_frequency_deviation", peak, peak or 1.0)
    ledger.noted("passed 90 degrees", any(np.any(np.abs(s.across) > np.pi / 2) for s in stages))


def _ending(ledger: Ledger, case: Nash, loop: Loop, end: State, horizon: float) -> None:
    g, (inertia, damping) = loop.case.generators, swing(case)
    physical = loop.strength * np.sin(end.across)
    names = {"generators": g.name, "buses": case.buses.name, "lines": case.lines.name}
    for table, roster in names.items():
        ledger.same(f"{table}.name", roster)
    ledger.same("generators.bus", g.bus)
    for figure, values in {
        "generators.output": end.output,
        "generators.bid": end.bid,
        "generators.optimal_output": loop.rest.output,
        "buses.load": loop.grid.demand,
        "buses.price": end.price,
        "buses.inertia": inertia,
        "buses.damping": damping,
        "lines.virtual_flow": end.flow,
        "lines.physical_flow": physical,
        "lines.limit": case.lines.limit,
        "lines.strength": loop.strength,
    }.items():
        ledger.equal(figure, values)
    audit_overloads(ledger, case, physical, case.tolerance)

    distance, settled = loop.distance(end), bool(ledger["settled"])
    ledger.require("the certificate's distance", distance, ledger.certified("distance"))
    on_the_border = abs(distance - case.tolerance) < 1e-8
    ledger.same("settled", horizon < np.inf and distance <= case.tolerance, not on_the_border)
    ledger.require("the status says whether it settled", settled, ledger.result.ok)
