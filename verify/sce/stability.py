"""Theorem 1 and the primal-dual dynamics (6): simulations against the closed forms."""

import math

import numpy as np

from equigrid.models.sce.agents.dynamics import Dynamics
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.simulate import HORIZON, MOST_EXACT_AGENTS, simulate
from equigrid.solvers import Options
from equigrid.verify.claim import (
    Comparison,
    Evidence,
    Hypothesis,
    NotApplicable,
    simulated,
)
from equigrid.verify.sce.equations import decay_rates, error_matrix
from equigrid.verify.sce.resonance import resonance
from equigrid.verify.sce.theory import Theory

# A run that ends far from equilibrium refutes nothing unless it had the time to get there.
_SLOWEST_DECAY = 1e-7
_RESONANT_DURATION = 1000.0


def _within_precision(case: Sce, options: Options) -> bool:
    t = Theory(case)
    cap_is_near = t.regime == "no cap" or t.cap <= 1e6 * t.price_size
    return bool(cap_is_near and t.q.min() >= 1e-4 and t.q.max() <= 1e4)


CAN_SIMULATE = (
    Hypothesis[Sce](
        f"there are at most {MOST_EXACT_AGENTS} agents (a limit of this check)",
        lambda case, _: len(case.agents) <= MOST_EXACT_AGENTS,
    ),
    Hypothesis[Sce](
        "urgencies lie from 1e-4 to 1e4, and the cap within a million times the prices "
        "(a limit of this check)",
        _within_precision,
    ),
)
NOT_RESONANT = Hypothesis[Sce](
    "at most one agent has the urgency sqrt(2), and the agents do not all share a critical urgency",
    lambda case, _: resonance(Theory(case)) is None,
)


def _limits(case: Sce, options: Options) -> list[Comparison]:
    """From the case's own start and from a random one, as symmetry can hide a mode."""
    t, comparisons = Theory(case), []
    for start in dict.fromkeys([case.start, "random"]):
        run = simulated(simulate(case.replace(start=start), options))
        if case.duration is None and not run.ok and run.summary["time"] < HORIZON:
            raise NotApplicable("the simulation ends within its step limit (a limit of this check)")
        agents, when = run.tables["agents"], f"at time {run.summary['time']:.4g}, {start} start"
        comparisons += [
            t.energies(f"consumption {when}", t.x, agents["consumption"]),
            t.prices(f"the price {when}", t.price, run.summary["price"]),
            t.prices(f"the adjustment {when}", t.u, agents["adjustment"]),
        ]
    return comparisons


def convergence(case: Sce, options: Options) -> Evidence:
    t = Theory(case)
    if case.price_cap is not None and (mode := resonance(t)):
        return Evidence(
            _limits(case.replace(duration=_RESONANT_DURATION), options),
            "undamped mode",
            f"Here the urgency {mode.urgency:.7g} leaves an oscillation of period "
            f"{2 * math.pi / mode.frequency:.4g} undamped, which the proof's use of LaSalle's "
            "principle does not exclude. Such data are exceptional: see sce/theorem-1-corrected.",
        )
    if (decay := min(decay_rates(t))) < _SLOWEST_DECAY:
        raise NotApplicable(
            f"every mode decays at {_SLOWEST_DECAY:g} or faster, so that a simulation can tell "
            f"(a limit of this check; the slowest has {abs(decay):.1g})"
        )
    return Evidence(_limits(case.replace(duration=None), options), t.regime)


def primal_dual(case: Sce, options: Options) -> Evidence:
    return convergence(case.replace(price_cap=None), options)


def lyapunov(case: Sce, options: Options) -> Evidence:
    t, loop = Theory(case), Dynamics.of(case)
    matrix = loop.matrix.toarray()
    b = np.zeros((len(t.q), len(matrix)))
    b[:, loop.parts["x"]], b[:, loop.parts["u"]] = np.diag(t.q**0.5), np.diag(t.q**-0.5)
    run = simulated(simulate(case.replace(start="random", duration=50.0), options))
    v = run.tables["trajectory"]["lyapunov"].to_numpy()
    return Evidence(
        [
            Comparison("the matrix X", error_matrix(t), matrix, 1e-12),
            Comparison("its symmetric part against -B'B", -b.T @ b, (matrix + matrix.T) / 2, 1e-12),
            Comparison("V against its value a moment before", v[:-1], v[1:], 1e-9, "<=", v[0]),
            Comparison("the least mu", 0, run.tables["trajectory"]["mu"].min(), 0, ">="),
        ],
        "undamped mode" if resonance(t) else t.regime,
    )
