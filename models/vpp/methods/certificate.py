"""Is this offer feasible and the best? Judged from its numbers, whichever method found it."""

from typing import Any

import numpy as np

from equigrid.models.vpp.offers.market import Offer, Portfolio
from equigrid.solvers import Certificate

#: An answer is `optimal` only within this share of the proved bound.
PROVED = 1e-7


def certify(
    market: Portfolio, offer: Offer, bound: float, solver: Certificate | None = None
) -> dict[str, Any]:
    """`ok` says that the offer is feasible and stationary, `bound_gap` how far from the best."""
    own = residuals(market, offer)
    if solver is not None:
        own = own.and_also(solver)
    size = max(bound, 1e-6 * market.profit(market.profit_only))
    size = size or float(market.count @ (market.slope * market.capacity**2))
    gap = (bound - market.profit(offer)) / size
    # More profit than the bound allows means that one of the two is wrong.
    return {**own.as_dict(), "ok": own.ok and gap >= -PROVED, "bound_gap": max(gap, 0.0)}


def limit_prices(market: Portfolio, offer: Offer) -> tuple[float, float]:
    """The least and the most nu at which moving one class, within the band, would gain nothing."""
    energy, capacity, near = offer.energy, market.capacity, 100 * offer.precision
    measure = market.measure(offer)
    room = market.allowed_gap - near * market.measure_size
    can_rise = (energy < capacity * (1 - near)) & (measure < measure.min() + room)
    can_fall = (energy > capacity * near) & (measure > measure.max() - room)
    gain = market.case.market_price - market.threshold - 2 * market.slope * energy
    return float(gain[can_rise].max(initial=0.0)), float(gain[can_fall].min(initial=np.inf))


def residuals(market: Portfolio, offer: Offer) -> Certificate:
    a, capacity, price, energy = market.slope, market.capacity, offer.price, offer.energy
    largest, total = float(capacity.max()), float(market.count @ energy)
    energy_size = max(total, 1e-6 * float(market.count @ capacity))
    price_size = market.price_range + abs(market.case.market_price - market.highest)

    response = np.clip((price - market.threshold) / a, 0.0, capacity)
    premium = np.maximum(price - market.saturation, 0.0)
    primal = [
        np.abs(response - energy).max() / largest,
        np.abs(premium - offer.premium).max() / price_size,
        -price.min() / price_size,
        (total - market.limit) / energy_size,
        (np.ptp(market.measure(offer)) - market.allowed_gap) / market.measure_size,
    ]
    least, most = limit_prices(market, offer)
    dual = [(least - offer.limit_price) / price_size, (offer.limit_price - most) / price_size]
    slack = min((market.limit - total) / energy_size, 1.0)
    complementarity = [slack * offer.limit_price / price_size]
    return Certificate(
        *(float(np.max(r, initial=0.0)) + 0.0 for r in (primal, dual, complementarity))
    )
