"""The aggregator's problem under each fairness rule, as Pyomo models.

The numbers are those of docs/models/vpp.md, not the paper's.
"""

from collections.abc import Callable, Sequence

import pyomo.core as pyo

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import parameter, worked_out
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.market import Portfolio

STATES = ("idle", "partial", "saturated")


def build(case: Vpp) -> Pyomo:
    """The most profitable prices under the case's own fairness rule."""
    builders = {
        "none": build_profit_only,
        "energy": build_energy,
        "price": build_price,
        "utility": build_utility,
    }
    return builders[case.fairness](case)


def build_profit_only(case: Vpp) -> Pyomo:
    """No fairness rule: buy each energy at the lowest price that brings it. A convex QP."""
    return _least_prices(case, "profit-only pricing")


def build_energy(case: Vpp) -> Pyomo:
    """Energy fairness: consumers provide similar shares of their capacity. A convex QP."""
    m = _least_prices(case, "energy fairness")

    @m.Expression(m.consumers, doc="m; the share of its capacity that a consumer provides")
    def measure(m: Pyomo, i: str) -> Expression:
        return m.energy[i] / m.capacity[i]

    _add_fairness(m, case.replace(fairness="energy"), "")
    return m


def build_price(case: Vpp) -> Pyomo:
    """Price fairness: consumers are offered similar prices. A convex QP in each partition."""
    m = _any_prices(case, "price fairness")

    @m.Expression(m.consumers, doc="m, currency/kWh; the price")
    def measure(m: Pyomo, i: str) -> Expression:
        return m.price[i]

    _add_fairness(m, case.replace(fairness="price"), ", currency/kWh")
    return m


def build_utility(case: Vpp) -> Pyomo:
    """Utility fairness: consumers gain similar amounts. Nonconvex in each partition."""
    m = _any_prices(case, "utility fairness")
    slope = slope_of(m)

    @m.Expression(m.consumers, doc="m, currency; (2) the utility")
    def measure(m: Pyomo, i: str) -> Expression:
        return slope(m, i) / 2 * m.energy[i] ** 2 + m.capacity[i] * m.premium[i]

    _add_fairness(m, case.replace(fairness="utility"), ", currency")
    return m


def fix_states(m: Pyomo, states: Sequence[str]) -> None:
    """Make a model of price or utility fairness the continuous model of one partition."""
    for i, state in zip(m.consumers, states, strict=True):
        m.idle[i].fix(int(STATES.index(state) == 0))
        m.saturated[i].fix(int(STATES.index(state) == 2))


def slope_of(m: Pyomo) -> Callable[[Pyomo, str], Expression]:
    """A rule for a class's cost slope, which is one number unless some class has its own."""
    if m.cost_slope.is_indexed():
        return lambda m, i: m.cost_slope[i]
    return lambda m, i: m.cost_slope


def _aggregator(case: Vpp, title: str) -> Pyomo:
    m, c = pyo.ConcreteModel(title), case.consumers
    m.consumers = pyo.Set(initialize=c.name, doc="N")
    m.size = parameter(m.consumers, c.count, "k; the class's count", mutable=True)
    m.capacity = parameter(m.consumers, c.capacity, "bar(D), kWh", mutable=True)
    m.market_price = pyo.Param(initialize=case.market_price, mutable=True, doc="pi, currency/kWh")
    m.energy = pyo.Var(m.consumers, bounds=lambda m, i: (0, m.capacity[i]), doc="D, kWh")
    _add_cost_curves(m, case)

    if case.max_energy is not None:
        m.max_energy = pyo.Param(initialize=case.max_energy, mutable=True, doc="D_s, kWh")

        @m.Constraint(
            doc="(4) sales are limited; dual: the profit on one more kWh, currency/kWh; "
            "multiplier: nu"
        )
        def limit(m: Pyomo) -> Relation:
            return sum(m.size[i] * m.energy[i] for i in m.consumers) <= m.max_energy

    return m


def _add_cost_curves(m: Pyomo, case: Vpp) -> None:
    """What all classes share is a single parameter, so that one change moves them all."""
    if case.lacks("cost_slope").all():
        m.cost_slope = pyo.Param(
            initialize=case.cost_slope, mutable=True, doc="a, currency/kWh/kWh"
        )
    else:
        m.cost_slope = parameter(m.consumers, case.slopes, "a, currency/kWh/kWh", mutable=True)

    slope, doc = slope_of(m), "c, currency/kWh; below this price a consumer is idle"
    if case.lacks("threshold").all():
        m.saturation_price = pyo.Param(
            initialize=case.saturation_price, mutable=True, doc="b, currency/kWh"
        )

        @m.Expression(m.consumers, doc=doc)
        def threshold(m: Pyomo, i: str) -> Expression:
            return m.saturation_price - slope(m, i) * m.capacity[i]
    else:
        m.threshold = parameter(m.consumers, case.thresholds, doc, mutable=True)


def _least_prices(case: Vpp, title: str) -> Pyomo:
    m = _aggregator(case, title)
    slope = slope_of(m)

    @m.Expression(m.consumers, doc="p, currency/kWh; (1) the lowest price that brings the energy")
    def price(m: Pyomo, i: str) -> Expression:
        return m.threshold[i] + slope(m, i) * m.energy[i]

    @m.Objective(sense=pyo.maximize, doc="(3) the aggregator's profit")
    def profit(m: Pyomo) -> Expression:
        return sum(m.size[i] * (m.market_price - m.price[i]) * m.energy[i] for i in m.consumers)

    return m


def _any_prices(case: Vpp, title: str) -> Pyomo:
    m = _aggregator(case, title)
    slope = slope_of(m)
    m.price = pyo.Var(m.consumers, within=pyo.NonNegativeReals, doc="p, currency/kWh")
    m.premium = pyo.Var(
        m.consumers, within=pyo.NonNegativeReals, doc="r, currency/kWh; the price above saturation"
    )
    m.idle = pyo.Var(m.consumers, within=pyo.Binary, doc="z^0; 1 if the consumer is idle")
    m.saturated = pyo.Var(m.consumers, within=pyo.Binary, doc="z^1; 1 if it is saturated")

    @m.Constraint(m.consumers, doc="(1a) an idle consumer provides nothing")
    def idle_energy(m: Pyomo, i: str) -> Relation:
        return m.energy[i] <= m.capacity[i] * (1 - m.idle[i])

    @m.Constraint(m.consumers, doc="(1b) a saturated one provides its capacity")
    def saturated_energy(m: Pyomo, i: str) -> Relation:
        return m.energy[i] >= m.capacity[i] * m.saturated[i]

    @m.Constraint(m.consumers, doc="(1c) only a saturated one is paid a premium")
    def saturated_premium(m: Pyomo, i: str) -> Relation:
        return (1 - m.saturated[i]) * m.premium[i] <= 0

    @m.Constraint(m.consumers, doc="(1d) the price is at most marginal cost and premium")
    def price_at_most(m: Pyomo, i: str) -> Relation:
        return m.price[i] - slope(m, i) * m.energy[i] - m.premium[i] <= m.threshold[i]

    @m.Constraint(m.consumers, doc="(1e) and is less only for an idle consumer")
    def price_at_least(m: Pyomo, i: str) -> Relation:
        paid = m.price[i] - slope(m, i) * m.energy[i] - m.premium[i]
        return paid >= m.threshold[i] * (1 - m.idle[i])

    @m.Objective(sense=pyo.maximize, doc="(3) the aggregator's profit, made concave by (1)")
    def profit(m: Pyomo) -> Expression:
        return sum(
            m.size[i] * (m.market_price - m.threshold[i] - slope(m, i) * m.energy[i]) * m.energy[i]
            - m.size[i] * m.capacity[i] * m.premium[i]
            for i in m.consumers
        )

    return m


def _add_fairness(m: Pyomo, case: Vpp, unit: str) -> None:
    m.floor = pyo.Var(within=pyo.NonNegativeReals, doc=f"L{unit}; the bottom of the band")
    m.ceiling = pyo.Var(within=pyo.NonNegativeReals, doc=f"H{unit}; the top of the band")

    @m.Constraint(m.consumers, doc="(5a) nobody is below the band; dual: the cost of lifting them")
    def above_floor(m: Pyomo, i: str) -> Relation:
        return m.measure[i] - m.floor >= 0

    @m.Constraint(m.consumers, doc="(5b) nobody is above it; dual: the cost of holding them down")
    def below_ceiling(m: Pyomo, i: str) -> Relation:
        return m.measure[i] - m.ceiling <= 0

    if case.max_gap is None:
        #: What `base_gap` was derived as, to tell a user's own value from a stale one.
        m.derived_gap = worked_out(case, "base_gap", lambda c: Portfolio(c).base_gap, least=0)
        m.alpha = pyo.Param(initialize=case.alpha, mutable=True, doc="alpha")
        m.base_gap = pyo.Param(
            initialize=m.derived_gap, mutable=True, doc=f"Delta{unit}; the profit-only spread"
        )
        m.allowed_gap = pyo.Expression(rule=lambda m: (1 - m.alpha) * m.base_gap, doc=f"g{unit}")
    else:
        m.max_gap = pyo.Param(initialize=case.max_gap, mutable=True, doc=f"g^max{unit}")
        m.allowed_gap = pyo.Expression(rule=lambda m: m.max_gap, doc=f"g{unit}")

    @m.Constraint(doc="(5c) the band is narrow; dual: the profit on one more unit of spread")
    def spread(m: Pyomo) -> Relation:
        return m.ceiling - m.floor <= m.allowed_gap
