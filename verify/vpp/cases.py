"""The cases that the claims are checked on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from equigrid.models.loading import load_as
from equigrid.models.vpp.inputs import Vpp
from equigrid.verify.vpp.pairs import Pair


def built_in(name: str) -> Vpp:
    return load_as(Vpp, f"vpp-{name}")


def market(
    capacity: Sequence[float],
    market_price: float,
    max_energy: float | None = None,
    count: Sequence[int] | None = None,
    **keys: Any,
) -> Vpp:
    return Vpp.create(
        consumers={"capacity": list(capacity), "count": list(count or [1] * len(capacity))},
        market_price=market_price,
        max_energy=max_energy,
        **{"cost_slope": 1.0, "saturation_price": 9.0, "alpha": 0.5} | keys,
    )


def profit_only_cases() -> list[Vpp]:
    """Each state, with the limit slack and binding."""
    pairs = [
        market([3, 4], price, limit) for price in (4, 5.5, 10, 12.5, 14) for limit in (None, 3)
    ]
    return [*pairs, market([3, 4], 10, 0), built_in("norway")]


def energy_cases() -> list[Vpp]:
    """The first raises all three welfare measures, and the second lowers them."""
    return [built_in("energy"), market([3, 4], 11), market([1, 4], 7.5), market([2, 5], 11, 2)]


def price_cases() -> list[Vpp]:
    return [
        built_in("price"),
        market([1, 8], 12, 6.2),  # a jump from the limit
        market([1, 8], 12, 5.2),  # dropped without a jump
        market([1, 8], 12, count=[1, 5]),  # dropped straight from saturation
        market([1, 8], 7),  # idle from the start
    ]


def utility_cases() -> list[Vpp]:
    return [
        built_in("utility"),
        market([1, 6], 7.5),  # idle, then a jump
        market([2, 8], 8, 3.8),  # the limit binds, lets go and binds again
    ]


def band_cases() -> list[Vpp]:
    three = market([1, 5, 8], 12, 10, fairness="price", alpha=0.8)
    return [*map(built_in, ("energy", "price", "utility")), three]


def draw(rng: np.random.Generator, classes: int | None = None) -> Vpp:
    """Any rule, with market prices from below every threshold to above every saturation."""
    classes = classes or int(rng.integers(1, 7))
    capacity = np.exp(rng.uniform(-1.2, 2.0, classes)).round(3)
    count = rng.integers(1, 6, classes) if rng.random() < 0.6 else np.ones(classes, dtype=int)
    slope, largest = round(float(np.exp(rng.uniform(-2, 1))), 3), capacity.max()
    saturation = round(slope * largest * rng.uniform(1.01, 2), 4)
    margin = largest * rng.uniform(-1.1, 1.4) * rng.choice([0.25, 1])
    wanted = count @ np.clip((margin + capacity) / 2, 0, capacity)
    limit = wanted * rng.choice([rng.uniform(0.1, 1), rng.uniform(0.85, 1.15)])
    return market(
        capacity.tolist(),
        round(saturation + slope * margin, 4),
        round(limit, 4) if rng.random() < 0.65 else None,
        count.tolist(),
        cost_slope=slope,
        saturation_price=saturation,
        fairness=str(rng.choice(["energy", "price", "utility"])),
        alpha=float(np.clip(rng.uniform(-0.05, 1.1), 0, 1).round(3)),
    )


def draw_in_regime(rule: type[Pair]) -> Callable[[np.random.Generator], Vpp]:
    """Pick the regime first and a pair that has it second, so that rare ones are reached too."""

    def draw_pair(rng: np.random.Generator) -> Vpp:
        wanted = rng.choice(rule.names)
        while True:
            case = draw(rng, 2)
            pair = rule(case)
            for regime in pair.regimes() if pair.spread > 1e-3 and pair.q1 < pair.q2 else ():
                if regime.name == wanted:
                    alpha = regime.start + rng.uniform(0.02, 0.98) * (regime.end - regime.start)
                    return case.replace(fairness=rule.fairness, alpha=alpha)

    return draw_pair
