"""The cases that the claims are checked on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from equigrid.models.loading import load_as
from equigrid.models.vpp.inputs import Vpp
from equigrid.solvers.programs.program import Indices, Vector
from equigrid.verify.vpp.pairs import Pair

_RULES = ("energy", "price", "utility")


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


def uneven(
    capacity: Sequence[float],
    margin: float,
    max_energy: float | None = None,
    count: Sequence[int] | None = None,
    **keys: Any,
) -> Vpp:
    """A market whose w is `margin`, in units of money in which no number is 1."""
    units = {"cost_slope": 0.37, "saturation_price": 4.9}
    return market(capacity, 4.9 + 0.37 * margin, max_energy, count, **units | keys)


def own_curves() -> list[Vpp]:
    """Each rule on three curves. Under price fairness the cheapest class is paid a premium."""
    consumers = {
        "capacity": [0.8, 6.3, 2.9],
        "count": [2, 5, 3],
        "cost_slope": [0.9, 0.45, 2.1],
        "threshold": [1.3, 4.2, 0.7],
    }
    case = Vpp.create(consumers=consumers, market_price=9.4, max_energy=27, alpha=0.85)
    return [case.replace(fairness=rule) for rule in ("none", *_RULES)]


def partly_own() -> Vpp:
    """One class has its own slope and another its own threshold. The keys give the rest."""
    consumers = {"capacity": [2.2, 3.7], "cost_slope": [0.8, None], "threshold": [None, 1.9]}
    return uneven([1], 2.4, fairness="utility").replace(consumers=consumers)


def profit_only_cases() -> list[Vpp]:
    """Each state, with the limit slack and binding."""
    pairs = [uneven([3, 4], w, limit) for w in (-5, -3.5, 1, 3.5, 5) for limit in (None, 3)]
    own = [own_curves()[0], partly_own(), partly_own().replace(market_price=4.4, max_energy=2.6)]
    return [*pairs, uneven([3, 4], 1, 0), built_in("norway"), *own]


def energy_cases() -> list[Vpp]:
    """The first raises all three welfare measures, and the second lowers them."""
    others = uneven([4, 3], 2, count=[3, 2]), uneven([1, 4], -1.5), uneven([2, 5], 2, 2)
    return [built_in("energy"), *others]


def price_cases() -> list[Vpp]:
    return [
        built_in("price"),
        uneven([1, 8], 3, 6.2),  # a jump from the limit
        uneven([8, 1], 3, 5.2),  # dropped without a jump
        uneven([1, 8], 3, count=[2, 9]),  # dropped straight from saturation
        uneven([1, 8], -2),  # idle from the start
    ]


def utility_cases() -> list[Vpp]:
    return [
        built_in("utility"),
        uneven([6, 1], -1.5, count=[3, 2]),  # idle, then a jump
        uneven([2, 8], -1, 3.8),  # the limit binds, lets go and binds again
    ]


def band_cases() -> list[Vpp]:
    return [*map(built_in, ("energy", "price", "utility")), *each_rule()[1:3], own_curves()[2]]


def each_rule() -> list[Vpp]:
    """The limit and the rule both bind. One class is dropped, and one is paid a premium."""
    capacity, count = [5.2, 0.9, 7.7], [2, 3, 4]
    return [
        uneven(capacity, 2.6, 29, count),
        uneven(capacity, 2.6, 29, count, fairness="energy", alpha=0.65),
        uneven(capacity, 2.6, 29, count, fairness="price", alpha=0.8),
        uneven([3.6, 1.2], 2.3, 13.4, [5, 2], fairness="utility", max_gap=0.21),
    ]


def every_feature() -> list[Vpp]:
    """Each rule by each method, and many markets by the band method, which is quick."""
    rules, rng = each_rule(), np.random.default_rng(0)
    crowd = uneven(np.geomspace(0.4, 9, 23).round(2).tolist(), 0.8, 33, alpha=0.93)
    small = uneven([0.31, 0.08, 0.44, 0.19], 0.7, None, [2, 5, 3, 4], alpha=0.7, cost_slope=8.3)
    twins = uneven([2.4, 6.1, 2.4, 0.7], 1.9, None, [3, 2, 4, 6], max_gap=0.6)
    return [
        *rules,
        *(case.replace(method="band") for case in rules),
        *(case.replace(max_energy=0, method="band") for case in rules),
        uneven([1.3, 7.4], 0, 4.1, [2, 3], fairness="energy"),
        uneven([1.3, 7.4], 3.1, 0, [2, 3], fairness="price", alpha=0.9),
        uneven([1.3, 7.4], 3.1, 12, [2, 3], fairness="price", alpha=0.2, method="enumerate"),
        uneven([6.2, 1.1], -1.5, None, [3, 2], fairness="utility", alpha=0.4, method="enumerate"),
        *(case.replace(fairness=rule) for case in (crowd, twins) for rule in _RULES),
        *(small.replace(fairness=rule) for rule in _RULES),
        *(draw(rng, 4 + number % 5) for number in range(30)),
        *(case.replace(method="band") for case in (*own_curves(), partly_own())),
        *(draw_curves(rng, 4 + number % 5) for number in range(12)),
    ]


def swept() -> list[Vpp]:
    """Borders of each kind, and a sweep of more classes than its paths show."""
    many = uneven([4.1, 0.8, 2.9, 6.6, 1.7, 5.3, 3.4], 1.2, 14, fairness="energy", max_gap=0.3)
    turning = built_in("utility").replace(
        consumers={"capacity": [3.5, 1.2], "count": [2, 2]}, max_energy=12.8
    )
    return [uneven([1, 8], 3, 6.2, fairness="price"), turning, many]


def _draw_classes(rng: np.random.Generator, classes: int | None) -> tuple[Vector, Indices]:
    """The capacity and the count of each."""
    classes = classes or int(rng.integers(1, 7))
    capacity = np.exp(rng.uniform(-1.2, 2.0, classes)).round(3)
    return capacity, rng.integers(1, 6, classes) if rng.random() < 0.6 else np.ones(classes, int)


def _draw_rules(rng: np.random.Generator, wanted: Any) -> dict[str, Any]:
    """A fairness rule, and perhaps a limit below or near the energy that is `wanted` without."""
    limit = wanted * rng.choice([rng.uniform(0.1, 1), rng.uniform(0.85, 1.15)])
    return {
        "max_energy": round(limit, 4) if rng.random() < 0.65 else None,
        "fairness": str(rng.choice(_RULES)),
        "alpha": float(np.clip(rng.uniform(-0.05, 1.1), 0, 1).round(3)),
    }


def draw(rng: np.random.Generator, classes: int | None = None) -> Vpp:
    """Any rule, with market prices from below every threshold to above every saturation."""
    capacity, count = _draw_classes(rng, classes)
    slope, largest = round(float(np.exp(rng.uniform(-2, 1))), 3), capacity.max()
    saturation = round(slope * largest * rng.uniform(1.01, 2), 4)
    margin = largest * rng.uniform(-1.1, 1.4) * rng.choice([0.25, 1])
    keys = _draw_rules(rng, count @ np.clip((margin + capacity) / 2, 0, capacity))
    keys |= {"cost_slope": slope, "saturation_price": saturation, "count": count.tolist()}
    return market(capacity.tolist(), round(saturation + slope * margin, 4), **keys)


def draw_curves(rng: np.random.Generator, classes: int | None = None) -> Vpp:
    """As `draw`, with a curve for each class. Their ranges of price may overlap or lie apart."""
    capacity, count = _draw_classes(rng, classes)
    slope = np.exp(rng.uniform(-2, 1, len(count))).round(3)
    threshold = (rng.uniform(0, 1, len(count)) * rng.choice([1, 4, 12])).round(3)
    dearest = np.max(threshold + 2 * slope * capacity)
    price = threshold.min() + (dearest - threshold.min()) * rng.uniform(-0.03, 1.2)
    keys = _draw_rules(rng, count @ np.clip((price - threshold) / (2 * slope), 0, capacity))
    own = {"capacity": capacity, "count": count, "cost_slope": slope, "threshold": threshold}
    return Vpp.create(consumers=own, market_price=round(price, 4), **keys)


def draw_either(rng: np.random.Generator, classes: int | None = None) -> Vpp:
    """Shared curves, or each class's own."""
    return (draw if rng.random() < 0.5 else draw_curves)(rng, classes)


def draw_anything(rng: np.random.Generator) -> Vpp:
    """Any curves, at times with many classes, with no rule or with a spread of its own."""
    case = draw_either(rng, int(rng.choice([1, 2, 2, 3, 3, 5, 8, 30])))
    keys: list[dict[str, Any]] = [
        {},
        {"method": "band"},
        {"fairness": "none"},
        {"max_gap": round(rng.uniform(0, 1), 2)},
    ]
    return case.replace(**keys[rng.integers(len(keys))])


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
