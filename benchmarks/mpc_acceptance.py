"""How often the market game is solved, on seeded random markets. Usage: [COUNT] [CLEARING]"""

import sys
from collections import Counter

import numpy as np
from measure import target

import equigrid
from equigrid.models.mpc.equilibrium.certificate import certify
from equigrid.models.mpc.equilibrium.game import settle
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.solve import FLOOR_PRICED
from equigrid.models.mpc.window.market import Window
from equigrid.solvers import Options
from equigrid.verify.mpc.cases import draw


def from_other_starts(case: Mpc) -> list[float]:
    """The highest price of each equilibrium that a search from flat prices finds."""
    market, flat = Window.of(case), np.ones(len(case.demand))
    plays = [settle(market, Options(), level * market.typical_price * flat) for level in (0.5, 5)]
    return [float(play.price.max()) for play in plays if certify(play).equilibrium]


def main(count: int, clearing: str) -> None:
    outcomes: Counter[str] = Counter()
    for seed in range(count):
        case = draw(np.random.default_rng(seed), most_periods=24).replace(clearing=clearing)
        result = equigrid.solve(case)
        outcome = result.status
        if result.ok:
            outcome = "certified equilibrium"
        if result.summary.get("regime") == FLOOR_PRICED:
            lower = min(from_other_starts(case), default=np.inf) < result.summary["max_price"] / 10
            outcome += f", {FLOOR_PRICED}" + ("; another start is ten times cheaper" * lower)
        elif result.status == "infeasible":
            assert "MW short" in result.notes[0]
        elif "was not held" in " ".join(result.notes):
            outcome += ", efficiency floor not held"
        elif not result.ok:
            found = "finds one" if from_other_starts(case) else "finds none"
            outcome += f"; another start {found}"
            print(f"seed {seed}: {outcome}")
        outcomes[outcome] += 1
    for outcome, times in outcomes.most_common():
        print(f"{times:5} {times / count:6.1%}  {outcome}")
    solved = sum(times for outcome, times in outcomes.items() if outcome.startswith("certified"))
    feasible = count - outcomes["infeasible"]
    if clearing == "standard":
        target(
            f"{solved} of {feasible} feasible markets solved; 98% wanted", solved >= 0.98 * feasible
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2] if sys.argv[2:] else "standard")
