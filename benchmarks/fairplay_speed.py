"""The whole IEEE-118 run of Fair Play against the paper's inner step, pandapower's DC power flow.

Needs pandapower.
"""

import logging

import numpy as np
from measure import isolated, target, timed

import equigrid

CASE, INTERVALS = "fairplay-ieee118", 5000


def run(intervals, changes):
    result = equigrid.simulate(CASE, intervals=intervals, **changes)
    assert result.ok, result.notes


def power_flows(recycled):
    """Seconds for 5,000 calls, without building the network or the first call."""
    import pandapower
    import pandapower.networks

    logging.disable(logging.WARNING)  # its advice to install numba, at every call
    net = pandapower.networks.case118()
    pandapower.rundcpp(net)
    keys = {"recycle": {"bus_pq": True, "gen": True, "trafo": False}} if recycled else {}

    def flows():
        for _ in range(INTERVALS):
            pandapower.rundcpp(net, **keys)

    seconds, _ = timed(flows)
    assert np.isfinite(net.res_line["p_from_mw"]).all()
    return seconds


if __name__ == "__main__":
    ours, megabytes, _ = isolated(run, INTERVALS, {})
    print(f"{CASE}: {ours:.1f} s, {megabytes:.0f} MB", flush=True)
    peer, recycled = (isolated(power_flows, reuse)[2] for reuse in (False, True))
    print(f"{INTERVALS:,} of pandapower's rundcpp: {peer:.1f} s; with recycle, {recycled:.1f} s")
    target(f"faster than the power flows: {ours / peer:.2f} of their time", ours < peer)
    print(f"       {ours / recycled:.2f} of their time with recycle")
    target(f"under 500 MB: {megabytes:.0f}", megabytes < 500)

    # Under lasting scarcity the backlog grows without end, the hardest case for linear time.
    scarce = {"periods": [{"supply": 0.6}]}
    (short, _, _), (long, most, _) = (isolated(run, count, scarce) for count in (1500, 6000))
    target(
        f"linear time under lasting scarcity: 4 times the intervals take {long / short:.1f} times "
        f"as long ({short:.1f} s, {long:.1f} s, {most:.0f} MB)",
        long < 5 * short,
    )
