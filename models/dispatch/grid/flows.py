"""The lines between the buses."""

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.periods.market import Market, add_varying
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.model import Pyomo, Relation
from equigrid.models.parts import bounds, grouped, parameter, picked
from equigrid.solvers.programs.program import Vector


def add_network(m: Pyomo, case: Basics, network: Network, market: Market | None = None) -> None:
    """Buses, lines and their flows. The caller adds the balance at each bus."""
    lines = case.lines.name
    m.buses = pyo.Set(initialize=case.buses.name, doc="V")
    m.lines = pyo.Set(initialize=lines, doc="E")
    m.lines_into = grouped(m.buses, lines, network.end, doc="E^-; inverse: to")
    m.lines_out_of = grouped(m.buses, lines, network.start, doc="E^+; inverse: from")
    widest, limits = network.limit, bounds(lines, -network.limit, network.limit)
    varies = market is not None and case.limit_series is not None
    if market is not None and varies:
        add_varying(m, "limit", m.lines, market.limit, "v^b, MW")
        widest = market.limit.max(axis=0)
    m.flow = pyo.Var(
        m.lines,
        bounds=(lambda m, line: (-m.limit[line], m.limit[line])) if varies else limits,
        doc="v, MW; (4d) within the line's limit, whose dual is its shadow price; "
        "multiplier: nu^-, nu^+",
    )
    if case.is_dc:
        _add_angles(m, case, network, widest)


def _add_angles(m: Pyomo, case: Basics, network: Network, widest: Vector) -> None:
    lines = case.lines
    m.start = parameter(m.lines, lines.from_bus, "from")
    m.end = parameter(m.lines, lines.to_bus, "to")
    m.reactance = parameter(m.lines, network.reactance, "x, deg/MW")
    m.shift = parameter(m.lines, network.shift, "psi, deg")
    m.angle = pyo.Var(m.buses, doc="delta, deg; 0 at each island's reference bus")
    for k in network.zero_angle:
        m.angle[case.buses.name[k]].fix(0.0)
    m.conducting = pyo.Set(initialize=picked(lines.name, network.conducts), doc="E^c")

    @m.Constraint(
        m.conducting,
        doc="flows follow angles; dual: the cost of one more degree; multiplier: kappa",
    )
    def kirchhoff(m: Pyomo, line: str) -> Relation:
        return (
            m.angle[m.start[line]] - m.angle[m.end[line]] - m.reactance[line] * m.flow[line]
            == m.shift[line]
        )

    # Most angle limits are already implied by the flow limit, and would only slow the solver.
    reach = np.abs(network.reactance) * np.where(network.reactance == 0, 0, widest)
    implied = (lines.min_angle <= network.shift - reach) & (
        network.shift + reach <= lines.max_angle
    )
    kept = np.where(network.conducts, ~implied, network.angle_limited)
    m.angle_limited = pyo.Set(initialize=picked(lines.name, kept), doc="E^a")
    m.min_angle = parameter(m.angle_limited, lines.min_angle[kept], "delta^min, deg")
    m.max_angle = parameter(m.angle_limited, lines.max_angle[kept], "delta^max, deg")

    @m.Constraint(
        m.angle_limited,
        doc="angle limits; dual: the cost of moving one by a degree; multiplier: eta^-, eta^+",
    )
    def angle_limit(m: Pyomo, line: str) -> Relation:
        return m.min_angle[line], m.angle[m.start[line]] - m.angle[m.end[line]], m.max_angle[line]
