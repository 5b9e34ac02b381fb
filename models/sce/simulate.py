"""Simulate the market's dynamics, and measure them against the solver's equilibrium."""

import math
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.sce.agents.dynamics import Dynamics, controller_at_rest, market_at_rest
from equigrid.models.sce.agents.surplus import Baseline
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.dynamics import ExactSteps, Face, Stage, System, integrate, radau
from equigrid.solvers.programs.program import Vector

#: Exact steps need a dense eigendecomposition, whose cost grows with the cube of this number.
MOST_EXACT_AGENTS = 300
#: The time recorded at equal intervals. Later records grow ever further apart.
OPENING = 400.0
#: Where a run without a duration ends if it has not settled.
HORIZON = 1e9
_TOLERANCE = 1e-8
_MOST_TRACED_AGENTS = 12
_MOST_STEPS = 30_000
# Of the state's entries, this many are recorded at most, or stepped in a run without a duration.
_MOST_NUMBERS = 20_000_000


@dataclass(frozen=True, kw_only=True)
class _Converging(System):
    """Settled means still, and also near `rest`: a slow mode hardly moves while it is far off."""

    rest: Vector

    def distance(self, x: Vector) -> float:
        return float(np.max(np.abs(x - self.rest) / (self.scale + np.abs(self.rest))))

    def residual(self, x: Vector) -> float:
        distance = self.distance(x)
        return distance if distance > _TOLERANCE else max(distance, super().residual(x))


def simulate(case: Sce, options: Options) -> Result:
    case.refuse_floor("simulate")
    solved = solve(case, options)
    if not solved.ok:
        return solved
    dynamics, baseline = Dynamics.of(case), Baseline.of(case)
    system = _system(case, dynamics, solved)
    exact = ExactSteps() if len(case.agents) <= MOST_EXACT_AGENTS else None
    size = len(system.rest)
    run = integrate(
        system,
        _start(case, dynamics, system, baseline),
        _times(case.duration, size),
        options,
        until_settled=case.duration is None,
        tolerance=_TOLERANCE,
        accuracy=_TOLERANCE,
        # A run without a duration has to give up at some point, and large steps cost more.
        max_steps=sys.maxsize if case.duration else min(_MOST_STEPS, _MOST_NUMBERS // size),
        method=exact or radau,
    )
    market, agents = _history(case, dynamics, run.stages[0], system.rest)
    final = {name: run.state[part] for name, part in dynamics.parts.items()}
    summary, table, notes = baseline.report(
        final["x"], float(final["lambda"][0]), final.get("u", 0 * final["x"])
    )
    slowest = exact.slowest(Face(system, system.rest, _TOLERANCE)) if exact else None
    settled = run.status == "completed"
    summary |= {
        "regime": solved.summary["regime"],
        "settled": settled,
        "time": run.time,
        "peak_price": float(market["price"].max()),
        "decay_rate": None if slowest is None else abs(slowest.real),
    }
    if not settled:
        notes = [*run.notes, _why_unsettled(slowest, system.distance(run.state))]
    if len(case.agents) > _MOST_TRACED_AGENTS:
        notes.append(
            f"agent_trajectory follows {_MOST_TRACED_AGENTS} of the {len(case.agents):,} agents, "
            "from the least urgent to the most."
        )
    certificate = {
        "ok": settled,
        "distance": system.distance(run.state),
        "velocity": System.residual(system, run.state),
    }
    tables = {"agents": table, "trajectory": market, "agent_trajectory": agents}
    return Result(case.model, run.status, solved.solver, summary, tables, certificate, tuple(notes))


def _system(case: Sce, dynamics: Dynamics, solved: Result) -> _Converging:
    price, agents = solved.summary["price"], solved.tables["agents"]
    if solved.summary["regime"] == "cap binding":
        price = case.price_cap  # to the last digit, so that mu rests on its bound
    consumption, adjustment = agents["consumption"].to_numpy(), agents["adjustment"].to_numpy()
    rest = market_at_rest(case, consumption, price) | controller_at_rest(case, price, adjustment)
    energy = np.abs(consumption).max() or 1.0
    money = max(abs(price), np.abs(case.agents.linear_cost).max()) or 1.0
    scales = dict.fromkeys(("x", "epsilon"), energy) | dict.fromkeys(("rho", "lambda", "u"), money)
    return _Converging(
        dynamics.field,
        lambda _: dynamics.matrix,
        lower=dynamics.lower,
        scale=dynamics.state(scales, otherwise=max(energy, money)),
        rest=dynamics.state(rest),
    )


def _start(case: Sce, dynamics: Dynamics, system: System, baseline: Baseline) -> Vector:
    if case.start == "competitive":
        return dynamics.state(market_at_rest(case, baseline.demand(baseline.price), baseline.price))
    if case.start == "random":
        return system.scale * np.random.default_rng(case.seed).normal(size=len(dynamics.constant))
    return dynamics.state({})


def _times(duration: float | None, size: int) -> Vector:
    end, count = duration or HORIZON, int(np.clip(_MOST_NUMBERS / size / 2, 10, 4000))
    opening = np.linspace(0, min(end, OPENING), count + 1)
    return opening if end <= OPENING else np.r_[opening, np.geomspace(OPENING, end, count // 4)[1:]]


def _history(
    case: Sce, dynamics: Dynamics, stage: Stage, rest: Vector
) -> tuple[pd.DataFrame, pd.DataFrame]:
    series = {name: stage.states[:, part] for name, part in dynamics.parts.items()}
    market: dict[str, Vector] = {
        "time": stage.times,
        "price": series["lambda"][:, 0],
        "imbalance": series["x"].sum(axis=1) - case.agents.generation.sum(),
        **{name: series[name][:, 0] for name in ("nu", "mu") if name in series},
        "lyapunov": np.square(stage.states - rest).sum(axis=1) / 2,
    }
    ranks = np.linspace(0, len(case.agents) - 1, _MOST_TRACED_AGENTS).round().astype(int)
    traced = np.unique(np.argsort(case.agents.urgency, kind="stable")[ranks])
    agents = {
        "time": stage.times.repeat(len(traced)),
        "name": [case.agents.name[k] for k in traced] * len(stage.times),
        "consumption": series["x"][:, traced].ravel(),
        "adjustment": series["u"][:, traced].ravel() if "u" in series else 0.0,
    }
    return pd.DataFrame(market), pd.DataFrame(agents)


def _why_unsettled(slowest: complex | None, distance: float) -> str:
    if slowest is None:
        cause = (
            f"With more than {MOST_EXACT_AGENTS} agents every swing of the price is followed step "
            "by step, and the swings die out slowly; set duration to choose how far to go."
        )
    elif slowest.real == 0:
        period = f" of period {2 * math.pi / slowest.imag:.4g}" if slowest.imag else ""
        cause = f"These urgencies leave a mode{period} with no measurable damping."
    else:
        wait = math.log(max(distance / _TOLERANCE, math.e)) / -slowest.real
        cause = (
            f"The slowest mode decays at {-slowest.real:.2g} per unit of time, so settling may "
            f"take about {wait:.2g} more."
        )
    return f"{cause} The values shown are the last state; solve gives the equilibrium."
