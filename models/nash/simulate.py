"""Run the closed loop (12) through a case's events, and compare it with the solver's equilibria."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from equigrid import solvers
from equigrid.data.result import Result
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.solve import report
from equigrid.models.nash.bidding.efficient_bids import efficient_bids
from equigrid.models.nash.formulation import build
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.loop.dynamics import ClosedLoop, State
from equigrid.models.nash.loop.scenario import grid_of, markets, require_dynamics, swing_of
from equigrid.models.nash.loop.tables import Run, tables_of
from equigrid.models.nash.physics.flows import overloads, too_weak
from equigrid.solvers import Options
from equigrid.solvers.dynamics import Event, System, Trajectory, integrate
from equigrid.solvers.programs.program import Vector

# Without a duration: the seconds after the last event that are recorded evenly, the multiple of
# that time at which the run gives up, and how much nearer than `tolerance` it tries to come.
_EVEN, _PATIENCE, _NEARER = 20.0, 100, 1e-3
_MOST_RECORDED = 20_000_000
# V may rise by this share of its size through the error of integration alone.
_RISE = 1e-6


def simulate(case: Nash, options: Options) -> Result:
    network = Network.of(case)
    require_dynamics(case, network)
    stages = markets(case)
    grid, notes = grid_of(case, network, list(stages.values()))
    inertia, damping = swing_of(case, network)
    loops = []
    for time, market in stages.items():
        when = f" from {time:g} s on" if time >= 0 else " at the start"
        m = build(market)
        solution = solvers.solve(m, options)
        if not solution.ok:
            failed = report(market, m, solution, options)
            return replace(failed, notes=(f"No equilibrium was found{when}.", *failed.notes))
        solution = solution.for_an_increase(m.balance)[0]
        bids, flow = efficient_bids(market, m, solution), solution.values(m.flow)
        if np.any(bids.bid < 0):
            raise case.error(f"the efficient bids are negative{when}, and the game's cannot be")
        angles, weak = grid.angles(flow)
        if weak.any():
            raise too_weak(case, grid, angles, weak, when)
        rest = State(angles, 0 * angles, bids.bid, bids.output, flow, solution.duals(m.balance))
        loops.append(ClosedLoop(market, grid, inertia, damping, rest))

    moments, first = list(stages)[1:], loops[0]
    shift = np.random.default_rng(case.seed).uniform(-1, 1, len(first.scale))
    trajectory = integrate(
        first.system(),
        first.rest.vector + case.disturbance * first.scale * shift,
        _times(case, max(moments, default=0.0), len(shift)),
        options,
        events=[
            Event(time, partial(_carried_over, *pair))
            for time, pair in zip(moments, pairwise(loops), strict=True)
        ],
        until_settled=case.duration is None,
        tolerance=case.tolerance * (_NEARER if case.duration is None else 1),
        max_steps=50_000,
    )
    run = list(zip(loops, trajectory.stages, strict=False))
    return _result(case, trajectory, run, notes + _scope_notes(case, moments))


def _times(case: Nash, last_event: float, size: int) -> Vector:
    if case.samples * size > _MOST_RECORDED:
        raise case.error(f"record at most {_MOST_RECORDED // size:,} samples of a grid this large")
    even = np.linspace(0, case.duration or last_event + _EVEN, case.samples)
    if case.duration:
        return even
    return np.r_[even, even[-1] * np.geomspace(1, _PATIENCE, case.samples)[1:]]


def _carried_over(before: ClosedLoop, after: ClosedLoop, x: Vector) -> tuple[System, Vector]:
    """A generator that leaves takes its bid and its output out of the state."""
    state, stays = before.split(x), np.isin(before.case.generators.name, after.case.generators.name)
    return after.system(), state._replace(bid=state.bid[stays], output=state.output[stays]).vector


def _result(case: Nash, trajectory: Trajectory, run: Run, notes: list[str]) -> Result:
    tables, (loop, last) = tables_of(case, run), run[-1]
    stages, end = tables["stages"], loop.split(trajectory.state)
    energies = [loop.lyapunov(stage.states) for loop, stage in run]
    size = max(*map(np.max, energies), float(loop.lyapunov(loop.rest.vector + 1e-3 * loop.scale)))
    rise = max(float(np.max(np.diff(energy), initial=0.0)) for energy in energies) / size
    settled = trajectory.finished and last.residual <= case.tolerance
    summary = {
        "settled": settled,
        "time": trajectory.time,
        "max_frequency_deviation": float(stages["max_frequency_deviation"].iloc[-1]),
        "dispatch_error": float(stages["dispatch_error"].iloc[-1]),
        "peak_frequency_deviation": float(tables["bus_history"]["frequency"].abs().max()),
    }
    status: str = "completed" if settled else trajectory.status
    if not trajectory.finished:
        notes = [*trajectory.notes, *notes]
    elif not settled:
        notes.insert(
            0,
            f"The simulation did not settle by {trajectory.time:g} s: outputs are up to "
            f"{summary['dispatch_error']:.3g} MW from the optimum and the frequency is off by "
            f"{summary['max_frequency_deviation']:.3g} rad/s. Try a longer duration.",
        )
    elif rise > _RISE:
        status = "not-converged"
        notes.insert(0, f"The integration is not to be trusted: V rose by a share of {rise:.1e}.")
    if (tables["line_history"]["angle"].abs() > 90).any():
        notes.append("The angle across a line passed 90 degrees, where Theorem 5.4 ends.")
    notes += overloads(case, loop.grid.flows(end.angle), slack=case.tolerance)
    certificate = {"ok": status == "completed", "distance": last.residual, "lyapunov_rise": rise}
    return Result(case.model, status, "radau", summary, tables, certificate, tuple(notes))


def _scope_notes(case: Nash, moments: list[float]) -> list[str]:
    g = case.generators
    remarks = {
        "Nothing happens: the run starts at the equilibrium. Add events, or set a disturbance.": (
            not moments and not case.disturbance
        ),
        "Events at or after the end of the duration were left out.": (
            len(moments) < len(set(case.events.time))
        ),
        "In the closed loop the operator's flows do not follow angles, so it settles at the "
        'dispatch of network = "transport", not of "dc".': case.is_dc,
        "Outputs are kept between min_output and max_output, which Theorem 5.4 does not cover. "
        "Use solve to see whether the bids are a Nash equilibrium.": (
            np.isfinite(g.max_output).any() or g.min_output.any()
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]
