"""The inputs of a dispatch: three tables or a grid file, and the parts that a market can have."""

import numpy as np

from equigrid.data.case import key
from equigrid.data.errors import going_on, some
from equigrid.data.table import Table
from equigrid.models.dispatch.parts.bids import WithBids
from equigrid.models.dispatch.parts.commitment import WithCommitment
from equigrid.models.dispatch.parts.commitment.tables import Units
from equigrid.models.dispatch.parts.contingencies import SecuredLines, WithContingencies
from equigrid.models.dispatch.parts.curves import WithCurves
from equigrid.models.dispatch.parts.curves.points import CostPoints as CostPoints
from equigrid.models.dispatch.parts.elastic import ElasticBuses, WithElasticDemand
from equigrid.models.dispatch.parts.emissions import EmittingGenerators, WithEmissions
from equigrid.models.dispatch.parts.investment import WithInvestment
from equigrid.models.dispatch.parts.investment.ramps import GrowingGenerators
from equigrid.models.dispatch.parts.links import WithLinks
from equigrid.models.dispatch.parts.offers import WithOffers
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.parts.price_cap import WithPriceCap
from equigrid.models.dispatch.parts.ramps import WithRamps
from equigrid.models.dispatch.parts.reserves import WithReserves
from equigrid.models.dispatch.parts.storage import WithStorage
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.tables.basics import Basics, noun_of

# Of the keys that every dispatch has, those that go beyond one hour of generators, loads and lines.
_MARKET_KEYS = (
    *(name for name in Basics.model_fields if name.endswith("_series")),
    *("period_hours", "period_lengths", "first_period", "period_count", "window", "lookahead"),
    "outages",
)


class Buses(ElasticBuses):
    pass


class Generators(GrowingGenerators, Units, EmittingGenerators):
    pass


class Lines(SecuredLines):
    pass


# The list of parts. They are built from the last to the first, as Python reads base classes.
class Dispatch(
    WithContingencies,
    WithPriceCap,
    WithCommitment,
    WithReserves,
    WithInvestment,
    WithEmissions,
    WithRamps,
    WithStorage,
    WithLinks,
    WithElasticDemand,
    WithBids,
    WithOffers,
    WithCurves,
):
    model = "dispatch"

    buses: Buses = key("the buses and their loads; or give a MATPOWER file as `grid`")
    generators: Generators = key("the generators and their costs")
    lines: Lines = key("the lines; absent for one bus", Lines.read([]))

    @property
    def market_inputs(self) -> list[str]:
        """The inputs in use that go beyond one hour of generators, loads and lines."""
        fields, ours = type(self).model_fields, Dispatch.model_fields
        parts = {part: keys for part, keys in self.parts().items() if part.title}
        keys = {*_MARKET_KEYS}.union(*parts.values()) - {"buses", "generators", "lines"}
        used = [
            name
            for name, field in fields.items()
            # Another model may have a key of the same name, for something else.
            if name in keys and field.description == ours.get(name, field).description
            if (len(v) if isinstance(v := getattr(self, name), Table) else v != field.default)
        ]
        columns = [(title, "in_service") for title in ("buses", "generators", "lines")]
        for title, name in (*(pair for part in parts for pair in part.columns), *columns):
            values = getattr(self, title).column(name)
            default = self.table_kinds()[title].columns()[name].default
            if not np.all(np.isnan(values) if np.isnan(default) else values == default):
                used.append(f"the column {name} of {title}")
        return used

    @going_on()  # a model on top of dispatch has checks of its own to come
    def check(self) -> None:
        with going_on():
            if not len(self.buses):
                raise self.error("there are no buses")
        with going_on():
            self.generators.positions("bus", self.buses.name, "bus")
        with going_on():
            self.lines.positions("from_bus", self.buses.name, "bus")
            self.lines.positions("to_bus", self.buses.name, "bus")
        with going_on():
            self.lines.require(
                np.isfinite(self.lines.reactance) | (not self.is_dc),
                lambda _: 'a dc network needs a reactance. Give one, or set network = "transport"',
            )
        if not self.takes_markets and (used := self.market_inputs):
            raise self.error(
                f"model {self.model} cannot use {some(used)}. Leave that out, or use the model "
                "dispatch"
            )
        for series in self.series.values():
            table = getattr(self, series.of)
            with going_on():
                series.columns_in(table.name, noun_of(table))
        parts = Parts(market := Market(self))
        if self.takes_markets:
            with going_on():
                _ = market.horizon
            with going_on():
                market.check(parts.switched)
        for part in parts:
            with going_on():
                part.check()
        if self.lookahead and self.window is None:
            raise self.error("lookahead needs a window")
        if self.window is not None and self.window + self.lookahead < len(market.horizon):
            for what, instead in filter(None, (part.spans_the_run for part in parts)):
                raise self.error(
                    f"{what} ties the first period to the last, so it cannot be run with a window. "
                    f"Leave window out{instead and f', or give {instead} in its place'}"
                )
