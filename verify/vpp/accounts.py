"""Every figure of an offer, from the inputs and the result tables alone."""

from collections import Counter
from itertools import product

import numpy as np

from equigrid.data.result import Result
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Evidence, answered
from equigrid.verify.vpp.search import Consumers, Search

STATES = ("idle", "partial", "saturated")
# What docs/models/vpp.md says of the methods and of a regime's name.
_AUTO_ENUMERATED, _MOST_COUNTED = 3, 20
# The shares within which the band method and a solver take a quantity to be at its bound.
_PRECISIONS = (1e-11, 1e-9)
_MOST_PARTITIONS = 27


def recompute(case: Vpp, options: Options) -> Evidence:
    result = answered(solve(case, options))
    ledger, method = audit(case, result), case.method
    if method == "auto":
        fell_back = any("this is the band's answer" in note for note in result.notes)
        method = "band" if len(case.consumers) > _AUTO_ENUMERATED or fell_back else "enumerate"
    elif method == "mixed-integer" and case.fairness in ("none", "energy"):
        method = "enumerate"
    ledger.same("method", method)
    ledger.noted(
        "no effect", bool(case.alpha) + (case.max_gap is not None) + (case.fairness == "none") > 1
    )
    split = method == "enumerate" and case.fairness in ("price", "utility")
    ledger.require("there is a table of partitions", split, "partitions" in result.tables)
    return evidence([ledger], f"{case.fairness}, {method}")


def audit(case: Vpp, result: Result, run: str = "solve") -> Ledger:
    ledger, people = Ledger(result, run), Consumers(case)
    price, energy = ledger["consumers.price"], ledger["consumers.energy"]
    utility, count, sizes = ledger["consumers.utility"], people.count, people.sizes
    largest, money, gap = people.capacity.max(), people.money_size, people.allowed_gap
    ledger.same("consumers.name", case.consumers.name)
    ledger.equal("consumers.energy", people.energy(price), largest)
    ledger.equal("consumers.utility", people.utility(price), sizes["utility"])
    ledger.require("prices are not negative", 0, price, ">=", sizes["price"])
    ledger.require("(4) the limit", people.limit, count @ energy, "<=", people.total)
    top = price.min() + gap if case.fairness == "price" else np.inf
    nearest = np.minimum(people.threshold, top)
    ledger.equal("consumers.price", nearest, sizes["price"], where=energy == 0)

    spreads = {rule: float(np.ptp(people.measure(price, rule))) for rule in sizes}
    for rule, spread in spreads.items():
        ledger.equal(f"{rule}_gap", spread, sizes[rule])
    size, spread = sizes.get(case.fairness, 1.0), spreads.get(case.fairness, np.nan)
    ledger.equal("gap", spread, size)
    ledger.equal("allowed_gap", gap, size)
    ledger.require("(5) the spread", gap, np.nan_to_num(spread), "<=", size)

    precision = _PRECISIONS[result.summary["method"] != "band"]
    share = energy / people.capacity
    state = (share > precision).astype(int) + (share >= 1 - precision)
    profit, total = float(people.profit(price)), float(count @ utility)
    ledger.same("consumers.state", np.array(STATES)[state])
    ledger.same("idle_consumers", count[state == 0].sum())
    ledger.same("regime", _regime(ledger, people, state, precision))
    ledger.equal("total_energy", count @ energy, people.total)
    ledger.equal("profit", profit, money)
    ledger.equal("total_utility", total, money)
    ledger.equal("social_welfare", profit + total, money)
    ledger.equal("nash_welfare", count @ np.log(utility) if state.all() else -np.inf, count.sum())

    best = Search(people).best()
    if result.status == "optimal":
        ledger.require("profit against that of a search", best, profit, ">=", money)
        _limit_price(ledger, people, profit)
    else:  # a local optimum has a local multiplier
        ledger.within("limit_price", 0, np.inf)
    if "profit_bound" in ledger:
        most = profit if result.status == "optimal" else np.inf
        ledger.within("profit_bound", max(best, profit), most, money)
    if "partitions" in result.tables:
        _partitions(ledger, people, profit)
    return ledger


def _limit_price(ledger: Ledger, people: Consumers, profit: float) -> None:
    """It lies between the slopes of the best profit for a little more and a little less energy."""
    limit, step = people.limit, 1e-5 * people.total
    size = people.money_size / people.total
    if limit > ledger["total_energy"] + step:
        ledger.equal("limit_price", 0, size)
        return
    more, here, less = (Search(people, more=change).best() for change in (step, 0, -step))
    slopes = (more - here) / step, np.nan_to_num((here - less) / step, nan=np.inf)
    # With the limit at 0, or with many peaks of which the search has missed the highest, there are
    # no two slopes to compare with.
    missed = here < profit - 1e-6 * people.money_size
    if "limit_gain" in ledger:
        low, high = (0, np.inf) if missed else (slopes[0], slopes[0])
        ledger.within("limit_gain", low, high, size, 1e-3)
    low, high = (0, np.inf) if missed else (min(slopes), max(slopes))
    ledger.within("limit_price", low, high, size, 1e-3)


def _regime(ledger: Ledger, people: Consumers, state: Vector, precision: float) -> str:
    """The name that docs/models/vpp.md gives a regime."""
    rule, capacity, gap = people.case.fairness, people.capacity, float(ledger["allowed_gap"])
    price, energy = ledger["consumers.price"], ledger["consumers.energy"]
    measure = {"price": price, "utility": ledger["consumers.utility"]}.get(rule, energy / capacity)
    near = precision * people.sizes.get(rule, 1.0)
    counted = (state > 0) | (rule != "price")
    edge = np.full(len(state), "", object)
    if counted.any() and near < gap <= np.ptp(measure[counted]) + near:
        edge[counted & (measure >= measure[counted].max() - near)] = " at ceiling"
        edge[counted & (measure <= measure[counted].min() + near)] = " at floor"
    paid = price - people.b > precision * people.a * capacity
    if len(state) <= _MOST_COUNTED:
        names = np.array([*STATES, "saturated with premium"], object)[state + paid] + edge
        order = np.lexsort((edge == " at ceiling", edge != "", state + paid, capacity))
        parts = [", ".join(f"{size} {name}" for name, size in Counter(names[order]).items())]
    else:
        parts = [", ".join(STATES[k] for k in sorted(set(state.tolist())))]
        parts += ["premium paid"] * bool(paid.any()) + ["rule binds"] * any(edge)
    full = people.count @ energy >= people.limit * (1 - precision)
    return "; ".join(parts + ["no spread"] * bool(gap <= near) + ["limit binds"] * bool(full))


def _partitions(ledger: Ledger, people: Consumers, profit: float) -> None:
    every = list(product(STATES, repeat=len(people.count)))
    rows, money = ledger.result.tables["partitions"], people.money_size
    ledger.same("partitions.states", [", ".join(states) for states in every])
    ledger.require("the best partition's profit", profit, rows["profit"].max(), scale=money)
    solved = rows["status"].isin(["optimal", "local"])
    ledger.require(
        "partitions with a profit", solved, rows["profit"].notna(), covers=["partitions.status"]
    )
    tried = np.linspace(0, min(len(every), len(rows)) - 1, _MOST_PARTITIONS).astype(int)
    for k in np.unique(tried).tolist():
        status, reported, where = rows["status"][k], rows["profit"][k], rows["states"][k]
        # A solver's tolerance may admit a partition that is barely infeasible, or the reverse.
        tight, exact, wide = (Search(people, every[k], room) for room in (-1e-7, 0.0, 1e-7))
        if status == "infeasible":
            ledger.require(f"{where} is infeasible", True, tight.floors() is None)
        elif solved[k]:
            best = exact.best()
            if not abs(best - reported) <= 1e-6 * money:
                least = best if status == "optimal" else -np.inf
                best = np.minimum(np.fmax(reported, least), wide.best())
            label = f"profit of {where}"
            ledger.require(label, best, reported, scale=money, covers=["partitions.profit"])
