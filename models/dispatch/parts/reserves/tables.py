"""The reserve products, and the steps in which they are offered and wanted."""

import math

from equigrid.data.columns import Label, Number, Text
from equigrid.data.table import Table
from equigrid.models.dispatch.tables.series import SizeSeries, Steps


class Products(Table):
    name = Label("the reserve product", aliases=("reserve",))
    requirement = Number("how much must be held", unit="MW", default=math.nan, least=0)
    direction = Text("up: ready to rise; down: to fall", default="up", choices=("up", "down"))
    zone = Text("the zone of the buses where it is held; anywhere if empty", default="")
    shortage_cost = Number(
        "for each MW that is lacking; without one, none may be",
        unit="currency/MWh",
        default=math.inf,
        least=0,
    )
    duration = Number("how long a store must be able to deliver it", unit="h", default=1, least=0)


class RequirementSeries(SizeSeries):
    of = "reserves"


class ReserveOffers(Steps):
    reserve = Text("the product")
    generator = Text("who offers the step, if a generator", default="")
    store = Text("who offers the step, if a store", default="")
    price = Number("asked for holding a MW for an hour", unit="currency/MWh", default=0, least=0)

    def check(self) -> None:
        self.require(
            [bool(g) != bool(s) for g, s in zip(self.generator, self.store, strict=True)],
            lambda _: "a reserve offer needs either a generator or a store, and not both",
        )


class ReserveBids(Steps):
    reserve = Text("the product, of which the step is wanted beyond its requirement")
