"""An allocation set beside the competitive one: who gains, who loses, and how much is lost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from equigrid.models.model import listed
from equigrid.models.sce.inputs import Sce
from equigrid.solvers.programs.program import Vector

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Baseline:
    """The market with the agents' own preferences and no cap."""

    names: tuple[str, ...]
    urgency: Vector
    linear_cost: Vector
    generation: Vector
    #: Each agent's least consumption, or minus infinity. None is the same as no floor for anyone.
    min_consumption: Vector | None = None

    @classmethod
    def of(cls, case: Sce) -> Self:
        agents = case.agents
        return cls(agents.name, agents.urgency, agents.linear_cost, agents.generation, case.floors)

    @cached_property
    def floor(self) -> Vector:
        given = self.min_consumption
        return np.full(len(self.names), -np.inf) if given is None else given

    @cached_property
    def spare(self) -> float:
        """The generation that the floors leave over. It is infinite if some agent has no floor."""
        spare = float(self.generation.sum() - self.floor.sum())
        return 0.0 if abs(spare) <= 1e-14 * self.generation.sum() else spare

    @property
    def all_on_floor(self) -> bool:
        return self.spare == 0

    @cached_property
    def money(self) -> float:
        """The size of a price here."""
        return float(max(abs(self.price), np.abs(self.linear_cost).max())) or 1.0

    @cached_property
    def energy(self) -> float:
        """The size of an agent's consumption here."""
        return float(max(np.abs(self.demand(self.price)).max(), self.money / self.urgency.max()))

    def demand(self, price: float) -> Vector:
        """What each agent wants at `price`: (12), or its floor if that is more."""
        return np.maximum(-(price + self.linear_cost) / self.urgency, self.floor)

    @cached_property
    def price(self) -> float:
        """The lowest price at which total demand falls to the generation.

        As the price falls, agents leave their floors one by one. Total demand is the highest of
        the straight lines that this gives, so it meets the generation where the last of them does.
        """
        order = np.argsort(self.linear_cost + self.urgency * self.floor, kind="stable")
        q, floor = self.urgency[order], self.floor[order]
        still_on_floor = np.r_[np.cumsum(floor[:0:-1])[::-1], 0.0]
        wanted = np.cumsum(-self.linear_cost[order] / q - self.generation[order])
        unsold = np.r_[np.cumsum(self.generation[order][:0:-1])[::-1], 0.0]
        free = order[: 1 + np.argmax((wanted + still_on_floor - unsold) / np.cumsum(1 / q))]
        # Summed again in pairs, which keeps more digits than a running sum.
        at_zero = self.floor.copy()
        at_zero[free] = -self.linear_cost[free] / self.urgency[free]
        return float((at_zero - self.generation).sum() / (1 / self.urgency[free]).sum())

    def report(
        self, consumption: Vector, price: float, adjustment: Vector
    ) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
        """The summary, the table of agents and the notes. Utility is the unadjusted (5)."""
        competitive = self.demand(self.price)
        price_size = max(abs(self.price), np.abs(self.linear_cost).max())
        noise = _ROUNDING * (np.abs(competitive) + price_size / self.urgency)
        adjustment = _beyond(adjustment, 1e-15 * price_size)
        shift = _beyond(consumption - competitive, noise)
        discount = _beyond(np.array(self.price - price), _ROUNDING * price_size)
        # Each agent's utility is a parabola whose slope at `competitive` is the competitive price,
        # less the price excess of one that is held up by its floor.
        excess = np.maximum(self.price + self.linear_cost + self.urgency * self.floor, 0.0)
        distortion = self.urgency * shift**2 / 2 + excess * shift
        unserved = _beyond(np.array((self.generation - consumption).sum()), noise.sum())
        summary = {
            "price": price,
            "competitive_price": self.price,
            "welfare": float(-consumption @ (self.urgency * consumption / 2 + self.linear_cost)),
            "welfare_lost": float(distortion.sum() + self.price * unserved),
            "adjustment_norm": float(np.linalg.norm(adjustment)),
        }
        agents = pd.DataFrame(
            {
                "name": self.names,
                "consumption": consumption,
                "competitive_consumption": competitive,
                "adjustment": adjustment,
                "surplus_change": discount * (consumption - self.generation) - distortion + 0.0,
            }
        )
        notes = []
        if (
            negative := np.isinf(self.floor) & (np.minimum(consumption, competitive) < -noise)
        ).any():
            now = negative & (consumption < -noise)
            which, who = ("", now) if now.any() else ("competitive ", negative)
            notes.append(
                f"The {which}consumption of agent {listed(self.names, who)} is "
                "negative: the paper's model does not bound it. Set min_consumption = 0 to do so."
            )
        if self.all_on_floor:
            notes.append(
                "The floors take all the generation, so any higher price would clear the market "
                "too. The prices shown are the lowest that do."
            )
        if self.price < -_ROUNDING * price_size:
            notes.append(
                "The competitive price is negative: there is more generation than the agents "
                "want, and the model cannot curtail it."
            )
        return summary, agents, notes


def _beyond(difference: Vector, noise: Vector | float) -> Vector:
    return np.where(np.abs(difference) <= noise, 0.0, difference)
