"""What a case says of generators that may be off."""

import math
from typing import ClassVar

import numpy as np

from equigrid.data.columns import Number, Text
from equigrid.data.flags import Flag
from equigrid.data.table import Table
from equigrid.models.dispatch.parts.ramps import RampedGenerators

#: The columns that count only for a generator that is committable.
RULES = (
    *("start_cost", "stop_cost", "min_up_time", "min_down_time"),
    *("max_start_output", "max_stop_output", "initial_hours", "must_run"),
)


class Units(RampedGenerators):
    committable = Flag("it may be off", default=0)
    start_cost = Number("of each start", unit="currency", default=0, least=0)
    stop_cost = Number("of each stop", unit="currency", default=0, least=0)
    min_up_time = Number("how long it stays on after a start", unit="h", default=0, least=0)
    min_down_time = Number("how long it stays off after a stop", unit="h", default=0, least=0)
    max_start_output = Number(
        "the most in its first period on, with upward reserve; by default max_output",
        unit="MW",
        default=math.nan,
        least=0,
        unlimited=math.inf,
    )
    max_stop_output = Number(
        "the same in its last period on", unit="MW", default=math.nan, least=0, unlimited=math.inf
    )
    initial_hours = Number(
        "on for so long before the run, or off if negative; by default long off, or long on if "
        "it has an initial_output above 0",
        unit="h",
        default=math.nan,
    )
    must_run = Flag("it is on in every period", default=0)

    woken_by: ClassVar = {"committable": RULES}

    def check(self) -> None:
        super().check()
        if not (unit := self.committable > 0).any():
            return
        self.require(
            ~unit | (self.initial_hours != 0),
            lambda _: (
                "initial_hours is 0. Give the hours that it has been on, or less those that it "
                "has been off, or leave the cell empty"
            ),
        )
        self.require(
            ~(unit & (self.initial_hours < 0) & (np.abs(self.initial_output) > 0)),
            lambda k: (
                f"initial_hours {self.initial_hours[k]:g} says that it is off, but its "
                f"initial_output is {self.initial_output[k]:g}"
            ),
        )


class StartCosts(Table):
    generator = Text("whose start it is")
    hours_off = Number("after at least so long off", unit="h", least=0)
    cost = Number("in place of its start_cost", unit="currency", least=0)
