"""The closed loop against rebuilding the Pyomo model for each damped Jacobi round.

The peer plays every 14th window of the week, or with --full all of them, from the same state and
with the same warm start. It uses the same solver layer, and stops at a looser tolerance.
"""

import sys
import time

import numpy as np
from measure import isolated, target, timed

import equigrid
from equigrid import solvers
from equigrid.models.mpc.equilibrium.game import settle
from equigrid.models.mpc.formulation import build_standard
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.window.market import Window
from equigrid.solvers.programs.program import Vector

SUPPLIERS, HORIZON, WEEK = 50, 24, 168
DAMPING, TOLERANCE, MOST_ROUNDS = 0.5, 1e-6, 200


def hourly_market(hours: int) -> Mpc:
    """Ramps of 2% to 40% of capacity, under a daily and a weekly wave with noise."""
    rng, hour = np.random.default_rng(0), np.arange(hours)
    most, cost = rng.uniform(50, 300, SUPPLIERS), rng.uniform(2, 15, SUPPLIERS)
    slope, ramp = rng.uniform(50, 90, SUPPLIERS) / most, most * 0.02 * 20 ** rng.random(SUPPLIERS)
    initial = (45 - cost) / slope
    waves = 0.3 * np.sin(2 * np.pi * hour / 24) + 0.08 * np.sin(2 * np.pi * hour / WEEK)
    return Mpc.create(
        suppliers={
            "marginal_cost": cost,
            "cost_slope": slope,
            "max_output": most,
            "initial_output": initial,
            "ramp_up": ramp,
            "ramp_down": ramp,
        },
        demand={"demand": initial.sum() * (1 + waves + rng.normal(0, 0.015, hours))},
        horizon=HORIZON,
    )


def damped_jacobi(window: Window, price: Vector) -> tuple[Vector, int]:
    for rounds in range(1, MOST_ROUNDS + 1):
        m = build_standard(window)
        bids = window.best_bids(price)[0].ravel().tolist()
        m.bid_slope.store_values(dict(zip(m.bid_slope, bids, strict=True)))
        cleared = solvers.solve(m).duals(m.balance)
        if np.abs(cleared - price).max() <= TOLERANCE * cleared.max():
            return cleared, rounds
        price = price + DAMPING * (cleared - price)
    return cleared, MOST_ROUNDS


def closed_loop(hours: int) -> tuple[str, float]:
    """The status, and the processor time, which other programs disturb less than the clock."""
    started = time.process_time()
    return equigrid.simulate(hourly_market(hours)).status, time.process_time() - started


def against_jacobi(every: int) -> None:
    case = hourly_market(WEEK)
    seconds, result = timed(lambda: equigrid.simulate(case), repeats=2)
    market, prices = Window.of(case), result.tables["periods"]["price"]
    outputs = result.tables["offers"]["output"].to_numpy().reshape(WEEK, -1)
    states = np.vstack([case.suppliers.initial_output, outputs])

    def window(k: int) -> Window:
        return market.window(market.demand[k : k + HORIZON], states[k])

    times, rounds, errors = [], [], []
    for k in range(every // 2, WEEK, every):
        guess = window(k).competitive_price()
        if k:
            earlier = settle(window(k - 1), solvers.Options()).price[1:]
            guess[: len(earlier)] = earlier
        spent, (price, count) = timed(lambda k=k, guess=guess: damped_jacobi(window(k), guess))
        times.append(spent)
        rounds.append(count)
        errors.append(abs(price[0] / prices[k] - 1))
    peer = float(np.mean(times)) * WEEK
    tight = result.tables["periods"]["tight_ramps"].mean()
    print(f"a week: {seconds:.2f} s, {result.status}; ramps hold {tight:.1f} suppliers a period")
    print(f"the peer: {peer:.0f} s, from {len(times)} windows of {np.mean(rounds):.0f} rounds each")
    print(f"unsettled windows: {rounds.count(MOST_ROUNDS)}; prices differ by {max(errors):.1e}")
    target(f"{peer / seconds:.0f} times faster; 10 wanted", result.ok and peer > 10 * seconds)


def growth() -> None:
    per_period = []
    for hours in (WEEK, 6 * WEEK, 8760):
        _, megabytes, (status, seconds) = isolated(closed_loop, hours)
        per_period.append(seconds / hours)
        print(f"{hours:5} periods: {seconds:6.1f} s, {megabytes:.0f} MB, {status}", flush=True)
    ratio = per_period[-1] / per_period[1]
    target(f"a year takes {ratio:.2f} times as long a period as six weeks", ratio < 1.3)
    target(f"a year needs {megabytes:.0f} MB; under 1 GB wanted", megabytes < 1000)


if __name__ == "__main__":
    against_jacobi(1 if "--full" in sys.argv else 14)
    growth()
