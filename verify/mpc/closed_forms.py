"""The paper's quantities from the data alone, by bisection and dense algebra."""

from collections.abc import Callable

import numpy as np

from equigrid.data.result import Result
from equigrid.models.mpc.inputs import Mpc
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import NotApplicable


def prices(result: Result) -> Vector:
    return result.tables["periods"]["price"].to_numpy()


def offers(result: Result, column: str) -> Vector:
    """A row for each period, as everywhere in this file."""
    return result.tables["offers"][column].to_numpy().reshape(len(result.tables["periods"]), -1)


def supply(case: Mpc, price: Vector) -> Vector:
    """The outputs at which marginal cost meets the price."""
    s = case.suppliers
    return np.clip((price[:, None] - s.marginal_cost) / s.cost_slope, s.min_output, s.max_output)


def least_price(outputs: Callable[[Vector], Vector], demand: Vector) -> Vector:
    low, high = np.full(len(demand), 1e-30), np.full(len(demand), 1e30)
    for _ in range(64):
        middle = np.sqrt(low * high)
        enough = outputs(middle).sum(axis=1) >= demand * (1 - 1e-14)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def area(bids: Vector, output: Vector) -> Vector:
    """(6), summed over suppliers."""
    return (output**2 / (2 * bids)).sum(axis=1)


def ideal_area(case: Mpc, bids: Vector, demand: Vector) -> Vector:
    """The value of (5) in each period."""

    def outputs(price: Vector) -> Vector:
        return np.clip(bids * price[:, None], case.suppliers.min_output, case.suppliers.max_output)

    return area(bids, outputs(least_price(outputs, demand)))


def price_derivative(
    case: Mpc, price: Vector, output: Vector, more_demand: Vector, more_cost: Vector
) -> tuple[Vector, int]:
    """By the implicit function theorem on the game's conditions. Also how many limits bind."""
    s, (periods, count) = case.suppliers, output.shape
    offered, q = supply(case, price), output.ravel()
    if not (price > 0).all() or not (offered > 1e-4 * case.demand.demand.max()).all():
        raise NotApplicable("prices are large enough for every supplier to offer something")
    inside = (s.min_output < offered) & (offered < s.max_output)
    asking = price[:, None] / offered  # 1/b
    by_cost = asking * inside / (s.cost_slope * offered)
    by_price = 1 / offered - by_cost

    identity, close = np.eye(q.size), 1e-8 * q.max()
    step = np.diff(output, axis=0, prepend=s.initial_output[None])
    room = np.minimum(case.ramp_scale * s.ramp_up - step, case.ramp_scale * s.ramp_down + step)
    ramping = (identity - np.eye(q.size, k=-count))[room.ravel() < close]
    limited = identity[np.minimum(s.max_output - output, output - s.min_output).ravel() < close]
    held, balance = np.vstack([ramping, limited]), np.kron(np.eye(periods), np.ones(count))
    if np.linalg.matrix_rank(np.vstack([held, balance])) < len(held) + periods:
        raise NotApplicable("the clearing satisfies LICQ")
    markup = asking.ravel() * q - np.repeat(price, count)
    if (np.abs(np.linalg.lstsq(held.T, markup)[0]) < 1e-3 * price.min()).any():
        raise NotApplicable("every limit that binds has a multiplier clear of 0")

    rows = np.vstack([balance, held])
    top = [np.diag(asking.ravel()), (by_price.ravel() * q - 1)[:, None] * balance.T, held.T]
    system = np.vstack([np.hstack(top), np.hstack([rows, np.zeros((len(rows), len(rows)))])])
    push = np.r_[-(by_cost * more_cost).ravel() * q, more_demand, np.zeros(len(held))]
    return np.linalg.solve(system, push)[q.size : q.size + periods], len(held)
