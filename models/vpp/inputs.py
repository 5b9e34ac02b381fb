"""The inputs of a virtual power plant: its consumers, its market and its fairness rule."""

import math
from typing import Literal

import numpy as np

from equigrid.data.case import Case, key
from equigrid.data.columns import Label, Number
from equigrid.data.table import Table
from equigrid.solvers.programs.program import Mask, Vector

#: 3^9 = 19,683 solves take minutes, and each further class triples that.
MOST_ENUMERATED = 9
#: The keys of the shared cost curve, and the column of `consumers` that takes the place of each.
SHARED_KEYS = {"cost_slope": "cost_slope", "saturation_price": "threshold"}

Fairness = Literal["none", "energy", "price", "utility"]


class Consumers(Table):
    name = Label("the class of consumers, or the household", aliases=("consumer", "household"))
    capacity = Number("the most that one of them can provide", unit="kWh", symbol="bar(D)", above=0)
    count = Number("how many there are", symbol="k", default=1, least=1, whole=True)
    cost_slope = Number(
        "the rise of its marginal cost per kWh, in place of the key cost_slope",
        unit="currency/kWh/kWh",
        symbol="a",
        default=math.nan,
        above=0,
    )
    threshold = Number(
        "the price below which it is idle, in place of the one that saturation_price gives",
        unit="currency/kWh",
        symbol="c",
        default=math.nan,
        least=0,
    )


class Vpp(Case):
    model = "vpp"

    consumers: Consumers = key("the classes of consumers, each offered a price of its own")
    cost_slope: float | None = key(
        "the rise of marginal cost per kWh, for each consumer without a cost_slope of its own",
        None,
        unit="currency/kWh/kWh",
        symbol="a",
        gt=0,
    )
    saturation_price: float | None = key(
        "the price at which each consumer without a threshold of its own provides all it can",
        None,
        unit="currency/kWh",
        symbol="b",
    )
    market_price: float = key("what the aggregator sells at", unit="currency/kWh", symbol="pi")
    max_energy: float | None = key(
        "the most that the aggregator can sell", None, unit="kWh", symbol="D_s", is_limit=True, ge=0
    )
    fairness: Fairness = key(
        "what may not spread too far: energy as a share of capacity, price or utility", "none"
    )
    alpha: float = key(
        "the share of the profit-only spread to remove", 0.0, symbol="alpha", ge=0, le=1
    )
    max_gap: float | None = key(
        "the allowed spread itself, in place of alpha: a share, currency/kWh or currency",
        None,
        symbol="g",
        ge=0,
    )
    method: Literal["auto", "enumerate", "band", "mixed-integer"] = key(
        "enumerate: a model for each partition; band: a search with a proved bound; "
        "mixed-integer: one model, for SCIP or Gurobi; "
        "auto: enumerate up to three classes, then band",
        "auto",
    )

    @property
    def has_partitions(self) -> bool:
        """Whether the rule needs each consumer's state. The others are one convex program."""
        return self.fairness in ("price", "utility")

    @property
    def slopes(self) -> Vector:
        """Each class's own cost slope, or else the shared one."""
        own = self.consumers.cost_slope
        return own if self.cost_slope is None else np.where(np.isnan(own), self.cost_slope, own)

    @property
    def thresholds(self) -> Vector:
        """Each class's own threshold, or else the one at which it saturates at the shared price."""
        own = self.consumers.threshold
        if self.saturation_price is None:
            return own
        shared = self.saturation_price - self.slopes * self.consumers.capacity
        return np.where(np.isnan(own), np.maximum(shared, 0.0), own)

    @property
    def notes(self) -> tuple[str, ...]:
        unused = (
            f"Every consumer has a {column} of its own, so the key {name} has no effect."
            for name, column in SHARED_KEYS.items()
            if getattr(self, name) is not None and not self.lacks(column).any()
        )
        return (*super().notes, *unused)

    def lacks(self, column: str) -> Mask:
        """Which classes leave this column of their cost curve to the shared key."""
        return np.isnan(getattr(self.consumers, column))

    def check(self) -> None:
        classes, b = len(self.consumers), self.saturation_price
        if not classes:
            raise self.error("there are no consumers")
        for name, column in SHARED_KEYS.items():
            if getattr(self, name) is None and (blank := self.lacks(column)).any():
                advice = f"Give the key '{name}' for all, or each consumer a {column} of its own"
                if blank.all():
                    raise self.error(f"'{name}' is missing. {advice}")
                raise self.consumers.error(int(blank.argmax()), f"{column} has no value. {advice}")
        if b is not None:
            reach = self.slopes * self.consumers.capacity
            self.consumers.require(
                (reach <= b * (1 + 1e-12)) | ~self.lacks("threshold"),
                lambda k: (
                    f"the threshold, saturation_price - cost_slope * capacity = {b:g} - "
                    f"{reach[k]:g}, is negative: this consumer would provide energy unpaid"
                ),
            )
        if self.method == "enumerate" and self.has_partitions and classes > MOST_ENUMERATED:
            raise self.error(
                f"{classes:,} classes have 3^{classes} partitions, too many to enumerate (the "
                f'most is {MOST_ENUMERATED} classes). Use method = "band"'
            )
