"""The game's three Pyomo models: the dispatch (4), the clearing of bids (5), the conditions (8)."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.mpec import complements

from equigrid.models.dispatch import formulation as dispatch
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.model import Pyomo, Relation
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.physics.cycle_limits import tightened
from equigrid.models.parts import grouped, parameter
from equigrid.solvers.programs.program import Vector

#: Each equation of (8) and the free variable that it determines.
PARTNERS = {
    "output_stationary": "output",
    "flow_stationary": "flow",
    "angle_stationary": "angle",
    "shed_stationary": "shed",
    "curve_stationary": "curve_cost",
    "balance": "price",
    "kirchhoff": "loop_price",
}


def build(case: Nash) -> Pyomo:
    """The least-cost dispatch (4). Its nodal prices give the efficient bids."""
    return dispatch.build(tightened(case))


def build_clearing(case: Nash, bids: Sequence[float] | None = None) -> Pyomo:
    """The operator's answer to given bids (5); by default, to the marginal costs."""
    return dispatch.build_clearing(tightened(case), bids)


def build_kkt(case: Nash) -> Pyomo:
    """The equilibrium as the complementarity system (8). It has no objective."""
    case = tightened(case)
    m, network = dispatch.build(case), Network.of(case)
    m.name = "efficient Nash equilibrium"
    m.del_component(m.cost)
    m.balance.doc = "(8c) supply meets demand"
    m.price = pyo.Var(m.buses, doc="lambda, currency/MWh")
    _add_output_conditions(m, case)
    if case.is_dc:
        _add_angle_conditions(m, case, network)
    else:
        _add_free_flows(m, case)
    _add_flow_conditions(m, case, network)
    if case.shed_cost is not None:
        _add_shedding_conditions(m, case)
    if len(case.cost_points):
        _add_curve_conditions(m)
    return m


def _add_output_conditions(m: Pyomo, case: Nash) -> None:
    g = case.generators
    m.bus = parameter(m.generators, g.bus, "bus")
    m.floored = _where_finite(g.name, g.min_output, "N^min")
    m.capped = _where_finite(g.name, g.max_output, "N^max")
    m.min_output = parameter(m.generators, g.min_output, "P^min, MW")
    m.max_output = parameter(m.generators, g.max_output, "P^max, MW")
    m.idle_margin = pyo.Var(m.generators, doc="mu, currency/MWh; cost above the price")
    m.scarcity_rent = pyo.Var(m.generators, doc="mu^max, currency/MWh; 0 without a capacity")
    m.weight = pyo.Var(m.segments, doc="w; the share of a piece in its curve's slope")
    owners = pd.Index(g.name).get_indexer([m.owner[s] for s in m.segments])
    m.segments_of = grouped(m.generators, list(m.segments), owners, doc="S")
    _zero_outside(m.floored, m.idle_margin)
    _zero_outside(m.capped, m.scarcity_rent)

    @m.Constraint(m.generators, doc="(8a) marginal cost is the price, but for a bound")
    def output_stationary(m: Pyomo, i: str) -> Relation:
        return (
            m.marginal_cost[i]
            + m.cost_slope[i] * m.output[i]
            + sum(m.segment_slope[s] * m.weight[s] for s in m.segments_of[i])
            - m.price[m.bus[i]]
            - m.idle_margin[i]
            + m.scarcity_rent[i]
            == 0
        )

    @m.Complementarity(m.floored, doc="(8d) a generator dearer than the price is at its minimum")
    def at_minimum(m: Pyomo, i: str) -> Relation:
        return complements(m.output[i] - m.min_output[i] >= 0, m.idle_margin[i] >= 0)

    @m.Complementarity(m.capped, doc="(8d) a generator cheaper than the price is at its capacity")
    def at_capacity(m: Pyomo, i: str) -> Relation:
        return complements(m.max_output[i] - m.output[i] >= 0, m.scarcity_rent[i] >= 0)


def _add_flow_conditions(m: Pyomo, case: Nash, network: Network) -> None:
    lines = case.lines
    m.limited = _where_finite(lines.name, network.limit, "E^b")
    m.limit = parameter(m.lines, network.limit, "v^b, MW")
    m.forward_rent = pyo.Var(m.lines, doc="nu^+, currency/MWh")
    m.backward_rent = pyo.Var(m.lines, doc="nu^-, currency/MWh")
    _zero_outside(m.limited, m.forward_rent, m.backward_rent)

    @m.Complementarity(m.limited, doc="(8e) only a full line earns a rent")
    def full_forward(m: Pyomo, line: str) -> Relation:
        return complements(m.limit[line] - m.flow[line] >= 0, m.forward_rent[line] >= 0)

    @m.Complementarity(m.limited, doc="(8e) the same, against the line's direction")
    def full_backward(m: Pyomo, line: str) -> Relation:
        return complements(m.limit[line] + m.flow[line] >= 0, m.backward_rent[line] >= 0)

    @m.Constraint(m.lines, doc="(8b) prices differ across a line by its rent")
    def flow_stationary(m: Pyomo, line: str) -> Relation:
        return (
            m.price[m.start[line]]
            - m.price[m.end[line]]
            + m.forward_rent[line]
            - m.backward_rent[line]
            + m.reactance[line] * m.loop_price[line]
            == 0
        )


def _add_free_flows(m: Pyomo, case: Nash) -> None:
    """The paper's network has no angles, so their term in (8b) is 0."""
    m.start = parameter(m.lines, case.lines.from_bus, "from")
    m.end = parameter(m.lines, case.lines.to_bus, "to")
    m.reactance = pyo.Param(m.lines, default=0, doc="x, deg/MW; 0 unless the network is dc")
    m.loop_price = pyo.Param(m.lines, default=0, doc="kappa, currency/h/deg; likewise")


def _add_angle_conditions(m: Pyomo, case: Nash, network: Network) -> None:
    """A dc network ties flows to angles, which adds a multiplier to (8b)."""
    free = np.delete(np.array(case.buses.name, dtype=object), network.zero_angle)
    m.free_buses = pyo.Set(initialize=free.tolist(), doc="V^f")
    m.loop_price = pyo.Var(m.lines, doc="kappa, currency/h/deg")
    m.min_angle_rent = pyo.Var(m.lines, doc="eta^-, currency/h/deg")
    m.max_angle_rent = pyo.Var(m.lines, doc="eta^+, currency/h/deg")
    names = list(m.angle_limited)
    m.angle_floored = _where_finite(names, np.array([m.min_angle[k] for k in names]), "E^min")
    m.angle_capped = _where_finite(names, np.array([m.max_angle[k] for k in names]), "E^max")
    _zero_outside(m.conducting, m.loop_price)
    _zero_outside(m.angle_floored, m.min_angle_rent)
    _zero_outside(m.angle_capped, m.max_angle_rent)

    @m.Constraint(m.free_buses, doc="no saving from turning a bus's angle")
    def angle_stationary(m: Pyomo, k: str) -> Relation:
        return (
            sum(
                m.loop_price[e] + m.min_angle_rent[e] - m.max_angle_rent[e] for e in m.lines_into[k]
            )
            - sum(
                m.loop_price[e] + m.min_angle_rent[e] - m.max_angle_rent[e]
                for e in m.lines_out_of[k]
            )
            == 0
        )

    @m.Complementarity(m.angle_floored, doc="only an angle at its least earns a rent")
    def at_min_angle(m: Pyomo, line: str) -> Relation:
        across = m.angle[m.start[line]] - m.angle[m.end[line]]
        return complements(across - m.min_angle[line] >= 0, m.min_angle_rent[line] >= 0)

    @m.Complementarity(m.angle_capped, doc="only an angle at its most earns a rent")
    def at_max_angle(m: Pyomo, line: str) -> Relation:
        across = m.angle[m.start[line]] - m.angle[m.end[line]]
        return complements(m.max_angle[line] - across >= 0, m.max_angle_rent[line] >= 0)


def _add_shedding_conditions(m: Pyomo, case: Nash) -> None:
    most = np.maximum(case.load_scale * case.buses.load, 0)
    m.sheddable = parameter(m.buses, most, "s^max, MW")
    m.served_margin = pyo.Var(m.buses, doc="xi^-, currency/MWh")
    m.shed_margin = pyo.Var(m.buses, doc="xi^+, currency/MWh")

    @m.Constraint(m.buses, doc="shedding is one more generator at each bus")
    def shed_stationary(m: Pyomo, k: str) -> Relation:
        return m.shed_cost - m.price[k] - m.served_margin[k] + m.shed_margin[k] == 0

    @m.Complementarity(m.buses, doc="below the cost of shedding, all load is served")
    def all_served(m: Pyomo, k: str) -> Relation:
        return complements(m.shed[k] >= 0, m.served_margin[k] >= 0)

    @m.Complementarity(m.buses, doc="above it, all load is shed")
    def all_shed(m: Pyomo, k: str) -> Relation:
        return complements(m.sheddable[k] - m.shed[k] >= 0, m.shed_margin[k] >= 0)


def _add_curve_conditions(m: Pyomo) -> None:
    @m.Constraint(m.curved_generators, doc="a curve's slope is an average of its pieces")
    def curve_stationary(m: Pyomo, i: str) -> Relation:
        return 1 - sum(m.weight[s] for s in m.segments_of[i]) == 0

    @m.Complementarity(m.segments, doc="only the pieces that the cost lies on count")
    def on_segment(m: Pyomo, s: int) -> Relation:
        piece = m.segment_slope[s] * m.output[m.owner[s]] + m.segment_intercept[s]
        return complements(m.curve_cost[m.owner[s]] - piece >= 0, m.weight[s] >= 0)


def _where_finite(names: Sequence[str], limits: Vector, doc: str) -> Pyomo:
    return pyo.Set(initialize=list(compress(names, np.isfinite(limits))), doc=doc)


def _zero_outside(limited: Pyomo, *multipliers: Pyomo) -> None:
    for multiplier in multipliers:
        for name in multiplier.index_set() - limited:
            multiplier[name].fix(0.0)
