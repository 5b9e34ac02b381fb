"""The numbers of a market with firms in it, under the names of the formulation's parameters."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.data.errors import quoted
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.reporting.readings import added_up
from equigrid.models.oligopoly.firms.ownership import after_mergers, conduct_of, members_of
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.solvers.programs.program import Indices, Mask, Vector


class Industry(Market):
    """A *seller* is one firm on one island that has elastic demand."""

    def __init__(self, case: Oligopoly) -> None:
        super().__init__(after_mergers(case))
        self.given, self.members = case, members_of(case)
        self.firms = list(self.members)
        self.store_bus = case.storage.positions("bus", case.buses.name, "bus")

    @cached_property
    def island(self) -> Indices:
        """Of each bus. Traders even out prices over links too, so links join islands here."""
        links, on, network = self.case.links, self.service.links, self.network
        ends = tuple(
            network.island[links.positions(end, self.case.buses.name, "bus")[on]]
            for end in ("from_bus", "to_bus")
        )
        joined = sp.coo_array((np.ones(on.sum()), ends), (len(network.reference),) * 2)
        return connected_components(joined, directed=False)[1][network.island]

    @cached_property
    def islands(self) -> list[str]:
        """Each is named after its first bus."""
        return [self.case.buses.name[k] for k in np.unique(self.island, return_index=True)[1]]

    def by_island(self, at_buses: Vector) -> Vector:
        return added_up(at_buses, self.island, len(self.islands))

    def price_slope_of(self, demand_slope: Vector) -> Vector:
        """1/B on each island, and 0 where no demand answers to the price."""
        response = added_up(_inverse(demand_slope), self.island[self.elastic], len(self.islands))
        return _inverse(response)

    @cached_property
    def price_slope(self) -> Vector:
        """Like `demand_slope`, it is before `load_scale`."""
        return self.price_slope_of(self.demand_slope)

    @cached_property
    def conduct(self) -> Vector:
        """A merged firm has the highest of its members'."""
        own = conduct_of(self.given)
        return np.array([[max(own[owner] for owner in firm) for firm in self.members.values()]])

    @cached_property
    def plant_firm(self) -> Indices:
        """Plants are the generators, then the stores. -1 is for one that is out or has no owner."""
        place = {name: k for k, name in enumerate(self.firms)}
        firm = [
            place.get(name, -1) for name in self.case.generators.owner + self.case.storage.owner
        ]
        return np.where(np.r_[self.running, self.service.storage], np.array(firm, dtype=int), -1)

    def is_strategic(self, conduct: Vector) -> Mask:
        """Of each plant: whether its firm ever counts its own effect on prices."""
        return np.append(conduct.any(axis=0), False)[self.plant_firm]

    @cached_property
    def plant_island(self) -> Indices:
        return self.island[np.r_[self.network.generator_bus, self.store_bus]]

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
        plant_owner = np.array(case.generators.owner + case.storage.owner, dtype=object)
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


def _inverse(values: Vector) -> Vector:
    return 1 / np.where(values > 0, values, np.inf)
