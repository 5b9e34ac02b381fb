"""The table `congestion`, from shift factors that are worked out here.

On a step the shadow prices are not unique. So they are tested by what they imply: a price at every
bus of the island, which has to lie within that bus's range.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import spsolve

from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.verify.accounts import TOLERANCE, Ledger
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.explanation.margin import SLOPE, Margin
from equigrid.verify.dispatch.parts.contingencies import AFTER, Contingencies
from equigrid.verify.dispatch.timetable import places

_MOST_WIDENED = 3


class _Island:
    """The buses that lines join to one bus. A transport network is given equal reactances."""

    def __init__(self, margin: Margin) -> None:
        self.grid = grid = margin.t.grid
        self.buses = grid.island == grid.island[margin.bus]
        self.reference = int(grid.reference[grid.island[margin.bus]])
        self.lines = grid.conducts & self.buses[grid.start]
        drop = np.where(self.lines, grid.degrees_per_mw if grid.is_dc else 1.0, np.inf)
        trace = 1e-8 * (np.abs(drop[self.lines]).max(initial=0.0) or 1.0)
        self.susceptance = 1 / np.where(drop == 0, trace, drop)

    def angles(self, injected: Vector) -> Vector:
        """The reference bus takes up the balance."""
        ends, others = self.grid.incidence, self.buses.copy()
        others[self.reference] = False
        laplacian = (ends @ sp.diags_array(self.susceptance) @ ends.T).tocsr()[others][:, others]
        angles = np.zeros(len(others))
        angles[others] = spsolve(laplacian, injected[others]) if others.any() else []
        return angles


def audit_congestion(ledger: Ledger, margin: Margin, way: int) -> None:
    case, grid, island, money = margin.case, margin.t.grid, _Island(margin), margin.money
    names = ledger.result.tables["congestion"]["line"].tolist()
    factor, shadow = ledger["congestion.shift_factor"], ledger["congestion.shadow_price"]
    price, energy_price = float(ledger["price"]), float(ledger["energy_price"])
    size = money + float(np.abs(factor * shadow).sum())
    ledger.same("reference_bus", case.buses.name[island.reference])
    ledger.equal("congestion.part", factor * shadow, size)
    ledger.equal("congestion_price", factor @ shadow if way else np.nan, size)
    ledger.equal("energy_price", price - factor @ shadow, size)

    full = places(case.lines.name, names)
    wide = np.where(full < 0, places([f"{name} (angle)" for name in case.lines.name], names), -1)
    ends = [f"shedding at {case.buses.name[k]}" for k in (margin.bus, island.reference)]
    sheds = np.array([ends.index(name) if name in ends else -1 for name in names], int)
    secure = margin.t.part(Contingencies)
    named = [name.partition(" after the loss of ") for name in names]
    pair = secure.place([each[0] for each in named], [each[2] for each in named])
    strange = int(np.sum((full < 0) & (wide < 0) & (sheds < 0) & (pair < 0)))
    repeated = len(names) - len(set(names))
    unknown = strange + repeated if way else len(names)
    covers = [f"congestion.{column}" for column in ("line", "shift_factor", "shadow_price")]
    ledger.require("lines that the case does not have", 0, unknown, covers=covers)
    if unknown or not way:
        return
    for k, (bus, capped) in enumerate([(margin.bus, price), (island.reference, energy_price)]):
        if (own := sheds == k).any():
            ledger.require(f"the price with {ends[k]}", margin.cap[bus], capped, scale=money)
            ledger.require(f"the shift factor of {ends[k]}", 2 * k - 1, factor[own])
    if "congestion.saving" in ledger:
        _audit_savings(ledger, margin, full)

    # A row's limit holds `rate` times the difference of the angles at the ends of its line.
    on_line, own = (sheds < 0) & (pair < 0), pair >= 0
    sent = np.where(np.arange(grid.buses) == margin.bus, -1.0, 0.0)
    after, mix = margin.p.x[AFTER][margin.now, pair[own]], margin.t.on_flows[AFTER][pair[own]]
    most = secure.most[margin.now, secure.line[pair[own]]]
    ledger.require("pairs that are not full", most, np.abs(after), scale=margin.p.power)
    presses = mix @ grid.power_flow(sent[None], grid.conducts)[0]
    turn = np.sign(after)
    ledger.require("the shift factor of a pair", turn * presses, factor[own])
    by_pairs = (turn * shadow[own]) @ mix * island.susceptance
    is_flow, line = (full >= 0)[on_line], np.maximum(full, wide)[on_line]
    factor, worth = factor[on_line], shadow[on_line]
    degrees = np.where(grid.conducts, np.abs(np.nan_to_num(grid.degrees_per_mw)), 0.0)[line]
    rate = np.where(is_flow, island.susceptance[line], 1 / np.where(degrees, degrees, 1.0))
    at_most, at_least = _at_limits(margin, island)
    rises, falls = (np.where(is_flow, side[0][line], side[1][line]) for side in (at_most, at_least))
    ledger.require("lines that are not full", 0, np.sum(~rises & ~falls))
    ledger.require("congestion.shadow_price", 0, worth, ">=", money)
    along = rate * (island.angles(sent) @ grid.incidence)[line]
    # A line with no room either way may be pressed from either side.
    is_open = rises & falls
    side = np.where(is_open, np.sign(along * factor), np.where(rises, 1.0, -1.0))
    if grid.is_dc:
        theirs = np.where(is_open, np.abs(factor), factor)
        ours = np.where(is_open, np.abs(along), side * along)
        ledger.require("congestion.shift_factor", ours, theirs)
    else:
        _audit_path(ledger, margin, island, line, np.where(is_open, 0, side), factor)

    # Angle limits that the MW does not press on have no row, so their worth is not known.
    unlisted = np.setdiff1d(np.flatnonzero(at_most[1] | at_least[1]), line[~is_flow])
    hidden = is_open & (np.abs(factor) < TOLERANCE if grid.is_dc else True)
    shed_at_reference = margin.bus == island.reference and price >= margin.cap[margin.bus]
    if len(unlisted) or hidden.any() or shed_at_reference:
        return
    pressed = np.bincount(line, side * rate * worth, len(case.lines)) + by_pairs
    implied = energy_price + shadow[sheds == 1].sum() - island.angles(grid.incidence @ pressed)
    if not grid.is_dc:
        rise = -(implied @ grid.incidence)[island.lines]
        ledger.require("the rise of price along each line", rise, pressed[island.lines], scale=size)
    low, high = (margin.run.column(end)[margin.now] for end in ("price_low", "price_high"))
    known = island.buses & ~np.isnan(low)
    implied = np.minimum(implied, margin.cap)[known]
    label = "the prices that the shadow prices imply, against their ranges"
    ledger.require(label, np.clip(implied, low[known], high[known]), implied, scale=size)


def _audit_savings(ledger: Ledger, margin: Margin, full: Indices) -> None:
    """Room saves no more than any shadow price says. For a flow's limit it is tried."""
    shadow, saving = ledger["congestion.shadow_price"], ledger["congestion.saving"]
    ledger.within("congestion.saving", np.minimum(shadow, 0), shadow, margin.money)

    def compare(row: int, room: float) -> list[Comparison]:
        label, saved = "congestion.saving against a new solve", margin.saving(full[row], room)
        return [Comparison(label, saved, saving[row], SLOPE, scale=margin.money + shadow[row])]

    # A wider line may have a wider emergency limit too.
    tried = np.flatnonzero((full >= 0) & (not margin.case.contingencies))
    for row in tried[:_MOST_WIDENED].tolist():
        ledger.include(margin.in_steps(partial(compare, row)))


def _at_limits(margin: Margin, island: _Island) -> list[tuple[Mask, Mask]]:
    """For the upper limits and the lower: which flows are at them, and which angles."""
    p, lines, now = margin.p, margin.case.lines, margin.now
    return [
        (
            island.lines & (sign * p.flow[now] >= margin.t.limit[now] - TOLERANCE * p.power),
            island.grid.angle_limited & (sign * (p.across[now] - angle) >= -TOLERANCE * p.widest),
        )
        for sign, angle in ((1, lines.max_angle), (-1, lines.min_angle))
    ]


def _audit_path(
    ledger: Ledger, margin: Margin, island: _Island, line: Indices, side: Vector, factor: Vector
) -> None:
    """The lines with a factor lead from the reference bus to this one, and no fewer would."""
    grid, others = island.grid, island.lines.copy()
    others[line] = False
    group = grid.joined_by(others)
    start, end, count = group[grid.start[line]], group[grid.end[line]], int(group.max()) + 1
    graph = np.zeros((count, count))
    graph[start, end] = 1
    steps = shortest_path(graph, directed=False, indices=group[island.reference])
    ledger.require("congestion.shift_factor", np.sign(factor), factor)
    ledger.require("the full lines on the path", steps[group[margin.bus]], np.abs(factor).sum())
    if side[factor != 0].all():
        arrives = np.bincount(end, side * factor, count) - np.bincount(start, side * factor, count)
        ends = np.eye(count)[group[[margin.bus, island.reference]]]
        ledger.require("where the path leads", ends[0] - ends[1], arrives)
