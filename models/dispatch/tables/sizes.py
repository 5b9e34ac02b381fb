"""The size of a generator, store, link or line, and the limits that are shares of it."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from equigrid.data.columns import Number
from equigrid.data.flags import Flag
from equigrid.data.table import Table
from equigrid.solvers.programs.program import Mask, Vector


class Sized(Table):
    """Its size is its usual limit, unless it is extendable. Then that is the most it can be."""

    extendable = Flag("its size is chosen", default=0)
    min_size = Number("the least size, if it is chosen", unit="MW", default=0, least=0)
    capital_cost = Number("of a size that is chosen", unit="currency/MW/year", default=0)
    max_share = Number("the share of its size that it can use", default=1)

    goes_last = True
    woken_by: ClassVar[Mapping[str, tuple[str, ...]]] = {"extendable": ("min_size", "capital_cost")}
    #: The column of its usual limit.
    size_column: ClassVar[str]

    @property
    def largest(self) -> Vector:
        return self.column(self.size_column)

    def fixed_at(self, size: Vector, energy: Vector) -> dict[str, Any]:
        """The columns of an extendable row, once it has been built."""
        return {"extendable": 0, "min_size": 0, "capital_cost": 0, self.size_column: size}


class SizedBothWays(Sized):
    min_share = Number("its lower limit, as a share of its size", default=math.nan)

    goes_last = True
    #: The column of its lower limit.
    floor_column: ClassVar[str]

    def fixed_at(self, size: Vector, energy: Vector) -> dict[str, Any]:
        floor = np.clip(self.column(self.floor_column), -size, size)
        return super().fixed_at(size, energy) | {self.floor_column: floor}


class Plants(SizedBothWays):
    firm_share = Number(
        "the share of its size that meets a capacity_target", default=1, least=0, most=1
    )

    goes_last = True


class Span(NamedTuple):
    """The bounds of a variable, and its shares of a size that is chosen: NaN where it has none."""

    least: Vector
    most: Vector
    low: Vector
    high: Vector

    @classmethod
    def of(cls, table: Sized, least: Vector, size: Vector, low: Vector, high: Vector) -> "Span":
        """A `low` share takes the place of `least`. Without one, a size limits both directions."""
        chosen, given = table.extendable > 0, ~np.isnan(low)
        if not (chosen.any() or given.any() or np.any(high != 1)):
            return cls(least, size, low, np.nan * low)
        table.require(
            ~(given & (least != 0)).any(axis=0),
            lambda _: "min_share takes the place of its lower limit, so give only one of the two",
        )
        table.require(
            ~(low > high).any(axis=0),
            lambda _: "the least share of its size that it must use is above the most that it can",
        )
        table.require(
            ~((high < 0) & ~given & (least >= 0)).any(axis=0),
            lambda k: f"the share of its size that it can use is negative, {high[:, k].min():g}",
        )
        return cls(
            np.where(given, np.where(chosen, -np.inf, share_of(low, size)), least),
            np.where(chosen, np.inf, share_of(high, size)),
            np.where(chosen, np.where(given, low, np.where(least < 0, -1.0, np.nan)), np.nan),
            np.where(chosen, high, np.nan),
        )

    def only(self, working: Mask) -> "Span":
        """What is out of service does nothing."""
        return self._replace(
            least=np.where(working, self.least, 0.0), most=np.where(working, self.most, 0.0)
        )


def share_of(share: Vector, size: Vector) -> Vector:
    """No share of an unlimited size is nothing."""
    return share * np.where(share == 0, 0.0, size)
