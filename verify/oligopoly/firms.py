"""An oligopoly's firms and islands as arrays, with no code of the model's."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.solvers.programs.program import Indices, Vector
from equigrid.verify.dispatch.kkt import Optimum
from equigrid.verify.dispatch.parts.elastic import DEMAND, Elastic
from equigrid.verify.dispatch.parts.links import Links
from equigrid.verify.dispatch.parts.storage import Storage
from equigrid.verify.dispatch.program import Program
from equigrid.verify.dispatch.timetable import places


class Firms(Program):
    """`case` is the market of price takers, with each owner under the name of its firm.

    Plants are the generators and then the stores.
    """

    def __init__(self, given: Oligopoly) -> None:
        owner = pd.Series(given.generators.owner + given.storage.owner, dtype=object)
        names = pd.Series(owner[owner != ""].unique(), dtype=object)
        pairs = [(merger[0], other) for merger in given.merge for other in merger]
        ends = (places(list(names), [pair[k] for pair in pairs]) for k in (0, 1))
        joined = names.groupby(_groups(len(names), *ends)).transform("+".join)
        firm_of = dict(zip(names, joined, strict=True)) | {"": ""}
        self.firm_names = np.array([firm_of[name] for name in owner], dtype=object)
        super().__init__(_price_takers(given, self.firm_names))

        grid, rows = self.grid, given.owners.frame().set_index("name")
        links, stores, self.demand = self.part(Links), self.part(Storage), self.part(Elastic)
        starts = np.r_[grid.start[grid.conducts], links.start[links.on]]
        self.island = _groups(
            grid.buses, starts, np.r_[grid.end[grid.conducts], links.end[links.on]]
        )
        #: MW less for each currency/MWh more, at each bus and on each island.
        self.slope = 1 / np.where(self.demand.on_curve, self.demand.fall, np.inf)
        self.response = self.by_island(self.slope)

        own = rows["conduct"].reindex(names).fillna(given.conduct)
        self.conduct = own.groupby(joined.to_numpy()).max().to_dict() | {"": 0.0}
        where = self.island[np.r_[grid.home, stores.bus]]
        on = np.r_[self.running, stores.on]
        sells = on & (owner != "").to_numpy() & self.response[:, where].any(axis=0)
        #: The plants of each (firm, island), and what is sold ahead there.
        self.plants = {
            (firm, k): sells & (self.firm_names == firm) & (where == k)
            for firm in dict.fromkeys(joined)
            for k in np.unique(where[sells & (self.firm_names == firm)]).tolist()
        }
        self.contract = dict.fromkeys(self.plants, 0.0)
        for name, row in rows.iterrows():
            at = places(given.buses.name, [row["contract_bus"]])
            islands = self.island[at] if row["contract_bus"] else where[sells & (owner == name)]
            for seller in {(firm_of[name], k) for k in islands.tolist()} & set(self.plants):
                self.contract[seller] += row["contract"]

    def by_island(self, at_buses: Vector) -> Vector:
        return at_buses @ (self.island[:, None] == np.arange(self.island.max() + 1))


class Selling(Optimum):
    """A result's trades, with the loss on a firm's other sales as a cost of each plant."""

    def __init__(self, table: Program, result: Result) -> None:
        assert isinstance(table, Firms)
        super().__init__(table, result)
        self.elastic = self.x[DEMAND]
        given = np.hstack([self.output, self.x["discharge"] - self.x["charge"]])
        self.net = {seller: given[:, own].sum(axis=1) for seller, own in table.plants.items()}
        self.margin, self._by_plant = {}, np.zeros_like(given)
        for (firm, island), own in table.plants.items():
            response = np.where(table.response[:, island] > 0, table.response[:, island], np.inf)
            exposed = self.net[firm, island] - table.contract[firm, island]
            self.margin[firm, island] = table.conduct[firm] * exposed / response
            self._by_plant[:, own] = self.margin[firm, island][:, None]

    def costs(self, near: float) -> dict[str, Vector]:
        found = super().costs(near)
        made, stored = np.split(self._by_plant, [self.grid.units], axis=1)
        for name, loss in (("output", made), ("discharge", stored), ("charge", -stored)):
            found[name] += loss
        return found


def _groups(count: int, starts: Indices, ends: Indices) -> Indices:
    graph = sp.coo_array((np.ones(len(starts)), (starts, ends)), (count, count))
    return connected_components(graph, directed=False)[1]


def _price_takers(case: Oligopoly, owners: Vector) -> Dispatch:
    keys = {key: getattr(case, key) for key in case.model_fields_set & set(Dispatch.model_fields)}
    for title, names in zip(
        ("generators", "storage"), np.split(owners, [len(case.generators)]), strict=True
    ):
        if len(names) and case.merge:
            keys[title] = getattr(case, title).given() | {"owner": names}
    return Dispatch.create(**keys)
