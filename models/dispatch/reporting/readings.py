"""Choose among a solve's prices, and read it: the core first, then each part."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.accounts import Money, accounts_of
from equigrid.models.dispatch.reporting.solved import Readings, Solved, spread
from equigrid.models.dispatch.ties.savings import Shadow, shadows_of
from equigrid.solvers import Certificate, Solution


def read(
    parts: Parts, solved: Solved, money: Callable[[Solved], Money]
) -> tuple[Readings, Solution]:
    """Also gives the solution with the duals that were chosen as prices."""
    market, m, solution = solved.market, solved.m, solved.solution
    case, hours = market.case, solved.hours
    shadows = [each for each in parts.shadows if not each.is_common]
    s, ranges = solved.priced(solution.priced_by or solution, parts.markets, shadows)
    cap = s.cost_of_shedding_more(parts.taken_over)
    if solution.priced_by:
        both = replace(solution.at(solution.x, s.solution.y), priced_by=s.solution)
        certificates = [each.certificate for each in (both, s.solution) if each.certificate]
        certificate = reduce(Certificate.and_also, certificates)
        both = replace(both, outcome=replace(both.outcome, certificate=certificate))
        s = replace(s, solution=both)

    r = {"hours": hours, "firm": s.load, "load": s.load}
    r |= {name: s.values(name) for name in ("output", "flow", *["angle"] * case.is_dc)}
    r["has_ranges"], duals = np.full(hours.shape, (solution.priced_by or solution).has_ranges), {}
    for name, (low, high, undefined) in ranges.items():
        # The price of a row for the whole run is per unit, as each period counts by its hours.
        length = 1.0 if name in m.summed else hours
        duals[name] = np.where(undefined, 0.0, s.duals(name))
        r[name] = np.where(undefined, np.nan, duals[name]) / length
        r[f"{name}.low"], r[f"{name}.high"] = low / length, high / length
        r[f"{name}.ambiguous"] = (low != high) & ~undefined
    r["price"] = r["paid_price"] = r["balance"]
    most: Any = np.inf
    for part in parts:
        most = np.minimum(most, part.most_paid)
    if np.isfinite(most).any():
        r["paid_price"], cap = np.minimum(r["balance"], most), np.minimum(cap, most)
        duals["balance"] = np.minimum(duals["balance"], most * hours)
    if case.shed_cost is not None:
        r["shed"] = s.values("shed")
        r["price"] = np.where(np.isfinite(cap), np.fmin(r["balance"], cap), r["balance"])
        r |= {end: np.minimum(r[end], cap) for end in ("balance.low", "balance.high")}
    if case.max_output_series is not None or case.availability_series is not None:
        named = market.names_in("max_output_series", "availability_series")
        varies = np.isin(np.array(case.generators.name), list(named))
        spare = s.number("max_output") - r["output"]
        r["curtailed"] = np.where(varies & np.isfinite(spare), spare, 0.0)
    for shadow in (*shadows_of(case, market.network), *(each for each in shadows if each.is_read)):
        r |= _of_shadow(s, shadow)
    r |= accounts_of(s, money(s), parts.trades_in(m), duals)
    r["unpaid"] = hours * sum(part.unpaid(s) for part in parts)
    r["cost"] = r["cost"] - r["unpaid"]
    for part in parts:
        part.read(s, r)
    return r, s.solution


def _of_shadow(s: Solved, shadow: Shadow) -> Readings:
    """Its `dual`; and where that is `loose`, or not unique, its `excess` over what room saves."""
    name, savings = shadow.component, s.savings
    read = {"dual": np.abs(savings.dual(name))}
    if (loose := savings.loose(name)).any():
        read |= {"excess": savings.excess(name), "loose": loose * s.hours}
    if shadow.table:
        names, members = getattr(s.market.case, shadow.table).name, s.m.component(name)
        read = {kind: spread(values / s.hours, names, members) for kind, values in read.items()}
    return {f"{name}.{kind}": values for kind, values in read.items()}
