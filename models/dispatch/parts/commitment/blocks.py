"""The units as blocks of a program, with the dynamic programme as the quick way to their best."""

from dataclasses import replace
from typing import Any

import numpy as np

from equigrid.models.dispatch.parts.commitment.hinges import Hinged
from equigrid.models.dispatch.parts.commitment.rows import easing
from equigrid.models.dispatch.parts.commitment.spells import Fleet, Schedules, Steps
from equigrid.models.dispatch.parts.commitment.units import NEARLY, Numbers
from equigrid.models.dispatch.parts.curves import Curves
from equigrid.models.dispatch.parts.offers import Selling
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.solvers.decomposition.blocks import Blocks
from equigrid.solvers.programs.program import Indices, Mask, Vector

# The programme weighs every spell, so it is not used beyond so many units times periods squared.
_MOST_SPELLS = 1e7
# All that it knows of a unit.
_ROWS = (
    *("switching", "stays_on", "stays_off", "must_run", "cooling", "with_reserve", "unit_floor"),
    *("unit_roof", "unit_easing", "unit_rise", "unit_fall", "unit_offer"),
    *("unit_step", "above_segment", "from_offers"),
)
_LINKED = "output", "on", "reserve_held"
_COLUMNS = (*_LINKED, "starts", "stops", "cold", "curve_cost", "sold", "peak")


def owners_of(parts: Parts, s: Solved, account: str) -> Indices:
    """For each column of the program, its row in the table `account`, or -1."""
    owner = np.full(s.solution.program.columns, -1)
    for trade in (each for each in parts.trades if each.account == account):
        columns = s.columns(trade.variable)
        rows = np.arange(columns.shape[1]) if trade.owner is None else trade.owner
        owner[columns[:, rows >= 0]] = rows[rows >= 0]
    for each in parts.carried:
        after = s.m.component(each.after)
        place = {name: k for k, name in enumerate(after)}
        members = [place[name] for name in each.members or s.m.component(each.before)]
        owner[s.columns(each.before)] = owner[s.columns(each.after)[0, members]]
    return owner


def blocks_of(parts: Parts, u: Numbers, s: Solved, up: Indices, down: Indices) -> Blocks:
    p, owner = s.solution.program, owners_of(parts, s, "generators")
    priced = np.concatenate([s.rows(name) for name in parts.markets], axis=None)
    b = Blocks(p, np.where(owner < 0, -1, u.place(owner)), priced[priced >= 0])

    def others(chosen: Mask, names: Any, places: Any) -> bool:
        for name in (name for name in names if s.m.component(name) is not None):
            chosen[places(name)] = False
        return bool(chosen.any())

    befores = [each.before for each in parts.carried]
    if s.is_the_case and not (
        len(u.names) * len(s.periods) ** 2 > _MOST_SPELLS
        or p.hessian.diagonal()[b.block >= 0].any()
        or others(b.owner >= 0, _ROWS, s.rows)
        or others(b.block >= 0, [*_COLUMNS, *befores], s.columns)
        or others(np.isin(np.arange(p.columns), b.linked), _LINKED, s.columns)
    ):
        b.quick = Programme(parts, u, s, up, down)
    return b


class Programme:
    """What came before the first period is read from the program, which a window hands it to."""

    def __init__(self, parts: Parts, u: Numbers, s: Solved, up: Indices, down: Indices) -> None:
        p, now = s.solution.program, slice(s.periods.start, s.periods.stop)
        self.size, self.least, most = p.columns, u.least[now], u.most[now]
        self.output, self.on = (s.columns(name)[:, u.chosen] for name in ("output", "on"))
        room = np.maximum(most - self.least, 0)
        self.up, self.down = (_Reserve(s, unit, room) for unit in (up, down))
        (rise, fall), self.slow = u.ramps[0][:, now], u.slow
        sells_all = np.all((self.up.quantity >= room[..., None]) | self.up.idle, (0, 2))
        at_stop = np.fmin(u.given("max_stop_output"), most)
        self.fleet = Fleet(
            *(_curves(parts, u, s), self.up.steps(p.cost)[0], most, u.most_at_start[now], at_stop),
            *(rise, fall, sells_all[None], _given(s, "was_on")[:1] > 0.5),
            *(_given(s, "made_before", self.slow)[:1], _switching(u, s)),
        )

    def guess(self, cost: Vector) -> Vector:
        """With each output at its average cost when full."""
        f, guess = self.fleet.running, cost.copy()
        guess[self.output] += (f.value(f.high) + cost[self.on]) / np.where(f.high, f.high, np.inf)
        return guess

    def _at(self, cost: Vector) -> tuple[Fleet, Indices, Steps, Indices]:
        (up, up_columns), (down, down_columns) = self.up.steps(cost), self.down.steps(cost)
        f, low, gain = self.fleet, self.least, down.gain.max(axis=-1, initial=0.0)
        line = cost[self.on] + gain * low, cost[self.output] - gain
        own = Hinged(*line, low[..., None] + down.end, down.bend, low, f.most)
        return replace(f, running=f.running.plus(own), up=up), up_columns, down, down_columns

    def regrets(self, cost: Vector) -> Vector:
        best = Schedules(self._at(cost)[0], with_ramps=False)
        regrets = np.zeros((2, self.size))
        regrets[:, self.on] = best.costs_if() - best.cost
        return regrets

    def best(self, cost: Vector) -> tuple[Vector, Vector, Mask]:
        f, up_columns, down, down_columns = self._at(cost)
        best = Schedules(f, with_ramps=False)
        values, on, output, room = best.cost, best.on, best.output, best.cap - best.output

        def could_rise() -> tuple[Vector, Mask]:
            """How much further, and which units keep to their ramps with their reserve."""
            goes_on = on & np.vstack([f.was_on, on[:-1]]) & self.slow
            change = output - np.vstack([f.output_before, output[:-1]])
            rise, fall = np.where(goes_on, [f.rise - change, f.fall + change], np.inf)
            return rise, np.minimum(rise - f.up.filled(room).sum(axis=-1), fall).min(axis=0) > -1e-9

        if (again := ~(sure := could_rise()[1])).any():
            best = Schedules(f.only(again), with_ramps=True)
            values[again], on[:, again], output[:, again] = best.cost, best.on, best.output
            room[:, again] = best.cap - best.output
            rise, sure = could_rise()
            room, sure = np.minimum(room, rise), sure | f.sells_all_room[0]
        x = np.zeros(self.size + 1)
        x[self.output], x[self.on] = output, on
        x[up_columns], x[down_columns] = f.up.filled(room), down.filled((output - self.least) * on)
        return x[:-1], values, sure


def _given(s: Solved, name: str, chosen: Mask | None = None) -> Vector:
    """The fixed value of a variable, with 0 for the units that lack it."""
    if chosen is None:
        return s.solution.program.lower[s.columns(name)]
    values = np.zeros((len(s.periods), len(chosen)))
    if chosen.any():
        values[:, chosen] = _given(s, name)
    return values


def _switching(u: Numbers, s: Solved) -> Vector:
    begins, count = u.begins[s.periods.start : s.periods.stop], len(s.periods)
    lasted = (begins[:, None] - begins)[..., None]
    costs = np.full((2, count + 2, count + 1, len(u.names)), np.inf)
    (start, stop), (first_start, first_stop) = costs[:, 1:-1, 1:], costs[:, 1:-1, 0]
    base, unit, hours, more = u.start_costs
    for own, least, cost in ((start, u.down_time, base), (stop, u.up_time, u.given("stop_cost"))):
        own[:] = np.where((lasted > 0) & (lasted >= least * NEARLY), cost, np.inf)
    first_start[:] = np.where(_given(s, "recent_stops") > 0.5, np.inf, base)
    first_stop[:] = np.where(_given(s, "recent_starts") > 0.5, np.inf, u.given("stop_cost"))
    for k, is_cold in enumerate(_given(s, "recent_warm_stops", unit >= 0).T < 0.5):
        start[..., unit[k]] += more[k] * (lasted[..., 0] >= hours[k] * NEARLY)
        first_start[:, unit[k]] += more[k] * is_cold
    limit = u.most_before_stop[s.periods.start]
    first_stop[0, _given(s, "peak_before", easing(u))[0] > limit * (1 + 1e-9) + 1e-9] = np.inf
    costs[:, -1] = 0.0
    costs[0, 2:, :, u.must_run] = np.inf
    return costs


class _Reserve:
    """The steps of one direction, padded to the same number for each unit."""

    def __init__(self, s: Solved, unit: Indices, room: Vector) -> None:
        steps = np.flatnonzero(unit >= 0)
        steps = steps[np.argsort(unit[steps], kind="stable")]
        rank = np.arange(len(steps)) - np.searchsorted(unit[steps], unit[steps])
        self.columns = np.full((*room.shape, rank.max(initial=-1) + 1), -1)
        if len(steps):
            self.columns[:, unit[steps], rank] = s.columns("reserve_held")[:, steps]
        self.quantity = np.minimum(s.solution.program.upper[self.columns], room[..., None])
        self.quantity[self.columns < 0] = 0.0
        self.idle = self.quantity == 0

    def steps(self, cost: Vector) -> tuple[Steps, Indices]:
        gain = np.maximum(-cost[self.columns], 0) * ~self.idle
        order = np.argsort(-gain, axis=-1)
        gain, quantity, columns = (
            np.take_along_axis(each, order, -1) for each in (gain, self.quantity, self.columns)
        )
        return Steps(gain, np.cumsum(quantity, axis=-1)), columns


def _curves(parts: Parts, u: Numbers, s: Solved) -> Hinged:
    """What cost points and offers add to the cost of each period, within the limits of output."""
    now, curves = slice(s.periods.start, s.periods.stop), parts[0].other(Curves)
    low, high = u.least[now].copy(), u.most[now].copy()
    lines: dict[int, list[tuple[Any, Any]]] = {}
    heights = np.zeros(len(u.names))
    for row, (ends, slopes) in curves.pieces.items():
        if (i := int(u.place(row))) >= 0:
            lines[i] = [(ends[None], slopes[None])]
    for name, _, height in reversed(curves.segments):
        if u.chosen[row := curves.curved[name]]:
            heights[u.place(row)] = height
    if len((selling := parts[0].other(Selling)).case.offers):
        stack = selling.stack
        quantity, price = (
            each[now] if len(each) > 1 else each for each in (stack.quantity, stack.price)
        )
        for row in np.unique(stack.trader[u.chosen[stack.trader]]):
            i, own = int(u.place(row)), stack.trader == row
            order = np.argsort(price[:, own], axis=1)
            sizes, prices = (
                np.take_along_axis(each[:, own], order, 1) for each in (quantity, price)
            )
            lines.setdefault(i, []).append((np.cumsum(sizes, axis=1), prices))
            low[:, i] = np.maximum(low[:, i], 0)
            high[:, i] = np.minimum(high[:, i], sizes.sum(axis=1))
    width = max((sum(ends.shape[1] - 1 for ends, _ in own) for own in lines.values()), default=0)
    slope, (at, bend) = np.zeros(low.shape), np.zeros((2, *low.shape, width))
    for i, own in lines.items():
        k = 0
        for ends, slopes in own:
            here = slice(k, k := k + ends.shape[1] - 1)
            slope[:, i] += slopes[:, 0]
            at[:, i, here], bend[:, i, here] = ends[:, :-1], np.diff(slopes)
    return Hinged(heights * s.hours, slope * s.hours, at, bend * s.hours[..., None], low, high)
