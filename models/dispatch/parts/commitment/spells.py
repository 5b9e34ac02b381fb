"""Each unit's best schedule at given prices, by a dynamic programme over its spells on and off.

Within a spell on, the cost is a convex function of the last output, which is carried from period to
period exactly (after Frangioni and Gentile). A unit whose ramps do not bind needs none of that, so
every unit is first tried without them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equigrid.models.dispatch.parts.commitment.hinges import Hinged
from equigrid.solvers.programs.program import Indices, Mask, Vector


@dataclass(frozen=True)
class Steps:
    """Reserve steps, the best paid first: what a MW gains, and the MW up to each one's end."""

    gain: Vector
    end: Vector

    def __getitem__(self, index: Any) -> "Steps":
        return Steps(self.gain[index], self.end[index])

    @property
    def bend(self) -> Vector:
        return -np.diff(self.gain, axis=-1, append=0.0)

    def filled(self, room: Vector) -> Vector:
        taken = np.clip(room[..., None], 0, self.end)
        return np.diff(taken, axis=-1, prepend=0.0) * (self.gain > 0)


@dataclass(frozen=True)
class Fleet:
    """Each array has a row for each period, or one for all, and then a column for each unit."""

    #: The cost of a period on, by its output, with what downward reserve gains.
    running: Hinged
    up: Steps
    #: The most output with upward reserve: at all, and in a first and in a last period on.
    most: Vector
    at_start: Vector
    at_stop: Vector
    rise: Vector
    fall: Vector
    #: Whether any one of its upward steps is large enough to take all the room that it has.
    sells_all_room: Mask
    was_on: Mask
    output_before: Vector
    #: The cost of ending a spell, which is infinite if it may not last so long. By whether it is a
    #: spell on, the moments when it ends and when it began, and then the unit.
    switching: Vector

    def only(self, chosen: Mask) -> "Fleet":
        own = {name: each[:, chosen] for name, each in vars(self).items() if name != "switching"}
        return Fleet(**own, switching=self.switching[..., chosen])


class Schedules:
    """Moment t + 1 is the start of period t. Moment 0 is before them all, and the last is after.

    With ramps, upward reserve counts as a rise only for a unit that `sells_all_room`.
    """

    def __init__(self, f: Fleet, with_ramps: bool) -> None:
        # By whether it is a last period on, and then whether it is a first.
        caps = np.array([[f.most, f.at_start], [f.at_stop, np.minimum(f.at_start, f.at_stop)]])
        outputs = _Ramped(f, caps) if with_ramps else _Free(f, caps)
        self._spells, (periods, count) = f.switching.copy(), f.most.shape
        for t, (going, ending) in enumerate(outputs.spells()):
            self._spells[1, t + 2, : t + 2] += ending if t + 1 < periods else going
        #: The least cost until a spell off or on begins at each moment.
        self._until = until = np.full((2, periods + 2, count), np.inf)
        until[1 * f.was_on[0], 0, np.arange(count)] = 0.0
        for j in range(1, periods + 2):
            until[::-1, j] = (until[:, :j] + self._spells[:, j, :j]).min(axis=1)
        self.cost: Vector = until[:, -1].min(axis=0)

        began, each = self._traced(), np.arange(periods)[:, None]
        self.on = on = began >= 0
        is_first, is_last = began == each + 1, on & ~np.vstack([on[1:], on[-1:]])
        kind = 1 * is_last, 1 * is_first, each, np.arange(count)
        #: `cap` is the most output with upward reserve, but for the ramp.
        self.output, self.cap = outputs.along(began, kind) * on, caps[kind] * on

    def _traced(self) -> Indices:
        """In each period, when the spell on began; or -1."""
        periods, units = self._until.shape[1] - 2, np.arange(len(self.cost))
        began, moment = np.full((periods, len(units)), -1), np.arange(1, periods + 1)[:, None]
        is_on, end = 1 - self._until[:, -1].argmin(axis=0), np.full(len(units), periods + 1)
        while end.any():
            ways = self._until[is_on, :-1, units] + self._spells[is_on, end, :, units]
            start = ways.argmin(axis=1)
            began = np.where((is_on == 1) & (start <= moment) & (moment < end), start, began)
            is_on, end = 1 - is_on, start
        return began

    def costs_if(self) -> Vector:
        """The least cost if it is off in each period, and if it is on."""
        after = np.zeros_like(self._until)
        for i in reversed(range(after.shape[1] - 1)):
            after[:, i] = (self._spells[:, i + 1 :, i] + after[::-1, i + 1 :]).min(axis=1)
        through = self._until[:, None, :-1] + self._spells + after[::-1, :, None]
        through = np.minimum.accumulate(through, axis=2)
        through = np.minimum.accumulate(through[:, ::-1], axis=1)[:, ::-1]
        moments = np.arange(1, after.shape[1] - 1)
        return through[:, moments + 1, moments]


def _with_reserve(f: Fleet, caps: Vector, bend: Vector) -> Hinged:
    """The cost of a period on, less what the room up to each cap gains."""
    height, low = 0 * caps - (bend * f.up.end).sum(axis=-1), 0 * caps + f.running.low
    room = Hinged(height, 0 * caps, caps[..., None] - f.up.end, bend, low, caps)
    return f.running.plus(room).tidy()


class _Free:
    """Without ramps, each period's output is chosen alone."""

    def __init__(self, f: Fleet, caps: Vector) -> None:
        self.output, self.cost = _with_reserve(f, caps, f.up.bend).lowest()

    def spells(self) -> Iterator[Vector]:
        """For each period, the cost so far of each spell by its start: if it goes on, or ends."""
        going = np.zeros((1, self.cost.shape[-1]))
        for t in range(self.cost.shape[2]):
            costs = np.concatenate([going + self.cost[:, :1, t], self.cost[:, 1:, t]], axis=1)
            going = costs[0]
            yield costs

    def along(self, spell: Indices, kind: Any) -> Vector:
        return self.output[kind]


class _Ramped:
    """A spell soon forgets how it began. It then shares the next one's function, plus an offset."""

    def __init__(self, f: Fleet, caps: Vector) -> None:
        self.f, self.caps = f, caps
        #: By period: the first spell with a function of its own, and by function the best output
        #: in the period before and in this one.
        self.steps: list[tuple[int, Vector, Vector]] = []

    def spells(self) -> Iterator[Vector]:
        f, (periods, count) = self.f, self.f.most.shape
        gain, zero = f.up.gain.max(axis=-1, initial=0.0) * f.sells_all_room, np.zeros((1, count))
        none, wide = np.zeros((1, count, 0)), np.full((2, 1, count), np.inf)
        going = Hinged(zero, zero, none, none, f.output_before, f.output_before)
        own = _with_reserve(f, self.caps, f.up.bend * ~f.sells_all_room[..., None])
        # Such a unit's reserve is the lesser of its cap and its last output plus rise, less output.
        is_first = np.arange(2)[:, None, None]
        own = replace(own, height=own.height - is_first * gain * self.caps, slope=own.slope + gain)
        oldest, offset = 0, np.zeros((periods + 1, count))
        offset[0, ~f.was_on[0]] = np.inf
        for t in range(periods):
            cap, rise, g = self.caps[:, :1, t], f.rise[t], gain[t]
            if g.any():
                line = 0 * cap - g * rise, 0 * cap - g
                going = going.plus(Hinged(*line, (cap - rise)[..., None], g[:, None], -wide, wide))
                going = going.tidy()
            before, value = going.lowest()
            now = going.reached(before, value, rise, f.fall[t]).and_nothing()
            now = now.plus(own[:, [0] * before.shape[-2] + [1], t]).tidy()
            p, value = now.lowest()
            self.steps.append((oldest, np.broadcast_to(before, (2, len(p[0]) - 1, count)), p))
            yield value[:, np.maximum(np.arange(t + 2) - oldest, 0)] + offset[: t + 2]
            going, value = now[0], value[0]
            while len(value) > 1:
                is_over = np.isinf(value[0] + offset[: oldest + 1].min(axis=0))
                if not np.all(is_over | (going[0].is_like(going[1]) & np.isfinite(value[1]))):
                    break
                offset[: oldest + 1, ~is_over] += value[0, ~is_over] - value[1, ~is_over]
                offset[: oldest + 1, is_over] = np.inf
                going, value, oldest = going[1:], value[1:], oldest + 1

    def along(self, spell: Indices, kind: Any) -> Vector:
        f, (is_last, _, _, units) = self.f, kind
        output = np.zeros(spell.shape)
        for t in reversed(range(len(spell))):
            oldest, _, best = self.steps[t]
            output[t] = best[is_last[t], np.maximum(spell[t] - oldest, 0), units]
            if t + 1 < len(spell):
                oldest, best, _ = self.steps[t + 1]
                best = best[is_last[t + 1], np.maximum(spell[t] - oldest, 0), units]
                ahead = np.clip(best, output[t + 1] - f.rise[t + 1], output[t + 1] + f.fall[t + 1])
                output[t] = np.where(is_last[t], output[t], ahead)
        return output
