"""The table `marginal`: moves that serve the added load, within every limit, at the price.

Several moves can do that, so the table is tested for being one of them. Only the shares of rising
marginal costs are unique, and those are compared with a new solve.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.solvers.programs.program import Indices, Vector
from equigrid.verify.accounts import TOLERANCE, Ledger
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.explanation.margin import Margin, Slope
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.markets.timetable import places

# A difference of two solves keeps fewer digits than either.
_RATE = 1e-4
#: Each kind of mover: its table, its part of `Trading.margins`, and the sign of a share of it.
_KINDS = {
    "generator": ("generators", "output", 1),
    "shedding": ("buses", "shed load", 1),
    "elastic demand": ("buses", "elastic demand", -1),
    "bid": ("buses", "a bid", -1),
    "link": ("links", "a link's flow", 1),
    "charge": ("storage", "charge", -1),
    "discharge": ("storage", "discharge", 1),
}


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
    for kind, rates, unique in (
        ("generator", again.output, (margin.case.generators.cost_slope > 0) & t.running),
        ("elastic demand", -again.elastic, t.on_curve),
    ):
        own, shares = rows[rows["kind"] == kind], np.zeros(rates.shape)
        if rates.size:
            np.add.at(shares, (own["when"], own["who"]), own["share"])
        chosen = unique & ~np.isnan(rates)
        label = f"the share of each {kind} on a slope, against a new solve"
        yield Comparison(label, rates[chosen], shares[chosen], _RATE, scale=size)


def _placed(ledger: Ledger, margin: Margin) -> pd.DataFrame:
    """With the places of each row's period and trader, which are -1 if there is no such."""
    rows = ledger.result.tables["marginal"]
    when = places(margin.t.labels, rows["period"]) if "period" in rows else 0
    who = np.full(len(rows), -1)
    for kind, (title, _, _) in _KINDS.items():
        own = (rows["kind"] == kind).to_numpy()
        who[own] = places(getattr(margin.case, title).name, rows["name"][own])
    return rows.assign(when=when, who=who)


def _costs(margin: Margin, rows: pd.DataFrame) -> tuple[Vector, Vector]:
    """The cost of each mover's last MW and of its next, which differ at a corner."""
    t, p, case = margin.t, margin.p, margin.case
    g, near = case.generators, TOLERANCE * p.power
    beyond = t.marginal_cost - g.marginal_cost + case.carbon_price * g.emissions
    last, following = np.add(t.grid.marginal_costs(p.output, near), p.offered_at(near)) + beyond
    single: dict[str, Vector | float] = {
        "shedding": np.nan if case.shed_cost is None else case.shed_cost,
        "elastic demand": p.willingness(p.elastic),
        "link": case.links.marginal_cost,
        "charge": 0.0,
        "discharge": case.storage.marginal_cost,
    }
    ends = np.zeros((2, len(rows)))
    for k, (kind, when, who, cost) in enumerate(rows[["kind", "when", "who", "cost"]].to_numpy()):
        if kind == "generator":
            ends[:, k] = last[when, who], following[when, who]
        elif kind == "bid":
            prices = p.bids.price[(p.bids.period == when) & (p.bids.trader == who)]
            ends[:, k] = min(prices, key=lambda price: abs(price - cost), default=np.nan)
        else:
            shape = t.periods, len(getattr(case, _KINDS[kind][0]))
            ends[:, k] = np.broadcast_to(single[kind], shape)[when, who]
    return ends[0], ends[1]


def _misfit(margin: Margin, rows: pd.DataFrame, way: int) -> float:
    """The least distance from the table to a change of all variables that keeps every equation."""
    t, p, near = margin.t, margin.p, TOLERANCE * margin.p.power
    program = margin.program
    x, low, high, up, down, size = program.margins(p, near)
    # Where the dispatch is not unique, only a limit that has a price binds in every optimum.
    faint = TOLERANCE * margin.money * float(t.hours.max())
    floor = np.where((x <= low + TOLERANCE * size) & ((up > faint) | (low == high)), 0, -np.inf)
    roof = np.where((x >= high - TOLERANCE * size) & ((down > faint) | (low == high)), 0, np.inf)
    # Another optimum may leave a stack of offers that is empty here, or sold out.
    offering = np.flatnonzero(
        np.broadcast_to(t.offering & (t.min_output < t.max_output), p.output.shape)
    )
    floor[offering], roof[offering] = (
        np.where(pressed[offering] > faint, ends[offering], loose)
        for pressed, ends, loose in ((up, floor, -np.inf), (down, roof, np.inf))
    )

    columns: dict[str, Indices] = {}
    start = 0
    for name, variables in p.margins(near, p.price).items():
        columns[name], start = start + np.arange(variables.x.size), start + variables.x.size
    place = margin.now * t.grid.buses + margin.bus
    if way > 0 and margin.cap[margin.bus] < np.inf:
        roof[columns["shed load"][place]] += 1  # the added load may itself be shed

    # One equation for each trader in each period. The bids of a bus are one trader.
    picks, shares = [], []
    for kind, (title, part, sign) in _KINDS.items():
        count, own = len(getattr(margin.case, title)), rows[rows["kind"] == kind]
        trader = np.arange(t.periods * count)
        if kind == "bid":
            trader = p.bids.period * count + p.bids.trader
        energy = way * sign * t.hours[trader // max(count, 1), 0] / margin.length
        picks.append(sp.csr_array((energy, (trader, columns[part])), (t.periods * count, len(x))))
        listed = (own["when"] * count + own["who"]).to_numpy(int)
        shares.append(np.bincount(listed, own["share"].to_numpy(float), t.periods * count))
    pick = sp.vstack(picks)
    miss = sp.eye_array(pick.shape[0])
    matrix = sp.block_array([[program.matrix, None, None], [pick, miss, -miss]], format="csr")
    added = way * (np.arange(program.matrix.shape[0]) == place)
    misses = np.ones(2 * pick.shape[0])
    cost, sides = np.r_[0 * x, misses], np.concatenate([added, *shares], dtype=float)
    found = least(cost, matrix, sides, np.r_[floor, 0 * misses], np.r_[roof, np.inf * misses])
    return np.inf if found is None else float(cost @ found)
