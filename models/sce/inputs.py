"""The inputs of a price-capped market: its agents, the cap, and how to simulate it."""

import math
from typing import Literal

import numpy as np

from equigrid.data import usual
from equigrid.data.case import Case, key
from equigrid.data.columns import Label, Number
from equigrid.data.limits import MAGNITUDE
from equigrid.data.table import Table
from equigrid.solvers.programs.program import Vector


class Agents(Table):
    name = Label("the agent", aliases=("agent",))
    urgency = Number(
        "the fall of marginal utility per kWh consumed",
        unit="currency/kWh/kWh",
        symbol="q",
        aliases=("q",),
        above=0,
    )
    linear_cost = Number(
        "minus the utility of the first kWh",
        unit="currency/kWh",
        symbol="c_0",
        aliases=("c", "c0"),
        most=0,
    )
    generation = Number("the agent's own supply", unit="kWh", symbol="a", aliases=("a",), least=0)
    min_consumption = Number(
        "the least that it consumes at any price, in place of the key min_consumption",
        unit="kWh",
        symbol="x^min",
        default=math.nan,
        hint=usual.LEAST,
    )

    def check(self) -> None:
        self.require(
            self.urgency >= 1 / MAGNITUDE,
            lambda k: f"urgency is {self.urgency[k]:g}, too small to solve with",
        )


class Sce(Case):
    model = "sce"

    agents: Agents = key("the agents, their utilities and their generation")
    price_cap: float | None = key(
        "the highest acceptable price; none gives the competitive equilibrium",
        None,
        is_limit=True,
        unit="currency/kWh",
        symbol="lambda^max",
    )
    min_consumption: float | None = key(
        "the least that each agent consumes at any price; none, as in the paper, sets no floor",
        None,
        unit="kWh",
        symbol="x^min",
    )
    duration: float | None = key("how long to simulate; none runs until settled", None, gt=0)
    start: Literal["zero", "competitive", "random"] = key(
        "a simulation's first state: all 0, the market without a cap, or drawn from `seed`", "zero"
    )
    seed: int = key("for a random start", 0, ge=0)

    @property
    def floors(self) -> Vector:
        """Each agent's own least consumption, or else the shared one, or else minus infinity."""
        own, shared = self.agents.min_consumption, self.min_consumption
        return np.where(np.isnan(own), -math.inf if shared is None else shared, own)

    @property
    def has_floor(self) -> bool:
        return bool(np.isfinite(self.floors).any())

    @property
    def notes(self) -> tuple[str, ...]:
        if self.min_consumption is None or np.isnan(self.agents.min_consumption).any():
            return super().notes
        unused = "Every agent has a min_consumption of its own, so the key has no effect."
        return (*super().notes, unused)

    def refuse_floor(self, what: str) -> None:
        """For the paper's controller, which would settle where the floor is broken."""
        if self.has_floor:
            raise self.error(
                f"{what} cannot keep min_consumption, as the paper's dynamics have no floor. Use "
                "solve for the equilibrium with the floor, or remove min_consumption"
            )

    def check(self) -> None:
        if not len(self.agents):
            raise self.error("there are no agents")
