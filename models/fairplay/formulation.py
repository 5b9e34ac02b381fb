"""The relaxed clearing (15) and the projection in the operator (14), as Pyomo models."""

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.formulation import add_network
from equigrid.models.fairplay.allocation.requests import tabled
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import parameter
from equigrid.solvers.programs.program import Vector


def build(case: FairPlay) -> Pyomo:
    """Share one interval's flexible supply by the service potential (15), essential load first."""
    market = PowerSystem.of(case)
    m = _feasible_allocation(market, "relaxed Fair Play clearing")
    m.weight = parameter(m.tiers, case.tiers.weight, "w", mutable=True)
    m.regularisation = pyo.Param(initialize=case.regularisation, mutable=True, doc="epsilon_r")
    m.base = pyo.Param(initialize=market.base, doc="P^0, MW; one per unit")

    @m.Objective(doc="(15) the service potential, times the power base")
    def potential(m: Pyomo) -> Expression:
        return sum(
            -m.weight[c] * m.allocation[k, c]
            + m.regularisation / (2 * m.base) * m.allocation[k, c] ** 2
            for k in m.buses
            for c in m.tiers
        )

    return m


def build_projection(case: FairPlay) -> Pyomo:
    """Find the feasible allocation nearest to a target: the projection in the operator (14)."""
    m = _feasible_allocation(PowerSystem.of(case), "projection onto the network polytope")
    m.target = pyo.Param(
        m.buses, m.tiers, initialize=0.0, mutable=True, doc="y, MW; the end of a gradient step"
    )

    @m.Objective(doc="(14) half the squared distance to the target")
    def distance(m: Pyomo) -> Expression:
        return sum((m.allocation[k, c] - m.target[k, c]) ** 2 / 2 for k in m.buses for c in m.tiers)

    return m


def conditions(market: PowerSystem) -> tuple[Vector, Vector, Vector]:
    """Supply and essential load by node, and demand by node and tier, in the case's `interval`."""
    case = market.case
    supply, essential, flexible = (rows[0] for rows in market.during(np.array([case.interval])))
    if case.requests is None:
        return supply, essential, np.outer(flexible, case.tiers.share / case.tiers.share.sum())
    table, _ = tabled(market, case.requests)
    waited = case.interval - table.earliest
    may_start = table[np.flatnonzero((waited >= 0) & (waited <= table.window))]
    return supply, essential, may_start.at_once(len(case.buses), len(case.tiers))


def _feasible_allocation(market: PowerSystem, title: str) -> Pyomo:
    """The polytope U(x) of section III-C."""
    m, case = pyo.ConcreteModel(title), market.case
    supply, essential, demand = conditions(market)
    add_network(m, case, market.network)
    m.flow.doc = m.flow.doc.replace("(4d) ", "")  # that number is from another paper
    m.tiers = pyo.Set(initialize=case.tiers.name, doc="C")
    m.supply = parameter(m.buses, supply, "s, MW", mutable=True)
    m.essential = parameter(m.buses, essential, "e, MW", mutable=True)
    m.demand = parameter(m.buses * m.tiers, demand.ravel(), "d, MW", mutable=True)
    m.generation = pyo.Var(
        m.buses, bounds=lambda m, k: (0, m.supply[k]), doc="g, MW; up to the available supply"
    )
    m.allocation = pyo.Var(
        m.buses,
        m.tiers,
        bounds=lambda m, k, c: (0, m.demand[k, c]),
        doc="u, MW; up to what was requested",
    )

    @m.Constraint(
        m.buses,
        doc="supply meets what is served; dual: the worth of one more MW there; multiplier: lambda",
    )
    def balance(m: Pyomo, k: str) -> Relation:
        return (
            m.generation[k]
            + sum(m.flow[line] for line in m.lines_into[k])
            - sum(m.flow[line] for line in m.lines_out_of[k])
            - sum(m.allocation[k, c] for c in m.tiers)
            == m.essential[k]
        )

    return m
