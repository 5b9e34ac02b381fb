"""What varies over time: a row for each period, and a column for each thing that varies."""

import math
from collections.abc import Collection
from typing import ClassVar, Self

from equigrid.data.columns import Number, Text
from equigrid.data.periods import Period
from equigrid.data.series import SeriesTable
from equigrid.data.table import Table


class Series(SeriesTable):
    """The key COLUMN_series takes the place of that column, in the rows that it names."""

    #: The table whose rows its columns are.
    of: ClassVar[str] = "generators"
    values = Number("a column for each thing that varies", unit="MW")

    def only(self, names: Collection[str]) -> Self:
        """With its periods, and these of its columns."""
        kept, table = [k for k, name in enumerate(self.names) if name in names], self._copy()
        table.names = tuple(self.names[k] for k in kept)
        table._values["values"] = self.values[:, kept]
        return table


class LoadSeries(Series):
    of = "buses"


class CapacitySeries(Series):
    values = Number("a column for each generator that varies", unit="MW", unlimited=math.inf)


class CostSeries(Series):
    values = Number("a column for each thing that varies", unit="currency/MWh")


class ShareSeries(Series):
    values = Number("a column for each thing that varies")


class SizeSeries(Series):
    of = "lines"
    values = Number("a column for each thing that varies", unit="MW", least=0)


class Steps(Table):
    """What is offered or bid."""

    quantity = Number("the step's own size, not a running total", unit="MW", least=0)
    price = Number("at which the step trades", unit="currency/MWh")
    period = Text("when the step holds; in every period if empty", default="")


class Periods(Table):
    period = Period("a label, a whole number or a time")


class PeriodLengths(Periods):
    hours = Number("how long it lasts", unit="h", above=0)
    energy_hours = Number(
        "in place of hours, for totals of energy and emissions", unit="h", default=math.nan, least=0
    )
