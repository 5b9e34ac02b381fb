"""Claims about fair pricing in a virtual power plant.

We hold the paper's abstract and its authors' notebooks, not its text. Each citation says which
statements are read from those and which are derived in docs/models/vpp-derivations.md.
"""

from equigrid.models.vpp.inputs import Vpp
from equigrid.verify.accounts import accounts_claim, own_check
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.vpp import cases, checks, players, proofs
from equigrid.verify.vpp.accounts import recompute
from equigrid.verify.vpp.formulations import other_models
from equigrid.verify.vpp.frontier import swept_tables
from equigrid.verify.vpp.pairs import EnergyPair, Pair, PricePair, UtilityPair, shares_a_curve

_PAPER = "Chen et al., Fair Aggregation in Virtual Power Plants"
_ABSTRACT = f"{_PAPER}, the abstract, read for two consumers"
_DERIVED = f"Derived here for the model of {_PAPER}"

_PAIR = (
    Hypothesis[Vpp]("there are two classes of consumers", lambda c, _: len(c.consumers) == 2),
    Hypothesis[Vpp](
        "they share one cost slope and one saturation price", lambda c, _: shares_a_curve(c)
    ),
    Hypothesis[Vpp]("their capacities differ", lambda c, _: len(set(c.consumers.capacity)) == 2),
)
_FEW = Hypothesis[Vpp](
    "there are at most four classes, or no partitions to enumerate",
    lambda case, _: len(case.consumers) <= 4 or not case.has_partitions,
)


def _with_spread(rule: type[Pair]) -> tuple[Hypothesis[Vpp], ...]:
    def holds(case: Vpp, _: object) -> bool:
        pair = rule(case)
        size = {"energy": 1.0, "price": pair.q2, "utility": pair.q2**2}[rule.fairness]
        return pair.spread > 1e-9 * size

    return *_PAIR, Hypothesis(f"profit-only pricing leaves a spread in {rule.fairness}", holds)


CLAIMS = (
    Claim[Vpp](
        id="vpp/lemma-3.1",
        citation=f"{_PAPER}, Lemma 3.1, which we take to be this closed form; extended here to "
        "a cost curve for each class",
        statement="Under profit only, D_i = clip((pi - c_i - nu)/(2a_i), 0, Dbar_i) and "
        "p_i = c_i + a_i*D_i, where nu >= 0 is the multiplier of the limit.",
        compare=checks.lemma,
        cases=cases.profit_only_cases,
        draw=lambda rng: cases.draw_either(rng, int(rng.choice([1, 2, 2, 2, 3, 6]))),
        proofs=[proofs.LEMMA],
    ),
    Claim[Vpp](
        id="vpp/energy-regimes",
        citation=_DERIVED,
        statement="Under energy fairness the lower share of capacity is the least of three lines "
        "in alpha (free, limit, saturated) or else 0 (idle). Regimes end where the lines cross.",
        hypotheses=_with_spread(EnergyPair),
        compare=checks.regimes_of(EnergyPair),
        proofs=proofs.ENERGY_REGIMES,
        cases=cases.energy_cases,
        draw=cases.draw_in_regime(EnergyPair),
    ),
    Claim[Vpp](
        id="vpp/price-regimes",
        citation=_DERIVED,
        statement="Under price fairness the small consumer is saturated, then partial (free or "
        "limit), then dropped. The drop is a jump unless the large one alone fills the limit.",
        hypotheses=_with_spread(PricePair),
        compare=checks.regimes_of(PricePair),
        cases=cases.price_cases,
        draw=cases.draw_in_regime(PricePair),
    ),
    Claim[Vpp](
        id="vpp/utility-regimes",
        citation=_DERIVED,
        statement="Under utility fairness the small consumer is idle, then partial (free or "
        "limit), then saturated, then paid a premium. The optimum is the best of three candidates.",
        hypotheses=_with_spread(UtilityPair),
        compare=checks.regimes_of(UtilityPair),
        cases=cases.utility_cases,
        draw=cases.draw_in_regime(UtilityPair),
    ),
    Claim[Vpp](
        id="vpp/profit-only-gap",
        citation=_ABSTRACT,
        statement="Profit-only pricing leaves the less flexible consumer with less energy and less "
        "utility, whenever anything is bought.",
        hypotheses=_with_spread(UtilityPair),
        compare=checks.less_flexible_gets_less,
        proofs=[proofs.PROFIT_ONLY_GAP],
        cases=lambda: [*cases.energy_cases(), cases.built_in("price"), cases.built_in("utility")],
        draw=lambda rng: cases.draw(rng, 2),
    ),
    Claim[Vpp](
        id="vpp/price-never-helps",
        citation=_ABSTRACT,
        statement="Price fairness never raises the less flexible consumer's utility.",
        hypotheses=_PAIR,
        compare=checks.price_never_helps,
        cases=cases.price_cases,
        draw=cases.draw_in_regime(PricePair),
    ),
    Claim[Vpp](
        id="vpp/utility-protects",
        citation=_ABSTRACT,
        statement="Utility fairness never lowers the less flexible consumer's utility, and never "
        "lifts the other's above its profit-only level.",
        hypotheses=_with_spread(UtilityPair),
        compare=checks.utility_protects,
        cases=cases.utility_cases,
        draw=cases.draw_in_regime(UtilityPair),
    ),
    Claim[Vpp](
        id="vpp/energy-both-ways",
        citation=f"{_ABSTRACT}; the conditions are derived here",
        statement="Energy fairness raises total utility, Nash welfare and social welfare together "
        "while the small consumer is saturated, and lowers all three while it is partial with the "
        "higher share of capacity and the limit is slack.",
        hypotheses=_with_spread(EnergyPair),
        compare=checks.energy_both_ways,
        cases=cases.energy_cases,
        draw=cases.draw_in_regime(EnergyPair),
    ),
    Claim[Vpp](
        id="vpp/band-bound",
        citation=_DERIVED,
        statement="No partition's profit exceeds the band method's bound, nor does that of a "
        "search with no code of the model's. The band's own offer is fair and attains it.",
        hypotheses=[_FEW],
        compare=checks.band_bound,
        cases=cases.band_cases,
        draw=lambda rng: cases.draw_either(rng, int(rng.integers(1, 4))),
    ),
    players.CLAIM,
    accounts_claim("vpp", recompute, cases.every_feature, cases.draw_anything),
    own_check(
        "vpp/formulations",
        "Each Pyomo model has the best offer after its parameters were changed. So has the method "
        "mixed-integer, on a global solver.",
        other_models,
        lambda: [*cases.each_rule(), cases.own_curves()[2], cases.partly_own()],
        lambda rng: cases.draw_either(rng, int(rng.integers(1, 4))),
        [_FEW],
    ),
    own_check(
        "vpp/frontier",
        "The tables of a sweep agree with single solves, of which the accounts check one in each "
        "regime. So do each regime's trends, and the kind of its border.",
        swept_tables,
        cases.swept,
        cases.draw_either,
        [
            Hypothesis("there is a fairness rule", lambda case, _: case.fairness != "none"),
            Hypothesis(
                "there are at most 20 classes (a limit of this check)",
                lambda case, _: len(case.consumers) <= 20,
            ),
        ],
    ),
)
