"""The inputs of the market game: suppliers, demand by period, and the rules of play."""

import math
from typing import Annotated, Literal

from pydantic import Field

from equigrid.data import usual
from equigrid.data.case import Case, key
from equigrid.data.columns import Label, Number
from equigrid.data.periods import Period
from equigrid.data.table import Table

SLOPE_UNIT = "MW*MWh/currency"
Clearing = Literal["standard", "stabilised", "summarising"]


class Suppliers(Table):
    name = Label("the supplier", aliases=("supplier",))
    marginal_cost = Number("the cost of its first MW", unit="currency/MWh", symbol="h")
    cost_slope = Number(
        "the rise of marginal cost per MW", unit="currency/MWh/MW", symbol="g", above=0
    )
    min_output = Number(
        "the least output",
        unit="MW",
        symbol="q^min",
        default=0,
        least=0,
        usual=usual.LEAST_OUTPUT,
        hint=usual.LEAST,
    )
    max_output = Number(
        "the most output", unit="MW", symbol="q^max", least=0, usual=usual.MOST_OUTPUT
    )
    ramp_up = Number(
        "the most that output rises in a period",
        unit="MW",
        symbol="r^+",
        default=math.inf,
        least=0,
        by_step=-1,
        hint=usual.RAMP,
    )
    ramp_down = Number(
        "the most that output falls in a period",
        unit="MW",
        symbol="r^-",
        default=math.inf,
        least=0,
        by_step=-1,
        hint=usual.RAMP,
    )
    initial_output = Number("the output just before the first period", unit="MW", symbol="q^0")

    def check(self) -> None:
        least, most, initial = self.min_output, self.max_output, self.initial_output
        self.require(
            least <= most, lambda k: f"min_output {least[k]:g} is above max_output {most[k]:g}"
        )
        self.require(
            (least <= initial) & (initial <= most),
            lambda k: (
                f"initial_output {initial[k]:g} is outside the supplier's limits, "
                f"min_output {least[k]:g} to max_output {most[k]:g}"
            ),
        )


class Demand(Table):
    period = Period("a label, a whole number or a time", aliases=("time", "timestamp"))
    demand = Number("the true demand", unit="MW", symbol="d", least=0, aliases=("load",), by_step=1)
    forecast = Number(
        "the demand expected beforehand; by default the true one",
        unit="MW",
        default=math.nan,
        least=0,
        by_step=1,
    )


class Mpc(Case):
    model = "mpc"

    suppliers: Suppliers = key("the suppliers, their costs and their limits")
    demand: Demand = key("the demand in each period, in order")
    period_hours: float | None = key(
        "the length of a period, which converts MWh and MW/min; by default from the times",
        None,
        unit="h",
        gt=0,
    )
    horizon: int = key("the periods cleared at once in a simulation", 24, symbol="T", ge=1)
    efficiency_floor: float = key(
        "the least efficiency of a stable market", 0.9, symbol="epsilon", ge=0, le=1
    )
    clearing: Clearing = key(
        "standard: (8); stabilised: (8) with (14d); summarising: (14)", "standard"
    )
    gaming: Literal["complete"] | Annotated[int, Field(ge=1)] = key(
        "complete, or the number of Jacobi rounds in each period of a simulation", "complete"
    )
    damping: float = key("the share of a round's change of price that is kept", 1.0, gt=0, le=1)
    initial_price: float | None = key(
        "what suppliers expect before the first round; by default the prices without ramps",
        None,
        unit="currency/MWh",
        ge=0,
    )
    forecast_error: float = key("a forecast's standard deviation, as a share of it", 0.0, ge=0)
    seed: int = key("seeds the forecast errors", 0, ge=0)
    record_plans: bool = key("a simulation also reports every window, in the table plans", False)
    ramp_scale: float = key("multiplies every ramp limit", 1.0, gt=0)
    shed_cost: float | None = key(
        "the price at which a simulation sheds load; by default 100 times the dearest supply",
        None,
        unit="currency/MWh",
        gt=0,
    )
    price_floor: float | None = key(
        "suppliers bid as if the price were at least this; by default 1e-4 of a typical price",
        None,
        unit="currency/MWh",
        gt=0,
    )
    slope_floor: float | None = key(
        "the least bid slope; by default 1e-6 of a typical slope", None, unit=SLOPE_UNIT, gt=0
    )

    def check(self) -> None:
        if not len(self.suppliers):
            raise self.error("there are no suppliers")
        if not self.suppliers.max_output.any():
            raise self.error("every supplier's max_output is 0")
        if not len(self.demand):
            raise self.error("there are no periods of demand")
        step = self.demand.step_hours
        if step and self.period_hours and not math.isclose(step, self.period_hours, rel_tol=1e-3):
            raise self.error(
                f"period_hours is {self.period_hours:g}, but the times are {step:g} h apart"
            )
        if self.clearing == "summarising":
            if self.efficiency_floor == 0:
                raise self.error("the summarising clearing needs an efficiency_floor above 0")
            self.demand.require(
                self.demand.demand > 0,
                lambda _: "the summarising clearing needs a demand above 0, or (9) is 0/0",
            )
