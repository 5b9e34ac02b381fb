"""Stores, which move energy between periods."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from equigrid.data.case import key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.flags import Flag
from equigrid.data.result import Result
from equigrid.data.table import Table
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books, given
from equigrid.models.dispatch.reporting.limits import FULL
from equigrid.models.dispatch.reporting.margin import MOST_NAMED, Margin, figure
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.time_axis import MOST_LINES, Time, wide
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.series import SizeSeries
from equigrid.models.limits import Limit, Words, at, doing
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import bounds, grouped, parameter
from equigrid.solvers.programs.program import Mask, Vector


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


class InflowSeries(SizeSeries):
    of = "storage"


class Stores(Part["WithStorage"]):
    title = "storage"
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

    @property
    def charge_power(self) -> Vector:
        s = self.case.storage
        return np.where(np.isnan(s.charge_power), s.power, s.charge_power)

    @property
    def inflow(self) -> Vector:
        return self.market.varied("inflow_series", np.zeros(len(self.case.storage)), self.on)

    def check(self) -> None:
        s = self.case.storage
        s.require(
            s.initial_energy * (1 - s.standing_loss) ** self.market.hours[0]
            <= s.capacity * (1 + 1e-12),
            lambda k: f"initial_energy {s.initial_energy[k]:g} is above capacity {s.capacity[k]:g}",
        )

    def add(self, m: Pyomo) -> None:
        s, on, none = self.case.storage, self.on, np.zeros(len(self.case.storage))
        capacity, initial = np.where(on, s.capacity, 0.0), s.initial_energy * on
        m.stores = pyo.Set(initialize=s.name, doc="B^s")
        home = s.positions("bus", self.case.buses.name, "bus")
        m.stores_at = grouped(m.buses, s.name, home, doc="B^s")
        m.charge_efficiency = parameter(m.stores, s.charge_efficiency, "eta^c")
        m.discharge_efficiency = parameter(m.stores, s.discharge_efficiency, "eta^d")
        m.retention = parameter(m.stores, 1 - s.standing_loss, "rho; the share kept for an hour")
        m.discharge_cost = parameter(m.stores, s.marginal_cost, "c^d, currency/MWh")
        add_varying(m, "inflow", m.stores, self.inflow, "I, MW")

        m.charge = pyo.Var(
            m.stores, bounds=bounds(s.name, none, self.charge_power * on), doc="u, MW"
        )
        m.discharge = pyo.Var(m.stores, bounds=bounds(s.name, none, s.power * on), doc="w, MW")
        m.spill = pyo.Var(
            m.stores, bounds=lambda m, j: (0, m.inflow[j]), doc="sigma, MW; lost inflow"
        )
        m.energy = pyo.Var(
            m.stores, bounds=bounds(s.name, none, capacity), doc="L, MWh; at the period's end"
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
        return sum(m.discharge_cost[j] * m.discharge[j] for j in m.stores)

    @property
    def trades(self) -> list[Trade]:
        giving = "the store {} gives {} more", "the store {} gives {} less"
        charging = "the store {} charges {} less", "the store {} charges {} more"
        return [
            Trade("discharge", "storage", kind="discharge", does=giving),
            Trade("charge", "storage", kind="charge", sign=-1, does=charging),
            Trade("spill", "storage", kind="spill", sign=0),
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
        r["energy_value"] = solved.duals("level")

    def report(self, books: Books) -> None:
        s, r = self.case.storage, books.r
        read = ["charge", "discharge", "energy", "energy_value"]
        read += ["spill"] * (self.case.inflow_series is not None)
        columns = {name: r[name] for name in read} | {"profit": books.profit("storage")}
        books.tables["storage"] = given(s, "name", "bus") | columns | given(s, "owner")
        books.summary["storage_payments"] = float(r["storage.paid"].sum())
        books.note(
            "Store {} charges and discharges at once, which wastes energy that is worth nothing "
            "or less. A real store may not be able to.",
            s.name,
            (s.charge_efficiency * s.discharge_efficiency < 1)
            & (np.minimum(r["charge"], r["discharge"]) > 1e-7 * s.power),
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
