"""What each player of players.py may choose in each period, and its `supply` and `cost` then."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.parts.bids import Buying
from equigrid.models.dispatch.parts.links import ControlledFlows
from equigrid.models.dispatch.parts.offers import Selling
from equigrid.models.dispatch.parts.ramps import Ramps
from equigrid.models.dispatch.parts.storage import Stores
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.parts import bounds, grouped, parameter, picked
from equigrid.solvers.programs.program import Mask, Vector


def over_time(b: Pyomo, name: str, things: Pyomo, values: Any, doc: str) -> None:
    periods = b.model().periods
    flat = np.broadcast_to(values, (len(periods), len(things))).ravel()
    b.add_component(name, parameter(periods * things, flat, doc))


def _choice(b: Pyomo, name: str, things: Pyomo, low: Any, high: Any, doc: str) -> None:
    periods = b.model().periods
    shape, index = (len(periods), len(things)), periods * things
    lower, upper = (np.broadcast_to(1.0 * end, shape).ravel() for end in (low, high))
    b.add_component(name, pyo.Var(periods, things, bounds=bounds(index, lower, upper), doc=doc))


def add_plants(b: Pyomo, industry: Industry, owned: Mask) -> None:
    """`owned` is for the generators, then the stores."""
    m, case = b.model(), industry.case
    generators, stores = np.split(owned, [len(case.generators)])
    _generators(b, industry, generators)
    _stores(b, industry, stores)

    @b.Expression(m.periods, m.buses, doc="y, MW")
    def supply(b: Pyomo, t: str, k: str) -> Expression:
        released = sum(b.discharge[t, j] - b.charge[t, j] for j in b.stores_at[k])
        return sum(b.output[t, i] for i in b.generators_at[k]) + released

    @b.Expression(m.periods, doc="C, currency/h")
    def cost(b: Pyomo, t: str) -> Expression:
        return (
            sum(
                b.fixed_cost[i]
                + b.marginal_cost[t, i] * b.output[t, i]
                + b.cost_slope[i] / 2 * b.output[t, i] ** 2
                for i in b.generators
            )
            + sum(b.curve_cost[t, i] for i in b.curved)
            + sum(b.offer_price[t, j] * b.sold[t, j] for j in b.offers)
            + sum(b.discharge_cost[j] * b.discharge[t, j] for j in b.stores)
        )


def _generators(b: Pyomo, industry: Industry, own: Mask) -> None:
    m, case, g = b.model(), industry.case, industry.case.generators
    names = picked(g.name, own)
    b.generators = pyo.Set(initialize=names, doc="N")
    b.generators_at = grouped(m.buses, names, industry.market.network.generator_bus[own], doc="G")
    limits = industry.market.min_output[:, own], industry.market.max_output[:, own]
    _choice(b, "output", b.generators, *limits, "P_g, MW; multiplier: mu, mu^max")
    with_carbon = industry.market.marginal_cost + case.carbon_price * g.emissions
    over_time(b, "marginal_cost", b.generators, with_carbon[:, own], "c, currency/MWh")
    b.cost_slope = parameter(b.generators, g.cost_slope[own], "q, currency/MWh/MW")
    b.fixed_cost = parameter(b.generators, (g.fixed_cost * industry.market.running)[own], "C^0")
    if case.emission_cap is not None:
        rates = dict(zip(names, g.emissions[own].tolist(), strict=True))
        tonnes = sum(m.hours[t] * rates[i] * b.output[t, i] for t, i in b.output)
        b.emitted = pyo.Expression(expr=tonnes, doc="M, t")

    running = set(picked(g.name, own & industry.market.running))
    segments = [segment for segment in case.cost_points.segments() if segment[0] in running]
    b.curved = pyo.Set(initialize=list(dict.fromkeys(s[0] for s in segments)), doc="N^c")
    b.curve_cost = pyo.Var(m.periods, b.curved, doc="z, currency/h")

    @b.Constraint(m.periods, range(len(segments)), doc="a cost lies above each piece of its curve")
    def above_segment(b: Pyomo, t: str, s: int) -> Relation:
        i, slope, intercept = segments[s]
        return b.curve_cost[t, i] - slope * b.output[t, i] >= intercept

    stack = industry.other(Selling).stack
    steps = np.flatnonzero(own[stack.trader])
    b.offers = pyo.Set(initialize=steps.tolist(), doc="O^of")
    b.offering = pyo.Set(initialize=[i for i in names if i in case.offers.generator], doc="N^o")
    seller = (np.cumsum(own) - 1)[stack.trader[steps]]
    b.offers_of = grouped(b.generators, steps.tolist(), seller, doc="O^of")
    over_time(b, "offer_price", b.offers, stack.price[:, steps], "pi^o, currency/MWh")
    _choice(b, "sold", b.offers, 0, stack.quantity[:, steps], "o, MW")

    @b.Constraint(m.periods, b.offering, doc="output is what the steps sell")
    def from_offers(b: Pyomo, t: str, i: str) -> Relation:
        return b.output[t, i] - sum(b.sold[t, j] for j in b.offers_of[i]) == 0

    @b.Constraint(
        m.periods, picked(g.name, own & industry.other(Ramps).limited), doc="output changes slowly"
    )
    def ramp(b: Pyomo, t: str, i: str) -> Relation:
        k, is_first = g.name.index(i), t == m.periods.first()
        if is_first and np.isnan(g.initial_output[k]):
            return pyo.Constraint.Skip
        before = float(g.initial_output[k]) if is_first else b.output[m.periods.prev(t), i]
        fall, rise = (m.hours[t] * float(rate[k]) for rate in (g.ramp_down, g.ramp_up))
        return -fall, b.output[t, i] - before, rise


def _stores(b: Pyomo, industry: Industry, own: Mask) -> None:
    stores = industry.other(Stores)
    m, s, on = b.model(), industry.case.storage, stores.on
    names = picked(s.name, own)
    b.stores = pyo.Set(initialize=names, doc="B^s")
    home = s.positions("bus", industry.case.buses.name, "bus")
    b.stores_at = grouped(m.buses, names, home[own], doc="S^at")
    b.discharge_cost = parameter(b.stores, s.marginal_cost[own], "c^d, currency/MWh")
    over_time(b, "inflow", b.stores, stores.inflow[:, own], "I, MW")
    for name in stores.rare_costs:
        raise industry.case.error(f"the formulation players does not state {name}. Use oligopoly")
    most: dict[str, tuple[Vector, str]] = {
        "charge": (0.0 - stores.power.least, "u, MW"),
        "discharge": (stores.power.most, "w, MW"),
        "spill": (np.maximum(stores.inflow, 0), "sigma, MW"),
        "energy": (stores.level.most, "L, MWh"),
    }
    for name, (limit, doc) in most.items():
        least = stores.level.least[:, own] if name == "energy" else 0
        _choice(b, name, b.stores, least, limit[:, own], doc)

    @b.Constraint(m.periods, b.stores, doc="the level follows what goes in and out")
    def level(b: Pyomo, t: str, j: str) -> Relation:
        k, before = s.name.index(j), b.energy[m.periods.prevw(t), j]
        if t == m.periods.first() and not s.cyclic[k]:
            before = float(s.initial_energy[k] * on[k])
        kept = float(1 - s.standing_loss[k]) ** m.hours[t] * before
        gained = float(s.charge_efficiency[k]) * b.charge[t, j] + b.inflow[t, j] - b.spill[t, j]
        drawn = b.discharge[t, j] / float(s.discharge_efficiency[k])
        return kept + m.hours[t] * (gained - drawn) - b.energy[t, j] == 0


def add_buying(b: Pyomo, industry: Industry) -> None:
    m, case, bids = b.model(), industry.case, industry.other(Buying).stack
    elastic = industry.demand.takes_over
    slope, choke, most = np.zeros((3, len(industry.market.load), len(case.buses)))
    slope[:, elastic] = industry.demand.demand_slope / (case.load_scale or 1.0)
    choke[:, elastic] = industry.demand.choke_price
    most[:, elastic] = industry.demand.most_consumption
    over_time(b, "demand_slope", m.buses, slope, "beta, currency/MWh/MW")
    over_time(b, "choke_price", m.buses, choke, "A, currency/MWh")
    _choice(b, "consumption", m.buses, 0, most, "d, MW")
    b.shedding = pyo.Set(initialize=[] if case.shed_cost is None else m.buses, doc="V^s")
    sheddable = np.maximum(case.load_scale * industry.market.load * ~elastic, 0)
    _choice(b, "shed", b.shedding, 0, sheddable[:, : len(b.shedding)], "s, MW")
    b.bids = pyo.Set(initialize=range(len(bids.trader)), doc="B")
    b.bids_at = grouped(m.buses, range(len(bids.trader)), bids.trader, doc="B^at")
    over_time(b, "bid_price", b.bids, bids.price, "pi^b, currency/MWh")
    _choice(b, "bought", b.bids, 0, bids.quantity, "b, MW")

    @b.Expression(m.periods, m.buses, doc="y, MW")
    def supply(b: Pyomo, t: str, k: str) -> Expression:
        shed = 0 if case.shed_cost is None else b.shed[t, k]
        return shed - b.consumption[t, k] - sum(b.bought[t, j] for j in b.bids_at[k])

    @b.Expression(m.periods, doc="C, currency/h")
    def cost(b: Pyomo, t: str) -> Expression:
        worth = sum(
            b.choke_price[t, k] * b.consumption[t, k]
            - b.demand_slope[t, k] / 2 * b.consumption[t, k] ** 2
            for k in m.buses
        ) + sum(b.bid_price[t, j] * b.bought[t, j] for j in b.bids)
        return sum(case.shed_cost * b.shed[t, k] for k in b.shedding) - worth


def add_transport(b: Pyomo, industry: Industry) -> None:
    m, case, network, links = b.model(), industry.case, industry.market.network, industry.case.links
    b.lines = pyo.Set(initialize=case.lines.name, doc="E")
    b.lines_into = grouped(m.buses, case.lines.name, network.end, doc="E^-; inverse: to")
    b.lines_out_of = grouped(m.buses, case.lines.name, network.start, doc="E^+; inverse: from")
    limit = industry.market.limit
    _choice(b, "flow", b.lines, -limit, limit, "v, MW; multiplier: nu^-, nu^+")
    b.links = pyo.Set(initialize=links.name, doc="K")
    start, end = (links.positions(side, case.buses.name, "bus") for side in ("from_bus", "to_bus"))
    b.links_out_of = grouped(m.buses, links.name, start, doc="K^+")
    b.links_into = grouped(m.buses, links.name, end, doc="K^-")
    flows = industry.other(ControlledFlows)
    over_time(b, "efficiency", b.links, flows.efficiency, "eta")
    over_time(b, "link_cost", b.links, flows.marginal_cost, "c^k, currency/MWh")
    _choice(b, "link_flow", b.links, flows.flow.least, flows.flow.most, "f, MW")
    if case.is_dc:
        _angles(b, industry)

    @b.Expression(m.periods, m.buses, doc="y, MW")
    def supply(b: Pyomo, t: str, k: str) -> Expression:
        return (
            sum(b.flow[t, line] for line in b.lines_into[k])
            - sum(b.flow[t, line] for line in b.lines_out_of[k])
            + sum(b.efficiency[t, j] * b.link_flow[t, j] for j in b.links_into[k])
            - sum(b.link_flow[t, j] for j in b.links_out_of[k])
        )

    @b.Expression(m.periods, doc="C, currency/h")
    def cost(b: Pyomo, t: str) -> Expression:
        return sum(b.link_cost[t, j] * b.link_flow[t, j] for j in b.links)


def _angles(b: Pyomo, industry: Industry) -> None:
    m, network, lines = b.model(), industry.market.network, industry.case.lines
    turn = np.full(len(m.buses), np.inf)
    turn[network.zero_angle] = 0.0
    _choice(b, "angle", m.buses, -turn, turn, "delta, deg")
    b.start = parameter(b.lines, lines.from_bus, "from")
    b.end = parameter(b.lines, lines.to_bus, "to")
    b.reactance = parameter(b.lines, network.reactance, "x, deg/MW")
    b.shift = parameter(b.lines, network.shift, "psi, deg")
    b.min_angle = parameter(b.lines, lines.min_angle, "delta^min, deg")
    b.max_angle = parameter(b.lines, lines.max_angle, "delta^max, deg")
    b.conducting = pyo.Set(initialize=picked(lines.name, network.conducts), doc="E^c")
    b.angle_limited = pyo.Set(initialize=picked(lines.name, network.angle_limited), doc="E^a")

    def across(t: str, line: str) -> Expression:
        return b.angle[t, b.start[line]] - b.angle[t, b.end[line]]

    @b.Constraint(m.periods, b.conducting, doc="flows follow angles; multiplier: kappa")
    def kirchhoff(b: Pyomo, t: str, line: str) -> Relation:
        return across(t, line) - b.reactance[line] * b.flow[t, line] == b.shift[line]

    @b.Constraint(m.periods, b.angle_limited, doc="angle limits")
    def angle_limit(b: Pyomo, t: str, line: str) -> Relation:
        return b.min_angle[line], across(t, line), b.max_angle[line]
