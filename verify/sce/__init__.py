"""Claims about the socially acceptable competitive equilibrium."""

from dataclasses import replace
from functools import partial

from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.simulate import simulate
from equigrid.models.sce.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import accounts_claim, own_check
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, answered
from equigrid.verify.sce import cases, equilibrium, floor, players, proofs, stability
from equigrid.verify.sce.accounts import changed_model, recompute
from equigrid.verify.sce.theory import Theory

_PAPER = "Shomalzadeh and Monshizadeh, Towards a Socially Acceptable Competitive Equilibrium"
_CAPPED = Hypothesis[Sce]("there is a price cap", lambda case, _: case.price_cap is not None)
_NO_FLOOR = Hypothesis[Sce](
    "no agent has a min_consumption, as in the paper", lambda case, _: not Theory(case).floored
)


def _is_the_papers(case: Sce, options: Options) -> bool:
    paper = cases.four_agents()
    numbers = [market.agents.frame().drop(columns="name") for market in (case, paper)]
    return case.price_cap == paper.price_cap and numbers[0].equals(numbers[1])


def _printed_figures(case: Sce, options: Options) -> Evidence:
    free = answered(solve(case.replace(price_cap=None), options))
    capped = {
        "solved": answered(solve(case, options)),
        "simulated": answered(simulate(case.replace(duration=None), options)),
    }
    printed = partial(Comparison, tolerance=0.01, scale=1)
    consumption = free.tables["agents"]["consumption"]
    comparisons = [
        printed("the competitive price", 8.26, free.summary["price"]),
        printed("competitive consumption", (41.74, 34.5, 3.17, 0.59), consumption),
    ]
    for how, result in capped.items():
        agents = result.tables["agents"]
        comparisons += [
            printed(f"the capped price, {how}", 4, result.summary["price"]),
            printed(f"consumption, {how}", (40.69, 34.98, 3.55, 0.79), agents["consumption"]),
            printed(f"the adjustment, {how}", (5.31, 3.54, 0.53, 0.26), agents["adjustment"]),
        ]
    return Evidence(comparisons)


_on_any_market = partial(
    Claim[Sce], cases=lambda: [*cases.regimes(), cases.uneven()], draw=cases.draw
)

_OF_THE_PAPER = (
    _on_any_market(
        id="sce/lemma-1",
        citation=f"{_PAPER}, Lemma 1",
        statement="The welfare optimum (3), with its multiplier as the price, is the only "
        "competitive equilibrium.",
        compare=equilibrium.lemma_1,
        proofs=proofs.LEMMA_1,
    ),
    _on_any_market(
        id="sce/lemma-2",
        citation=f"{_PAPER}, Lemma 2",
        statement="The price of (9) solves the complementarity relation (11), and the optimum and "
        "its multipliers are given by (26) and (28).",
        compare=equilibrium.lemma_2,
        proofs=proofs.LEMMA_2,
    ),
    _on_any_market(
        id="sce/lemma-3",
        citation=f"{_PAPER}, Lemma 3",
        statement="The optimum of the dual (14) is the multiplier of the welfare problem (13), "
        "whose optimum is the demand at that price.",
        compare=equilibrium.lemma_3,
        proofs=proofs.LEMMA_3,
    ),
    _on_any_market(
        id="sce/lemma-4",
        citation=f"{_PAPER}, Lemma 4",
        statement="The capped dual (15) and the problem with a shortfall (16) are dual to each "
        "other, and both reduce to (11).",
        hypotheses=[_CAPPED],
        compare=equilibrium.lemma_4,
        proofs=proofs.LEMMA_4,
    ),
    _on_any_market(
        id="sce/prop-1",
        citation=f"{_PAPER}, Proposition 1",
        statement="(9) and (16) have the same price, and the regular matrix M of (18) maps the "
        "solution of one to that of the other. We take the last entry of M from the proof, which "
        "gives it as the determinant.",
        hypotheses=[_CAPPED],
        compare=equilibrium.proposition_1,
        proofs=proofs.PROPOSITION_1,
    ),
    _on_any_market(
        id="sce/prop-2",
        citation=f"{_PAPER}, Proposition 2",
        statement="The closed loop (10), (19) has one equilibrium. It holds the optimum of (9), "
        "and is the optimum of (24) with its multipliers.",
        hypotheses=[_CAPPED],
        compare=equilibrium.proposition_2,
    ),
    Claim[Sce](
        id="sce/primal-dual",
        citation=f"{_PAPER}, section II-B",
        statement="The dynamics (6) converge to the competitive equilibrium.",
        hypotheses=stability.CAN_SIMULATE,
        compare=stability.primal_dual,
        cases=lambda: [cases.four_agents(), *cases.undamped()],
        draw=cases.draw_with_resonances,
    ),
    Claim[Sce](
        id="sce/theorem-1",
        citation=f"{_PAPER}, Theorem 1",
        statement="For any agents and from any start, the closed loop converges to the optimum "
        "of (9).",
        hypotheses=[_CAPPED, *stability.CAN_SIMULATE],
        compare=stability.convergence,
        cases=lambda: [cases.four_agents(), *cases.undamped()],
        draw=cases.draw_with_resonances,
        expected="refuted",
    ),
    Claim[Sce](
        id="sce/theorem-1-corrected",
        citation=f"{_PAPER}, Theorem 1, with one more hypothesis",
        statement="From any start the closed loop converges to the optimum of (9), unless the "
        "urgencies are resonant.",
        hypotheses=[_CAPPED, stability.NOT_RESONANT, *stability.CAN_SIMULATE],
        compare=stability.convergence,
        cases=cases.damped,
        draw=cases.draw_for_dynamics,
    ),
    Claim[Sce](
        id="sce/theorem-1-lyapunov",
        citation=f"{_PAPER}, the proof of Theorem 1",
        statement="For any agents, the closed loop's distance from its equilibrium never rises.",
        hypotheses=[_CAPPED, *stability.CAN_SIMULATE],
        compare=stability.lyapunov,
        cases=lambda: [*cases.regimes(), *cases.undamped()],
        draw=cases.draw_with_resonances,
    ),
    Claim[Sce](
        id="sce/case-study",
        citation=f"{_PAPER}, section IV",
        statement="The four agents have the printed equilibria, without a cap and with a cap of 4.",
        hypotheses=[Hypothesis("the case is the paper's four agents and cap", _is_the_papers)],
        compare=_printed_figures,
        cases=lambda: [cases.four_agents()],
    ),
)

CLAIMS = (
    *(replace(claim, hypotheses=[_NO_FLOOR, *claim.hypotheses]) for claim in _OF_THE_PAPER),
    Claim[Sce](
        id="sce/floor",
        citation=f"Derived here for the model of {_PAPER}",
        statement="With a floor on consumption the price is still the lower of the cap and the "
        "competitive price. Each agent's adjustment is nu/q_i, or what brings it down to its floor "
        "if that is less. Lemmas 1, 3 and 4 hold with the floor in each agent's demand.",
        hypotheses=[Hypothesis("some agent has a min_consumption", lambda c, _: Theory(c).floored)],
        compare=floor.least_adjustment,
        cases=cases.floored,
        draw=cases.draw_floored,
    ),
    players.CLAIM,
    accounts_claim("sce", recompute, cases.every_feature, cases.draw_anything),
    own_check(
        "sce/formulations",
        "A model whose parameters were changed after it was built has the equilibrium of those.",
        changed_model,
        lambda: [*cases.every_feature()[:3], *cases.floored()[:3]],
        lambda rng: (cases.draw if rng.random() < 0.7 else cases.draw_floored)(rng),
    ),
)
