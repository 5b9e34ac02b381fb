"""The exact map, tested at its corners. Along one key it is drawn closer where that fails."""

from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from equigrid.models.model import Model
from equigrid.solvers import Options
from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.solvers.parametric import exact
from equigrid.solvers.parametric.corners import doubtful
from equigrid.solvers.parametric.family import Family, NotLinear, family_at
from equigrid.solvers.parametric.polygons import Tile
from equigrid.solvers.programs.program import Vector
from equigrid.studies.regimes.ranges import NARROWEST, Box
from equigrid.studies.words import Regime, Vocabulary

# A closer look reaches this share of the range to either side of a doubt.
_CLOSER = 1e-5
_VAST, _MOST_SHEETS = 1e6, 60


class Sheet(NamedTuple):
    """The map of a range or of a part of it, on a unit square of its own."""

    box: Box
    tiles: list[Tile[Regime]]
    #: The points near which a regime may be missing; None if there was no time to test.
    doubts: list[Vector] | None = None


class Exact:
    def __init__(self, spec: Model[Any], options: Options) -> None:
        self._spec, self._options, self._drawn = spec, options, 0
        self.notes: list[str] = []

    def sheets(self, box: Box) -> list[Sheet]:
        """From left to right. Raises NotLinear."""
        sheets = self._closer(self._sheet(box))
        if any(tile.label.status == "not-converged" for sheet in sheets for tile in sheet.tiles):
            raise NotLinear("the optimality equations could not be solved accurately everywhere")
        return sheets

    def _closer(self, sheet: Sheet) -> list[Sheet]:
        cuts = _cuts(sheet)
        if len(cuts) < 3 or self._drawn + len(cuts) > _MOST_SHEETS:
            return [sheet]
        parts = [self._sheet(sheet.box.part(low, high)) for low, high in pairwise(cuts)]
        sheets = [each for part in parts for each in self._closer(part)]
        return sheets if _unmapped(sheets) <= _unmapped([sheet]) else [sheet]

    def _sheet(self, box: Box) -> Sheet:
        spec, options = self._spec, self._options
        families: dict[Family, Vocabulary] = {}

        def family(point: Any) -> Family:
            with PauseGC():
                f = family_at(
                    point, lambda x: spec.build(box.case_at(x)), lambda t: spec.build(box.traced(t))
                )
            families[f] = Vocabulary(spec.limits, f.parts, f.sides, f.equal)
            return f

        @cache
        def named(region: exact.Region) -> Regime:
            if region.family is None or region.tight is None:
                return Regime(region.status)
            return Regime.of(region.status, families[region.family].facts(region.tight))

        tiles = exact.cover(family, options)
        if not self._drawn and len(families) == 1:
            moves = next(iter(families)).moves
            idle = [name for k, name in enumerate(box.names) if not moves[k]]
            self.notes = [f"{name} moves no cost or limit of the formulation." for name in idle]
        self._drawn += 1
        return Sheet(
            box, [Tile(named(tile.label), tile.corners) for tile in tiles], self._test(box, tiles)
        )

    def _test(self, box: Box, tiles: list[Tile[exact.Region]]) -> list[Vector] | None:
        options, zero = self._options, np.array([-each.low / each.span for each in box.ranges])
        if options.seconds_left <= 0:
            return None
        try:
            doubts = in_time(options, lambda _: list(doubtful(tiles, zero, options)))
        except OutOfTime:
            return None
        return None if doubts and options.seconds_left <= 0 else doubts


def _cuts(sheet: Sheet) -> list[float]:
    """The ends of the range, and between them 0, or those of a short stretch round each doubt."""
    if len(sheet.box.ranges) > 1 or sheet.doubts is None:
        return []
    (whole,) = sheet.box.ranges
    (low, high), span = sorted((whole.low, whole.high)), abs(whole.span)
    doubts = [whole.at(point[0]) for point in sheet.doubts]
    near = min(max(0.0, low), high)
    # In a vast range the solvers fail for its numbers' sake, and may do better on a part of it.
    if span > _VAST and _unmapped([sheet]) and abs(near) < _CLOSER * span / 2:
        doubts.append(near)
    if doubts and low < 0 < high:
        return [low, 0.0, high]
    cuts, end = [low], -np.inf
    for value in sorted(doubts):
        reach = max(_CLOSER * span, NARROWEST * abs(value))
        if value > end:
            end = value + reach
            cuts += [value - reach] * (value - 2 * reach > cuts[-1])
            cuts += [end] * (end + reach < high)
    return [*cuts, high]


def _unmapped(sheets: list[Sheet]) -> bool:
    return any(
        tile.label.status in ("not-converged", "time-limit") for s in sheets for tile in s.tiles
    )
