"""Proposition 5.3: whether lowered limits keep the physical flows within the thermal ones."""

import numpy as np

from equigrid.data.errors import InputError
from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, NotApplicable, answered
from equigrid.verify.nash.cases import draw_cycles, triangle, two_rings, uneven_triangle
from equigrid.verify.nash.hypotheses import (
    CONNECTED,
    EDGE_DISJOINT,
    MARKET,
    PAPER,
    PLAIN_LINES,
    RIVALS,
)
from equigrid.verify.nash.physics import (
    corners,
    cycles,
    loop_flow,
    printed_limits,
    spare_angle,
    strengths,
)


def _cycles(case: Nash) -> list[Vector]:
    return cycles(case) or []


def _lowered(case: Nash) -> Vector:
    return printed_limits(case.lines.limit, _cycles(case))


def _meets_18(case: Nash, options: Options) -> bool:
    data = case.lines.limit, _lowered(case), strengths(case)
    # The arcsine turns a rounding error next to 1 into its square root.
    return all(spare_angle(*data, cycle) >= -1e-7 for cycle in _cycles(case))


def _regime(case: Nash) -> str:
    on = np.any(_cycles(case), axis=0)
    if not on.any():
        return "no cycle"
    ratio = (strengths(case) / case.lines.limit)[on]
    return "strengths equal to limits" if np.allclose(ratio, 1) else "stronger lines"


def _loadings(case: Nash, options: Options) -> tuple[Vector, list[Comparison], list[float]]:
    """v^b, physical flows against their limits, and each cycle's highest share of a limit."""
    try:
        lines = answered(solve(case, options)).tables["lines"]
    except InputError as error:
        raise NotApplicable(f"the lowered limits have a secure power flow ({error})") from None
    thermal, limit = case.lines.limit, lines["virtual_limit"].to_numpy()
    carried, strength = lines["physical_flow"].abs().to_numpy(), strengths(case)
    if np.isnan(carried).any():
        raise NotApplicable("the dispatch has a secure power flow")
    limits, flows, highest = [thermal], [carried], []
    for cycle in _cycles(case):
        found = (loop_flow(strength, virtual, cycle) for virtual in corners(limit, cycle))
        secure = [np.abs(flow) for flow in found if flow is not None]
        highest.append(max((np.max(flow / thermal[cycle != 0]) for flow in secure), default=0))
        limits += [thermal[cycle != 0]] * len(secure)
        flows += secure
    theory, computed = np.concatenate(limits), np.concatenate(flows)
    label, size = "physical flow against the thermal limit", np.max(computed, initial=0.0) or 1.0
    return limit, [Comparison(label, theory, computed, 1e-6, "<=", size)], highest


def _printed(case: Nash, options: Options) -> Evidence:
    limit, comparisons, _ = _loadings(case.replace(tightening="paper"), options)
    return Evidence([Comparison("v^b by (16)", _lowered(case), limit), *comparisons], _regime(case))


def _exact(case: Nash, options: Options) -> Evidence:
    _, comparisons, highest = _loadings(case.replace(tightening="exact"), options)
    tight = Comparison("highest share of a limit on each cycle", 1, highest)
    return Evidence([*comparisons, tight], _regime(case))


_NETWORK = (
    CONNECTED,
    EDGE_DISJOINT,
    Hypothesis[Nash](
        "every line has a strength and no phase shift",
        lambda case, _: bool(np.all(strengths(case) > 0)) and not case.lines.phase_shift.any(),
    ),
    Hypothesis[Nash](
        "every line has a positive limit",
        lambda case, _: bool(np.all((case.lines.limit > 0) & np.isfinite(case.lines.limit))),
    ),
)
_ROOM = Hypothesis[Nash](
    "the limits of (16) are not negative, and below the strengths",
    lambda case, _: bool(np.all((_lowered(case) >= 0) & (_lowered(case) < strengths(case)))),
)

CLAIMS = (
    Claim[Nash](
        id="nash/prop-5.3",
        citation=f"{PAPER}, Proposition 5.3",
        statement="If the virtual flows keep to the limits (16), the physical flows keep to the "
        "thermal limits. As printed, this leaves out a condition on the lines' strengths.",
        hypotheses=[
            *_NETWORK,
            _ROOM,
            PLAIN_LINES,
            *(hypothesis for hypothesis in MARKET if hypothesis is not CONNECTED),
            Hypothesis(
                RIVALS.text,
                lambda case, options: RIVALS.holds(case.replace(tightening="paper"), options),
            ),
        ],
        compare=_printed,
        cases=lambda: [triangle(10), triangle(2), two_rings()],
        draw=draw_cycles,
        expected="refuted",
    ),
    Claim[Nash](
        id="nash/prop-5.3-corrected",
        citation=f"{PAPER}, Proposition 5.3, with (18) as a hypothesis",
        statement="The same, where the strengths meet (18) at the worst virtual flows. They always "
        "do if each equals its line's thermal limit.",
        hypotheses=[
            *_NETWORK,
            _ROOM,
            Hypothesis(
                "each cycle meets (18), as it does if strengths equal the limits",
                lambda case, options: _regime(case) != "stronger lines" or _meets_18(case, options),
            ),
        ],
        compare=_printed,
        cases=lambda: [triangle(1), uneven_triangle()],
        draw=draw_cycles,
    ),
    Claim[Nash](
        id="nash/prop-5.3-exact-margin",
        citation=f"{PAPER}, Proposition 5.3, with the margin solved from (18)",
        statement='With tightening = "exact" no physical flow passes its limit, whatever the '
        "strengths, and on each cycle some virtual flow makes one reach it.",
        hypotheses=_NETWORK,
        compare=_exact,
        cases=lambda: [*(triangle(strength, load=1.4) for strength in (1, 2, 10)), two_rings()],
        draw=draw_cycles,
    ),
)
