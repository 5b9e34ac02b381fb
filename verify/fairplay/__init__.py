"""Claims about the Fair Play automatic market maker."""

import math

import numpy as np

from equigrid.models.fairplay.inputs import FairPlay
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.fairplay import cases, chance, convergence, stability

_PAPER = "Sweeney, A Stateful Stochastic Allocation Mechanism"

_SCORES = Hypothesis[FairPlay](
    "fairness_exponent and every tier weight are at least 1, so scores meet Assumption 6",
    lambda case, _: min(case.fairness_exponent, case.tiers.weight.min()) >= 1,
)
_AS_PRINTED = (
    Hypothesis("every load asks in every interval (Assumption 4)", convergence.takes_part),
    _SCORES,
)
_MADE_GOOD = (
    *_AS_PRINTED,
    Hypothesis[FairPlay](
        "refused requests are tried again (backlog)", lambda case, _: case.backlog
    ),
    Hypothesis[FairPlay](
        f"the run has at least {convergence.LONG_RUN} intervals",
        lambda case, _: case.horizon >= convergence.LONG_RUN,
    ),
    Hypothesis(
        "supply is enough to make every shortage good before the last tenth of the run, and then "
        "has room for twice the largest request",
        convergence.can_catch_up,
    ),
)
_TABLE_I = Hypothesis[FairPlay](
    "regularisation is Table I's 0.01", lambda case, _: case.regularisation == 0.01
)

CLAIMS = (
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
        statement="The correction h(e) = rho * Pr(i | c) is at least c_h * e, with c_h from (26).",
        hypotheses=[_SCORES],
        compare=chance.lemma_1,
        cases=lambda: [cases.two_node()],
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/lemma-1-corrected",
        citation=f"{_PAPER}, the proof of Lemma 1",
        statement="The same holds with epsilon_b^(alpha_f - 1) in the place of w_min in (26): the "
        "proof carries that factor, and within a tier the weights cancel.",
        hypotheses=[_SCORES],
        compare=chance.lemma_1_corrected,
        cases=lambda: [cases.two_node(), cases.lasting_scarcity()],
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5a",
        citation=f"{_PAPER}, Theorem 5(a)",
        statement="Under Assumptions 4 to 6, from which Lemma 1 derives Assumption 7, every "
        "node's delivery ratio tends to 1.",
        hypotheses=_AS_PRINTED,
        compare=convergence.theorem_5a,
        cases=lambda: [cases.lasting_scarcity()],
        draw=lambda rng: cases.draw(rng).replace(intervals=40),
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5a-corrected",
        citation=f"{_PAPER}, Theorem 5(a), with two more assumptions",
        statement="With enough supply on average, and shortage served later, every node's "
        f"delivery ratio tends to 1: a run ends above {convergence.NEAR_ONE}.",
        hypotheses=_MADE_GOOD,
        compare=convergence.theorem_5a_corrected,
        cases=lambda: [cases.passing_scarcity()],
        draw=cases.draw_recovery,
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5b",
        citation=f"{_PAPER}, Theorem 5(b)",
        statement="Under Assumptions 4 to 6 a node's mean error at T is at most (1 + C)/sqrt(T), "
        "with C from (28).",
        hypotheses=_AS_PRINTED,
        compare=convergence.theorem_5b,
        cases=lambda: [cases.lasting_scarcity()],
        expected="refuted",
    ),
    Claim[FairPlay](
        id="fairplay/theorem-5b-corrected",
        citation=f"{_PAPER}, Theorem 5(b), with two more assumptions",
        statement="With enough supply on average, and shortage served later, (27) holds once the "
        "shortage has been made good.",
        hypotheses=_MADE_GOOD,
        compare=convergence.theorem_5b_corrected,
        cases=lambda: [cases.passing_scarcity()],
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
        cases=lambda: [cases.two_node()],
        draw=cases.draw,
    ),
    Claim[FairPlay](
        id="fairplay/table-1",
        citation=f"{_PAPER}, Table I",
        statement="mu = 0.01, L = 0.5 and eta = 0.15 give q = 0.946 and the step bound 0.16.",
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
)
