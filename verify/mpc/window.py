"""One window of the game as a result reports it, and how far it is from an equilibrium.

Nothing here comes from the model. Arrays have a row for each period and a column for each supplier.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equigrid.data.result import Result
from equigrid.models.mpc.inputs import Mpc
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.mpc import closed_forms

#: In a simulation (14d) gives way at this emphasis.
GIVES_WAY = 1e4


class Rules:
    """A case's limits, and its floors and shed cost with the defaults that the manual gives."""

    def __init__(self, case: Mpc, shedding: bool = False) -> None:
        self.case, s, peak = case, case.suppliers, case.demand.demand.max()
        full = np.minimum(s.max_output, peak) if peak else s.max_output
        full_cost = (np.abs(s.marginal_cost) + s.cost_slope * full)[full > 0]
        self.typical_price = float(np.median(full_cost))
        self.size = float(max(peak, s.min_output.sum()) or full.sum())
        self.price_floor = case.price_floor or self.typical_price / 1e4
        self.slope_floor = case.slope_floor or float(np.median(full[full > 0] / full_cost)) / 1e6
        self.shed_cost = (case.shed_cost or 100 * full_cost.max()) if shedding else math.inf
        self.span = s.max_output - s.min_output
        self.up = np.minimum(case.ramp_scale * s.ramp_up, self.span)
        self.down = np.minimum(case.ramp_scale * s.ramp_down, self.span)

    def best_bids(self, price: Vector) -> Vector:
        seen = np.maximum(price, self.price_floor)
        return np.maximum(closed_forms.supply(self.case, seen) / seen[:, None], self.slope_floor)

    def price_without_ramps(self) -> Vector:
        s, demand = self.case.suppliers, self.case.demand.demand
        price = closed_forms.least_price(lambda p: closed_forms.supply(self.case, p), demand)
        dearest = max((s.marginal_cost + s.cost_slope * s.max_output).max(), 0)
        return np.minimum(price, min(dearest, self.shed_cost))


@dataclass(frozen=True)
class Plan:
    rules: Rules
    clearing: str
    initial: Vector
    demand: Vector
    price: Vector
    emphasis: Vector
    bids: Vector
    output: Vector

    @classmethod
    def applied(cls, rules: Rules, result: Result) -> "Plan":
        """What the tables `periods` and `offers` report."""
        case, periods = rules.case, result.tables["periods"]
        return cls(
            rules,
            case.clearing,
            case.suppliers.initial_output,
            case.demand.demand,
            periods["price"].to_numpy(),
            np.asarray(periods.get("emphasis", np.ones(len(periods)))),
            closed_forms.offers(result, "bid_slope"),
            closed_forms.offers(result, "output"),
        )

    @cached_property
    def steps(self) -> Vector:
        return np.diff(self.output, axis=0, prepend=self.initial[None])

    @cached_property
    def surplus(self) -> Vector:
        """Negative where load is shed."""
        return self._beyond_demand(self.output)

    @cached_property
    def ideal_price(self) -> Vector:
        price = closed_forms.least_price(self._offered, self.demand)
        return np.minimum(price, self.rules.shed_cost)

    @cached_property
    def ideal_cost(self) -> Vector:
        return self._cost(self._offered(self.ideal_price))

    @cached_property
    def ratio(self) -> Vector:
        """(9), with the cost of any load shed."""
        cost = self._cost(self.output)
        return np.divide(self.ideal_cost, cost, np.ones(len(cost)), where=cost > 0)

    @cached_property
    def efficiency(self) -> Vector:
        return np.where(self.surplus < 0, 0.0, self.ratio)

    @property
    def factors(self) -> Vector:
        """What (13) multiplies the summarising state by."""
        return 1 - (self.efficiency - self.rules.case.efficiency_floor)

    @property
    def below_floor(self) -> Mask:
        return self.efficiency < self.rules.case.efficiency_floor - 1e-7

    def at_limits(self, share: float = 1e-7) -> tuple[Mask, Mask, Mask, Mask]:
        """Where output is at its ramp up, its ramp down, its most and its least."""
        rules, s, close = self.rules, self.rules.case.suppliers, share * self.rules.size
        return (
            rules.up - self.steps <= close,
            rules.down + self.steps <= close,
            s.max_output - self.output <= close,
            self.output - s.min_output <= close,
        )

    def misses(self, cap: Vector | float = math.inf) -> dict[str, Vector]:
        """Each condition of an optimal clearing, as a share that must not be above 0.

        `cap` is a further limit on the outputs.
        """
        rules, s, floor = self.rules, self.rules.case.suppliers, self.rules.case.efficiency_floor
        price, surplus = self.price / rules.typical_price, self.surplus / rules.size
        most, shed = np.minimum(s.max_output, cap), self.price >= rules.shed_cost * (1 - 1e-9)
        misses = {
            "(8c) demand is met, or priced at shed_cost": np.where(shed, 0, -surplus),
            "(8d) the ramp up": (self.steps - rules.up) / rules.size,
            "(8d) the ramp down": (-self.steps - rules.down) / rules.size,
            "(8e) the most output": (self.output - most) / rules.size,
            "(8e) the least output": (s.min_output - self.output) / rules.size,
            "a price is from 0 to shed_cost": np.maximum(-price, self.price / rules.shed_cost - 1),
            "a surplus has the price 0": np.minimum(price, surplus),
            "the operator's gain from moving an output": self._operator_gain(most),
            "emphasis is at least 1": 1 - self.emphasis,
        }
        if self.clearing == "standard":
            return misses | {"there is no emphasis without (14d)": self.emphasis - 1}
        limit = GIVES_WAY if rules.shed_cost < math.inf else math.inf
        held = self.emphasis < limit * (1 - 1e-9)
        return misses | {
            "(14d) the efficiency floor": np.where(held, floor - self.ratio, 0),
            "emphasis only where (14d) binds": np.minimum(self.emphasis - 1, self.ratio - floor),
            "emphasis is at most 10,000": self.emphasis / GIVES_WAY - 1,
        }

    def bid_error(self, expected: Vector) -> dict[str, Vector]:
        error = np.abs(self.bids / self.rules.best_bids(expected) - 1)
        return {"(3) bids are the best at the prices that suppliers expect": error}

    def forgone_profit(self) -> Vector:
        """What each supplier would gain with its best bids, as a share of turnover."""
        rules, s = self.rules, self.rules.case.suppliers
        seen = np.maximum(self.price, rules.price_floor)
        least = rules.slope_floor * seen[:, None]

        def profit(bids: Vector) -> Vector:
            sold = np.maximum(np.clip(bids * seen[:, None], s.min_output, s.max_output), least)
            return ((seen[:, None] - s.marginal_cost) * sold - s.cost_slope * sold**2 / 2).sum(0)

        turnover = rules.size * np.maximum(seen, rules.typical_price).sum()
        return (profit(rules.best_bids(seen)) - profit(self.bids)) / turnover

    def _offered(self, price: Vector) -> Vector:
        s = self.rules.case.suppliers
        return np.clip(self.bids * price[:, None], s.min_output, s.max_output)

    def _beyond_demand(self, output: Vector) -> Vector:
        beyond = output.sum(axis=1) - self.demand
        return np.where(np.abs(beyond) > 1e-8 * self.rules.size, beyond, 0.0)

    def _cost(self, output: Vector) -> Vector:
        cost, shed = closed_forms.area(self.bids, output), -self._beyond_demand(output)
        if self.rules.shed_cost == math.inf:
            return cost
        return cost + self.rules.shed_cost * np.maximum(shed, 0)

    def _weights(self) -> Vector:
        """What a period's cost counts for: under (14), the derivative of log(delta_T) by it."""
        if self.clearing != "summarising":
            return self.emphasis
        rules, floor = self.rules, self.rules.case.efficiency_floor
        ratio, tiny = np.clip(self.ratio, floor, 1), 1e-20 * rules.typical_price * rules.size
        return self.emphasis * ratio**2 / (1 + floor - ratio) / np.maximum(self.ideal_cost, tiny)

    def _operator_gain(self, most: Vector) -> Vector:
        """The steepest gain, at these prices, from moving one supplier up or down for a stretch.

        Every feasible change of outputs is a sum of such moves, so none may gain. Only stretches
        that tight ramps hold together need a look.
        """
        rising, falling, _, least = self.at_limits()
        full = most - self.output <= 1e-7 * self.rules.size
        asked, price = self.output / self.bids, self.price[:, None]
        weight = self._weights()[:, None]
        slope, terms = weight * (asked - price), weight * (asked + price + self.rules.typical_price)
        periods, gains = len(price), [0.0]
        for sign, stuck, entry, leaving in (
            (-1, full, rising, falling),
            (1, least, falling, rising),
        ):
            blocked_after = np.vstack([leaving[1:], np.zeros_like(leaving[:1])])
            movable, total, size = ~entry & ~stuck, slope, terms
            for last in range(periods):
                free = movable & ~blocked_after[last:]
                gains.append((sign * total / size)[free].max(initial=0.0))
                later = slice(last + 1, None)
                movable = movable[:-1] & ~stuck[later] & (rising | falling)[later]
                total, size = total[:-1] + slope[later], size[:-1] + terms[later]
                if not movable.any():
                    break
        return np.array(gains)
