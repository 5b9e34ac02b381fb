"""Notes on the costs in a result that come from more than a generator's own curve."""

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.model import Pyomo, listed
from equigrid.models.parts import current
from equigrid.solvers.programs.program import Vector


def curve_notes(case: Dispatch, m: Pyomo, output: Vector) -> list[str]:
    points, names = case.cost_points, case.generators.name
    if not len(points):
        return []
    owner = points.positions("generator", names, "generator")
    first, last = np.full((2, len(names)), np.nan)
    np.fmin.at(first, owner, points.output)
    np.fmax.at(last, owner, points.output)
    running = m.network.service.generators
    near = 1e-7 * (last - first)
    own_cost = (current(m.marginal_cost) != 0) | (current(m.cost_slope) != 0)
    notes = {
        "Generator {} has a marginal_cost or cost_slope as well as cost_points. Both count: "
        "they are added.": own_cost & ~np.isnan(first),
        "Generator {} runs past the last of its cost_points, so the curve's last piece is "
        "carried on. Its max_output can stop it there.": np.any(output > last + near, axis=0),
        "Generator {} runs below the first of its cost_points, so the curve's first piece is "
        "carried back. Its min_output can stop it there.": np.any(output < first - near, axis=0)
        & running,
    }
    return [note.format(listed(names, where)) for note, where in notes.items() if where.any()]
