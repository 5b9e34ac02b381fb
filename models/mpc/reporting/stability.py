"""The summarising state (13), its Lyapunov function (15), and the terms of (16) to (22)."""

from collections.abc import Mapping

import numpy as np

from equigrid.models.mpc.window.outcome import Play
from equigrid.solvers.programs.program import Vector

TERMS = ("lyapunov", "horizon_error", "state_error", "nominal_margin", "robust_margin")


def step_terms(
    played: Play, exact: Play | None, after_exact: Play | None, after_played: Play | None
) -> dict[str, float]:
    """One period's terms, per unit of the summarising state before it.

    `exact` is the complete game on the true demand, from the same state as `played`. The other two
    are that game in the next window, after the first step of each. None is a game left unsolved.
    The tail of an equilibrium is an equilibrium of the shorter game, which gives V_{T-1}.
    """
    planned = _factors(exact)
    first, last = planned[0], planned.prod()
    foreseen = first * (1 - _factors(after_exact).prod())
    reached = _factors(played)[0] * (1 - _factors(after_played).prod())
    horizon_error, state_error = abs(foreseen - (first - last)), abs(foreseen - reached)
    margin = 1 - first - horizon_error
    terms = 1 - last, horizon_error, state_error, margin, margin - state_error
    return {name: 0.0 if abs(x) < 1e-12 else x for name, x in zip(TERMS, terms, strict=True)}


def _factors(play: Play | None) -> Vector:
    if play is None:
        return np.array([np.nan])
    return 1 - (play.efficiency - play.market.efficiency_floor)


def with_states(columns: Mapping[str, Vector], floor: float) -> dict[str, Vector]:
    """Add the summarising state, and scale the terms by it.

    Over a year the state underflows, so its logarithm and the margins per unit of it are kept too.
    """
    with np.errstate(all="ignore"):
        logarithm = np.cumsum(np.log10(1 - (columns["efficiency"] - floor)))
        before = 10 ** np.r_[0, logarithm[:-1]]
        scaled = {name: np.where(columns[name] == 0, 0, columns[name] * before) for name in TERMS}
        state = {"summarising_state": 10**logarithm, "log_summarising_state": logarithm}
    relative = {f"relative_{name}": columns[name] for name in TERMS if "margin" in name}
    return {name: x for name, x in columns.items() if name not in TERMS} | state | scaled | relative
