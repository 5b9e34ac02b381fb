"""The inputs of the bidding game: any dispatch, and what its physics and dynamics need."""

import math
from typing import Literal, Self

import numpy as np

from equigrid.data.case import key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import some
from equigrid.data.table import Table
from equigrid.models.dispatch.inputs import Dispatch

INERTIA, DAMPING = "MW*s*s/rad", "MW*s/rad"
_SCREENED = "", "offers", "links", "storage", "ramps", "emissions"


class Strengths(Table):
    line = Label("the line", default=None)
    strength = Number("its flow at an angle of 90 degrees", unit="MW", symbol="gamma", above=0)


class Swing(Table):
    bus = Label("the bus", default=None)
    inertia = Number("its inertia", unit=INERTIA, symbol="M", default=math.nan, above=0)
    damping = Number("its damping", unit=DAMPING, symbol="A", default=math.nan, least=0)


class Events(Table):
    time = Number("when it happens", unit="s", least=0)
    bus = Text("the bus whose load changes", default="")
    load = Number("that bus's load from then on", unit="MW", default=math.nan)
    leaves = Text("the generator that leaves the market", default="")

    def check(self) -> None:
        has_bus, has_load = np.array(self.bus, str) != "", ~np.isnan(self.load)
        self.require(has_bus == has_load, lambda _: "a change of load needs both bus and load")
        self.require(
            has_bus | (np.array(self.leaves, str) != ""),
            lambda _: "an event needs a bus and its load, or a generator that leaves",
        )


class Nash(Dispatch):
    model = "nash"

    method: Literal["duals", "kkt"] = key(
        "duals: from the dispatch's multipliers; kkt: solve the complementarity system (8)", "duals"
    )
    idle_bid: Literal["cost", "price"] = key(
        "what a generator at its least output bids: its marginal cost, or its bus's price", "cost"
    )
    tightening: Literal["none", "paper", "exact"] = key(
        "lowers the limits on cycles: by the margin (16), or by the least one that is safe", "none"
    )
    line_strength: float | None = key(
        "of a line that is not in `strengths`; by default it follows from the reactance",
        None,
        unit="MW",
        symbol="gamma",
        gt=0,
    )
    strengths: Strengths = key("the strengths of single lines", Strengths.read([]))

    events: Events = key("timed changes of load, and generators that leave", Events.read([]))
    duration: float | None = key(
        "how long to simulate; by default until the system has settled", None, unit="s", gt=0
    )
    samples: int = key("how many moments are recorded", 501, ge=2, le=100_001)
    disturbance: float = key(
        "shifts the starting state at random, by up to this share of its size", 0.0, ge=0, le=1
    )
    seed: int = key("of the disturbance", 0, ge=0)
    tolerance: float = key(
        "settled: outputs, flows, bids and frequency are this near an equilibrium, relatively",
        1e-3,
        gt=0,
        lt=1,
    )
    generator_inertia: float = key("of a bus with a generator", 5.0, unit=INERTIA, gt=0)
    load_inertia: float = key("of a bus without one", 0.01, unit=INERTIA, gt=0)
    damping: float = key("of a bus", 1.7, unit=DAMPING, symbol="A", ge=0)
    swing: Swing = key("the inertia and damping of single buses", Swing.read([]))
    tau_bid: float = key("the time constant of bids", 0.141, symbol="tau_b", gt=0)
    tau_output: float = key("the time constant of outputs", 0.561, symbol="tau_g", gt=0)
    tau_flow: float = key("the time constant of virtual flows", 0.561, symbol="tau_v", gt=0)
    tau_price: float = key("the time constant of prices", 0.0071, symbol="tau_lambda", gt=0)
    imbalance_gain: float = key("how much an imbalance adds to a price", 160.0, symbol="rho", gt=0)
    frequency_gain: float = key(
        "its square is how much frequency takes off a price", 14.1, symbol="sigma", gt=0
    )

    @property
    def takes_markets(self) -> bool:  # type: ignore[override]
        """Only the screen of owners runs over time."""
        return any(self.generators.owner) and bool(self.series)

    def one_hour(self) -> Self:
        if self.takes_markets:
            raise self.error("over time, model nash only screens the owners. Give one hour")
        return self

    def check(self) -> None:
        parts = [part.title for part in self.parts() if self.takes_markets and part.is_used(self)]
        if others := [title for title in parts if title not in _SCREENED]:
            raise self.error(
                f"the screen of owners over time cannot use {some(others)}. Leave that out"
            )
        # Events and `swing` are checked by simulate, so that they do not stand in a solve's way.
        super().check()
        self.strengths.positions("line", self.lines.name, "line")
