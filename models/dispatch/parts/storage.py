"""Stores, which move energy between periods."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from equigrid.data.case import key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.flags import Flag
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.periods.market import add_varying, limited
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books, given
from equigrid.models.dispatch.reporting.limits import FULL
from equigrid.models.dispatch.reporting.margin import MOST_NAMED, Margin, figure
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.time_axis import MOST_LINES, Time, wide
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.series import Series as ByPeriod
from equigrid.models.dispatch.tables.series import ShareSeries
from equigrid.models.dispatch.tables.sizes import Plants, Span, share_of
from equigrid.models.limits import Limit, Words, at, doing
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import bounds, grouped, parameter
from equigrid.solvers.programs.program import Mask, Vector


class Storage(Plants):
    name = Label("the store", aliases=("store",))
    bus = Text("where it charges and discharges")
    power = Number(
        "the most that it takes from or gives to the grid; optional if it is extendable",
        unit="MW",
        default=math.nan,
        least=0,
        unlimited=math.inf,
    )
    charge_power = Number(
        "for charging, if that differs",
        unit="MW",
        default=math.nan,
        least=0,
        hint="(?<!dis)charg|pump",
    )
    capacity = Number(
        "the most that it holds; optional if it is extendable or has a duration",
        unit="MWh",
        default=math.nan,
        least=0,
        unlimited=math.inf,
    )
    duration = Number("its capacity over its power", unit="h", default=math.nan, least=0)
    min_capacity = Number("the least, if it is chosen", unit="MWh", default=0, least=0)
    energy_capital_cost = Number(
        "of a capacity that is chosen", unit="currency/MWh/year", default=0
    )
    min_fill = Number("the share of its capacity that it must keep", default=0)
    max_fill = Number("the share of its capacity that it can use", default=1)
    charge_efficiency = Number("the share of a charge that is stored", default=1, least=0, most=1)
    discharge_efficiency = Number("the share that reaches the grid", default=1, above=0, most=1)
    initial_energy = Number("what it holds at the start", unit="MWh", default=0, least=0)
    cyclic = Flag("it ends where it began, at a level of its choice", default=0)
    standing_loss = Number("the share of its energy lost in an hour", default=0, least=0, most=1)
    marginal_cost = Number("of discharging", unit="currency/MWh", default=0)
    charge_cost = Number("of charging", unit="currency/MWh", default=0)
    spill_cost = Number("of inflow that is lost", unit="currency/MWh", default=0)
    holding_cost = Number("of energy that is kept", unit="currency/MWh/h", default=0)
    owner = Text("the firm that it belongs to", default="")
    in_service = Flag("false takes it out", default=1)

    size_column, floor_column = "power", "charge_power"
    woken_by: ClassVar = {
        "extendable": ("duration", "min_capacity", "energy_capital_cost"),
        "capacity": ("duration",),
    }

    @property
    def largest(self) -> Vector:
        return np.where(np.isnan(self.power), np.inf, self.power)

    @property
    def is_ample(self) -> Mask:
        """Its power is unlimited and free, as that of a tank is."""
        is_free = (self.largest == np.inf) & (self.capital_cost == 0) & np.isnan(self.duration)
        return is_free & (self.max_share > 0) & (self.min_share != 0)

    @property
    def largest_capacity(self) -> Vector:
        by_power = share_of(self.duration, self.largest)
        given = np.where(np.isnan(self.capacity), by_power, self.capacity)
        return np.where(np.isnan(given), np.inf, given)

    def fixed_at(self, size: Vector, energy: Vector) -> dict[str, Any]:
        own = {"capacity": energy, "duration": np.nan, "min_capacity": 0, "energy_capital_cost": 0}
        return super().fixed_at(np.where(self.is_ample, np.inf, size), energy) | own

    def check(self) -> None:
        chosen, lacks = self.extendable > 0, np.isnan(self.capacity) & np.isnan(self.duration)
        self.require(chosen | ~np.isnan(self.power), lambda _: "power has no value")
        self.require(chosen | ~lacks, lambda _: "capacity has no value, nor has duration")
        self.require(
            ~(self.min_share > 0) & (self.max_share >= 0),
            lambda _: "a store's max_share is for discharging, and its min_share is negative",
        )
        self.require(
            self.cyclic * self.initial_energy == 0,
            lambda _: "a cyclic store chooses its own first level. Leave initial_energy out",
        )


class InflowSeries(ByPeriod):
    of = "storage"


class FillSeries(ShareSeries):
    of = "storage"


#: The costs that only some stores have: each one's variable, and its symbol and unit.
_RARE_COSTS = {
    "charge_cost": ("charge", "c^u, currency/MWh"),
    "spill_cost": ("spill", "c^sigma, currency/MWh"),
    "holding_cost": ("energy", "c^L, currency/MWh/h"),
}


class Stores(Part["WithStorage"]):
    title = "storage"
    follows: ClassVar = {"storage": ("storage_payments", "cost", "curtailment", "max_price")}
    example: ClassVar = {"storage": [{"bus": "a", "power": 2, "capacity": 2, "marginal_cost": 1}]}
    limits: ClassVar = {
        "charge": Limit("store", doing("charging"), at("its charging power")),
        "discharge": Limit("store", doing("discharging"), at("its discharging power")),
        "spill": Limit("store", doing("spilling"), doing("keeping inflow")),
        "energy": Limit("store", Words("empty", "runs empty", "is no longer empty"), FULL),
    }
    units: ClassVar = {
        **dict.fromkeys(("charge", "discharge", "spill"), "MW"),
        "energy_value": "currency/MWh",
        "storage_payments": "currency/h",
    }
    labels: ClassVar = {"storage_payments": "Paid to storage, net"}

    @staticmethod
    def is_used(case: "WithStorage") -> bool:
        return len(case.storage) > 0

    needs_periods = is_used

    @property
    def on(self) -> Mask:
        return self.market.service["storage"]

    @cached_property
    def power(self) -> Span:
        """Of what it gives, so charging is its lower end."""
        s = self.case.storage
        usual = np.where(np.isnan(s.min_share), s.largest, 0.0)
        least = -np.where(np.isnan(s.charge_power), usual, s.charge_power)
        ends = least, s.largest, s.min_share, s.max_share
        return Span.of(s, *(end[None] for end in ends)).only(self.on)

    @cached_property
    def level(self) -> Span:
        s, varied = self.case.storage, self.market.varied
        low, high = varied("min_fill_series", s.min_fill), varied("max_fill_series", s.max_fill)
        none = np.zeros((1, len(s)))
        low = np.where(low.any(axis=0), low, np.nan)
        return Span.of(s, none, s.largest_capacity[None], low, high).only(self.on)

    @property
    def rare_costs(self) -> dict[str, tuple[str, str]]:
        return {k: each for k, each in _RARE_COSTS.items() if self.case.storage.column(k).any()}

    @property
    def inflow(self) -> Vector:
        return self.market.varied("inflow_series", np.zeros(len(self.case.storage)), self.on)

    @property
    def _left_at_best(self) -> Vector:
        """Of its initial energy after the first period, in which it may give all that it can."""
        s, hours = self.case.storage, self.market.hours[0]
        given = hours * self.power.most[0] / s.discharge_efficiency
        return s.initial_energy * self.on * (1 - s.standing_loss) ** hours - given

    def check(self) -> None:
        s, _ = self.case.storage, (self.power, self.level)
        most = s.largest_capacity
        s.require(
            self._left_at_best <= most * (1 + 1e-9),
            lambda k: f"initial_energy {s.initial_energy[k]:g} is above capacity {most[k]:g}",
        )

    def add(self, m: Pyomo) -> None:
        s, power = self.case.storage, self.power
        none, initial = np.zeros(len(s)), s.initial_energy * self.on
        m.stores = pyo.Set(initialize=s.name, doc="B^s")
        home = s.positions("bus", self.case.buses.name, "bus")
        m.stores_at = grouped(m.buses, s.name, home, doc="S^at")
        m.charge_efficiency = parameter(m.stores, s.charge_efficiency, "eta^c")
        m.discharge_efficiency = parameter(m.stores, s.discharge_efficiency, "eta^d")
        m.retention = parameter(m.stores, 1 - s.standing_loss, "rho; the share kept for an hour")
        m.discharge_cost = parameter(m.stores, s.marginal_cost, "c^d, currency/MWh")
        for name, (_, doc) in self.rare_costs.items():
            m.add_component(name, parameter(m.stores, s.column(name), doc))
        add_varying(m, "inflow", m.stores, self.inflow, "I, MW")
        spillable = m.inflow
        if np.any(self.inflow < 0):
            add_varying(m, "spillable", m.stores, np.maximum(self.inflow, 0), "I^+, MW")
            spillable = m.spillable

        m.charge = pyo.Var(m.stores, bounds=bounds(s.name, none, 0.0 - power.least[0]), doc="u, MW")
        m.discharge = pyo.Var(m.stores, bounds=bounds(s.name, none, power.most[0]), doc="w, MW")
        m.spill = pyo.Var(
            m.stores, bounds=lambda m, j: (0, spillable[j]), doc="sigma, MW; lost inflow"
        )
        m.energy = pyo.Var(
            m.stores,
            bounds=limited(m, "energy", m.stores, self.level, "L", "MWh"),
            doc="L, MWh; at the period's end",
        )
        m.energy_before = pyo.Var(
            m.stores,
            bounds=bounds(s.name, initial, initial),
            doc="L^before, MWh; at the end of the period before",
        )

        @m.Constraint(
            m.stores,
            doc="the level follows what goes in and out; dual: a stored MWh's worth; "
            "multiplier: zeta",
        )
        def level(m: Pyomo, j: str) -> Relation:
            gained = m.charge_efficiency[j] * m.charge[j] + m.inflow[j] - m.spill[j]
            kept = m.retention[j] ** m.hours * m.energy_before[j]
            return (
                kept + m.hours * (gained - m.discharge[j] / m.discharge_efficiency[j]) - m.energy[j]
                == 0
            )

    def supply(self, m: Pyomo, bus: str) -> Expression:
        return sum(m.discharge[j] - m.charge[j] for j in m.stores_at[bus])

    def cost(self, m: Pyomo) -> Expression:
        costs = {"discharge_cost": "discharge"} | {k: v for k, (v, _) in self.rare_costs.items()}
        return sum(
            sum(getattr(m, cost)[j] * getattr(m, amount)[j] for j in m.stores)
            for cost, amount in costs.items()
        )

    @property
    def trades(self) -> list[Trade]:
        giving = "the store {} gives {} more", "the store {} gives {} less"
        charging = "the store {} charges {} less", "the store {} charges {} more"
        spilling = "the store {} spills {} more", "the store {} spills {} less"
        keeping = "the store {} keeps {} more", "the store {} keeps {} less"
        return [
            Trade("discharge", "storage", kind="discharge", does=giving),
            Trade("charge", "storage", kind="charge", sign=-1, does=charging),
            Trade("spill", "storage", kind="spill", sign=0, does=spilling),
            *[Trade("energy", "storage", kind="holding", sign=0, does=keeping)]
            * ("holding_cost" in self.rare_costs),
        ]

    @property
    def carried(self) -> list[Carried]:
        words = (
            "a store's energy_before is its energy of the period before, and at first its "
            "initial_energy or, if cyclic, its last"
        )
        return [Carried("energy_before", "energy", words, self.case.storage.cyclic * self.on > 0)]

    @property
    def spans_the_run(self) -> tuple[str, str] | None:
        return ("a cyclic store", "an initial_energy") if np.any(self.carried[0].cyclic) else None

    def read(self, solved: Solved, r: Readings) -> None:
        r |= {name: solved.values(name) for name in ("charge", "discharge", "spill", "energy")}
        s = self.case.storage
        # Where doing both at once costs nothing, a solver may add any amount to each.
        is_free = (s.charge_efficiency * s.discharge_efficiency == 1) & ~np.isfinite(s.largest)
        both = np.minimum(r["charge"], r["discharge"]) * (
            is_free & (s.charge_cost == -s.marginal_cost)
        )
        r["charge"], r["discharge"] = r["charge"] - both, r["discharge"] - both
        r["energy_value"] = solved.duals("level")

    def report(self, books: Books) -> None:
        s, r = self.case.storage, books.r
        read = ["charge", "discharge", "energy", "energy_value"]
        read += ["spill"] * (self.case.inflow_series is not None)
        columns = {name: r[name] for name in read} | {"profit": books.profit("storage")}
        books.tables["storage"] = given(s, "name", "bus") | columns | given(s, "owner")
        books.summary["storage_payments"] = float(r["storage.paid"].sum())
        books.note(
            "Store {} begins above its capacity, so it must give the excess at once.",
            s.name,
            (
                s.initial_energy * (1 - s.standing_loss) ** books.hours[:1]
                > s.largest_capacity * (1 + 1e-9)
            )
            & self.on,
        )
        books.note(
            "Store {} charges and discharges at once, which wastes energy that is worth nothing "
            "or less. A real store may not be able to.",
            s.name,
            (s.charge_efficiency * s.discharge_efficiency < 1)
            & (np.minimum(r["charge"], r["discharge"]) > 1e-7 * r["discharge"].max(axis=0)),
        )

    def explain(self, margin: Margin) -> Iterator[str]:
        moves = (margin.moved("charge") != 0) | (margin.moved("discharge") != 0)
        # Those that move in this period come first.
        for k in list(dict.fromkeys(np.r_[moves[[margin.now]], moves].nonzero()[1]))[:MOST_NAMED]:
            name, worth = self.case.storage.name[k], margin.solved.duals("level")[margin.now, k]
            spills = " It spills less." * bool(margin.moved("spill")[:, k].sum() < 0)
            yield (
                f"The store {name} helps set the price: a MWh in it is then worth "
                f"{figure(worth)}.{spills}"
            )

    def charts(self, result: Result, time: Time | None) -> Iterator[Chart]:
        if time is None:
            return
        s, energy = self.case.storage, wide(result, "storage", "energy", len(time.hours))
        levels = np.vstack([np.where(s.cyclic, energy[-1], s.initial_energy), energy])
        stores = dict(zip(s.name, levels.T, strict=True))
        if len(s) > MOST_LINES:
            stores = {f"all {len(s)} stores": levels.sum(axis=1)}
        series = [
            time.steps(name, time.mean(level[1:]))
            if time.grouping
            else Series(name, time.edges, level)
            for name, level in stores.items()
        ]
        yield Panel(f"Stored energy{time.grouping}", time.label, "energy (MWh)", series)


class WithStorage(Basics, part=Stores):
    storage: Storage = key("batteries and reservoirs", Storage.read([]))
    inflow_series: InflowSeries | None = key("what flows into each store by itself", None)
    min_fill_series: FillSeries | None = key("each store's min_fill by period", None)
    max_fill_series: FillSeries | None = key("each store's max_fill by period", None)
