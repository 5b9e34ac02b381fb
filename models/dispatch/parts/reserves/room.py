"""The room that a reserve takes: in a generator's limits and ramp, in a store's power and energy.

`up` and `down` give the generator or store of each step, and anything else for another's.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.parts.ramps import Ramps
from equigrid.models.dispatch.parts.storage import Stores
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import parameter
from equigrid.solvers.programs.program import Indices, Vector


def of_generators(m: Pyomo, ramps: Ramps, up: Indices, down: Indices) -> None:
    market, g = ramps.market, ramps.case.generators
    m.up_holders, m.up_steps = _steps_by_holder(g.name, up, "N^+", "O^+")
    m.down_holders, m.down_steps = _steps_by_holder(g.name, down, "N^-", "O^-")
    if not market.over_time:
        add_varying(m, "min_output", m.generators, market.min_output, "P^min, MW")
        add_varying(m, "max_output", m.generators, market.max_output, "P^max, MW")
    any_is_chosen = any(i in getattr(m, "size_max", ()) for i in m.up_holders)

    @m.Constraint(m.up_holders, doc="upward reserve counts as output; multiplier: nu^+")
    def headroom(m: Pyomo, i: str) -> Relation:
        is_chosen = any_is_chosen and i in m.size_max
        most = m.size_max_share[i] * m.size[i] if is_chosen else m.max_output[i]
        return m.output[i] + _held(m, m.up_steps[i]) <= most

    @m.Constraint(m.down_holders, doc="output can fall by the downward reserve; multiplier: nu^-")
    def footroom(m: Pyomo, i: str) -> Relation:
        return m.output[i] - _held(m, m.down_steps[i]) >= m.min_output[i]

    slow = ramps.limited & (g.ramp_up < np.inf) & np.isin(np.arange(len(g)), up)
    if not slow.any():
        return
    m.ramping_holders = pyo.Set(initialize=[g.name[i] for i in np.flatnonzero(slow)], doc="N^+r")
    reach = market.hours * g.ramp_up[slow]
    reach[0, np.isnan(g.initial_output[slow])] = np.inf
    doc = "R^h, MW; a period's ramp_up, and no limit in the first without an initial_output"
    add_varying(m, "reach", m.ramping_holders, reach, doc)

    @m.Constraint(m.ramping_holders, doc="upward reserve counts as a rise; multiplier: nu^r")
    def reserve_ramp(m: Pyomo, i: str) -> Relation:
        return m.output[i] + _held(m, m.up_steps[i]) - m.output_before[i] <= m.reach[i]


def of_stores(m: Pyomo, stores: Stores, up: Indices, down: Indices, duration: Vector) -> None:
    s = stores.case.storage
    if np.all(np.maximum(up, down) < 0):
        return
    m.up_stores, m.up_store_steps = _steps_by_holder(s.name, up, "B^+", "O^s+")
    m.down_stores, m.down_store_steps = _steps_by_holder(s.name, down, "B^-", "O^s-")
    m.duration = parameter(m.reserve_offers, duration, "T^r, h")
    m.power = parameter(m.stores, stores.power.most[0], "W^max, MW")
    m.charge_power = parameter(m.stores, -stores.power.least[0], "U^max, MW")
    add_varying(m, "capacity", m.stores, stores.level.most, "L^max, MWh")
    floor: Any = dict.fromkeys(s.name, 0)
    if stores.level.least.any():
        add_varying(m, "floor", m.stores, stores.level.least, "L^min, MWh")
        floor = m.floor

    @m.Constraint(m.up_stores, doc="a store has the power to give more; multiplier: nu^w")
    def store_headroom(m: Pyomo, j: str) -> Relation:
        return m.discharge[j] - m.charge[j] + _held(m, m.up_store_steps[j]) <= m.power[j]

    @m.Constraint(m.down_stores, doc="a store has the power to take more; multiplier: nu^u")
    def store_footroom(m: Pyomo, j: str) -> Relation:
        return m.charge[j] - m.discharge[j] + _held(m, m.down_store_steps[j]) <= m.charge_power[j]

    @m.Constraint(m.up_stores, doc="it ends with the energy to deliver; multiplier: nu^e")
    def store_energy(m: Pyomo, j: str) -> Relation:
        needed = sum(m.duration[k] * m.reserve_held[k] for k in m.up_store_steps[j])
        return m.energy[j] - needed / m.discharge_efficiency[j] >= floor[j]

    @m.Constraint(m.down_stores, doc="it ends with the room to absorb; multiplier: nu^f")
    def store_room(m: Pyomo, j: str) -> Relation:
        needed = sum(m.duration[k] * m.reserve_held[k] for k in m.down_store_steps[j])
        return m.energy[j] + m.charge_efficiency[j] * needed <= m.capacity[j]


def _held(m: Pyomo, steps: Pyomo) -> Expression:
    return sum(m.reserve_held[j] for j in steps)


def _steps_by_holder(names: Sequence[str], holder: Indices, *docs: str) -> tuple[Pyomo, Pyomo]:
    steps: dict[str, list[int]] = {}
    for j in np.argsort(holder, kind="stable").tolist():
        if 0 <= holder[j] < len(names):
            steps.setdefault(names[holder[j]], []).append(j)
    holders = pyo.Set(initialize=list(steps), doc=docs[0])
    return holders, pyo.Set(holders, initialize=steps, doc=docs[1])
