"""The five kinds of size, as numbers. One formulation and one table serve them all."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.models.dispatch.parts.links import ControlledFlows
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.parts.storage import Stores
from equigrid.models.dispatch.tables.basics import noun_of
from equigrid.models.dispatch.tables.sizes import Span
from equigrid.solvers.programs.program import Mask, Vector

YEAR = 8760


@dataclass(frozen=True)
class Sizes:
    """Each array has a column for each row of `table`."""

    #: Its variable, its symbol's upper index and its unit.
    name: str
    mark: str
    unit: str
    title: str
    table: Any
    #: The variable that it limits from above, and the one from below with its sign.
    upper: str
    lower: tuple[str, int]
    span: Span
    chosen: Mask
    least: Vector
    most: Vector
    capital_cost: Vector
    #: The share of it that a capacity market buys, also where it is not chosen.
    firm: Vector

    @property
    def members(self) -> Mask:
        return self.chosen | (self.firm > 0)

    @property
    def noun(self) -> str:
        return noun_of(self.table)


def sizes_of(part: Part[Any]) -> Iterator[Sizes]:
    case, market = part.case, part.market

    def of(title: str, span: Span, *words: Any, **own: Any) -> Sizes:
        table, on = getattr(case, title), market.service[title]
        chosen, firm = (table.extendable > 0) & on, np.zeros(len(table))
        if case.capacity_target is not None and "firm_share" in table.columns():
            home = table.positions("bus", case.buses.name, "bus")
            firm = table.firm_share * on * case.buses.is_electric[home]
        usual = {
            "chosen": chosen,
            "least": np.where(chosen | (firm == 0), table.min_size, table.largest),
            "most": table.largest,
            "capital_cost": np.where(chosen, table.capital_cost, 0.0),
            "firm": firm,
        }
        name, mark, unit, upper, lower = words
        return Sizes(name, mark, unit, title, table, upper, lower, span, **usual | own)

    yield of("generators", market.output, "size", "g", "MW", "output", ("output", 1))

    stores, s = part.other(Stores), case.storage
    chosen = (s.extendable > 0) & stores.on
    words = "store_size", "s", "MW", "discharge", ("charge", -1)
    yield of("storage", stores.power, *words, chosen=chosen & ~s.is_ample)
    yield of(
        *("storage", stores.level, "energy_size", "e", "MWh", "energy", ("energy", 1)),
        least=s.min_capacity,
        most=s.largest_capacity,
        capital_cost=np.where(chosen, s.energy_capital_cost, 0.0),
        firm=np.zeros(len(s)),
    )

    flows = part.other(ControlledFlows).flow
    yield of("links", flows, "link_size", "k", "MW", "link_flow", ("link_flow", 1))
    share = case.lines.max_share[None]
    flows = Span(-market.limit, market.limit, -share, share)
    yield of("lines", flows, "line_size", "l", "MW", "flow", ("flow", 1))
