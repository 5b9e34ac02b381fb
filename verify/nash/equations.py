"""The closed loop (12) between two events, as the paper prints it, with no code of the model's."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from equigrid.models.nash.inputs import Nash
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import NoAnswer, NotApplicable
from equigrid.verify.dispatch.grid import Grid

# A bound is met, or left, this share past the exact moment, so that the next stretch makes headway.
_PAST, _MOST_STRETCHES = 1e-9, 500


class State(NamedTuple):
    """The paper's x. Each part is a vector, or has a row for each moment."""

    across: Vector
    frequency: Vector
    bid: Vector
    output: Vector
    flow: Vector
    price: Vector

    @property
    def last(self) -> "State":
        return State(*(part[-1] for part in self))


def swing(case: Nash) -> tuple[Vector, Vector]:
    """M and A."""
    buses, given = case.buses.name, case.swing.frame().set_index("bus").reindex(case.buses.name)
    inertia = np.where(
        np.isin(buses, case.generators.bus), case.generator_inertia, case.load_inertia
    )
    own = given["inertia"].to_numpy(float), given["damping"].to_numpy(float)
    return np.where(np.isnan(own[0]), inertia, own[0]), np.nan_to_num(own[1], nan=case.damping)


def lyapunov(
    case: Nash, s: State, rest: State, strength: Vector, inertia: Vector, factor: float
) -> Vector:
    """V about `rest`, with `factor` on the market's terms."""
    square = State(*((now - still) ** 2 / 2 for now, still in zip(s, rest, strict=True)))
    bend = np.cos(rest.across) - np.cos(s.across) - (s.across - rest.across) * np.sin(rest.across)
    market = (
        case.tau_bid * square.bid.sum(axis=-1)
        + case.tau_output * square.output.sum(axis=-1)
        + case.tau_flow * square.flow.sum(axis=-1)
        + case.tau_price * square.price.sum(axis=-1)
    )
    return bend @ strength + square.frequency @ inertia + factor * market


class Loop:
    """`whole` is the case, `market` what its events have made of it, and `rest` an equilibrium."""

    def __init__(self, whole: Nash, market: Nash, strength: Vector, rest: State) -> None:
        self.case, self.strength, self.rest = market, strength, rest
        self.grid, (self.inertia, self.damping) = Grid(market), swing(whole)
        self._place = self.grid.at(self.grid.home)
        self._ends = np.cumsum([len(part) for part in rest])[:-1]
        self.power = float(np.max(np.abs(np.r_[self.grid.demand, rest.output]))) or 1.0
        self.money = float(np.max(np.abs(rest.price))) or 1.0
        g, limit, inf = market.generators, market.lines.limit, np.inf
        self.low = self._vector(-inf, -inf, 0.0, g.min_output, -limit, -inf)
        self.high = self._vector(inf, inf, inf, g.max_output, limit, inf)
        turn = min(1.0, self.power / np.max(strength, initial=self.power))
        hertz = self.money / market.frequency_gain**2
        #: What a change of each entry is small or large against.
        self.size = self._vector(turn, hertz, self.money, self.power, self.power, self.money)

    def _vector(self, *parts: Vector | float) -> Vector:
        pairs = zip(parts, self.rest, strict=True)
        return np.concatenate([np.broadcast_to(part, like.shape) for part, like in pairs])

    def wanted(self, bid: Vector) -> Vector:
        g = self.case.generators
        return np.clip((bid - g.marginal_cost) / g.cost_slope, g.min_output, g.max_output)

    def rates(self, x: Vector) -> Vector:
        """Before the projection."""
        case, grid = self.case, self.grid
        s = State(*np.split(x, self._ends))
        surplus = self._place @ s.output - grid.demand
        imbalance = grid.incidence @ s.flow - surplus
        signal = s.price + case.imbalance_gain * imbalance
        physical = grid.incidence @ (self.strength * np.sin(s.across))
        offered = (signal - case.frequency_gain**2 * s.frequency)[grid.home]
        return np.concatenate(
            [
                s.frequency[grid.start] - s.frequency[grid.end],  # (12a)
                (surplus - physical - self.damping * s.frequency) / self.inertia,  # (12b)
                (s.output - self.wanted(s.bid)) / case.tau_bid,  # (12c)
                (offered - s.bid) / case.tau_output,  # (12d)
                (signal[grid.end] - signal[grid.start]) / case.tau_flow,  # (12e)
                imbalance / case.tau_price,  # (12f)
            ]
        )

    def after(self, x: Vector, seconds: float) -> Vector:
        """The state so much later, stretch by stretch between the moments that touch a bound."""
        now = 0.0
        for _ in range(_MOST_STRETCHES):
            now, x = self._stretch(x, now, seconds)
            if now >= seconds:
                return x
        raise NotApplicable("the state does not chatter on its bounds (a limit of this check)")

    def _stretch(self, x: Vector, now: float, end: float) -> tuple[float, Vector]:
        outward = np.sign(self.rates(x))
        held = ((x <= self.low) & (outward < 0)) | ((x >= self.high) & (outward > 0))
        fixed = self.low == self.high

        def margin(_: float, x: Vector) -> float:
            room = np.where(held, outward * self.rates(x), np.minimum(x - self.low, self.high - x))
            return float(np.min((room / self.size)[~fixed])) + _PAST

        def field(_: float, x: Vector) -> Vector:
            return self.rates(x) * ~(held | fixed)

        margin.terminal = True  # type: ignore[attr-defined]
        accuracy = {"rtol": 1e-9, "atol": 1e-10 * self.size}
        run = solve_ivp(field, (now, end), x, "LSODA", events=margin, **accuracy)
        if not run.success:
            raise NoAnswer(f"The check's own integration of (12) failed: {run.message}")
        return float(run.t[-1]), np.clip(run.y[:, -1], self.low, self.high)

    def lyapunov(self, s: State) -> Vector:
        """With the market's terms over sigma^2."""
        factor = self.case.frequency_gain**-2
        return lyapunov(self.case, s, self.rest, self.strength, self.inertia, factor)

    def distance(self, s: State) -> float:
        """The largest miss of (13), as a share of the market's size in MW or in money."""
        grid, g, limit = self.grid, self.case.generators, self.case.lines.limit
        surplus, mw_per_price = self._place @ s.output - grid.demand, self.power / self.money
        pull = s.output + mw_per_price * (s.price[grid.home] - s.bid)
        push = s.flow + mw_per_price * (s.price[grid.end] - s.price[grid.start])
        misses = [
            np.array([s.output, self.wanted(s.bid)]) - self.rest.output,
            (grid.incidence @ np.c_[s.flow, self.strength * np.sin(s.across)]).T - surplus,
            mw_per_price * self.case.frequency_gain**2 * s.frequency,
            np.clip(pull, g.min_output, g.max_output) - s.output,
            np.clip(push, -limit, limit) - s.flow,
        ]
        return max(float(np.max(np.abs(miss), initial=0.0)) for miss in misses) / self.power
