"""Where an oligopoly's answer rests on an assumption that the reader may not have in mind."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from equigrid.data.errors import some
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.offers import Selling
from equigrid.models.model import listed
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.oligopoly.firms.ownership import conduct_of
from equigrid.models.parts import picked
from equigrid.solvers.programs.program import Vector

TIED = (
    "Under competition plants of several owners tie at the price, and could split their output "
    "otherwise. So output_withheld and competitive_output are for one split of many."
)


def notes_of(industry: Industry, conduct: Vector, found: Result) -> Iterator[str]:
    if not industry.firms:
        yield "Nothing has an owner, so all take prices. Give generators the column owner."
    own = conduct_of(industry.given)
    mixed = [f for f, members in industry.members.items() if len({own[o] for o in members}) > 1]
    if mixed:
        yield f"The owners in {some(mixed)} differ in conduct, and the firm has the highest."
    strategic = industry.is_strategic(conduct)
    if not strategic.any():
        return
    carriers = (rows for rows in found.tables.values() if {"flow", "shadow_price"} <= {*rows})
    if any(rows["shadow_price"].any() for rows in carriers):
        yield (
            "Firms take the price differences across full lines and links as given. One that "
            "counted on being alone behind them could raise its price further."
        )
    yield from _priced_out(industry, found)
    rigid = (industry.price_slope[:, industry.plant_island] == 0).any(axis=0) & strategic
    if rigid.any():
        names = [name for table in industry.case.plants.values() for name in table.name]
        yield f"Plant {listed(names, rigid)} takes prices while its island has no elastic demand."


def owners_tie(industry: Industry, competitive: Result) -> bool:
    """Whether two owners ever have a plant whose constant cost is just the competitive price."""
    case, g, buses = industry.case, industry.case.generators, competitive.tables["buses"]
    price = buses.get("injection_price", buses["price"]).to_numpy().reshape(-1, len(case.buses))
    market = industry.market
    tonne = case.carbon_price + competitive.summary.get("emission_price", 0.0)
    price, offers = price[:, market.network.generator_bus], industry.other(Selling).stack
    left, near = price - market.marginal_cost - tonne * g.emissions, 1e-7 * np.abs(price) + 1e-12
    stepped = np.isin(np.array(g.name, object), case.offers.generator + case.cost_points.generator)
    at_price = (np.abs(left) <= near) & ~stepped
    steps = [(g.name.index(name), slope) for name, slope, _ in case.cost_points.segments()]
    for i, cost in (*steps, *zip(offers.trader, offers.price.T, strict=True)):
        at_price[:, i] |= np.abs(left[:, i] - cost) <= near[:, i]
    at_price &= (g.cost_slope == 0) & (market.min_output < market.max_output)
    period, plant = np.nonzero(at_price)
    # Plants stand in for each other at one price. A store or a cap lets them do so across periods.
    rivals = {
        "when": period * (not len(case.storage) and case.emission_cap is None),
        "price": np.round(price[period, plant], 6) * (case.emission_cap is None),
        "owner": np.array(g.owner, object)[plant],
    }
    return bool(pd.DataFrame(rivals).drop_duplicates().duplicated(["when", "price"]).any())


def _priced_out(industry: Industry, found: Result) -> Iterator[str]:
    buses, count, demand = industry.case.buses.name, len(industry.case.buses), industry.demand
    price = found.tables["buses"]["price"].to_numpy().reshape(-1, count)[:, demand.takes_over]
    out = (price > demand.choke_price * (1 + 1e-9)) & (demand.demand_slope[: len(price)] > 0)
    if out.any():
        names = listed(picked(buses, demand.takes_over), out.any(axis=0))
        yield (
            f"The price drives demand to 0 at bus {names}. Firms still count its slope in B, so "
            "they hold back less than they would if they knew."
        )
