"""The closed forms of pairs.py in symbols, to be proved of the Pyomo models for small sizes."""

from typing import Any

import numpy as np

from equigrid.models.vpp.inputs import Vpp
from equigrid.verify.claim import Proof


def _market(size: int, own_curves: bool = False, **keys: Any) -> Vpp:
    """Only its shape counts, as every number becomes a symbol."""
    consumers: dict[str, Any] = {"name": list(range(1, size + 1)), "capacity": [2, 3, 4][:size]}
    if own_curves:
        consumers |= {"cost_slope": [1] * size, "threshold": [1] * size}
    else:
        keys |= {"cost_slope": 1, "saturation_price": 5}
    return Vpp.create(consumers=consumers, market_price=6, **keys)


def _curves(case: Any) -> tuple[Any, Any]:
    """Each class's slope a and threshold c."""
    people = case.consumers
    if case.cost_slope is None:
        return people.cost_slope, people.threshold
    slopes = [case.cost_slope] * len(people.capacity)
    return slopes, case.saturation_price - people.capacity * case.cost_slope


def lemma(case: Any, answer: Any) -> list[Any]:
    from sympy import Eq

    prices = zip(answer["price"], *_curves(case), answer["energy"], strict=True)
    return [*_energies(case, answer), *(Eq(p, c + a * energy) for p, a, c, energy in prices)]


def _energies(case: Any, answer: Any) -> list[Any]:
    from sympy import Eq, Max, Min

    energy, people, limit = answer["energy"], case.consumers, case.max_energy
    nu = 0 if limit is None else answer["dual[limit]"]
    statements = []
    for i, (a, c) in enumerate(zip(*_curves(case), strict=True)):
        wanted = (case.market_price - c - nu) / (2 * a)
        clipped = Max(0, Min(wanted, people.capacity[i], evaluate=False), evaluate=False)
        statements.append(Eq(energy[i], clipped, evaluate=False))
    if limit is not None:
        room = limit - people.count @ energy
        statements += [nu >= 0, room >= 0, Eq(nu * room, 0, evaluate=False)]
    return statements


def only_optimum(case: Any, answer: Any) -> list[Any]:
    """Whatever meets the lemma is the profit-only optimum, so that there is just one."""
    from sympy import And, Dummy, Eq, Implies

    energy = np.array([Dummy("any_energy") for _ in answer["energy"]])
    other = {"energy": energy, "dual[limit]": Dummy("any_nu")}
    same = (Eq(x, y) for x, y in zip(energy, answer["energy"], strict=True))
    return [Implies(And(*_energies(case, other)), And(*same))]


def energy_regimes(case: Any, answer: Any) -> list[Any]:
    """(E1) where the shares are g = (1 - alpha) Delta apart.

    Were they any closer, the energies would meet the lemma with a spread below Delta. By
    `only_optimum` their spread is then the profit-only one, which Delta is. So they never are.
    """
    from sympy import Abs, Eq, Implies, Max, Min

    q, k, delta = case.consumers.capacity, case.consumers.count, answer["base_gap"]
    g = (1 - case.alpha) * delta
    share = answer["energy"] / q
    y = (q + (case.market_price - case.saturation_price) / case.cost_slope) / 2
    statements = []
    for high, low in ((0, 1), (1, 0)):
        lines = [((k * q) @ y - k[high] * q[high] ** 2 * g) / (k @ q**2), 1 - g]
        if case.max_energy is not None:
            lines.append((case.max_energy - k[high] * q[high] * g) / (k @ q))
        least = Max(0, Min(*lines, evaluate=False), evaluate=False)
        is_apart = Eq(share[high] - share[low], g, evaluate=False)
        statements.append(Implies(is_apart, Eq(share[low], least, evaluate=False)))
    spread = Abs(share[0] - share[1], evaluate=False)
    closer = [spread < delta, *_energies(case, answer)]
    return [*statements, spread <= g, *(Implies(spread < g, each) for each in closer)]


def profit_only_gap(case: Any, answer: Any) -> list[Any]:
    from sympy import Implies

    energy, capacity, (a, thresholds) = answer["energy"], case.consumers.capacity, _curves(case)
    utility = (answer["price"] - thresholds) * energy - a * energy**2 / 2
    return [
        Implies(
            (capacity[small] < capacity[large]) & (sum(energy) > 0),
            (energy[small] < energy[large]) & (utility[small] < utility[large]),
        )
        for small, large in ((0, 1), (1, 0))
    ]


LEMMA = Proof[Vpp](
    statements=lemma,
    cases=lambda: [
        _market(size, own_curves, max_energy=limit)
        for size in (2, 3)
        for own_curves in (False, True)
        for limit in (4, None)
    ],
    counts="consumers",
)
ENERGY_REGIMES = (
    Proof[Vpp](
        statements=energy_regimes,
        cases=lambda: [_market(2, fairness="energy", alpha=0.5, max_energy=x) for x in (4, None)],
        counts="consumers",
        # The model finds it by a search, which is checked on cases only.
        provided="given that base_gap is the profit-only spread",
    ),
    Proof[Vpp](
        statements=only_optimum,
        cases=lambda: [_market(2, max_energy=limit) for limit in (4, None)],
        counts="consumers",
    ),
)
PROFIT_ONLY_GAP = Proof[Vpp](
    statements=profit_only_gap,
    cases=lambda: [_market(2, max_energy=limit) for limit in (4, None)],
    counts="consumers",
)
