"""Cover the square with the regions in which the same limits bind.

Solve at a point that is not covered yet, take away its whole region, and go on with what is left.
Nothing steps from a region to its neighbour, so degenerate borders cannot lead in a circle. What is
too thin to solve in goes to the nearest region, and corners.py tests whether that is right.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.solvers.options import Options
from equigrid.solvers.outcome import Outcome, Status
from equigrid.solvers.parametric import polygons
from equigrid.solvers.parametric.family import Family
from equigrid.solvers.parametric.polygons import SQUARE, THIN, Tile
from equigrid.solvers.parametric.regions import bounded_region, feasible_region, region_of
from equigrid.solvers.parametric.tight import Tight, Unsettled, tight_limits
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solving.attempts import solve_program

#: In a gap this thin, a solve may not tell one regime from the next.
BLUR = 1e-8
_ATTEMPTS, _STEPS = 4, 1000


@dataclass(frozen=True, eq=False)
class Region:
    """With the status "not-converged" or "time-limit", nothing is known of it."""

    status: Status
    planes: Vector
    family: Family | None = None
    tight: Tight | None = None


def cover(family_at: Callable[[Vector], Family], options: Options) -> list[Tile[Region]]:
    """Convex tiles that fill the square. A region may be cut into several."""
    atlas, tiles, cells, covered = _Atlas(family_at, options), [], [SQUARE], 0.0
    gaps = []
    while cells:
        cell = cells.pop()
        for point in polygons.inner_points(cell, _ATTEMPTS):
            if region := atlas.region_at(point):
                inside, rest = polygons.split(cell, region.planes)
                if polygons.thickness(inside) > THIN / 2:
                    tiles.append(Tile(region, inside))
                    cells += [piece for piece in rest if polygons.thickness(piece) > THIN]
                    gaps += [piece for piece in rest if 0 < polygons.thickness(piece) <= THIN]
                    covered += polygons.area(inside)
                    options.progress(int(covered * _STEPS), _STEPS)
                    break
        else:
            if polygons.thickness(cell) > BLUR:
                status: Status = "not-converged" if options.seconds_left > 0 else "time-limit"
                tiles.append(Tile(Region(status, polygons.EVERYWHERE), cell))
            else:
                gaps.append(cell)
    regions = list(dict.fromkeys(tile.label for tile in tiles if tile.label.family))
    return tiles + [tile for gap in gaps for tile in _shared_out(gap, regions)]


def _shared_out(gap: Vector, regions: list[Region]) -> Iterator[Tile[Region]]:
    """The regions grow, ten times further each round, until they have filled the gap."""
    away = {r: -polygons.heights(r.planes, gap).max(axis=0).min(initial=0.0) for r in regions}
    pieces = [gap]
    for slack in np.logspace(-16, 1, 18):
        for region in (region for region in regions if away[region] <= slack):
            grown = region.planes + np.array([slack, 0, 0])
            splits = [polygons.split(piece, grown) for piece in pieces]
            yield from (Tile(region, inside) for inside, _ in splits if polygons.area(inside) > 0)
            pieces = [piece for _, rest in splits for piece in rest if polygons.area(piece) > 0]
            if not pieces:
                return


class _Atlas:
    """The families and regions found so far, so that none is worked out twice."""

    def __init__(self, family_at: Callable[[Vector], Family], options: Options) -> None:
        self._family_at, self._options = family_at, options
        self._last: dict[Family, Outcome | None] = {}
        self._regions: list[Region] = []
        self._planes, self._owner = polygons.EVERYWHERE, np.zeros(0, dtype=int)
        self._feasible = cache(partial(feasible_region, options=options))
        self._bounded = cache(partial(bounded_region, options=options))

    def region_at(self, point: Vector) -> Region | None:
        outside = self._owner[polygons.heights(self._planes, point) < 0]
        for k in np.flatnonzero(np.bincount(outside, minlength=len(self._regions)) == 0).tolist():
            return self._regions[k]
        if self._options.seconds_left <= 0:
            return None
        try:
            region = in_time(self._options, lambda _: self._new(point))
        except (Unsettled, OutOfTime):
            return None
        # On a border more limits bind than on either side, and their region is only that line.
        thin = polygons.thickness(polygons.split(SQUARE, region.planes)[0]) <= THIN
        if thin or not polygons.holds(region.planes, point, THIN):
            return None
        self._planes = np.vstack([self._planes, region.planes])
        self._owner = np.r_[self._owner, np.full(len(region.planes), len(self._regions))]
        self._regions.append(region)
        return region

    def _new(self, point: Vector) -> Region:
        known = (family for family in self._last if polygons.holds(family.planes, point))
        family, options = next(known, None) or self._family_at(point), self._options
        program = family.at(point)
        found = solve_program(program, options, self._last.setdefault(family, None))
        if found.ok:
            self._last[family] = found
            floor, roof = tight_limits(program, found, options)
            if np.any(floor & roof & ~family.equal):
                raise Unsettled
            tight = Tight(floor | family.equal, roof | family.equal)
            planes = np.vstack([family.planes, region_of(family, tight, options)])
            return Region("optimal", planes, family, tight)
        if found.status not in ("infeasible", "unbounded"):
            raise Unsettled
        kept, broken = [family.planes], self._feasible(family)
        if found.status == "unbounded":
            kept, broken = [*kept, broken], self._bounded(family)
        if not len(broken):
            raise Unsettled
        beyond = -broken[np.argmin(polygons.heights(broken, point))]
        return Region(found.status, np.vstack([*kept, beyond]), family)
