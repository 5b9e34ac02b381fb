"""The table `congestion`, from shift factors that are worked out here.

On a step the shadow prices are not unique. So they are tested by what they imply: a price at every
bus of the island, which has to lie within that bus's range.
"""

from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from equigrid.solvers.programs.program import Indices, Mask, Vector
from equigrid.verify.accounts import TOLERANCE, Ledger
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.explanation.margin import SLOPE, Margin
from equigrid.verify.dispatch.parts.contingencies import AFTER, Contingencies
from equigrid.verify.dispatch.timetable import places

_MOST_WIDENED = 3


def audit_congestion(ledger: Ledger, margin: Margin, way: int) -> None:
    case, grid, money = margin.case, margin.t.grid, margin.money
    island = grid.island == grid.island[margin.bus]
    lines = grid.conducts & island[grid.start]
    susceptance = grid.susceptance(lines)
    names = ledger.result.tables["congestion"]["line"].tolist()
    factor, shadow = ledger["congestion.shift_factor"], ledger["congestion.shadow_price"]
    price, energy_price = float(ledger["price"]), float(ledger["energy_price"])
    size = money + float(np.abs(factor * shadow).sum())
    ledger.same("reference_bus", case.buses.name[margin.reference])
    ledger.equal("congestion.part", factor * shadow, size)
    ledger.equal("congestion_price", factor @ shadow if way else np.nan, size)
    ledger.equal("energy_price", price - factor @ shadow, size)

    full = places(case.lines.name, names)
    wide = np.where(full < 0, places([f"{name} (angle)" for name in case.lines.name], names), -1)
    ends = [f"shedding at {case.buses.name[k]}" for k in (margin.bus, margin.reference)]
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
    for k, (bus, capped) in enumerate([(margin.bus, price), (margin.reference, energy_price)]):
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
    presses = mix @ grid.power_flow(sent, grid.conducts)
    turn = np.sign(after)
    ledger.require("the shift factor of a pair", turn * presses, factor[own])
    by_pairs = (turn * shadow[own]) @ mix * susceptance
    is_flow, line = (full >= 0)[on_line], np.maximum(full, wide)[on_line]
    factor, worth = factor[on_line], shadow[on_line]
    degrees = np.where(grid.conducts, np.abs(np.nan_to_num(grid.degrees_per_mw)), 0.0)[line]
    rate = np.where(is_flow, susceptance[line], 1 / np.where(degrees, degrees, 1.0))
    at_most, at_least = _at_limits(margin, lines)
    rises, falls = (np.where(is_flow, side[0][line], side[1][line]) for side in (at_most, at_least))
    ledger.require("lines that are not full", 0, np.sum(~rises & ~falls))
    ledger.require("congestion.shadow_price", 0, worth, ">=", money)
    along = rate * (grid.angles(sent, lines) @ grid.incidence)[line]
    # A line with no room either way may be pressed from either side.
    is_open = rises & falls
    side = np.where(is_open, np.sign(along * factor), np.where(rises, 1.0, -1.0))
    if grid.is_dc:
        theirs = np.where(is_open, np.abs(factor), factor)
        ours = np.where(is_open, np.abs(along), side * along)
        ledger.require("congestion.shift_factor", ours, theirs)
    else:
        _audit_path(ledger, margin, lines, line, np.where(is_open, 0, side), factor)

    # Angle limits that the MW does not press on have no row, so their worth is not known.
    unlisted = np.setdiff1d(np.flatnonzero(at_most[1] | at_least[1]), line[~is_flow])
    hidden = is_open & (np.abs(factor) < TOLERANCE if grid.is_dc else True)
    shed_at_reference = margin.bus == margin.reference and price >= margin.cap[margin.bus]
    if len(unlisted) or hidden.any() or shed_at_reference:
        return
    pressed = np.bincount(line, side * rate * worth, len(case.lines)) + by_pairs
    at_reference = energy_price + shadow[sheds == 1].sum()
    implied = at_reference - grid.angles(grid.incidence @ pressed, lines)
    if not grid.is_dc:
        rise = -(implied @ grid.incidence)[lines]
        ledger.require("the rise of price along each line", rise, pressed[lines], scale=size)
    low, high = (margin.run.column(end)[margin.now] for end in ("price_low", "price_high"))
    known = island & ~np.isnan(low)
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


def _at_limits(margin: Margin, on_island: Mask) -> list[tuple[Mask, Mask]]:
    """For the upper limits and the lower: which flows are at them, and which angles."""
    p, lines, now = margin.p, margin.case.lines, margin.now
    return [
        (
            on_island & (sign * p.flow[now] >= margin.t.limit[now] - TOLERANCE * p.power),
            p.grid.angle_limited & (sign * (p.across[now] - angle) >= -TOLERANCE * p.widest),
        )
        for sign, angle in ((1, lines.max_angle), (-1, lines.min_angle))
    ]


def _audit_path(
    ledger: Ledger, margin: Margin, on_island: Mask, line: Indices, side: Vector, factor: Vector
) -> None:
    """The lines with a factor lead from the reference bus to this one, and no fewer would."""
    grid, others = margin.t.grid, on_island.copy()
    others[line] = False
    group = grid.joined_by(others)
    start, end, count = group[grid.start[line]], group[grid.end[line]], int(group.max()) + 1
    graph = np.zeros((count, count))
    graph[start, end] = 1
    steps = shortest_path(graph, directed=False, indices=group[margin.reference])
    ledger.require("congestion.shift_factor", np.sign(factor), factor)
    ledger.require("the full lines on the path", steps[group[margin.bus]], np.abs(factor).sum())
    if side[factor != 0].all():
        arrives = np.bincount(end, side * factor, count) - np.bincount(start, side * factor, count)
        ends = np.eye(count)[group[[margin.bus, margin.reference]]]
        ledger.require("where the path leads", ends[0] - ends[1], arrives)
