"""Seeded random games with leaders or several equilibria, against independent scans.

python benchmarks/leader_agreement.py [COUNT]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from measure import target

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_leaders import KINDS

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    for kind in KINDS:
        found = [kind(np.random.default_rng(seed)) for seed in range(count)]
        wrong = [seed for seed, (_, is_right) in enumerate(found) if not is_right]
        statuses = dict(Counter(status for status, _ in found))
        target(f"{kind.__name__}: {statuses}; wrong seeds: {wrong}", not wrong)
