"""Is this an equilibrium? Each player's optimality, recomputed apart from the search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equigrid.models.mpc.window import ramps
from equigrid.models.mpc.window.outcome import MOST_EMPHASIS, Play
from equigrid.solvers import TOLERANCE, Certificate
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Gaps:
    """What each player could gain by moving alone, as a share of the market's turnover."""

    clearing: Certificate
    operator: float
    suppliers: Vector
    #: The distance of the bids from the best ones. A gap shrinks with its square.
    bids: float

    @property
    def cleared(self) -> bool:
        """The operator has answered these bids, whether or not they are the best ones."""
        return self.clearing.ok and self.operator <= TOLERANCE

    @property
    def largest(self) -> float:
        return float(np.max([self.operator, *self.suppliers]))

    @property
    def equilibrium(self) -> bool:
        return self.cleared and self.largest <= TOLERANCE and self.bids <= TOLERANCE

    def beaten_by(self, gain: float) -> "Gaps":
        return replace(self, operator=max(self.operator, gain))

    def worst_with(self, other: "Gaps") -> "Gaps":
        return Gaps(
            self.clearing.and_also(other.clearing),
            max(self.operator, other.operator),
            np.maximum(self.suppliers, other.suppliers),
            max(self.bids, other.bids),
        )

    def as_dict(self, names: Sequence[str], ok: bool) -> dict[str, Any]:
        return self.clearing.as_dict() | {
            "ok": ok,
            "best_response_gap": self.largest,
            "bid_error": self.bids,
            "operator_gap": self.operator,
            "supplier_gaps": dict(zip(names, self.suppliers.tolist(), strict=True)),
        }


def certify(play: Play) -> Gaps:
    """In a market that may shed load, (14d) too may give way, once its emphasis is at the most."""
    market, q, price = play.market, play.output, play.price
    if not len(price):
        return Gaps(Certificate(0.0, 0.0, 0.0), 0.0, np.zeros(len(q)), 0.0)
    size, step = market.typical_output, np.diff(q, prepend=market.initial_output)
    surplus = play.surplus / size
    lacking = np.where(price >= market.shed_cost, 0.0, -surplus)
    limits = q - market.max_output, market.min_output - q
    speeds = step - market.ramp_up, -step - market.ramp_down
    headroom = np.full(len(price), np.inf)
    if market.clearing != "standard":
        headroom = play.cost_ratio - market.efficiency_floor
    yields = market.sheds & (play.emphasis >= MOST_EMPHASIS * (1 - 1e-9))

    error, relative_error = _stationarity(play)
    clearing = Certificate(
        primal=_largest(np.divide([*limits, *speeds], size), lacking, -headroom[~yields]),
        dual=_largest(
            relative_error,
            -price / market.typical_price,
            price / market.shed_cost - 1,
            1 - play.emphasis,
            np.abs(play.base / play.natural_base() - 1),
        ),
        complementarity=_largest(
            np.minimum(price / market.typical_price, surplus),
            np.minimum(play.emphasis - 1, headroom),
        ),
    )
    # By duality, no feasible dispatch beats this one by more than `gain`.
    gain = (error**2 * play.bids / play.weight).sum() / 2
    gain += play.weight @ (price * size * np.maximum(surplus, 0))
    gain += ((play.weight - play.base) * play.cost) @ np.clip(headroom, 0, 1)
    return Gaps(clearing, float(gain / play.turnover), *supplier_gaps(play))


def _stationarity(play: Play) -> tuple[Vector, Vector]:
    """How far outputs are from having multipliers of the right signs for their limits and ramps.

    From the last period back, it carries the interval that the next ramp's multiplier may lie in.
    """
    marginal = play.output / play.bids
    gradient = (play.weight * (marginal - play.price)).T
    terms = (play.weight * (marginal + play.price + play.market.typical_price)).T
    rising, falling, full, least = (
        np.where(holds, np.inf, 0.0).T for holds in ramps.tight(play.market, play.output)
    )
    most, fewest, joined = rising, -falling, rising + falling > 0
    lowest, highest = -gradient - full, -gradient + least
    error = np.zeros_like(gradient)
    low = high = carried = np.zeros(len(play.output))
    for t in reversed(range(len(gradient))):
        low, high = low + lowest[t], high + highest[t]
        error[t] = np.maximum(low - most[t], fewest[t] - high)
        low = np.minimum(np.maximum(low, fewest[t]), most[t])
        high = np.minimum(np.maximum(high, fewest[t]), most[t])
        terms[t] += carried
        carried = terms[t] * joined[t]
    error = np.maximum(error, 0)
    return error.T, error / terms


def supplier_gaps(play: Play) -> tuple[Vector, float]:
    """The profit (3a) that each supplier forgoes at these prices, and the worst error of a bid."""
    market = play.market
    price = np.maximum(play.price, market.price_floor)
    margin, least = price - market.marginal_cost, market.slope_floor * price
    low, high = np.maximum(market.min_output, least), np.maximum(market.max_output, least)
    best = np.minimum(np.maximum(margin / market.cost_slope, low), high)
    offered = np.clip(play.bids * price, low, high)
    forgone = (best - offered) * (margin - market.cost_slope * (best + offered) / 2)
    turnover = market.typical_output * np.maximum(price, market.typical_price).sum()
    # Relative to each bid, because a ramp can make even the smallest one decide the prices.
    return np.maximum(forgone, 0).sum(axis=1) / turnover, _largest(
        np.abs(play.bids * price / best - 1)
    )


def _largest(*arrays: Vector) -> float:
    worst = np.max([np.max(values, initial=0.0) for values in arrays])
    return float(np.inf if np.isnan(worst) else worst) + 0.0
