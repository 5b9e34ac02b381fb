"""Does the band method find Gurobi's global optimum? python benchmarks/vpp_agreement.py [CASES]

Gurobi solves the single mixed-integer model, on seeded random cases of up to six classes.
Then both methods locate the borders of the built-in cases.
"""

import sys
from collections import Counter

import numpy as np
from measure import target

import equigrid
from equigrid.models.vpp.inputs import Vpp
from equigrid.verify.vpp.cases import draw

EDGES = (
    "plain",
    "market price below every threshold",
    "equal capacities",
    "one consumer",
    "alpha 0",
    "alpha 1",
    "no spread to begin with",
    "limit 0",
)


def case_of(seed: int) -> tuple[str, Vpp]:
    """Every other case is one of the edges."""
    edge = EDGES[seed % 2 and 1 + seed // 2 % (len(EDGES) - 1)]
    case = draw(np.random.default_rng(seed), 1 if edge == "one consumer" else None)
    table = case.consumers.frame()
    reach = case.cost_slope * table["capacity"].max()
    twins = table["capacity"].to_numpy()[np.arange(len(table)) // 2]
    changes = {
        "market price below every threshold": {"market_price": case.saturation_price - 1.1 * reach},
        "equal capacities": {"consumers": table.assign(capacity=twins)},
        "alpha 0": {"alpha": 0},
        "alpha 1": {"alpha": 1},
        "no spread to begin with": {"consumers": table.assign(capacity=table["capacity"][0])},
        "limit 0": {"max_energy": 0},
    }
    return edge, case.replace(**changes.get(edge, {}))


def difference(case: Vpp) -> float:
    """Relative to the profit, or absolute where that is below 1."""
    band = equigrid.solve(case, method="band")
    peer = equigrid.solve(case, method="mixed-integer", solver="gurobi")
    if band.status != "optimal" or not peer.ok:
        return np.inf
    profit = peer.summary["profit"]
    return abs(band.summary["profit"] - profit) / max(profit, 1.0)


def borders() -> None:
    """The enumeration takes a minute to locate what the band does in a second."""
    for name in ("vpp-energy", "vpp-price", "vpp-utility"):
        band, enumerated = (
            equigrid.sweep(name, {"alpha": [0, 1]}, method=method)
            .tables["regimes"]["end"]
            .to_numpy()
            for method in ("band", "enumerate")
        )
        error = np.abs(band - enumerated).max() if len(band) == len(enumerated) else np.inf
        target(f"{name}: both methods give the borders {band[:-1]}, to {error:.0e}", error <= 1e-6)


def main(cases: int) -> None:
    seen: Counter[str] = Counter()
    worst = dict.fromkeys(EDGES, 0.0)
    for seed in range(cases):
        edge, case = case_of(seed)
        seen[edge] += 1
        worst[edge] = max(worst[edge], error := difference(case))
        if error > 1e-6:
            print(f"seed {seed} differs by {error:.1e}: {case.as_dict()}")
    for edge, error in worst.items():
        print(f"{edge:36} {seen[edge]:4} cases, largest difference {error:.1e}")
    target(f"band matches Gurobi within 1e-6 on {cases} cases", max(worst.values()) <= 1e-6)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
    borders()
