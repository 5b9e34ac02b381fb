"""Lemmas 1 to 4 and Propositions 1 and 2: each Pyomo model's answer against the closed forms."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import splu

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.sce import formulation
from equigrid.models.sce.agents.dynamics import Dynamics
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.solve import solve
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, NoAnswer, answered
from equigrid.verify.sce.theory import Theory


def _solved(build: Callable[[Sce], Pyomo], case: Sce, options: Options) -> tuple[Pyomo, Solution]:
    m = build(case)
    solution = solvers.solve(m, options)
    if solution.status in ("infeasible", "unbounded"):
        raise NoAnswer(f"'{m.name}' has an optimum, but the solver found it {solution.status}.")
    return m, answered(solution)


def lemma_1(case: Sce, options: Options) -> Evidence:
    t, (m, welfare) = Theory(case), _solved(formulation.build_welfare, case, options)
    x, price = welfare.values(m.consumption), welfare.duals(m.balance)[0]
    reported = answered(solve(case, options))
    return Evidence(
        [
            t.energies("each agent's own optimum (2) at the price of (3)", t.phi(price), x),
            t.energies("mean demand against mean supply", t.a.mean(), x.mean()),
            t.prices("the only price that clears the market", t.competitive_price, price),
            t.prices(
                "the reported competitive price", price, reported.summary["competitive_price"]
            ),
            t.energies(
                "the reported competitive consumption",
                x,
                reported.tables["agents"]["competitive_consumption"],
            ),
        ],
        t.regime,
    )


def lemma_2(case: Sce, options: Options) -> Evidence:
    t, (m, sce) = Theory(case), _solved(formulation.build, case, options)
    reported = answered(solve(case, options, m))
    price, agents = reported.summary["price"], reported.tables["agents"]
    # The paper's multipliers have the opposite sign to duals.
    pi_1, pi_2, nu = (-sce.duals(part) for part in (m.cap, m.best_response, m.balance))
    return Evidence(
        [
            t.complementarity("(9)", price),
            t.prices("the price", t.price, price),
            t.energies("consumption (28b)", t.x, agents["consumption"]),
            t.prices("the adjustment (26)", t.u, agents["adjustment"]),
            t.prices("the multiplier of (8c), over each urgency (28a)", t.nu / t.q, nu / t.q),
            t.prices("the multipliers of (8b), by (26)", -t.u, pi_2),
            t.prices("the multiplier of (8a) per agent, by (26)", t.u.mean(), pi_1 / len(t.q)),
        ],
        t.regime,
    )


def lemma_3(case: Sce, options: Options) -> Evidence:
    t, (m, welfare) = Theory(case), _solved(formulation.build_welfare, case, options)
    d, dual = _solved(formulation.build_dual, case, options)
    price = dual.values(d.price)[0]
    return Evidence(
        [
            t.prices("the optimum of (14) against (29)", t.competitive_price, price),
            t.prices("the multiplier of (13) against (14)", price, welfare.duals(m.balance)),
            t.energies(
                "the optimum of (13) from (14)", t.phi(price), welfare.values(m.consumption)
            ),
        ],
        t.regime,
    )


def lemma_4(case: Sce, options: Options) -> Evidence:
    t, (m, relaxed) = Theory(case), _solved(formulation.build_relaxed, case, options)
    d, dual = _solved(formulation.build_capped_dual, case, options)
    price, multiplier = dual.values(d.price)[0], -relaxed.duals(m.balance)[0]
    shortfall, count = t.excess_demand(price), len(t.q)
    return Evidence(
        [
            t.complementarity("(15)", price),
            t.complementarity("(16)", multiplier),
            t.prices("the multiplier of (16) against (15)", price, multiplier),
            t.energies("y from (15)", t.phi(price), relaxed.values(m.demand)),
            t.energies("s per agent", shortfall / count, relaxed.values(m.shortfall) / count),
            t.energies("(31a) per agent", shortfall / count, -dual.duals(d.cap) / count),
            Comparison(
                "the multiplier of s >= 0",
                t.cap - price,
                relaxed.bound_duals(m.shortfall),
                scale=max(t.price_size, t.cap),
            ),
        ],
        t.regime,
    )


def proposition_1(case: Sce, options: Options) -> Evidence:
    t, (m, sce) = Theory(case), _solved(formulation.build, case, options)
    r, relaxed = _solved(formulation.build_relaxed, case, options)
    x, nu = sce.values(m.consumption), -sce.duals(m.balance)[0]
    y, s = relaxed.values(r.demand), relaxed.values(r.shortfall)[0]
    column = t.q**-2  # of M, above a corner that is its sum
    return Evidence(
        [
            t.prices("the prices of (9) and (16)", sce.values(m.price), -relaxed.duals(r.balance)),
            t.energies("y by (17)", x + column * nu, y),
            t.energies("s per agent by (17)", column.mean() * nu, s / len(y)),
            t.energies("(28b) by the inverse of M", t.x, y - column * s / column.sum()),
        ],
        t.regime,
    )


def proposition_2(case: Sce, options: Options) -> Evidence:
    t, loop = Theory(case), Dynamics.of(case)
    x, price, u = (loop.parts[name] for name in ("x", "lambda", "u"))
    found = _equilibria(loop, t)
    comparisons = [Comparison("equilibria found", 1, len(found), 0, ">=")]
    for rest in found:
        comparisons += [
            t.energies("consumption at rest", t.x, rest[x]),
            t.prices("the price at rest", t.price, rest[price]),
            t.prices("the adjustment at rest", t.u, rest[u]),
        ]

    m, kkt = _solved(formulation.build_decentralised, case, options)
    optimum = loop.state(
        {
            "x": kkt.values(m.consumption),
            "rho": -kkt.duals(m.own_balance),
            "epsilon": kkt.values(m.purchase),
            "lambda": -kkt.duals(m.balance),
            "u": kkt.values(m.adjustment),
            "pi": -kkt.duals(m.sharing),
            "nu": kkt.values(m.scarcity),
            "mu": kkt.bound_duals(m.scarcity),
        }
    )
    for rest in found:
        size = _sizes(loop, t) + np.abs(rest)
        label = "the whole state at rest against the optimum and multipliers of (24), scaled"
        comparisons.append(Comparison(label, rest / size, optimum / size))
    return Evidence(comparisons, t.regime)


def _equilibria(loop: Dynamics, t: Theory) -> list[Vector]:
    """All of them. By (33h) mu or nu is 0, and either choice leaves a regular linear system."""
    found, slack = [], 1e-9 * _sizes(loop, t)
    nu, mu = loop.parts["nu"].start, loop.parts["mu"].start
    for unknowns in (mu, mu + 1):  # mu comes last
        rest = np.zeros(len(loop.constant))
        factors = splu(loop.matrix[:unknowns, :unknowns].tocsc())
        for _ in range(3):  # refinement, as the entries differ widely in size
            rest[:unknowns] -= factors.solve(loop.field(rest)[:unknowns])
        if rest[nu] >= -slack[nu] and rest[mu] >= -slack[mu]:
            found.append(rest)
    return found


def _sizes(loop: Dynamics, t: Theory) -> Vector:
    """How far each entry of the equilibrium moves with a typical change of price."""
    pi = t.price_size / t.q**2
    sizes = {"x": t.energy_size, "epsilon": t.energy_size, "pi": pi, "mu": pi.sum()}
    return loop.state({**sizes, "nu": t.price_size * t.q.min()}, otherwise=t.price_size)
