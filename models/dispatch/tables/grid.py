"""Buses, generators and lines. Parts add further columns to them."""

import math
import re
from functools import cached_property

import numpy as np

from equigrid.data import usual
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import quoted
from equigrid.data.flags import Flag
from equigrid.data.table import Table
from equigrid.models.dispatch.tables.sizes import Plants, Sized, share_of
from equigrid.solvers.programs.program import Mask, Vector

_ELECTRICITY = re.compile(r"(?i)|ac|dc|el|elec|electric.*|power|\w+ voltage")


class PlainBuses(Table):
    name = Label("the bus", aliases=("bus",))
    load = Number("demand, negative for a fixed injection", unit="MW", symbol="P_d")
    shunt = Number("more demand, which is never scaled or shed", unit="MW", default=0)
    reference = Number(
        "1 at the bus that sets its island's energy price; else the first does",
        default=0,
        least=0,
        most=1,
        whole=True,
    )
    zone = Text("the area that it lies in", default="")
    carrier = Text("what it trades, such as hydrogen; by default electricity", default="")
    longitude = Number("for a map", unit="deg", default=math.nan, aliases=("lon",))
    latitude = Number("for a map", unit="deg", default=math.nan, aliases=("lat",))
    in_service = Flag("false takes it out, with its load and all that touches it", default=1)

    @cached_property
    def is_electric(self) -> Mask:
        """These count in totals of load and in mean prices. If there are none, all do."""
        kinds = [kind for kind in set(self.carrier) if _ELECTRICITY.fullmatch(kind)]
        return np.isin(np.array(self.carrier), kinds) if kinds else np.ones(len(self), bool)


class PlainGenerators(Plants):
    name = Label("the generator", aliases=("generator",))
    bus = Text("the bus that it feeds")
    marginal_cost = Number(
        "the cost of its first MW; optional beside a curve, offers or a series",
        unit="currency/MWh",
        symbol="c",
    )
    cost_slope = Number(
        "the rise of marginal cost per MW", unit="currency/MWh/MW", symbol="q", default=0, least=0
    )
    fixed_cost = Number("a cost at any output", unit="currency/h", default=0)
    min_output = Number(
        "the least output",
        unit="MW",
        default=0,
        unlimited=-math.inf,
        usual=usual.LEAST_OUTPUT,
        hint=usual.LEAST,
    )
    max_output = Number(
        "the most output",
        unit="MW",
        default=math.inf,
        usual=usual.MOST_OUTPUT,
        hint=usual.MOST,
        open_with="extendable",
    )
    owner = Text("the firm that it belongs to", default="")
    fuel = Text("its kind, for totals and pictures", default="")
    in_service = Flag("false takes it out", default=1)

    size_column, floor_column = "max_output", "min_output"

    def check(self) -> None:
        self.require(
            self.min_output <= self.max_output,
            lambda k: (
                f"min_output {self.min_output[k]:g} is above max_output {self.max_output[k]:g}"
            ),
        )


class PlainLines(Sized):
    name = Label("the line", aliases=("line",))
    from_bus = Text("where a positive flow starts", aliases=("from",))
    to_bus = Text("where a positive flow ends", aliases=("to",))
    limit = Number(
        "the most flow either way",
        unit="MW",
        symbol="v^b",
        default=math.inf,
        least=0,
        usual=usual.MOST_FLOW,
        open_with="extendable",
        hint=usual.MOST,
    )
    reactance = Number("needed for a dc network", unit="p.u.", symbol="x", default=math.nan)
    resistance = Number("used by the series susceptance", unit="p.u.", symbol="r", default=0)
    tap = Number("a transformer's ratio", default=1, above=0)
    phase_shift = Number("a transformer's shift", unit="deg", default=0)
    min_angle = Number(
        "the least angle from start to end",
        unit="deg",
        default=-math.inf,
        hint=r"min.*\bang|\bang.*min",
    )
    max_angle = Number(
        "the most angle from start to end",
        unit="deg",
        default=math.inf,
        hint=r"max.*\bang|\bang.*(max|lim)",
    )
    in_service = Flag("false takes it out", default=1)

    size_column = "limit"

    @property
    def usable(self) -> Vector:
        """The most flow either way. A size that is chosen limits it in a constraint."""
        if not (self.extendable.any() or np.any(self.max_share != 1)):
            return self.limit
        return np.where(self.extendable > 0, np.inf, share_of(self.max_share, self.limit))

    @property
    def angle_limited(self) -> Mask:
        return np.isfinite(self.min_angle) | np.isfinite(self.max_angle)

    def check(self) -> None:
        self.require(
            [start != end for start, end in zip(self.from_bus, self.to_bus, strict=True)],
            lambda k: f"the line starts and ends at bus {quoted(self.to_bus[k])}",
        )
        self.require(self.max_share >= 0, lambda k: f"max_share {self.max_share[k]:g} is negative")
        self.require(
            self.min_angle <= self.max_angle,
            lambda k: f"min_angle {self.min_angle[k]:g} is above max_angle {self.max_angle[k]:g}",
        )
