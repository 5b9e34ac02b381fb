"""Claims about the Fair Play automatic market maker."""

import math
from functools import partial

import numpy as np

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.verify.accounts import accounts_claim
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.fairplay import assumptions, cases, chance, convergence, stability, uneven
from equigrid.verify.fairplay.accounts import audit
from equigrid.verify.own_cases import insisting

_PAPER = "Sweeney, A Stateful Stochastic Allocation Mechanism"
_MADE_GOOD = (
    "Ours, without Assumption 7: if refused requests are served later, supply is enough on "
    "average, and no line binds,"
)
_TABLE_I = Hypothesis[FairPlay](
    "regularisation is Table I's 0.01", lambda case, _: case.regularisation == 0.01
)

CLAIMS = insisting(
    Claim[FairPlay](
        id="fairplay/theorem-1",
        citation=f"{_PAPER}, Theorem 1",
        statement="The memory (10) stays in [0, 1], and contracts at the rate 1 - beta towards a "
        "constant shortage.",
        hypotheses=[
            Hypothesis("the memory follows (10), not (4)", lambda case, _: case.memory != "deficit")
        ],
        compare=stability.theorem_1,
        cases=cases.runs,
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-2",
        citation=f"{_PAPER}, Theorem 2",
        statement="The operator (14) contracts by the factor q of (16), and its fixed point is the "
        "solution of the relaxed clearing.",
        compare=stability.theorem_2,
        cases=cases.clearings,
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-3",
        citation=f"{_PAPER}, Theorem 3",
        statement="A change of state moves the fixed point at most 1/(1 - q) times as far as it "
        "moves one step of the operator.",
        compare=stability.theorem_3,
        cases=cases.clearings,
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-4",
        citation=f"{_PAPER}, Theorem 4",
        statement="Under the trigger (20) the tracking error obeys (a), (b) and the ultimate bound "
        "(21), with the least L_x that the run's states allow.",
        compare=stability.theorem_4,
        cases=cases.runs,
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/lemma-1",
        citation=f"{_PAPER}, Lemma 1 and Remark 6",
        statement="The proof's h(e) = rho * Pr(i | c) is at least c_h * e, with c_h from (26). "
        "This is a slip of print in a constant: the proof has one more factor.",
        hypotheses=assumptions.LEMMA_1,
        compare=partial(chance.lemma_1, corrected=False),
        cases=lambda: [cases.remark_6()],
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/lemma-1-corrected",
        citation=f"{_PAPER}, the proof of Lemma 1",
        statement="The same holds with epsilon_b^(alpha_f - 1) in the place of w_min in (26): the "
        "proof carries that factor, and within a tier the weights cancel.",
        hypotheses=[assumptions.SCORES],
        compare=partial(chance.lemma_1, corrected=True),
        cases=cases.lotteries,
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/lemma-1-drift",
        citation=f"{_PAPER}, the conclusion of Lemma 1",
        statement="Under Assumptions 5 and 6 Fair Play meets Assumption 7: the correction h in "
        "(23), measured as the mean fall of the error, is at least c_h times the error.",
        hypotheses=assumptions.LEMMA_1,
        compare=convergence.lemma_1_drift,
        cases=lambda: [cases.lasting_scarcity()],
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5a",
        citation=f"{_PAPER}, Theorem 5(a)",
        statement="Under Assumptions 1 to 7 every node's delivery ratio tends to 1.",
        hypotheses=assumptions.THEOREM_5,
        compare=convergence.theorem_5a,
        cases=lambda: [cases.first_scarcity()],
        draw=cases.draw_first_scarcity,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5a-corrected",
        citation=f"{_PAPER}, Theorem 5(a), with our assumptions in the place of the seventh",
        statement=f"{_MADE_GOOD} every node's delivery ratio tends to 1: a run ends above "
        f"{assumptions.NEAR_ONE}.",
        hypotheses=assumptions.MADE_GOOD,
        compare=convergence.theorem_5a_corrected,
        cases=cases.recoveries,
        draw=cases.draw_recovery,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5b",
        citation=f"{_PAPER}, Theorem 5(b)",
        statement="Under Assumptions 1 to 7 a node's mean error at any T is at most "
        "(1 + C)/sqrt(T), with C from (28).",
        hypotheses=assumptions.THEOREM_5,
        compare=convergence.theorem_5b,
        cases=lambda: [cases.slow_recovery()],
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5b-rate",
        citation=f"{_PAPER}, Theorem 5(b), with the rate that (23) and (25) give",
        statement="Under Assumptions 1 to 7, with c_h <= 1, a node's mean error at any T is at "
        "most (2/(T + 1))^c_h times that at T = 1. So it falls as 1/sqrt(T) if c_h >= 1/2.",
        hypotheses=assumptions.THEOREM_5,
        compare=convergence.theorem_5b_rate,
        cases=lambda: [cases.slow_recovery(), cases.first_scarcity(intervals=40, backlog=True)],
        draw=lambda rng: cases.draw_first_scarcity(rng).replace(intervals=40),
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5b-corrected",
        citation=f"{_PAPER}, Theorem 5(b), with our assumptions in the place of the seventh",
        statement=f"{_MADE_GOOD} (27) holds at every T from the one at which supply has made up "
        "for the last shortage. It need not hold before.",
        hypotheses=assumptions.MADE_GOOD,
        compare=convergence.theorem_5b_corrected,
        cases=lambda: [cases.passing_scarcity(), *cases.recoveries()],
        draw=lambda rng: cases.draw_recovery(rng).replace(fairness_baseline=rng.uniform(1, 4)),
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5c",
        citation=f"{_PAPER}, Theorem 5(c)",
        statement="At a clearing event tier c is drawn w(c)/w(c') times as often as tier c', "
        "whatever the queues and memories. X in (29) is read, as in the proof, as being drawn.",
        hypotheses=[
            Hypothesis(
                "two or more tiers have a positive weight",
                lambda case, _: bool(np.count_nonzero(case.tiers.weight) > 1),
            )
        ],
        compare=chance.theorem_5c,
        cases=lambda: [uneven.mesh()],
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/table-1",
        citation=f"{_PAPER}, Table I",
        statement="mu = 0.01, L = 0.5 and eta = 0.15 give q = 0.946 and the step bound 0.16. "
        "This is a slip of print in an example. The check is arithmetic, and runs no model.",
        hypotheses=[_TABLE_I],
        compare=stability.table_1,
        cases=lambda: [cases.two_node()],
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/table-1-corrected",
        citation=f"{_PAPER}, Table I, with the constants of (15)",
        statement="For (15), mu = L = 0.01. Then eta = 5.4 is a valid step, and gives the table's "
        "q = 0.946 and L_star = 18.5.",
        hypotheses=[
            _TABLE_I,
            Hypothesis("the step size is 5.4", lambda case, _: math.isclose(case.step, 5.4)),
        ],
        compare=stability.table_1_corrected,
        cases=lambda: [cases.two_node(scenario="scarcity")],
    ),
    accounts_claim("fairplay", audit, uneven.every_option, cases.draw_any),
)
