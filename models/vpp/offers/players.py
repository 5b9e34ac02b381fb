"""The market as a game. The numbers are those of docs/models/vpp.md, not the paper's."""

import pyomo.core as pyo

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import parameter
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.market import Portfolio

_UNITS = {"energy": "", "price": ", currency/kWh", "utility": ", currency"}


def build_players(case: Vpp) -> Pyomo:
    """An aggregator offers prices, and foresees how much each consumer then provides."""
    m, classes = pyo.ConcreteModel("an aggregator and its consumers"), case.consumers
    m.consumers = pyo.Set(initialize=classes.name, doc="N")
    m.size = parameter(m.consumers, classes.count, "k; the class's count")
    m.capacity = parameter(m.consumers, classes.capacity, "bar(D), kWh")
    m.cost_slope = parameter(m.consumers, case.slopes, "a, currency/kWh/kWh")
    m.threshold = parameter(m.consumers, case.thresholds, "c, currency/kWh")
    m.market_price = pyo.Param(initialize=case.market_price, mutable=True, doc="pi, currency/kWh")

    m.aggregator = a = pyo.Block(doc="leads the consumers")
    a.price = pyo.Var(m.consumers, within=pyo.NonNegativeReals, doc="p, currency/kWh")

    @a.Block(m.consumers, doc="one consumer of the class, who takes its price as given")
    def consumer(c: Pyomo, i: str) -> None:
        c.energy = pyo.Var(bounds=lambda c: (0, m.capacity[i]), doc="D, kWh")

        @c.Expression(doc="U, currency; (2) what it is paid, less its cost")
        def utility(c: Pyomo) -> Expression:
            return (a.price[i] - m.threshold[i]) * c.energy - m.cost_slope[i] / 2 * c.energy**2

        @c.Objective(sense=pyo.maximize, doc="(1) it provides what suits it best")
        def choice(c: Pyomo) -> Expression:
            return c.utility

    @a.Objective(sense=pyo.maximize, doc="(3) the aggregator's profit")
    def profit(a: Pyomo) -> Expression:
        return sum(
            m.size[i] * (m.market_price - a.price[i]) * a.consumer[i].energy for i in m.consumers
        )

    if case.max_energy is not None:
        m.max_energy = pyo.Param(initialize=case.max_energy, mutable=True, doc="D_s, kWh")

        @a.Constraint(doc="(4) sales are limited")
        def limit(a: Pyomo) -> Relation:
            return sum(m.size[i] * a.consumer[i].energy for i in m.consumers) <= m.max_energy

    if case.fairness != "none":
        _add_fairness(m, case)
    return m


def _add_fairness(m: Pyomo, case: Vpp) -> None:
    a, unit = m.aggregator, _UNITS[case.fairness]
    m.allowed_gap = pyo.Param(initialize=Portfolio(case).allowed_gap, mutable=True, doc=f"g{unit}")
    a.floor = pyo.Var(within=pyo.NonNegativeReals, doc=f"L{unit}; the bottom of the band")

    @a.Expression(m.consumers, doc=f"m{unit}; what {case.fairness} fairness compares")
    def measure(a: Pyomo, i: str) -> Expression:
        if case.fairness == "energy":
            return a.consumer[i].energy / m.capacity[i]
        return a.price[i] if case.fairness == "price" else a.consumer[i].utility

    @a.Constraint(m.consumers, doc="(5) everyone is within a band of the allowed width")
    def band(a: Pyomo, i: str) -> Relation:
        return 0, a.measure[i] - a.floor, m.allowed_gap
