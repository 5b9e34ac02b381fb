"""What trades besides generators and loads: stores, links, and steps of offers and bids."""

import math

from equigrid.data import usual
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import quoted
from equigrid.data.flags import Flag
from equigrid.data.table import Table


class Storage(Table):
    name = Label("the store", aliases=("store",))
    bus = Text("where it charges and discharges")
    power = Number("the most that it takes from or gives to the grid", unit="MW", least=0)
    charge_power = Number(
        "for charging, if that differs",
        unit="MW",
        default=math.nan,
        least=0,
        hint="(?<!dis)charg|pump",
    )
    capacity = Number("the most that it holds", unit="MWh", least=0, unlimited=math.inf)
    charge_efficiency = Number("the share of a charge that is stored", default=1, least=0, most=1)
    discharge_efficiency = Number("the share that reaches the grid", default=1, above=0, most=1)
    initial_energy = Number("what it holds at the start", unit="MWh", default=0, least=0)
    cyclic = Flag("it ends where it began, at a level of its choice", default=0)
    standing_loss = Number("the share of its energy lost in an hour", default=0, least=0, most=1)
    marginal_cost = Number("of discharging", unit="currency/MWh", default=0)
    owner = Text("the firm that it belongs to", default="")
    in_service = Flag("false takes it out", default=1)

    def check(self) -> None:
        self.require(
            self.cyclic * self.initial_energy == 0,
            lambda _: "a cyclic store chooses its own first level. Leave initial_energy out",
        )


class Links(Table):
    name = Label("the link", aliases=("link",))
    from_bus = Text("where the flow is taken", aliases=("from",))
    to_bus = Text("where it arrives, less the losses", aliases=("to",))
    min_flow = Number(
        "negative to flow back",
        unit="MW",
        default=0,
        unlimited=-math.inf,
        usual=("p_min",),
        hint=usual.LEAST,
    )
    max_flow = Number(
        "the most that it takes",
        unit="MW",
        default=math.inf,
        usual=usual.MOST_FLOW,
        hint=usual.MOST,
    )
    efficiency = Number("the share of the flow that arrives", default=1, above=0)
    marginal_cost = Number("for each MWh that it takes", unit="currency/MWh", default=0)
    in_service = Flag("false takes it out", default=1)

    def check(self) -> None:
        self.require(
            [start != end for start, end in zip(self.from_bus, self.to_bus, strict=True)],
            lambda k: f"the link starts and ends at bus {quoted(self.to_bus[k])}",
        )
        self.require(
            self.min_flow <= self.max_flow,
            lambda k: f"min_flow {self.min_flow[k]:g} is above max_flow {self.max_flow[k]:g}",
        )


class Steps(Table):
    quantity = Number("the step's own size, not a running total", unit="MW", least=0)
    price = Number("at which the step trades", unit="currency/MWh")
    period = Text("when the step holds; in every period if empty", default="")


class Offers(Steps):
    generator = Text("who offers the step")


class Bids(Steps):
    bus = Text("where the step is bought, on top of the load")
