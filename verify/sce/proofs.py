"""The closed forms of theory.py in symbols, to be proved of the Pyomo models for small sizes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from equigrid.models.sce.inputs import Sce
from equigrid.verify.claim import Proof

_SIZES = (2, 3)


def _markets(*caps: float | None) -> list[Sce]:
    """Only their shapes count, as every number becomes a symbol."""
    agent = {"urgency": 1, "linear_cost": -9, "generation": 1}
    return [
        Sce.create(agents=[{"name": k + 1, **agent} for k in range(size)], price_cap=cap)
        for size in _SIZES
        for cap in caps
    ]


class _Theory:
    def __init__(self, case: Any) -> None:
        agents, self.cap = case.agents, case.price_cap
        self.q, self.c, self.a = agents.urgency, agents.linear_cost, agents.generation
        self.competitive_price = -sum(self.c / self.q + self.a) / sum(1 / self.q)  # (29)

    def phi(self, price: Any) -> Any:
        """(12)"""
        return -(self.c + price) / self.q

    def excess_demand(self, price: Any) -> Any:
        return sum(self.phi(price) - self.a)

    def surplus(self, price: Any) -> Any:
        """The dual function of (13), of which (14) leaves out a constant."""
        return sum(self.q * self.phi(price) ** 2 / 2 + self.a * price)

    def matrix(self) -> tuple[Any, Any]:
        """M of (18), with the last entry that the paper's proof gives it, and its inverse."""
        column, size = self.q**-2, len(self.q)
        matrix, inverse = (np.eye(size + 1, dtype=int).astype(object) for _ in range(2))
        matrix[:, -1] = [*column, sum(column)]
        inverse[:, -1] = np.array([*-column, 1]) / sum(column)
        return matrix, inverse

    def solves_11(self, price: Any) -> list[Any]:
        """The complementarity relation, and its one solution."""
        from sympy import Min

        if self.cap is None:
            return _equal(price, self.competitive_price)
        excess, room = self.excess_demand(price), self.cap - price
        lower = Min(self.competitive_price, self.cap, evaluate=False)
        return [excess >= 0, room >= 0, *_equal([excess * room, price], [0, lower])]


def _equal(left: Any, right: Any) -> list[Any]:
    from sympy import Eq

    sides = zip(np.ravel(left), np.ravel(right), strict=True)
    return [Eq(a, b, evaluate=False) for a, b in sides]


def welfare(case: Any, answer: Any) -> list[Any]:
    """(3) and (13): the price clears the market, and each agent is content."""
    t, price = _Theory(case), answer["dual[balance]"]
    return [
        *_equal(answer["consumption"], t.phi(price)),
        *_equal([price, t.excess_demand(price)], [t.competitive_price, 0]),
    ]


def only_equilibrium(case: Any, answer: Any) -> list[Any]:
    """At any price phi is each agent's one best choice (2), and just one clears the market."""
    from sympy import Dummy, Eq, Gt, Implies, Ne

    t, price, other = _Theory(case), Dummy("any_price"), Dummy("any_consumption")

    def payoff(x: Any) -> Any:
        """(2), with the utility (5)"""
        return -t.q * x**2 / 2 - t.c * x - (x - t.a) * price

    best = t.phi(price)
    choices = zip(best, payoff(best) - payoff(other), strict=True)
    return [
        *(Implies(Ne(other, x), Gt(loss, 0, evaluate=False)) for x, loss in choices),
        Implies(Eq(t.excess_demand(price), 0), Eq(price, answer["dual[balance]"])),
    ]


def dual(case: Any, answer: Any) -> list[Any]:
    return _equal(answer["price"], _Theory(case).competitive_price)


def capped(case: Any, answer: Any) -> list[Any]:
    """(9). The paper's multipliers have the opposite sign to duals."""
    t, price = _Theory(case), answer["price"]
    nu = t.excess_demand(price) / sum(t.q**-2)  # (28a)
    u = t.q**-1 * nu  # (26)
    return [
        *t.solves_11(price),
        *_equal(answer["consumption"], t.phi(price) - t.q**-2 * nu),  # (28b)
        *_equal(answer["adjustment"], u),
        *_equal(answer["dual[best_response]"], u),
        *_equal([answer["dual[balance]"], answer["dual[cap]"]], [-nu, -sum(u)]),
    ]


def capped_dual(case: Any, answer: Any) -> list[Any]:
    """(15)"""
    t, price = _Theory(case), answer["price"]
    return [
        *t.solves_11(price),
        *_equal(-answer["dual[cap]"], t.excess_demand(price)),
        *_equal(answer["surplus"] + t.surplus(0), t.surplus(price)),
    ]


def relaxed(case: Any, answer: Any) -> list[Any]:
    """(16). Its cost is minus the dual function, at the price that (15) has too."""
    t, price = _Theory(case), -answer["dual[balance]"]
    return [
        *t.solves_11(price),
        *_equal(answer["demand"], t.phi(price)),
        *_equal(answer["shortfall"], t.excess_demand(price)),
        *_equal(answer["dual[shortfall]"], t.cap - price),
        *_equal(-answer["cost"], t.surplus(price)),
    ]


def mapped(case: Any, answer: Any) -> list[Any]:
    """(17): M takes x and nu of (9) to the y and s that `relaxed` finds in (16). It is regular."""
    t, price = _Theory(case), answer["price"]
    matrix, inverse = t.matrix()
    image = matrix @ [*answer["consumption"], -answer["dual[balance]"]]
    return [
        *t.solves_11(price),
        *_equal(image, [*t.phi(price), t.excess_demand(price)]),
        *_equal(matrix @ inverse, np.eye(len(matrix), dtype=int)),
    ]


def _of(formulation: str, statements: Callable[..., Any], *caps: float | None) -> Proof[Sce]:
    cases = partial(_markets, *caps)
    return Proof(statements=statements, cases=cases, counts="agents", formulation=formulation)


_WELFARE, _RELAXED = _of("welfare", welfare, None), _of("relaxed", relaxed, 4)
LEMMA_1 = (_WELFARE, _of("welfare", only_equilibrium, None))
LEMMA_2 = (_of("sce", capped, 4, None),)
LEMMA_3 = (_WELFARE, _of("dual", dual, None))
LEMMA_4 = (_of("capped-dual", capped_dual, 4), _RELAXED)
PROPOSITION_1 = (_of("sce", mapped, 4), _RELAXED)
