"""Tiles of one label joined into one shape, and the borders between the shapes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.polygon import orient
from shapely.ops import polylabel

from equigrid.solvers.parametric.polygons import Label, Tile
from equigrid.solvers.programs.program import Vector

# Gaps up to this wide between tiles are closed.
_SEAM = 2e-8
_SHARP: Any = {"join_style": "mitre", "mitre_limit": 1e3}


class Shape:
    """One or more polygons, which may have holes."""

    def __init__(self, tiles: Sequence[Vector]) -> None:
        pieces = [shapely.make_valid(shapely.Polygon(corners)) for corners in tiles]
        whole = shapely.MultiPoint(np.vstack(tiles)).convex_hull
        if whole.area - sum(piece.area for piece in pieces) > _SEAM * whole.length:
            grown = shapely.union_all([piece.buffer(_SEAM, **_SHARP) for piece in pieces])
            whole = grown.buffer(-_SEAM, **_SHARP)
        parts = (_straightened(part) for part in shapely.get_parts(whole) if part.area > 0)
        self.geometry = shapely.MultiPolygon([orient(part) for part in parts])

    @property
    def area(self) -> float:
        return float(self.geometry.area)

    def rings(self) -> Iterator[Vector]:
        """Outlines run anticlockwise, and holes clockwise."""
        for part in self.geometry.geoms:
            for ring in (part.exterior, *part.interiors):
                yield np.array(ring.coords)[:-1]

    def heart(self) -> Vector:
        """A point far from every edge: the centroid, unless another is much further."""
        part = max(self.geometry.geoms, key=lambda part: part.area)
        width, centroid = part.area / part.length, part.centroid
        if part.contains(centroid) and part.boundary.distance(centroid) > 0.7 * width:
            return np.array(centroid.coords[0])
        inner = polylabel(part, max(width / 20, 1e-4))
        return np.array((inner if part.contains(inner) else part.representative_point()).coords[0])


def _straightened(polygon: Any) -> Any:
    """Without corners that lie on an edge. The start of a ring is kept, so that is a true one."""
    return shapely.normalize(polygon).simplify(_SEAM / 20)


def shapes_of(tiles: Sequence[Tile[Label]]) -> dict[Label, Shape]:
    groups = defaultdict(list)
    for label, corners in tiles:
        if len(corners) > 2:
            groups[label].append(corners)
    shapes = {label: Shape(group) for label, group in groups.items()}
    return {label: shape for label, shape in shapes.items() if shape.area > 0}


def neighbours(shapes: Sequence[Shape]) -> list[tuple[int, int]]:
    """The pairs that share a stretch of border, and not just a corner."""
    grown = [shape.geometry.buffer(_SEAM) for shape in shapes]
    pairs = shapely.STRtree(grown).query(grown, "intersects").T.tolist()
    return sorted(
        (i, j)
        for i, j in pairs
        if i < j and shapes[i].geometry.boundary.intersection(grown[j]).length > 1000 * _SEAM
    )
