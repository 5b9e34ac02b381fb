"""Closed forms set beside what the solvers return for the Pyomo models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equigrid.data.result import Result
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.regimes import path, stretches
from equigrid.models.vpp.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.certifying.certificate import TOLERANCE
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, answered
from equigrid.verify.vpp.pairs import (
    EnergyPair,
    Pair,
    Point,
    PricePair,
    UtilityPair,
    curves,
    profit_only,
)
from equigrid.verify.vpp.search import Consumers, Search

_BESIDE = 1e-4
_MEASURES = ("total_utility", "nash_welfare", "social_welfare")
#: The signs of _MEASURES as alpha rises, by regime and by whether the small consumer has the
#: higher share of capacity. NaN where the data decide, or the measure is undefined.
_DIRECTIONS = {
    ("saturated", True): (1, 1, 1),
    ("free", True): (-1, -1, -1),
    ("limit", True): (1, -1, 1),
    ("free", False): (-1, 1, -1),
    ("limit", False): (-1, 1, np.nan),
    ("idle", False): (-1, np.nan, -1),
}


@dataclass(frozen=True)
class Computed:
    """A solver's answer, in order of capacity."""

    price: Vector
    energy: Vector
    utility: Vector
    summary: dict[str, float]


def computed(case: Vpp, options: Options, fairness: str, alpha: float = 0.0) -> Computed:
    """The Pyomo model's answer, unless its solver could not reach that model's optimum."""
    asked = case.replace(fairness=fairness, alpha=alpha, max_gap=None, method="enumerate")
    result = answered(solve(asked, options))
    partitions = result.tables.get("partitions")
    # A point that is only locally best says nothing against a closed form.
    if result.status == "local" and partitions is not None and "local" in set(partitions["status"]):
        result = answered(solve(asked.replace(method="band"), options))
    table = result.tables["consumers"].iloc[np.argsort(case.consumers.capacity, kind="stable")]
    price, energy, utility = (table[name].to_numpy() for name in ("price", "energy", "utility"))
    return Computed(price, energy, utility, result.summary)


def _sizes(case: Vpp) -> tuple[float, float, float]:
    """Of a price, an energy and a utility, so that a tolerance means the same in any units."""
    (a, c, b), capacity = curves(case), case.consumers.capacity
    return float(b.max() - c.min()), float(capacity.max()), float(np.max(a * capacity**2)) / 2


def lemma(case: Vpp, options: Options) -> Evidence:
    pi, limit = case.market_price, case.max_energy
    order = np.argsort(case.consumers.capacity, kind="stable")
    a, c, _ = (values[order] for values in curves(case))
    capacity, count = case.consumers.capacity[order], case.consumers.count[order]
    energy, nu = profit_only(case)
    energy, got = energy[order], computed(case, options, "none")
    price_size, energy_size, _ = _sizes(case)
    comparisons = [
        Comparison("energy", energy, got.energy, scale=energy_size),
        Comparison("price", c + a * energy, got.price, scale=price_size),
    ]
    share = energy / capacity
    states = {"idle": share <= 1e-9, "saturated": share >= 1 - 1e-9}
    states["partial"] = ~(states["idle"] | states["saturated"])
    if states["partial"].any():  # otherwise the multiplier need not be unique
        multiplier = got.summary["limit_price"]
        comparisons.append(Comparison("the multiplier nu", nu, multiplier, scale=price_size))
    if count.tolist() == [1, 1] and states["partial"].all():
        short = (pi - c) / (2 * a)
        if nu > 0 and limit is not None:
            short = (2 * a[::-1] * limit + c[::-1] - c) / (2 * a.sum())
        comparisons.append(
            Comparison("two partial consumers", short, got.energy, scale=energy_size)
        )
    present = " and ".join(name for name, which in states.items() if which.any())
    return Evidence(comparisons, f"{present}, limit binds" if nu > 0 else present)


def regimes_of(rule: type[Pair]) -> Callable[[Vpp, Options], Evidence]:
    def compare(case: Vpp, options: Options) -> Evidence:
        pair = rule(case)
        regimes = pair.regimes()
        borders = [regime.end for regime in regimes[:-1]]
        sides = [min(max(x + side * _BESIDE, 0.0), 1.0) for x in borders for side in (-1, 1)]
        # On a jump both neighbours are optimal, so there is no one answer to compare with.
        own = [case.alpha] if all(abs(case.alpha - x) > _BESIDE for x in borders) else []
        comparisons = [
            comparison
            for alpha in (*own, *sides)
            for comparison in _at(pair, alpha, computed(case, options, rule.fairness, alpha), case)
        ]
        middles = [(regime.start + regime.end) / 2 for regime in regimes]
        swept = case.replace(fairness=rule.fairness, max_gap=None, method="band")
        found = stretches(path(swept, "alpha", options), sorted({0.0, 0.5, *middles, 1.0}))
        comparisons.append(Comparison("the number of regimes", len(regimes), len(found)))
        if len(found) == len(regimes):
            ends = [stretch.end for stretch in found]
            comparisons.append(Comparison("the borders in alpha", [*borders, 1.0], ends))
        listed = ", ".join(f"{regime.name} to {regime.end:.6g}" for regime in regimes)
        return Evidence(comparisons, pair.optimum(case.alpha).regime, f"In alpha: {listed}.")

    return compare


def _at(pair: Pair, alpha: float, got: Computed, case: Vpp) -> list[Comparison]:
    point, (price_size, energy_size, utility_size) = pair.optimum(alpha), _sizes(case)
    price = pair.nearest_price(point, alpha) if isinstance(pair, PricePair) else pair.price(point)
    where, profit = f"at alpha = {alpha:.6g} ({point.regime})", got.summary["profit"]
    return [
        Comparison(f"profit {where}", pair.profit(point), profit, scale=pair.k * utility_size),
        Comparison(f"energy {where}", point.energy, got.energy, scale=energy_size),
        Comparison(f"price {where}", price, got.price, scale=price_size),
        Comparison(f"utility {where}", pair.utility(point), got.utility, scale=utility_size),
    ]


def less_flexible_gets_less(case: Vpp, options: Options) -> Evidence:
    pair, got = Pair(case), computed(case, options, "none")
    _, energy_size, utility_size = _sizes(case)
    lead = min((pair.q2 - pair.q1) / 2, pair.d2)
    more_energy, more_utility = np.diff(got.energy), np.diff(got.utility)
    return Evidence(
        [
            Comparison("the lead in energy", lead, more_energy, 1e-6, ">=", energy_size),
            Comparison(
                "the lead in utility", pair.a * lead**2 / 2, more_utility, 1e-6, ">=", utility_size
            ),
        ],
        "small one "
        + ("idle" if pair.d1 == 0 else "partial" if pair.d1 < pair.q1 else "saturated"),
    )


def _utilities(pair: Pair, case: Vpp, options: Options) -> tuple[Vector, Vector]:
    """Under profit only, then a row each for the case's alpha and for alpha = 1."""
    alphas = sorted({case.alpha, 1.0})
    fair = [computed(case, options, pair.fairness, alpha).utility for alpha in alphas]
    return pair.utility(Point("", pair.d1, pair.d2)), np.array(fair)


def price_never_helps(case: Vpp, options: Options) -> Evidence:
    pair, size = PricePair(case), _sizes(case)[2]
    before, after = _utilities(pair, case, options)
    return Evidence(
        [
            Comparison("the small one's utility", before[0], after[:, 0], 1e-6, "<=", size),
            Comparison("its change as alpha rises", 0, np.diff(after[:, 0]), 1e-6, "<=", size),
        ],
        pair.optimum(case.alpha).regime,
    )


def utility_protects(case: Vpp, options: Options) -> Evidence:
    pair, size = UtilityPair(case), _sizes(case)[2]
    before, after = _utilities(pair, case, options)
    return Evidence(
        [
            Comparison("the small one's utility", before[0], after[:, 0], 1e-6, ">=", size),
            Comparison("its change as alpha rises", 0, np.diff(after[:, 0]), 1e-6, ">=", size),
            Comparison("the large one's utility", before[1], after[:, 1], 1e-6, "<=", size),
        ],
        pair.optimum(case.alpha).regime,
    )


def energy_both_ways(case: Vpp, options: Options) -> Evidence:
    pair, comparisons = EnergyPair(case), []
    # In a very short regime the changes are lost in the solver's tolerance.
    for regime in (r for r in pair.regimes() if r.end - r.start > _BESIDE):
        margin = (regime.end - regime.start) / 10
        first, last = (
            computed(case, options, "energy", alpha).summary
            for alpha in (regime.start + margin, regime.end - margin)
        )
        for name, sign in zip(_MEASURES, _DIRECTIONS[regime.name, pair.lead > 0], strict=True):
            if not np.isnan(sign):
                label = f"the direction of {name} in regime {regime.name}"
                comparisons.append(Comparison(label, sign, np.sign(last[name] - first[name])))
    own = pair.optimum(case.alpha).regime, pair.lead > 0
    verdicts = {("saturated", True): "raises all three", ("free", True): "lowers all three"}
    return Evidence(comparisons, verdicts.get(own, "mixed"))


def _whatever_the_bound(result: Result) -> Result:
    """`solve` refuses a sound offer that is at odds with the band's bound. Here it is evidence."""
    if result.status == "not-converged" and "profit_bound" in result.summary:
        residuals = result.certificate or {}
        if all(residuals[name] <= TOLERANCE for name in ("primal", "dual", "complementarity")):
            return result
    return answered(result)


def band_bound(case: Vpp, options: Options) -> Evidence:
    model = _whatever_the_bound(solve(case.replace(method="enumerate"), options))
    band, people = _whatever_the_bound(solve(case.replace(method="band"), options)), Consumers(case)
    bound, price = band.summary["profit_bound"], band.tables["consumers"]["price"].to_numpy()
    size, gap, rule = max(bound, 1e-6 * _sizes(case)[2]), people.allowed_gap, case.fairness
    found = Search(people).best()
    spread, sold = np.ptp(people.measure(price, rule)), people.count @ people.energy(price)
    comparisons = [
        Comparison("the models' profit", bound, model.summary["profit"], 1e-7, "<=", size),
        Comparison("the profit of a search", bound, found, 1e-7, "<=", size),
        Comparison("the band's profit", bound, people.profit(price), 1e-7, "==", size),
        Comparison("the band's spread", gap, spread, 1e-9, "<=", people.sizes.get(rule)),
        Comparison("the band's energy", people.limit, sold, 1e-9, "<=", people.total),
    ]
    return Evidence(comparisons, case.fairness)
