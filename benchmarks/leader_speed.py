"""A producer who bids into a network, beside a hand-written mixed-integer program on the same SCIP.

python benchmarks/leader_speed.py      needs: pip install ".[benchmarks]"

Times are processor seconds in a fresh process after a warm-up, from the numbers to the answer. Only
equigrid's include a certificate, and only the program guesses a bound on the prices.
"""

import time

import numpy as np
from bidders import DAY, as_a_game, by_hand, market
from measure import isolated, target

import equigrid

PATIENCE = 120
RUNS = {
    **dict.fromkeys(("case5_pjm", "case14_ieee", "case30_ieee", "case57_ieee"), DAY),
    "case118_ieee": [1.0],
}


def ours(name, shape):
    m = as_a_game(*market(name), shape)
    result = equigrid.equilibrium(m)
    return result.status, m.profit()


def whole(name, shape):
    return by_hand(*market(name), shape, PATIENCE)


def by_the_hour(name, shape):
    """The same program, once for each hour."""
    data = market(name)
    found = [by_hand(*data, [share], PATIENCE) for share in shape]
    return max(status for status, _ in found), sum(profit for _, profit in found)


def cpu(work, name, shape):
    work("case5_pjm", [1.0])
    started = time.process_time()
    status, profit = work(name, shape)
    return time.process_time() - started, status, profit


if __name__ == "__main__":
    for name, shape in RUNS.items():
        runs = {
            each.__name__: isolated(cpu, each, name, shape)[2]
            for each in (ours, whole, by_the_hour)
        }
        print(
            name,
            *(f"{k}: {t:.2f} s, {status}, {x:,.3f}" for k, (t, status, x) in runs.items()),
            sep="; ",
        )
        (seconds, status, profit), (theirs, _, _), (_, _, best) = runs.values()
        target(f"no slower than the program: {theirs / seconds:.1f}", seconds <= theirs)
        target("the same profit", status == "optimal" and np.isclose(profit, best, rtol=1e-7))
