"""What an offer means for each consumer and for all: states, welfare and the regime."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from equigrid.models.vpp.formulation import STATES
from equigrid.models.vpp.offers.market import Offer, Portfolio
from equigrid.solvers.programs.program import Indices, Mask

WELFARE = ("profit", "total_utility", "nash_welfare", "social_welfare")
#: Beyond this many classes a regime's name says only which states occur and what binds.
MOST_COUNTED = 20
_EDGES = ("", "floor", "ceiling")
_GROUPS = [
    f"{state} at {edge}" if edge else state
    for state in (*STATES, "saturated with premium")
    for edge in _EDGES
]


class Outcome:
    def __init__(self, market: Portfolio, offer: Offer) -> None:
        self.market, self.offer = market, offer
        self.utility = market.utility(offer)
        self.total_energy = float(market.count @ offer.energy)
        share = offer.energy / market.capacity
        #: Positions in STATES.
        self.state = (share > offer.precision).astype(int) + (share >= 1 - offer.precision)
        self._near = offer.precision * market.measure_size

    @cached_property
    def edge(self) -> Indices:
        """Positions in _EDGES. Nobody is on an edge of a band that is slack or has no width."""
        market, measure = self.market, self.market.measure(self.offer)
        # An idle consumer's price is moved into the band at no cost, so it holds nothing back.
        counted = (self.state > 0) | (market.fairness != "price")
        if not counted.any() or market.allowed_gap <= self._near:
            return np.zeros_like(self.state)
        low, high = measure[counted].min(), measure[counted].max()
        binds = counted & (high - low >= market.allowed_gap - self._near)
        return binds * np.where(measure <= low + self._near, 1, 2 * (measure >= high - self._near))

    @cached_property
    def paid(self) -> Mask:
        """Who is paid a premium."""
        offer = self.offer
        return offer.premium > offer.precision * self.market.slope * self.market.capacity

    @cached_property
    def regime(self) -> str:
        """Groups of classes, from the least capacity up, then the constraints that bind."""
        market, offer, paid = self.market, self.offer, self.paid
        if len(paid) <= MOST_COUNTED:
            group = (self.state + paid) * len(_EDGES) + self.edge
            sizes = np.bincount(group)
            order = sorted(np.flatnonzero(sizes), key=lambda g: market.capacity[group == g].min())
            parts = [", ".join(f"{sizes[g]} {_GROUPS[g]}" for g in order)]
        else:
            parts = [", ".join(STATES[state] for state in np.unique(self.state))]
            if paid.any():
                parts.append("premium paid")
            if self.edge.any():
                parts.append("rule binds")
        if market.allowed_gap <= self._near:
            parts.append("no spread")
        if self.total_energy >= market.limit * (1 - offer.precision):
            parts.append("limit binds")
        return "; ".join(parts)

    @cached_property
    def welfare(self) -> dict[str, float]:
        count, profit = self.market.count, self.market.profit(self.offer)
        total = float(count @ self.utility)
        nash = float(count @ np.log(self.utility)) if self.state.all() else -math.inf
        return dict(zip(WELFARE, (profit, total, nash, profit + total), strict=True))

    def summary(self) -> dict[str, Any]:
        market = self.market
        gaps = {
            f"{rule}_gap": float(np.ptp(market.measure(self.offer, rule)))
            for rule in ("energy", "price", "utility")
        }
        return {
            **self.welfare,
            "gap": gaps.get(f"{market.fairness}_gap", math.nan),
            "allowed_gap": market.allowed_gap,
            **gaps,
            "total_energy": self.total_energy,
            "limit_price": self.offer.limit_price,
            "idle_consumers": int(market.count[self.state == 0].sum()),
            "regime": self.regime,
        }

    def consumers(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "name": self.market.case.consumers.name,
                "price": self.offer.price,
                "energy": self.offer.energy,
                "utility": self.utility,
                "state": np.array(STATES, dtype=object)[self.state],
            }
        )
