"""How the time and memory of `sce` grow from 10,000 agents to 100,000.

Each run is in a fresh process, and goes from a table of agents to the certified result.
"""

import numpy as np
from measure import isolated, target, timed

import equigrid
from equigrid.verify.sce.theory import Theory

SMALL, LARGE = 10_000, 100_000
CAPS = {"cap binding": 4.0, "cap slack": 40.0}


def market(count: int, cap: float) -> dict[str, object]:
    rng = np.random.default_rng(count)
    urgency, cost = 20 ** rng.random(count), rng.uniform(-60, -20, count)
    generation = -cost / urgency * rng.uniform(0.5, 1.1, count)
    return {"model": "sce", "agents": {"q": urgency, "c": cost, "a": generation}, "price_cap": cap}


def run(count: int, regime: str) -> tuple[float, float]:
    """Seconds, and the largest error in consumption against the closed form, in kWh."""
    equigrid.solve(market(200, CAPS[regime]))  # loads the solver, which is no part of the growth
    case = market(count, CAPS[regime])
    seconds, result = timed(lambda: equigrid.solve(case), repeats=3)
    assert (result.status, result.summary["regime"]) == ("optimal", regime)
    error = result.tables["agents"]["consumption"] - Theory(equigrid.load(case)).x
    return seconds, error.abs().max()


if __name__ == "__main__":
    for regime in CAPS:
        times = {}
        for count in (SMALL, LARGE):
            _, megabytes, (times[count], error) = isolated(run, count, regime)
            print(
                f"{regime}, {count:,} agents: {times[count]:.2f} s, {megabytes:.0f} MB, "
                f"error {error:.0e} kWh"
            )
        ratio = times[LARGE] / times[SMALL]
        target(f"{regime}: ten times the agents take {ratio:.1f} times as long (15)", ratio <= 15)
        target(f"{regime}: {megabytes:.0f} MB at most (2,000)", megabytes < 2000)
