"""A proof goes through only for the right closed form, under the right conditions."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from small_markets import TWO_BUSES
from sympy import Eq, Implies, Max, Min, Piecewise

import equigrid
from equigrid import Claim, Comparison, Evidence, Proof
from equigrid.models.sce import formulation
from equigrid.verify.runner import claims_of
from equigrid.verify.sce import proofs as sce
from equigrid.verify.sce.theory import Theory
from equigrid.verify.vpp import proofs as vpp
from equigrid.verify.vpp.pairs import EnergyPair
from support import cli

PAIR = equigrid.load("vpp-energy", fairness="none")


def finding(statements, case=PAIR, counts="consumers", **more):
    proof = Proof(statements=statements, cases=lambda: [case], counts=counts, **more)
    claim = Claim(
        id="mine/x",
        statement="",
        compare=lambda case, options: Evidence([Comparison("one", 1, 1)]),
        cases=lambda: [case],
        proofs=[proof],
    )
    return equigrid.check(claims=[claim])[0]


def wanted(case, answer, share=2):
    surplus = (
        case.market_price - case.saturation_price + case.cost_slope * case.consumers.capacity[0]
    )
    return (surplus - answer["dual[limit]"]) / (share * case.cost_slope)


def test_a_finding_says_for_which_sizes_it_is_proved():
    run = cli("verify", "sce", "--claim", "sce/lemma-1", "--claim", "sce/formulations", "--json")
    assert [claim["proved_for"] for claim in run.json["claims"]] == ["2 and 3 agents", None]
    assert "Proved for 2 and 3 agents." in cli("verify", "sce/lemma-2").out


@pytest.mark.parametrize(
    "wrong",
    [
        lambda c, s: Max(0, Min(wanted(c, s, 3), c.consumers.capacity[0])),
        lambda c, s: Max(0, wanted(c, s)),
        lambda c, s: Min(wanted(c, s), c.consumers.capacity[0]),
        lambda c, s: Max(0, Min(wanted(c, s), c.consumers.capacity[1])),
        lambda c, s: Max(0, Min(wanted(c, s) + sympy.Rational(1, 10**30), c.consumers.capacity[0])),
        # The right formulas, under a condition that is slightly off, or with a regime missing.
        lambda c, s: Piecewise(
            (0, wanted(c, s) < 0.001), (Min(wanted(c, s), c.consumers.capacity[0]), True)
        ),
        lambda c, s: Piecewise((Min(wanted(c, s), c.consumers.capacity[0]), wanted(c, s) >= 0)),
        # Wrong on one border only.
        lambda c, s: (
            Max(0, Min(wanted(c, s), c.consumers.capacity[0]))
            + Piecewise((1, Eq(c.max_energy, 0)), (0, True))
        ),
    ],
)
def test_a_wrong_closed_form_or_condition_fails(wrong):
    found = finding(lambda case, answer: [Eq(answer["energy[small]"], wrong(case, answer))])
    assert (found.verdict, found.ok, found.proved_for) == ("holds", False, None)
    assert " is false where " in found.proof_failure


def test_the_right_one_goes_through_in_pieces_too():
    def statements(case, answer):
        most, level = case.consumers.capacity[0], wanted(case, answer)
        return [
            Eq(answer["energy"][0], Piecewise((0, level < 0), (most, level > most), (level, True)))
        ]

    assert finding(statements).proved_for == "2 consumers"
    limited = finding(statements, symbols="market_price")
    assert limited.proved_for == "2 consumers, with only market_price as symbols"


def test_the_point_of_a_failure_is_a_counterexample_for_the_solver():
    def claimed(case, answer):
        return [answer["price"] < case.price_cap]

    failure = finding(claimed, "sce-four-agents", "agents").proof_failure
    pairs = (each.split(" = ") for each in failure.rpartition("with ")[2][:-1].split(", "))
    numbers = {name: float(Fraction(number)) for name, number in pairs}
    price = equigrid.solve("sce-four-agents", **numbers).summary["price"]
    assert price == pytest.approx(numbers["price_cap"])


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda supply: supply * (1 + 1e-12), " is false where "),
        (lambda supply: np.minimum(supply, 1e9), "the formulation is another unless"),
    ],
)
def test_a_fault_in_the_model_fails_the_proof_though_no_case_shows_it(fault, said, monkeypatch):
    sound = formulation.with_agents

    def faulty(case, title):
        m = sound(case, title)
        m.generation[m.agents.first()] = fault(case.agents.generation[0])
        return m

    monkeypatch.setattr(formulation, "with_agents", faulty)
    found = equigrid.check("sce/lemma-1")[0]
    assert (found.verdict, found.ok) == ("holds", False)
    assert said in found.proof_failure


def test_hypotheses_are_used_and_must_be_met_by_the_case():
    def spread(case, answer):
        north, south = answer["dual[balance]"]
        return [Implies(answer["flow[tie]"] > 0, north <= south)]

    def has_a_limit(case):
        return [case.lines.limit[0] > 0]

    more = {"symbols": "load,marginal_cost,cost_slope,limit", "hypotheses": has_a_limit}
    assert finding(spread, TWO_BUSES, "buses", **more).proved_for.startswith("2 buses")
    impossible = finding(
        lambda case, answer: [sympy.false], hypotheses=lambda c: [c.max_energy < 0]
    )
    assert "does not meet the hypothesis" in impossible.proof_failure


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        (lambda case, answer: [], "states nothing"),
        (lambda case, answer: [answer["energy"][0] == 0], r"write sympy.Eq"),
        (lambda case, answer: [answer["enregy"][0] > 0], "Did you mean 'energy'"),
        (lambda case, answer: [sympy.exp(answer["energy"][0]) > 2], "whole powers"),
    ],
)
def test_a_slip_in_a_proof_is_bad_input(statements, message):
    with pytest.raises(equigrid.InputError, match=message):
        finding(statements)


def test_what_is_proved_is_what_is_sampled():
    """The statements hold of the numbers from the claims' own closed forms."""
    rng = np.random.default_rng(0)

    def hold(statements):
        for statement in statements:
            yield bool(statement.replace(Eq, lambda x, y: sympy.sympify(abs(x - y) < 1e-9)))

    for cap in (4, 12):
        t = Theory(equigrid.load("sce-four-agents", price_cap=cap))
        answer = {"price": sympy.Float(t.price), "consumption": t.x, "adjustment": t.u}
        answer |= {"dual[best_response]": t.u, "dual[balance]": -t.nu, "dual[cap]": -t.u.sum()}
        assert all(hold(each for each in sce.capped(t.case, answer) if isinstance(each, Eq)))
    for alpha in rng.random(2):
        pair = EnergyPair(PAIR)
        case = PAIR.replace(alpha=alpha)
        energy = np.array(list(map(sympy.Float, pair.optimum(alpha).energy)))
        answer = {"energy": energy, "base_gap": pair.spread, "dual[limit]": sympy.Float(0)}
        assert all(hold(vpp.energy_regimes(case, answer)[:2]))
        assert not all(
            hold(vpp.energy_regimes(case, answer | {"energy": energy - [0.03, 0.04]})[:2])
        )


def test_a_proof_keeps_the_time_limit():
    claim = next(c for c in claims_of("vpp") if c.id == "vpp/energy-regimes")
    quick = replace(claim, compare=lambda case, options: Evidence([Comparison("one", 1, 1)]))
    with pytest.raises(equigrid.NoAnswer, match="time limit was reached"):
        equigrid.check(claims=[quick], time_limit=0.3)


def test_the_matrix_as_printed_does_not_map_one_solution_to_the_other(monkeypatch):
    def printed(theory, sound=sce._Theory.matrix):
        matrix, inverse = sound(theory)
        matrix[-1, -1], inverse[:, -1] = 1, [*-matrix[:-1, -1], 1]
        return matrix, inverse

    monkeypatch.setattr(sce._Theory, "matrix", printed)
    assert " is false where cap is at a limit" in equigrid.check("sce/prop-1")[0].proof_failure


def test_a_free_symbol_stands_for_every_number():
    def only(case, answer):
        x = sympy.Dummy("x")
        return [Implies(Eq(x**2, answer["energy"][0] ** 2), Eq(x, answer["energy"][0]))]

    assert " is false where " in finding(only, symbols="market_price").proof_failure
