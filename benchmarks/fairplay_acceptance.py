"""PYPOWER's DC power flow of every interval of the IEEE runs, and of grids whose lines bind.

Needs the test extra, and takes about two minutes.
"""

import sys
from pathlib import Path

import numpy as np
from measure import target

import equigrid

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from fairplay import power_flow

from support import pglib_file


def audited(title, grid, case, capacity):
    result = equigrid.simulate(case, record_every=1)
    history, summary = result.tables["history"], result.summary
    loading, slack = power_flow.audit(grid, history)
    factor = np.ones((len(loading), 1))
    for period in case.periods.frame().itertuples():
        factor[int(period.start) : int(period.end)] = period.supply
    generation = history["generation"].to_numpy().reshape(len(loading), -1)
    excess = max(np.max(generation - factor * capacity(result)), -generation.min())
    drawn = history["flexible"].sum() * case.interval_length
    print(f"\n{title}: {len(loading):,} intervals, {summary}")
    limit = case.loading_limit
    target(
        f"no line above {limit} of its limit: {loading.max():.9f}, and within 1% of that in "
        f"{np.mean(loading > 0.99 * limit):.0%} of intervals",
        result.ok and loading.max() <= limit + 1e-7,
    )
    target(
        f"no energy from nowhere: slack bus {slack.max():.0e} MW, beyond supply {excess:.0e} MW, "
        f"credited but not drawn {summary['delivered'] - drawn:.0e} MWh",
        max(slack.max(), excess, abs(summary["delivered"] - drawn)) < 1e-5,
    )
    return summary["min_delivery_ratio"]


def base_supply(grid, shares):
    """1.1 times the load, with the weak buses' at 1.8 times."""
    load = grid["bus"][:, 2]
    return lambda result: (
        1.1
        * np.where(result.tables["nodes"]["weak"], 1.8 * load, load).sum()
        * shares
        / shares.sum()
    )


if __name__ == "__main__":
    for buses in (14, 57, 118):
        name, grid = f"fairplay-ieee{buses}", power_flow.ieee(buses)
        capacity = base_supply(grid, 1.0 * (np.arange(buses) < buses // 10))
        ratio = audited(name, grid, equigrid.load(name), capacity)
        target(f"all delivery ratios end above 0.99: {ratio:.4f}", ratio > 0.99)
    for name, intervals in (("case30_ieee", 5000), ("case118_ieee", 200)):
        grid = power_flow.from_file(pglib_file(name))
        keys = {"grid": pglib_file(name), "intervals": intervals, "generator_share": None}
        case = equigrid.load("fairplay-ieee57", **keys)
        audited(f"PGLib {name}", grid, case, base_supply(grid, power_flow.capacity(grid)))
