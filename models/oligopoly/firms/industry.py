"""The numbers of a market with firms in it, under the names of the formulation's parameters."""

from functools import cached_property
from typing import cast

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.data.errors import quoted
from equigrid.models.dispatch.parts.bids import Buying
from equigrid.models.dispatch.parts.elastic import ElasticDemand
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.oligopoly.firms.ownership import WithOwners, conduct_of, members_of
from equigrid.solvers.programs.program import Indices, Mask, Vector


class Industry(Part[WithOwners]):
    """A *seller* is one firm on one island that has elastic demand."""

    @property
    def given(self) -> WithOwners:
        """The case before its mergers."""
        return cast(WithOwners, self.market.given)

    @cached_property
    def members(self) -> dict[str, list[str]]:
        return members_of(self.given)

    @cached_property
    def firms(self) -> list[str]:
        return list(self.members)

    @cached_property
    def demand(self) -> ElasticDemand:
        return self.other(ElasticDemand)

    @property
    def fixed_load(self) -> Vector:
        return np.where(self.demand.takes_over, np.minimum(self.market.load, 0), self.market.load)

    @property
    def sold(self) -> list[Trade]:
        """What plants other than generators sell or buy."""
        trades = (trade for part in self.parts for trade in part.trades)
        return [t for t in trades if t.account in self.case.plants and t.owner is None and t.sign]

    @cached_property
    def island(self) -> Indices:
        """Of each bus. Traders even out prices over links too, so links join islands here."""
        network, buses, ends = self.market.network, self.case.buses.name, np.zeros((2, 0), int)
        for name in {t.account for part in self.parts for t in part.trades if t.is_grid}:
            table, on = getattr(self.case, name), self.market.service[name]
            joins = [table.positions(end, buses, "bus")[on] for end in ("from_bus", "to_bus")]
            ends = np.hstack([ends, network.island[np.array(joins)]])
        joined = sp.coo_array((np.ones(ends.shape[1]), tuple(ends)), (len(network.reference),) * 2)
        return connected_components(joined, directed=False)[1][network.island]

    @cached_property
    def islands(self) -> list[str]:
        """Each is named after its first bus."""
        return [self.case.buses.name[k] for k in np.unique(self.island, return_index=True)[1]]

    def price_slope_of(self, demand_slope: Vector) -> Vector:
        """1/B on each island, and 0 where no demand answers to the price."""
        island = self.island[self.demand.takes_over]
        return _inverse(added_up(_inverse(demand_slope), island, len(self.islands)))

    @cached_property
    def price_slope(self) -> Vector:
        """Like `demand_slope`, it is before `load_scale`."""
        return self.price_slope_of(self.demand.demand_slope)

    @cached_property
    def conduct(self) -> Vector:
        """A merged firm has the highest of its members'."""
        own = conduct_of(self.given)
        return np.array([[max(own[owner] for owner in firm) for firm in self.members.values()]])

    @cached_property
    def plant_firm(self) -> Indices:
        """Plants are the rows of `case.plants`. -1 is for one that is out or has no owner."""
        place = {name: k for k, name in enumerate(self.firms)}
        firm = np.array([place.get(name, -1) for name in self.case.plant_owners], dtype=int)
        return np.where(
            np.concatenate([self.market.service[k] for k in self.case.plants]), firm, -1
        )

    def is_strategic(self, conduct: Vector) -> Mask:
        """Of each plant: whether its firm ever counts its own effect on prices."""
        return np.append(conduct.any(axis=0), False)[self.plant_firm]

    @cached_property
    def plant_island(self) -> Indices:
        homes = [t.positions("bus", self.case.buses.name, "bus") for t in self.case.plants.values()]
        return self.island[np.concatenate(homes)]

    @cached_property
    def _sells(self) -> Mask:
        return (self.plant_firm >= 0) & self.price_slope[:, self.plant_island].any(axis=0)

    @cached_property
    def sellers(self) -> Indices:
        """A row (firm, island) for each."""
        return np.unique(np.c_[self.plant_firm, self.plant_island][self._sells], axis=0)

    @cached_property
    def _seller_at(self) -> dict[tuple[int, int], int]:
        return {(firm, island): k for k, (firm, island) in enumerate(self.sellers.tolist())}

    @cached_property
    def plant_seller(self) -> Indices:
        """-1 for a plant that takes prices whatever the conduct."""
        pairs = zip(self.plant_firm.tolist(), self.plant_island.tolist(), strict=True)
        return np.array([self._seller_at.get(pair, -1) for pair in pairs], dtype=int)

    @cached_property
    def contract(self) -> Vector:
        """Of each seller. An owner's contract stays on its own island through a merger."""
        case, owners = self.given, self.given.owners
        amounts = np.zeros((1, len(self.sellers)), owners.contract.dtype)  # numbers or symbols
        firm = {owner: k for k, members in enumerate(self.members.values()) for owner in members}
        plant_owner = np.array(case.plant_owners, dtype=object)
        for row in np.flatnonzero(owners.contract).tolist():
            name, bus = owners.name[row], owners.contract_bus[row]
            islands = set(self.plant_island[self._sells & (plant_owner == name)].tolist())
            if bus:
                islands = {int(self.island[case.buses.name.index(bus)])}
            if len(islands) > 1:
                raise owners.error(
                    row,
                    f"owner {quoted(name)} has a contract, and plants on {len(islands)} islands. "
                    "Give the bus at which it is delivered, as contract_bus",
                )
            # Where a firm has no plant it moves no price, and a contract changes nothing.
            for seller in {self._seller_at.get((firm[name], k)) for k in islands} - {None}:
                amounts[0, seller] += owners.contract[row]
        return amounts

    def check(self) -> None:
        case, market, bids = self.case, self.market, self.other(Buying).stack
        if not self.demand.elasticity.any():
            raise case.error(
                "an oligopoly needs demand that falls as the price rises. Give an elasticity above "
                "0 and a reference_price, as keys or as columns of buses"
            )
        # With B = 0 a firm's margin has no limit. That is harmless only where nobody buys.
        wanted = np.maximum(case.load_scale * self.fixed_load + market.shunt, 0)
        wanted = wanted + added_up(bids.quantity, bids.trader, len(case.buses))
        captive = (added_up(wanted, self.island, len(self.islands)) > 0) & (self.price_slope == 0)
        strategic = self.is_strategic(self.conduct)
        for t, plant in np.argwhere(captive[:, self.plant_island] & strategic)[:1]:
            firm = self.firms[self.plant_firm[plant]]
            island = self.islands[self.plant_island[plant]]
            raise case.error(
                f"owner {quoted(firm)} sells on the island of bus {quoted(island)}, which has no "
                f"elastic demand{market.when(t)}. Give a bus there a load, an elasticity "
                "and a reference_price, or give the owner a conduct of 0"
            )
        _ = self.contract


def _inverse(values: Vector) -> Vector:
    return 1 / np.where(values > 0, values, np.inf)
