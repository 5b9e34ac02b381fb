"""The tables of a sweep over alpha or max_gap, against single solves that the accounts check."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.regimes import sweep_tables
from equigrid.models.vpp.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Evidence, answered
from equigrid.verify.vpp.accounts import audit
from equigrid.verify.vpp.search import Consumers

_WELFARE = ("profit", "total_utility", "nash_welfare", "social_welfare")
# Shares of the swept range: how near to a border its two sides are probed, and a turn's.
_BESIDE, _AROUND_A_TURN = 2e-6, 1e-3
_MOST_DRAWN = 6


def swept_tables(case: Vpp, options: Options) -> Evidence:
    case, people = case.replace(method="band"), Consumers(case)
    key, end = ("alpha", 1.0) if not case.max_gap else ("max_gap", case.max_gap)
    case = case.replace(max_gap=case.max_gap or None)
    values = [0.0, 0.37 * end, end]
    tables = sweep_tables(case, key, values, options)
    ledger = Ledger(Result(case.model, "optimal", tables=tables), "sweep")

    @cache
    def at(value: float) -> Result:
        return answered(solve(case.replace(**{key: value}), options))

    rows, xs = tables["regimes"], ledger[f"frontier.{key}"].tolist()
    ledger.equal("regimes.start", np.r_[0.0, rows["end"][:-1]])
    ledger.require("the last regime's end", end, rows["end"].iloc[-1], covers=["regimes.end"])
    sides = np.repeat(rows["end"][:-1], 2).tolist()
    ledger.equal(f"frontier.{key}", sorted([*values, *sides]), end)
    for name in _WELFARE:
        size = people.count.sum() if name == "nash_welfare" else people.money_size
        ledger.equal(f"frontier.{name}", [at(x).summary[name] for x in xs], size)
    ranks = np.linspace(0, len(people.count) - 1, _MOST_DRAWN).round().astype(int)
    shown = np.unique(np.argsort(people.capacity, kind="stable")[ranks])
    paths = pd.concat([at(x).tables["consumers"].iloc[shown] for x in xs])
    ledger.equal(f"paths.{key}", np.repeat(xs, len(shown)))
    for column in paths:
        check = ledger.same if column in ("name", "state") else ledger.equal
        check(f"paths.{column}", paths[column].to_numpy())

    ledgers, borders, trends = [ledger], [], []
    for start, stop, name in zip(rows["start"], rows["end"], rows["regime"], strict=True):
        margin = min(_BESIDE * end, (stop - start) / 3)
        inside = np.linspace(start + margin, stop - margin, 5).tolist()
        ledgers.append(audit(case.replace(**{key: inside[2]}), at(inside[2])))
        ledgers[-1].same("method", "band")
        wrong = sum(at(x).summary["regime"] != name for x in inside)
        ledger.require(f"points of '{name}' in another", 0, wrong, covers=["regimes.regime"])
        trends.append([_trend([at(x) for x in inside], measure) for measure in _WELFARE])
        if stop < end:
            around = stop + np.array([-_AROUND_A_TURN, -_BESIDE, _BESIDE, _AROUND_A_TURN]) * end
            borders.append(_border([at(x) for x in np.clip(around, 0, end).tolist()], people))
    ledger.same("regimes.border", [*borders, ""], [*map(bool, borders), True])
    for measure, seen in zip(_WELFARE, np.transpose(trends), strict=True):
        ledger.same(f"regimes.{measure}_trend", seen, seen != "")
    return evidence(ledgers, case.fairness)


def _changes(results: list[Result], measure: str) -> list[float]:
    values = [result.summary[measure] for result in results]
    return [(after - before) / (abs(before) or 1.0) for before, after in pairwise(values)]


def _trend(results: list[Result], measure: str) -> str:
    """A row has no turn in it. Empty where the change is too slight to tell from rounding."""
    if not np.isfinite(changes := np.array(_changes(results, measure))).any():
        return "undefined"
    if np.abs(changes).max() < 1e-9:
        return "" if changes.any() else "flat"
    return "rises" if changes.min() > -1e-11 else "falls" if changes.max() < 1e-11 else "a turn"


def _border(around: list[Result], people: Consumers) -> str:
    """From two points on either side. Empty if they cannot tell."""
    before, after = (result.tables["consumers"]["energy"] for result in around[1:3])
    if around[1].summary["regime"] != around[2].summary["regime"]:
        moved = np.max(np.abs(after - before) / people.capacity)
        return "jump" if moved > 1e-2 else "active set" if moved < 1e-4 else ""
    if len({result.summary["regime"] for result in around}) > 1:
        return ""
    turning = [name for name in _WELFARE[1:] if np.prod(_changes(around, name)[::2]) < -1e-26]
    return f"turn of {turning[0]}" if len(turning) == 1 else "" if turning else "no border"
