"""What varies over time: a row for each period, and a column for each thing that varies."""

import math

from equigrid.data.columns import Number
from equigrid.data.periods import Period
from equigrid.data.series import SeriesTable
from equigrid.data.table import Table


class PowerSeries(SeriesTable):
    values = Number("a column for each thing that varies", unit="MW")


class CapacitySeries(SeriesTable):
    values = Number("a column for each generator that varies", unit="MW", unlimited=math.inf)


class SizeSeries(SeriesTable):
    values = Number("a column for each thing that varies", unit="MW", least=0)


class CostSeries(SeriesTable):
    values = Number("a column for each generator that varies", unit="currency/MWh")


class Periods(Table):
    period = Period("a label, a whole number or a time")


class PeriodLengths(Periods):
    hours = Number("how long it lasts", unit="h", above=0)
    energy_hours = Number(
        "in place of hours, for totals of energy and emissions", unit="h", default=math.nan, least=0
    )
