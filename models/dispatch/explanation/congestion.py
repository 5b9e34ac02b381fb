"""What each full line adds to the energy price, which is that of the island's reference bus."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.grid.shifts import Shifts
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.solvers.programs.program import Mask, Vector

_NEGLIGIBLE = 1e-9
_COLUMNS = {"shift_factor": float, "shadow_price": float, "part": float, "saving": float}


def congestion_of(margin: Margin, parts: Parts) -> pd.DataFrame:
    """A shift factor is the share of a MW, sent from the reference bus, that presses on a line."""
    rows = _lines(margin, parts) if margin.way else []
    if margin.way and margin.bus != margin.reference:
        duals, buses = margin.duals, margin.case.buses.name
        for bus, price, sign in (
            (margin.bus, margin.price, -1.0),
            (margin.reference, margin.energy_price, 1.0),
        ):
            if abs(saved := duals[bus] - price) > _NEGLIGIBLE * abs(price):
                rows.append((f"shedding at {buses[bus]}", sign, saved, None))
    table = pd.DataFrame(
        [
            (name, factor, price, factor * price + 0.0, price if saving is None else saving)
            for name, factor, price, saving in rows
        ],
        columns=["line", *_COLUMNS],
    ).astype(_COLUMNS)
    if all(row[-1] is None for row in rows):
        del table["saving"]
    return table.sort_values("part", key=lambda part: -part.abs(), kind="stable", ignore_index=True)


def _lines(margin: Margin, parts: Parts) -> list[tuple[str, float, float, float | None]]:
    """Name, shift factor and shadow price; and where that is not unique, what room would save."""
    case, network, m, savings = margin.case, margin.market.network, margin.m, margin.savings
    names = case.lines.name
    if not len(names):
        return []
    here = network.island[network.start] == network.island[margin.bus]
    # The worth of room for one more MW from a line's start to its end.
    worth = -savings.dual("flow")[margin.now] / margin.length * here
    if case.is_dc:
        flow, angle = _by_angles(network, margin.bus)
    else:
        flow = _by_a_path(network, margin.bus, worth != 0)
    saved = _saved(margin, "flow")
    rows = [
        (names[k], np.sign(worth[k]) * flow[k] + 0.0, abs(worth[k]), saved.get(k))
        for k in np.flatnonzero(worth).tolist()
    ]
    if case.is_dc and len(m.angle_limited):
        by_degree = -savings.dual("angle_limit")[margin.now] / margin.length
        limited = pd.Index(names).get_indexer(list(m.angle_limited))
        saved = _saved(margin, "angle_limit")
        for j in np.flatnonzero(by_degree).tolist():
            k, value = limited[j], by_degree[j]
            degrees = abs(network.reactance[k]) * network.conducts[k] or 1.0
            if opened := angle[network.start[k]] - angle[network.end[k]]:
                factor = np.sign(value) * opened / degrees
                saving = saved[j] * degrees if j in saved else None
                rows.append((f"{names[k]} (angle)", factor, abs(value) * degrees, saving))
    return rows + [row for part in parts for row in part.congestion(margin, flow)]


def _saved(margin: Margin, limit: str) -> dict[int, float]:
    saving = margin.savings.saving(limit)[margin.now] / margin.length
    return {k: saving[k] for k in np.flatnonzero(margin.savings.loose(limit)[margin.now]).tolist()}


def _by_angles(network: Network, bus: int) -> tuple[Vector, Vector]:
    """The flows and angles for one MW from the reference bus."""
    flow, angle = Shifts(network).of(-1.0 * (np.arange(len(network.island)) == bus)[:, None])
    return np.where(np.abs(flow) > 1e-3 * _NEGLIGIBLE, flow, 0.0)[:, 0], angle[:, 0]


def _by_a_path(network: Network, bus: int, full: Mask) -> Vector:
    """Where flows are free, every path gives the same sum. This one has the fewest full lines."""
    count, flow = len(network.island), np.zeros(len(full))
    lines = sorted(np.flatnonzero(network.conducts).tolist(), key=lambda k: not full[k])
    between = {tuple(sorted((network.start[k], network.end[k]))): k for k in lines}
    if not between:
        return flow
    lengths = 1.0 + count * full[list(between.values())]
    graph = sp.csr_array((lengths, tuple(np.array(list(between), np.int32).T)), (count, count))
    source = network.reference[network.island[bus]]
    before = dijkstra(graph, directed=False, indices=source, return_predecessors=True)[1]
    while bus != source:
        k = between[tuple(sorted((before[bus], bus)))]
        flow[k], bus = 1.0 if network.end[k] == bus else -1.0, before[bus]
    return flow
