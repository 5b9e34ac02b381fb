"""Investment in Pyomo: sizes that all periods share, what they limit, and the capacity market."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.parts.investment.sizes import YEAR, Sizes
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import bounds, parameter, picked
from equigrid.solvers.programs.program import Mask, Vector


def add_sizes(m: Pyomo, k: Sizes) -> None:
    if not hasattr(m, "year"):
        m.year = pyo.Param(initialize=YEAR, mutable=True, doc="Y, h; 8,760")
    names, own = picked(k.table.name, k.members), k.members
    rows = _set(m, f"{k.name}_of", names, f"I^{k.mark}")
    doc = f"F^{k.mark}, currency/{k.unit}/year"
    m.add_component(f"{k.name}_cost", parameter(rows, k.capital_cost[own], doc, mutable=True))
    size = pyo.Var(
        rows,
        bounds=bounds(names, k.least[own], k.most[own]),
        doc=f"K^{k.mark}, {k.unit}; between min_size and its usual limit",
    )
    m.add_component(k.name, size)

    if k.chosen.any():
        rows, share = _shares(m, k, "max", k.chosen, k.span.high, "a")
        doc = f"{k.upper} is within its size; dual: its scarcity rent; multiplier: rho^{k.mark}"

        def at_most(m: Pyomo, i: str) -> Relation:
            return getattr(m, k.upper)[i] - share[i] * size[i] <= 0

        m.add_component(f"{k.name}_max", pyo.Constraint(rows, rule=at_most, doc=doc))

    if (has_floor := k.chosen & ~np.isnan(k.span.low[0])).any():
        (name, sign), (rows, floor) = k.lower, _shares(m, k, "min", has_floor, k.span.low, "b")
        doc = f"its size limits {name} too; multiplier: omega^{k.mark}"

        def at_least(m: Pyomo, i: str) -> Relation:
            return sign * getattr(m, name)[i] - floor[i] * size[i] >= 0

        m.add_component(f"{k.name}_min", pyo.Constraint(rows, rule=at_least, doc=doc))


def capital_cost(m: Pyomo, k: Sizes) -> Expression:
    """Of an hour."""
    size, cost = getattr(m, k.name), getattr(m, f"{k.name}_cost")
    return sum(cost[i] * size[i] / m.year for i in getattr(m, f"{k.name}_of"))


def add_durations(m: Pyomo, names: Sequence[str], hours: Vector) -> None:
    m.tied_stores = pyo.Set(initialize=names, doc="I^t")
    m.store_hours = parameter(m.tied_stores, hours, "T^s, h")

    @m.Constraint(m.tied_stores, doc="its duration ties its two sizes; multiplier: theta")
    def tied_sizes(m: Pyomo, j: str) -> Relation:
        return m.energy_size[j] - m.store_hours[j] * m.store_size[j] == 0


def add_target(m: Pyomo, kinds: Sequence[Sizes], target: float) -> None:
    m.capacity_target = pyo.Param(initialize=target, mutable=True, doc="K^*, MW")
    firm = []
    for k in kinds:
        rows = getattr(m, f"{k.name}_of")
        shares = parameter(rows, k.firm[k.members], f"phi^{k.mark}; the firm share")
        m.add_component(f"{k.name}_firm", shares)
        firm.append((rows, shares, getattr(m, k.name)))

    @m.Constraint(doc="the capacity market; dual: its price, for an hour; multiplier: pi^K")
    def firm_capacity(m: Pyomo) -> Relation:
        held = sum(sum(share[i] * size[i] for i in rows) for rows, share, size in firm)
        return held >= m.capacity_target


def _set(m: Pyomo, name: str, members: Sequence[str], doc: str) -> Pyomo:
    m.add_component(name, pyo.Set(initialize=members, doc=doc))
    return getattr(m, name)


def _shares(
    m: Pyomo, k: Sizes, end: str, own: Mask, shares: Vector, letter: str
) -> tuple[Pyomo, Pyomo]:
    rows = getattr(m, f"{k.name}_of")
    if np.any(own != k.members):
        rows = _set(m, f"{k.name}_{end}_of", picked(k.table.name, own), f"I^{k.mark}{letter}")
    doc = f"{letter}^{k.mark}; the {'most' if end == 'max' else 'least'} share of its size"
    add_varying(m, f"{k.name}_{end}_share", rows, shares[:, own], doc)
    return rows, getattr(m, f"{k.name}_{end}_share")
