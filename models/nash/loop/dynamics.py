"""The closed loop (12): swing equations, bids and the operator's saddle-point dynamics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from equigrid.models.nash.inputs import Nash
from equigrid.models.nash.physics.flows import Grid
from equigrid.solvers.dynamics import Matrix, System
from equigrid.solvers.programs.program import Vector

# Up to this many entries of the state, dense algebra is the faster.
_DENSE = 200


class State(NamedTuple):
    """The paper's x, with bus angles for phi, so that angles around a cycle always sum to 0."""

    angle: Vector
    frequency: Vector
    bid: Vector
    output: Vector
    flow: Vector
    price: Vector

    @property
    def vector(self) -> Vector:
        return np.concatenate(self)


@dataclass(frozen=True, kw_only=True)
class _Judged(System):
    """Large gains make the field's own residual small long before the market has settled."""

    distance: Callable[[Vector], float]

    def residual(self, x: Vector) -> float:
        return self.distance(x)


class ClosedLoop:
    """(12) for one set of loads and generators. `rest` is an efficient equilibrium of it."""

    def __init__(
        self, case: Nash, grid: Grid, inertia: Vector, damping: Vector, rest: State
    ) -> None:
        self.case, self.grid, self.rest = case, grid, rest
        self.inertia, self.damping = inertia, damping
        self._home = case.generators.positions("bus", case.buses.name, "bus")
        self._ends = np.cumsum([len(part) for part in rest])[:-1]
        self.load = case.load_scale * case.buses.load + case.buses.shunt
        self.power = float(np.max(np.abs(np.r_[self.load, rest.output]))) or 1.0
        self.money = float(np.max(np.abs(rest.price))) or 1.0
        gains = case.tau_bid, case.tau_output, case.tau_flow, case.tau_price
        self._tau = self._filled(1.0, inertia, *gains)
        swing = self.money / case.frequency_gain**2
        turn = min(1.0, self.power / np.max(grid.strength, initial=self.power))
        self.scale = self._filled(turn, swing, self.money, self.power, self.power, self.money)

    def split(self, x: NDArray[Any]) -> State:
        """The parts of one state, or of states in rows."""
        return State(*np.split(x, self._ends, axis=-1))

    def desired(self, bid: Vector) -> Vector:
        """The gradient of C*: the output that earns the most at this bid."""
        g = self.case.generators
        return np.clip((bid - g.marginal_cost) / g.cost_slope, g.min_output, g.max_output)

    def system(self) -> System:
        case, grid, g = self.case, self.grid, self.case.generators
        whole = sp.eye_array(len(self._tau), format="csr")
        # The matrix that picks each part out of the state.
        picks = State(*(whole[places] for places in self.split(np.arange(len(self._tau)))))
        linear, constant = self._linear_part(picks)
        # The two nonlinear terms read some entries of the state, and push on some rows.
        reads = sp.vstack([grid.incidence.T @ picks.angle, picks.bid], format="csr")
        pushes = -sp.hstack([picks.frequency.T @ grid.incidence, picks.bid.T], format="csr")
        per_tau = sp.diags_array(1 / self._tau)
        linear, pushes, constant = per_tau @ linear, per_tau @ pushes, constant / self._tau
        if len(constant) <= _DENSE:
            linear, pushes, reads = linear.toarray(), pushes.toarray(), reads.toarray()
        lines = len(grid.strength)

        def field(x: Vector) -> Vector:
            read = reads @ x
            physical = grid.strength * np.sin(read[:lines] - grid.shift)
            terms = np.concatenate([physical, self.desired(read[lines:])])
            return linear @ x + pushes @ terms + constant

        def jacobian(x: Vector) -> Matrix:
            read = reads @ x
            wanted = self.desired(read[lines:])
            free = (g.min_output < wanted) & (wanted < g.max_output)
            slopes = np.r_[grid.strength * np.cos(read[:lines] - grid.shift), free / g.cost_slope]
            return linear + (pushes * slopes) @ reads

        lower = self._filled(-np.inf, -np.inf, 0.0, g.min_output, -case.lines.limit, -np.inf)
        upper = self._filled(np.inf, np.inf, np.inf, g.max_output, case.lines.limit, np.inf)
        return _Judged(field, jacobian, lower, upper, self.scale, distance=self.distance)

    def _linear_part(self, picks: State) -> tuple[Matrix, Vector]:
        """The right-hand sides of (12), without Gamma sin(phi) and the gradient of C*."""
        case, d, units = self.case, self.grid.incidence, len(self._home)
        e = sp.csr_array((np.ones(units), (self._home, np.arange(units))), (len(self.load), units))
        _, frequency, bid, output, flow, price = picks
        imbalance = d @ flow - e @ output
        signal = price + case.imbalance_gain * imbalance
        rows = [
            frequency,  # (12a)
            e @ output - sp.diags_array(self.damping) @ frequency,  # (12b)
            output,  # (12c)
            e.T @ (signal - case.frequency_gain**2 * frequency) - bid,  # (12d)
            -d.T @ signal,  # (12e)
            imbalance,  # (12f)
        ]
        pull = case.imbalance_gain * self.load
        constant = self._filled(0.0, -self.load, 0.0, e.T @ pull, -d.T @ pull, self.load)
        return sp.vstack(rows, format="csr"), constant

    def distance(self, x: Vector) -> float:
        """How far `x` is from every efficient equilibrium, as a share of the market's size."""
        s, g, limit = self.split(x), self.case.generators, self.case.lines.limit
        d, exchange = self.grid.incidence, self.power / self.money
        supply = np.bincount(self._home, s.output, len(self.load)) - self.load
        raised = s.output + exchange * (s.price[self._home] - s.bid)
        misses = [
            s.output - self.rest.output,
            self.desired(s.bid) - self.rest.output,
            d @ s.flow - supply,
            d @ self.grid.flows(s.angle) - supply,
            exchange * self.case.frequency_gain**2 * s.frequency,
            np.clip(raised, g.min_output, g.max_output) - s.output,
            np.clip(s.flow - exchange * (s.price @ d), -limit, limit) - s.flow,
        ]
        return float(np.max(np.abs(np.concatenate(misses))) / self.power)

    def lyapunov(self, states: Vector) -> Vector:
        """V about `rest`, for states in rows. The market's terms are weighted by 1 / sigma^2."""
        at_rest = self.grid.across(self.rest.angle)
        turn = self.grid.across(self.split(states).angle) - at_rest
        # U(phi) less its tangent at rest, written so that nothing large cancels.
        bend = 2 * np.cos(at_rest) * np.sin(turn / 2) ** 2 + np.sin(at_rest) * (np.sin(turn) - turn)
        weight = self._tau * self._filled(0.0, 1.0, *[self.case.frequency_gain**-2] * 4)
        return bend @ self.grid.strength + (states - self.rest.vector) ** 2 @ weight / 2

    def _filled(self, *values: Vector | float) -> Vector:
        """A vector like the state, from one value or array for each of its parts."""
        pairs = zip(values, self.rest, strict=True)
        return np.concatenate([np.broadcast_to(value, part.shape) for value, part in pairs])
