"""Where profit has a kink in `max_energy`, many values of `limit_price` fit one offer."""

from dataclasses import replace

from equigrid.models.vpp.methods.band import solve_band
from equigrid.models.vpp.methods.certificate import limit_prices, residuals
from equigrid.models.vpp.offers.market import Offer, Portfolio
from equigrid.solvers import Options

# A share of all capacity. Within two such steps the price of the limit is taken to be straight.
_STEP = 1e-7
_ALIKE = 1e-5


def as_the_band_prices_it(market: Portfolio, offer: Offer, band: Offer) -> Offer:
    """A solver may give any dual that fits, and the band gives the same one always."""
    same = replace(offer, limit_price=band.limit_price)
    return same if residuals(market, same).ok else offer


def gain_of_more(market: Portfolio, offer: Offer, options: Options) -> float:
    """The profit on one more kWh of the limit, at the same allowed gap."""
    size, shown = market.price_range + abs(market.case.market_price), offer.limit_price
    least, most = limit_prices(market, offer)
    # A class that can move both ways sets the price.
    if not shown or most - least <= _ALIKE * size or options.seconds_left <= 0:
        return shown

    def beyond(steps: int) -> float:
        limit = market.limit + steps * _STEP * float(market.count @ market.capacity)
        gap = {} if market.fairness == "none" else {"max_gap": market.allowed_gap}
        wider = Portfolio(market.case.replace(max_energy=limit, **gap))
        return solve_band(wider, options).offer.limit_price

    if abs((near := beyond(1)) - shown) <= _ALIKE * size:
        return shown
    return max(2 * near - beyond(2), 0.0)
