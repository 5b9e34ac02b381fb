"""Who moves for one more MW. Each share times its cost adds up to the price."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from equigrid.models.dispatch.explanation.margin import Margin
from equigrid.models.dispatch.reporting.readings import added_up
from equigrid.solvers.programs.program import Vector


def movers_of(margin: Margin) -> pd.DataFrame:
    """A share is more supply or less demand; for a link, more flow. This period comes first."""
    rows = [
        (t != margin.now, t, names[k], share[t, k], spent[t, k] / share[t, k] + 0.0, kind)
        for kind, names, share, spent in _kinds(margin)
        for t, k in np.argwhere(share).tolist()
    ]
    rows.sort(key=lambda row: (row[0], row[1], -row[3]))
    table = pd.DataFrame(
        [(*row[2:], margin.labels[row[1]]) for row in rows],
        columns=["name", "share", "cost", "kind", "period"],
    )
    return table.astype({"share": float, "cost": float})


def _kinds(margin: Margin) -> Iterator[tuple[str, Sequence[str], Vector, Vector]]:
    case, market = margin.case, margin.market
    generators, buses = case.generators.name, case.buses.name
    if margin.has("output"):
        spent = margin.spent("output")
        if margin.has("sold"):
            spent += added_up(margin.spent("sold"), market.offers.trader, len(generators))
        if margin.has("curve_cost"):
            curved = pd.Index(generators).get_indexer(list(margin.m.curved_generators))
            spent[:, curved] += margin.spent("curve_cost")
        yield "generator", generators, margin.moved("output"), spent
    for variable, kind, sign, names in (
        ("discharge", "discharge", 1, case.storage.name),
        ("charge", "charge", -1, case.storage.name),
        ("link_flow", "link", 1, case.links.name),
        ("bought", "bid", -1, [buses[k] for k in market.bids.trader] if len(case.bids) else []),
        ("consumption", "elastic demand", -1, [buses[k] for k in np.flatnonzero(market.elastic)]),
        ("shed", "shedding", 1, buses),
    ):
        if margin.has(variable):
            yield kind, names, sign * margin.moved(variable), margin.spent(variable)
