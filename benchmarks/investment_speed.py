"""Sizes chosen for a year of wind, sun, a battery and hydrogen, beside PyPSA.

python benchmarks/investment_speed.py FOLDER      needs: pip install ".[benchmarks]"

FOLDER holds the PyPSA CSV folder pypsa/model-energy. Times are processor seconds in a fresh
process, from the files to prices. Memory is that process's peak, with PyPSA imported in both.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from market_speed import HIGHS, cpu, quiet_pypsa
from measure import isolated, target

#: HiGHS's settings. Without crossover it stops near the optimum, which is the fastest it can be.
METHODS = {
    "simplex": {"solver": "simplex"},
    "IPX": {"solver": "ipx"},
    "IPX, no crossover": {"solver": "ipx", "run_crossover": "off"},
    "HiPO, no crossover": {"solver": "hipo", "run_crossover": "off"},
}


def ours(path):
    quiet_pypsa()
    import equigrid

    equigrid.solve("three-technologies")
    seconds, result = cpu(lambda: equigrid.solve(path))
    assert result.status == "optimal", result.notes
    return seconds, result.summary["cost"]


def peer(path, method):
    pypsa = quiet_pypsa()
    pypsa.options.general.allow_network_requests = False

    def solved():
        n, options = pypsa.Network(path), HIGHS["solver_options"] | METHODS[method]
        n.optimize(**HIGHS | {"solver_options": options})
        return np.nan if n.objective is None else n.objective + n.objective_constant

    return cpu(solved)


def resampled(path, folder, count):
    """The first `count` periods, or else a year of hours with the series interpolated."""
    n = quiet_pypsa().Network(path)
    if count <= len(n.snapshots):
        n.set_snapshots(n.snapshots[:count])
        for rows in (n.generators, n.links, n.stores, n.storage_units):
            rows["capital_cost"] *= n.snapshot_weightings["objective"].sum() / 8760
    else:
        series = n.generators_t.p_max_pu, n.loads_t.p_set
        hourly = [each.resample("h").interpolate() for each in series]
        n.set_snapshots(hourly[0].index)
        n.generators_t.p_max_pu, n.loads_t.p_set = hourly
        n.snapshot_weightings.loc[:] = 1.0
    n.export_to_csv_folder(folder)
    return len(n.snapshots)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    network = parser.parse_args().folder / "pypsa/model-energy"
    _, memory, (seconds, cost) = isolated(ours, network)
    print(f"equigrid: {seconds:.2f} s, {memory:.0f} MB, cost {cost:,.2f}", flush=True)
    runs = []
    for name in METHODS:
        _, theirs, (took, found) = isolated(peer, network, name)
        print(f"PyPSA, {name}: {took:.2f} s, {theirs:.0f} MB, cost {found:,.2f}", flush=True)
        runs += [(took, theirs)] * bool(np.isclose(found, cost, rtol=1e-6))
    took, theirs = min(runs)
    target(f"at least twice as fast: {took / seconds:.1f}", took >= 2 * seconds)
    target(f"in no more memory: {memory / theirs:.2f}", memory <= theirs)
    for count in (292, 730, 1460, 2920, 8760):
        with tempfile.TemporaryDirectory() as folder:
            periods = isolated(resampled, network, folder, count)[2]
            _, memory, (seconds, _) = isolated(ours, folder)
        print(f"{periods:,} periods: {seconds:.2f} s, {memory:.0f} MB", flush=True)
