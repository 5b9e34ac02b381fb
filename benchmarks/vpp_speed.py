"""The band method against enumeration, against Gurobi, and against its own smaller self.

Each time is a whole `equigrid.solve` of a loaded case, with its certificate and tables.
"""

from functools import partial

import numpy as np
from measure import isolated, target, timed

import equigrid
from equigrid import solvers
from equigrid.data.case import Case

RULES = ("energy", "price", "utility")


def households(number: int, fairness: str, method: str) -> Case:
    """The Norwegian market, with distinct capacities and a limit of 60% of their sum."""
    capacity = np.random.default_rng(number).gamma(2.2, 1.1, number) + 0.05
    return equigrid.load(
        "vpp-norway",
        consumers={"capacity": capacity},
        max_energy=0.6 * capacity.sum(),
        fairness=fairness,
        alpha=0.7,
        method=method,
    )


def solved(number: int, fairness: str, method: str, repeats: int) -> tuple[float, float]:
    """Seconds and profit."""
    seconds, result = timed(partial(equigrid.solve, households(number, fairness, method)), repeats)
    assert result.status == "optimal", result
    return seconds, result.summary["profit"]


def gurobi(number: int, fairness: str, linear: bool) -> tuple[float, float]:
    """The built model's solve alone. `linear` swaps (1c) for a big-M, which may suit it better."""
    m = equigrid.build(households(number, fairness, "auto"))
    if linear:
        most = m.cost_slope.value * max(q.value for q in m.capacity.values()) ** 2 / 2
        most *= fairness == "utility"  # no other rule pays a premium
        for i in m.consumers:
            m.saturated_premium[i] = m.capacity[i] * m.premium[i] <= most * m.saturated[i]
    seconds, solution = timed(lambda: solvers.solve(m, solvers.Options("gurobi", time_limit=30)))
    return seconds, solution.objective if solution.ok else np.nan


def main() -> None:
    for fairness in RULES[1:]:
        solved(2, fairness, "enumerate", 1)  # load the solvers
        (fast, ours), (slow, theirs) = (
            solved(6, fairness, "band", 20),
            solved(6, fairness, "enumerate", 1),
        )
        target(
            f"6 classes, {fairness}: band {fast * 1e3:.1f} ms, 729 solves {slow:.1f} s, "
            f"{slow / fast:,.0f} times faster (at least 300)",
            slow >= 300 * fast and abs(ours - theirs) <= 1e-6 * theirs,
        )
    for fairness in RULES[1:]:
        fast, ours = solved(39, fairness, "band", 20)
        slow, theirs = min(gurobi(39, fairness, linear) for linear in (False, True))
        ending = " (its time limit)" if np.isnan(theirs) else ""
        target(
            f"39 classes, {fairness}: band {fast * 1e3:.1f} ms, Gurobi {slow * 1e3:,.0f} ms"
            f"{ending}, {slow / fast:,.0f} times faster (above 1)",
            slow > fast and not abs(ours - theirs) > 1e-6 * ours,
        )
    for fairness in RULES:
        small, middle = (solved(number, fairness, "band", 7)[0] for number in (1233, 10_000))
        _, megabytes, (large, _) = isolated(solved, 100_000, fairness, "band", 5)
        target(
            f"{fairness}, to the proved bound: 1,233 in {small * 1e3:.0f} ms, 10,000 in "
            f"{middle * 1e3:.0f} ms, 100,000 in {large * 1e3:.0f} ms; {large / middle:.1f} times "
            f"(at most 15), {megabytes:.0f} MB (under 1,024)",
            large <= 15 * middle and megabytes < 1024,
        )


if __name__ == "__main__":
    main()
