"""The inputs of a zonal market: any dispatch, with zones and the limits between them."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from equigrid.data.case import key
from equigrid.data.columns import Number, Text
from equigrid.data.errors import quoted
from equigrid.data.table import Table
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Indices

#: The name of the one zone of a case that has none.
EVERYWHERE = "all"


class TransferLimits(Table):
    from_zone = Text("where a positive transfer starts", aliases=("from",))
    to_zone = Text("where it ends", aliases=("to",))
    limit = Number("the most that the market may send", unit="MW", least=0, unlimited=math.inf)
    reverse_limit = Number(
        "the most the other way; by default the same",
        unit="MW",
        default=math.nan,
        least=0,
        unlimited=math.inf,
    )

    def check(self) -> None:
        pairs = [frozenset(ends) for ends in zip(self.from_zone, self.to_zone, strict=True)]
        self.require(
            [len(pair) == 2 for pair in pairs],
            lambda k: f"the limit starts and ends in zone {quoted(self.to_zone[k])}",
        )
        self.require(
            ~pd.Index(pairs).duplicated(),
            lambda k: (
                f"the zones {self.from_zone[k]} and {self.to_zone[k]} have a limit already. For "
                "the other way, give reverse_limit"
            ),
        )


class Zonal(Dispatch):
    model = "zonal"
    takes_plants_as_given = True

    transfer_limits: TransferLimits = key(
        "between zones; by default the sum of the limits of their lines", TransferLimits.read([])
    )
    redispatch: Literal["cost", "market", "anticipated"] = key(
        "a plant that is moved is settled at its cost, or at its nodal price, which it may foresee",
        "cost",
    )

    @cached_property
    def zones(self) -> tuple[Indices, tuple[str, ...]]:
        """Each bus's zone, and the zones' names."""
        place, names = pd.factorize(np.array(self.buses.zone, dtype=object))
        return place, tuple(name or EVERYWHERE for name in names)

    def check(self) -> None:
        super().check()
        buses = self.buses
        buses.require(
            [bool(zone) or not any(buses.zone) for zone in buses.zone],
            lambda k: f"bus {quoted(buses.name[k])} has no zone, while others have one",
        )
        traded = np.where(buses.is_electric, "", np.array(buses.carrier))
        first = np.unique(self.zones[0], return_index=True)[1][self.zones[0]]
        buses.require(
            traded == traded[first],
            lambda k: (
                f"bus {quoted(buses.name[k])} and bus {quoted(buses.name[first[k]])} have "
                "different carriers, so they cannot share one price. Give them different zones"
            ),
        )
        for end in ("from_zone", "to_zone"):
            self.transfer_limits.positions(end, self.zones[1], "zone")
