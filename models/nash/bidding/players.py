"""The bidding game as its players: Definition 3.1, and the efficient bids of Definition 3.2.

A generator is paid for what the operator buys after its bid, so it leads the operator. Rivals
cannot lead one follower together, so each leads a copy of the clearing: the one that it foresees.
"""

from collections.abc import Callable

import pyomo.core as pyo
from pyomo.mpec import complements

from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.nash.formulation import build, build_clearing
from equigrid.models.nash.inputs import Nash
from equigrid.models.parts import parameter

#: The most buses, lines and generators in all the copies together.
_LARGEST = 20_000


def build_players(case: Nash) -> Pyomo:
    """Each generator bids for the most profit, and foresees what the operator will then buy."""
    count = len(case.generators)
    if count * (count + len(case.buses) + len(case.lines)) > _LARGEST:
        raise case.error(
            f"the formulation 'players' holds a copy of the grid for each of {count:,} generators, "
            "which is too large to build. Use a smaller case"
        )
    m = _with_costs(case, "bidding generators and an operator")

    @m.Block(m.generators, doc="leads the clearing that it foresees")
    def generator(g: Pyomo, i: str) -> None:
        g.bid = pyo.Var(within=pyo.NonNegativeReals, doc="b, currency/MWh")
        g.foreseen = _clearing(case)

        @g.Expression(doc="S, MW; what it sells")
        def sold(g: Pyomo) -> Expression:
            return g.foreseen.output[i]

        _add_cost(m, g, i)

        @g.Objective(sense=pyo.maximize, doc="(6) it is paid its bid")
        def payoff(g: Pyomo) -> Expression:
            return g.bid * g.sold - g.cost

    m.operator = _clearing(case)
    for operator in (m.operator, *m.generator[:].foreseen):
        _add_payment(operator, lambda j: m.generator[j].bid)

    @m.Complementarity(m.generators, doc="one optimiser of (5) gives each what it foresees")
    def as_foreseen(m: Pyomo, i: str) -> Relation:
        return complements(m.operator.output[i] == m.generator[i].sold, m.generator[i].bid)

    return m


def build_efficient_bids(case: Nash) -> Pyomo:
    """The bids at which the operator buys just what each generator would like to sell."""
    m = _with_costs(case, "generators that take their bids as given")
    m.operator = _clearing(case)
    m.bid = pyo.Var(m.generators, doc="b, currency/MWh")
    _add_payment(m.operator, lambda j: m.bid[j])

    @m.Block(m.generators, doc="takes its bid as given")
    def generator(g: Pyomo, i: str) -> None:
        g.sold = pyo.Var(bounds=m.operator.output[i].bounds, doc="S, MW; what it would sell")
        _add_cost(m, g, i)

        @g.Objective(sense=pyo.maximize, doc="(7) its profit at its bid")
        def payoff(g: Pyomo) -> Expression:
            return m.bid[i] * g.sold - g.cost

    @m.Complementarity(m.generators, doc="an efficient bid makes the two agree")
    def efficient(m: Pyomo, i: str) -> Relation:
        return complements(m.generator[i].sold == m.operator.output[i], m.bid[i])

    return m


def _clearing(case: Nash) -> Pyomo:
    """The constraints of (5)."""
    operator = build_clearing(case)
    del operator.payment, operator.bid
    return operator


def _add_payment(operator: Pyomo, bid: Callable[[str], Expression]) -> None:
    @operator.Objective(doc="(5a) the payment to generators, and the cost of lost load")
    def payment(o: Pyomo) -> Expression:
        return sum(bid(j) * o.output[j] for j in o.generators) + sum(
            o.shed_cost * o.shed[k] for k in o.shedding_buses
        )


def _with_costs(case: Nash, title: str) -> Pyomo:
    m, g, dispatch = pyo.ConcreteModel(title), case.generators, build(case)
    m.generators = pyo.Set(initialize=g.name, doc="N")
    m.marginal_cost = parameter(m.generators, g.marginal_cost, "c, currency/MWh")
    m.cost_slope = parameter(m.generators, g.cost_slope, "q, currency/MWh/MW")
    for name in ("fixed_cost", "segment_slope", "segment_intercept"):
        given = dispatch.component(name)
        m.add_component(name, parameter(list(given), list(given.values()), given.doc))
    pieces = [[s for s in dispatch.segments if dispatch.owner[s] == i] for i in g.name]
    m.segments_of = parameter(m.generators, pieces, "K")
    return m


def _add_cost(m: Pyomo, g: Pyomo, i: str) -> None:
    curved = bool(m.segments_of[i])
    if curved:
        g.curve_cost = pyo.Var(doc="z, currency/h")

        @g.Constraint(m.segments_of[i], doc="a cost lies above each piece of its curve")
        def above_segment(g: Pyomo, s: int) -> Relation:
            return g.curve_cost - m.segment_slope[s] * g.sold >= m.segment_intercept[s]

    @g.Expression(doc="C, currency/h")
    def cost(g: Pyomo) -> Expression:
        smooth = m.fixed_cost[i] + m.marginal_cost[i] * g.sold + m.cost_slope[i] / 2 * g.sold**2
        return smooth + g.curve_cost if curved else smooth
