"""The table `marginal`: moves that serve the added load, within every limit, at the price.

Several moves can do that, so the table is tested for being one of them. Only the shares of rising
marginal costs are unique, and those are compared with a new solve.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import TOLERANCE, Ledger
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.explanation.margin import Margin, Slope
from equigrid.verify.dispatch.grid import least_miss
from equigrid.verify.dispatch.parts.core import SHED
from equigrid.verify.dispatch.parts.investment import Investment
from equigrid.verify.dispatch.timetable import places

# A difference of two solves keeps fewer digits than either.
_RATE = 1e-4


def audit_movers(ledger: Ledger, margin: Margin, way: int) -> None:
    rows = _placed(ledger, margin)
    unknown = int(np.sum((rows["who"] < 0) | (rows["when"] < 0))) if way else len(rows)
    covers = [f"marginal.{column}" for column in ("name", "kind", "period", "share", "cost")]
    ledger.require("movers that the case does not have", 0, unknown, covers=covers)
    if unknown or not way:
        return

    share, cost = ledger["marginal.share"], ledger["marginal.cost"]
    size = max(1.0, float(np.abs(share).sum()))
    money = max(margin.money, float(np.abs(share * cost).sum()))
    ledger.require("the shares times their costs", ledger["price"], share @ cost, scale=money)
    ledger.within("marginal.cost", *_costs(margin, rows), margin.money)
    label = "the MWh by which the shares miss a move that serves the load within every limit"
    ledger.require(label, 0, _misfit(margin, rows, way), scale=size)


def on_slopes(ledger: Ledger, margin: Margin, again: Slope) -> Iterator[Comparison]:
    t, rows = margin.t, _placed(ledger, margin)
    size = max(1.0, float(rows["share"].abs().sum()))
    for kind, mover in margin.movers.items():
        if (rates := again.rates.get(mover.variable)) is not None:
            own, shares = rows[rows["kind"] == kind], np.zeros(rates.shape)
            np.add.at(shares, (own["when"], own["who"]), mover.sign * own["share"])
            sloped = t.variables[mover.variable].slope > 0
            label = f"the share of each {kind} on a slope, against a new solve"
            yield Comparison(label, rates[sloped], shares[sloped], _RATE, scale=size)


def _placed(ledger: Ledger, margin: Margin) -> pd.DataFrame:
    """With the places of each row's period and trader, which are -1 if there is no such."""
    rows = ledger.result.tables["marginal"]
    when = places(margin.t.labels, rows["period"]) if "period" in rows else 0
    who = np.full(len(rows), -1)
    for kind, names in margin.names.items():
        own = (rows["kind"] == kind).to_numpy()
        who[own] = places(names, rows["name"][own])
    # A size holds for all hours of the run. Its share is in MW, and the program's is in MWh.
    is_size = rows["kind"].isin(list(Investment.movers))
    lasting = np.where(is_size, margin.t.hours.sum() / margin.length, 1.0)
    return rows.assign(when=np.where(is_size, 0, when), who=who, lasting=lasting)


def _costs(margin: Margin, rows: pd.DataFrame) -> tuple[Vector, Vector]:
    """The cost of each mover's last MW and of its next, which differ at a corner."""
    costs, ends = margin.p.costs(margin.p.near), np.zeros((2, len(rows)))
    for k, (kind, when, who, cost) in enumerate(rows[["kind", "when", "who", "cost"]].to_numpy()):
        _, name, sign, *_ = margin.movers[kind]
        v = margin.t.variables[name]
        # A trader may have several steps, of which the nearest counts.
        steps = sign * costs[name][:, (v.period == when) & (v.trader == who)].T
        ends[:, k] = min(steps, key=lambda step: abs(step[0] - cost), default=np.nan)
    return ends[0] * rows["lasting"], ends[1] * rows["lasting"]


def _misfit(margin: Margin, rows: pd.DataFrame, way: int) -> float:
    """The least distance from the table to a change of all variables that keeps every equation."""
    t, (x, low, high, up, down, size) = margin.t, margin.p.all_margins(margin.p.near)
    # Where the dispatch is not unique, only a limit that has a price binds in every optimum.
    faint, fixed = TOLERANCE * margin.money * float(t.hours.max()), np.equal(*t.bounds)
    floor = np.where((x <= low + TOLERANCE * size) & ((up > faint) | fixed), 0, -np.inf)
    roof = np.where((x >= high - TOLERANCE * size) & ((down > faint) | fixed), 0, np.inf)
    if way > 0 and margin.cap[margin.bus] < np.inf:
        roof[t.column[SHED][margin.now, margin.bus]] += 1  # the added load may itself be shed

    # One equation for each trader in each period. The steps of a trader count together.
    picks, shares = [], []
    for kind, (_, name, sign, _, if_it_costs) in margin.movers.items():
        count, own, v = len(margin.names[kind]), rows[rows["kind"] == kind], t.variables[name]
        energy = way * sign * v.weight.ravel() / margin.length
        energy = energy * (margin.p.costs(0.0)[name][0].ravel() != 0 if if_it_costs else 1)
        at = (v.period * count + v.trader).ravel(), t.column[name].ravel()
        picks.append(sp.csr_array((energy, at), (t.periods * count, len(x))))
        listed = (own["when"] * count + own["who"]).to_numpy(int)
        shares.append(np.bincount(listed, own["share"] * own["lasting"], t.periods * count))
    added = way * (np.arange(t.matrix.shape[0]) == margin.now * t.grid.buses + margin.bus)
    matrix, sides = sp.vstack([t.matrix, *picks]), np.concatenate([added, *shares], dtype=float)
    return least_miss(matrix, sides, floor, roof, loose=slice(len(added), None))[1]
