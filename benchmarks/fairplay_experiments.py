"""Sections VII and VIII of the Fair Play paper over many seeds, beside its figures.

    python benchmarks/fairplay_experiments.py [SEEDS]

The default of 20 seeds takes about a quarter of an hour.
"""

import sys

import pandas as pd
from measure import target

import equigrid

PAPER = {
    "fairplay-ieee14": {"trigger_rate": 0.732, "max_loading": 0.0070, "min_delivery_ratio": 0.997},
    "fairplay-ieee57": {"trigger_rate": 0.420, "max_loading": 0.0327, "min_delivery_ratio": 0.999}
    | {"peak_weak_error": 0.28, "peak_weak_error_off": 0.62, "peak_reduction": 0.54},
    "fairplay-ieee118": {"trigger_rate": 0.675, "max_loading": 0.1987, "min_delivery_ratio": 0.998},
}
# Errors peak in the first shortage, which ends at 900, so the comparison can stop soon after.
FIRST_SHORTAGE = 1000


def ieee(case, seed):
    on = equigrid.simulate(case, seed=seed)
    off = equigrid.simulate(case, seed=seed, fairness_exponent=0, intervals=FIRST_SHORTAGE)
    keys = ("trigger_rate", "max_loading", "min_delivery_ratio", "peak_weak_error")
    return {key: on.summary[key] for key in keys} | {
        "peak_weak_error_off": off.summary["peak_weak_error"],
        "peak_reduction": 1 - on.summary["peak_weak_error"] / off.summary["peak_weak_error"],
        "peak_error": on.tables["intervals"]["max_error"].max(),
        "peak_error_off": off.tables["intervals"]["max_error"].max(),
    }


def two_node(seed):
    result = equigrid.simulate("fairplay-two-node", scenario="scarcity", seed=seed)
    nodes, tiers = result.tables["nodes"], result.tables["tiers"]
    row = {}
    for column in ("delivery_ratio", "delivery_ratio_off"):
        row |= {
            f"tier {name} {column}": v for name, v in zip(tiers["name"], tiers[column], strict=True)
        }
        row[f"gap between nodes, {column}"] = nodes[column].max() - nodes[column].min()
    for threshold in (0, 0.25, 0.5, 1, 2):
        summary = equigrid.simulate(
            "fairplay-two-node",
            scenario="crossings",
            seed=seed,
            compare=False,
            trigger_threshold=threshold,
        ).summary
        for key in ("trigger_rate", "mean_tracking_error", "p95_tracking_error"):
            row[f"{key} at threshold {threshold}"] = summary[key]
    return row


def show(title, rows, paper=None):
    table = pd.DataFrame(rows).agg(["mean", "std", "min", "max"]).T
    if paper:
        table["paper"] = pd.Series(paper)
    print(f"\n{title}, {len(rows)} seeds\n{table.round(4).to_string(na_rep='')}", flush=True)
    return table


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 20)
    show("fairplay-two-node", [two_node(seed) for seed in seeds])
    for name, figures in PAPER.items():
        lowest = show(name, [ieee(name, seed) for seed in seeds], figures)["min"]
        target("every seed ends with all ratios above 0.99", lowest["min_delivery_ratio"] > 0.99)
