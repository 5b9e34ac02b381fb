"""A case's network as arrays: which buses each line joins, its islands and its physics."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.models.dispatch.grid.service import in_service
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.solvers.programs.program import Indices, Mask, Vector


@dataclass(frozen=True)
class Network:
    """Under `dc`, `reactance * flow == angle[start] - angle[end] - shift`, in degrees and MW."""

    start: Indices
    end: Indices
    generator_bus: Indices
    #: False where a line carries nothing: it is out, or its series susceptance is 0.
    conducts: Mask
    reactance: Vector
    shift: Vector
    limit: Vector
    island: Indices
    #: The reference bus of each island.
    reference: Indices
    #: The reference buses, but only one for islands that an angle limit ties together.
    zero_angle: Indices
    angle_limited: Mask
    service: dict[str, Mask]

    @classmethod
    def of(cls, case: Basics, service: dict[str, Mask] | None = None) -> "Network":
        buses, lines = case.buses, case.lines
        start, end = (lines.positions(side, buses.name, "bus") for side in ("from_bus", "to_bus"))
        service = service or in_service(case)
        conducts, angle_limited = service["lines"], lines.angle_limited & service["lines"]
        reactance, shift = lines.reactance * lines.tap, lines.phase_shift
        if case.is_dc and case.susceptance == "series":
            x, r = lines.reactance, lines.resistance
            conducts = conducts & ((x != 0) | (r == 0))
            reactance, shift = (r**2 + x**2) / np.where(x == 0, 1, x), np.zeros(len(lines))
        island, reference = _islands(case, start[conducts], end[conducts])
        tied, zero_angle = conducts | angle_limited, reference
        if np.any(tied != conducts):
            zero_angle = _islands(case, start[tied], end[tied])[1]
        return cls(
            start=start,
            end=end,
            generator_bus=case.generators.positions("bus", buses.name, "bus"),
            conducts=conducts,
            reactance=np.degrees(reactance) / case.base_mva,
            shift=shift,
            limit=np.where(conducts, lines.usable, 0.0),
            island=island,
            reference=reference,
            zero_angle=zero_angle,
            angle_limited=angle_limited,
            service=service,
        )


def _islands(case: Basics, start: Indices, end: Indices) -> tuple[Indices, Indices]:
    """The island of each bus, and each island's reference bus."""
    joined = sp.coo_array((np.ones(len(start)), (start, end)), (len(case.buses),) * 2)
    _, island = connected_components(joined, directed=False)
    preferred = np.argsort(-case.buses.reference, kind="stable")
    return island, preferred[np.unique(island[preferred], return_index=True)[1]]
