"""Reasons to doubt an exact map: a corner that fails its test, or the model's own solve."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.errors import InputError
from equigrid.models.model import Model
from equigrid.solvers import Options
from equigrid.solvers.certifying.certificate import certify
from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.solvers.parametric.family import compiled
from equigrid.solvers.parametric.polygons import Tile
from equigrid.solvers.programs.program import Vector
from equigrid.solvers.solving.attempts import solve_program
from equigrid.studies.regimes.tables import Layout
from equigrid.studies.regimes.zooming import Sheet
from equigrid.studies.sweeps.plan import Row
from equigrid.studies.words import Regime

# The share of the way from a corner to the middle at which a tile is tried.
_INSIDE = 1e-3


def missed(sheets: list[Sheet], layout: Layout) -> list[str]:
    """A note on the first place at which a regime may be missing."""
    advice = "Map a narrower range round that point."
    for box, tiles, doubts in sheets:
        for point in doubts or ():
            return [
                f"A regime may be missing near {box.where(point)}: the one that is mapped there "
                f"does not hold up to its border. {advice}"
            ]
        drawn = set(layout.regimes)
        for regime, corners in tiles:
            if regime not in drawn:
                where = box.where(corners.mean(axis=0))
                return [f"A regime near {where} is too thin to be drawn. {advice}"]
    return []


def other_statuses(layout: Layout, rows: list[Row]) -> list[str]:
    """A note on the first row of the table `points` whose status is not its regime's."""
    for row in rows:
        mapped, status = layout.regimes[row["number"] - 1].status, row["status"]
        if Regime.of(status).status != mapped:
            return [
                f"In regime {row['number']} the formulation is {mapped}, but the model's own solve "
                f"ends as {status}. See the table `points`."
            ]
    return []


def other_answers(spec: Model[Any], sheets: list[Sheet], options: Options) -> list[str]:
    """A note on the first point at which `solve` does not leave the formulation's optimum."""
    for box, point in ((s.box, x) for s in sheets for x in _points(s.tiles, len(s.box.names))):
        try:
            case = box.case_at(point)
        except InputError:  # a searched border is drawn straight, and may cut into bad input
            continue
        is_optimum = False
        with suppress(OutOfTime):
            is_optimum = in_time(options, partial(_leaves_an_optimum, spec, case))
        if options.seconds_left <= 0:
            return ["The time limit was reached before the map was checked against `solve`."]
        if not is_optimum:
            where = box.where(point)
            return [
                f"This is a map of the first formulation, and may not be one of the model: at "
                f"{where}, `solve` does not leave that optimum in the model that it is handed. "
                "If its answer is more than that optimum, set the model's `is_program`."
            ]
    return []


def _points(tiles: list[Tile[Regime]], keys: int) -> Iterator[Vector]:
    """The middle of each tile that has an answer, and a point just inside each of its corners."""
    for regime, corners in tiles:
        if regime.status == "optimal":
            ends = np.unique(corners[:, :keys], axis=0)
            yield (middle := ends.mean(axis=0))
            yield from ends + _INSIDE * (middle - ends)


def _leaves_an_optimum(spec: Model[Any], case: Case, options: Options) -> bool:
    """Ties do no harm: in a convex program, the duals of one optimum certify every other."""
    m = spec.build(case)
    p, parts = compiled(m)
    if not p.convex or not (found := solve_program(p, options)).ok:
        return True  # nothing to compare with
    if not api.solve_case(case, options, m).ok:
        return False
    left = np.array([variable.value for variable in parts[: p.columns]], dtype=float)
    return certify(p, left, found.y).ok
