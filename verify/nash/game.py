"""Section 4: which bids are an efficient Nash equilibrium."""

import numpy as np

from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, answered
from equigrid.verify.nash.cases import draw_market, markets
from equigrid.verify.nash.closed_forms import Market
from equigrid.verify.nash.hypotheses import MARKET, PAPER, RIVALS, market_of

_FACTORS, _MOST_TRIED = (0.5, 0.999, 1.001, 3.0), 8


def tried_deviations(market: Market, bids: Vector, near: float) -> list[Comparison]:
    """Both steps of the proof, efficiency and no deviation, on clearing LPs solved here."""
    output = market.optimum
    present, money = market.payoffs(bids, output), float(bids @ output)
    gains, overbid = [], []
    for i in np.argsort(-output)[:_MOST_TRIED].tolist():
        for factor in _FACTORS:
            tried = np.where(np.arange(len(bids)) == i, factor * bids, bids)
            cleared = market.cleared(tried)
            gains.append(market.payoffs(tried, cleared)[i] - present[i])
            if factor > 1:
                overbid.append(cleared[i])
    return [
        Comparison("payment against the least in (5)", bids @ market.cleared(bids), money, near),
        Comparison("output after a higher bid", 0, overbid, near, scale=market.power),
        Comparison("gain from a tried bid", 0, gains, near, "<=", money),
    ]


def _interval(case: Nash, options: Options) -> Evidence:
    market = market_of(case)
    output, cost, producing = market.optimum, market.marginal_cost, market.producing
    price, size = float(cost[producing].max()), float(cost @ output)
    comparisons = []
    for idle_bid in ("cost", "price"):
        result = answered(solve(case.replace(idle_bid=idle_bid), options))
        found = result.tables["generators"]
        comparisons += [
            Comparison(
                f"exact gain, idle bid at {idle_bid}", 0, found["deviation_gain"], scale=size
            ),
            Comparison("reported as a Nash equilibrium", 1, result.summary["is_nash"]),
        ]
    low, high = found["bid_low"].to_numpy(), found["bid_high"].to_numpy()
    nodal = result.tables["buses"]["price"].to_numpy()[market.home]
    inside = low + np.random.default_rng(0).uniform(size=len(low)) * (high - low)
    return Evidence(
        [
            Comparison("output", output, found["output"], scale=market.power),
            Comparison("bid_high against marginal cost", cost, high, scale=price),
            Comparison("bid_low of a producer", cost[producing], low[producing], scale=price),
            Comparison("bid_low against the nodal price", nodal, low, scale=price),
            *comparisons,
            *tried_deviations(market, inside, 1e-6),
        ],
        market.regime,
    )


def _uniqueness(case: Nash, options: Options) -> Evidence:
    market, result = market_of(case), answered(solve(case, options))
    cost, found = market.marginal_cost, result.tables["generators"]
    nodal = result.tables["buses"]["price"].to_numpy()
    bids = {name: found[name] for name in ("bid", "bid_low", "bid_high")}
    return Evidence(
        [
            *(
                Comparison(f"{name} against marginal cost", cost, values, scale=cost.max())
                for name, values in {**bids, "nodal price": nodal[market.home]}.items()
            ),
            Comparison("reported as unique", 1, result.summary["unique"]),
        ],
        market.regime,
    )


def _positivity(case: Nash, options: Options) -> Evidence:
    market, tables = market_of(case), answered(solve(case, options)).tables
    # Power reaches a bus only from one that is no dearer, and a producer's cost has risen from 0.
    floor = float(market.marginal_cost[market.producing].min())
    prices, bids = tables["buses"]["price"], tables["generators"]["bid_low"]
    return Evidence(
        [
            Comparison("price against the cheapest producer's", floor, prices, 1e-6, ">=", floor),
            Comparison("lowest efficient bid against it", floor, bids, 1e-6, ">=", floor),
            Comparison(
                "prices and bids that are not positive", 0, np.sum(np.r_[prices, bids] <= 0)
            ),
        ],
        market.regime,
    )


_ALL_PRODUCE = Hypothesis[Nash](
    "every generator produces", lambda case, _: bool(market_of(case).producing.all())
)

CLAIMS = (
    Claim[Nash](
        id="nash/prop-4.1",
        citation=f"{PAPER}, Proposition 4.1",
        statement="Any bids between the nodal prices and the marginal costs at the optimum are an "
        "efficient Nash equilibrium.",
        hypotheses=[*MARKET, RIVALS],
        compare=_interval,
        cases=markets,
        draw=draw_market,
    ),
    Claim[Nash](
        id="nash/corollary-4.2",
        citation=f"{PAPER}, Corollary 4.2",
        statement="If every generator produces, bidding the marginal cost, which is the nodal "
        "price, is the only efficient Nash equilibrium.",
        hypotheses=[*MARKET, RIVALS, _ALL_PRODUCE],
        compare=_uniqueness,
        cases=lambda: markets()[:3],
        draw=draw_market,
    ),
    Claim[Nash](
        id="nash/remark-4.3",
        citation=f"{PAPER}, Remark 4.3",
        statement="The prices, and the bids of Proposition 4.1, are positive. We add the "
        "hypothesis that no line has a limit of 0, as a bus behind one need have no price.",
        hypotheses=[
            *MARKET,
            RIVALS,
            Hypothesis("no line has a limit of 0", lambda case, _: bool(case.lines.limit.all())),
        ],
        compare=_positivity,
        cases=markets,
        draw=draw_market,
    ),
)
