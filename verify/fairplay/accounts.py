"""fairplay/accounts: every constraint and figure of `solve` and `simulate`, from their tables."""

import math
from dataclasses import replace

import numpy as np

from equigrid.data.errors import some
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.fairplay.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Evidence, answered
from equigrid.verify.fairplay import decisions
from equigrid.verify.fairplay.books import Books
from equigrid.verify.fairplay.clearing import (
    by_node_and_tier,
    lowest,
    share,
    shared_figures,
    solved,
)
from equigrid.verify.fairplay.setting import Request, Setting

_MOST_REQUESTS = 300_000
_DECIDED = ("operator.allocation", "operator.fixed_point", "flows.flow", "draws.start")
#: The columns that `compare` repeats for the run with Fair Play off.
_COMPARED = (
    *(f"intervals.{name}_error" for name in ("max", "weak", "mean_weak", "tracking")),
    *("intervals.memory_norm", "nodes.delivery_ratio", "tiers.delivery_ratio"),
    *("min_delivery_ratio", "peak_weak_error"),
)


def audit(case: FairPlay, options: Options) -> Evidence:
    clearing, horizon, remarks = solved(case, options), Setting(case).horizon, []
    each = case.requests_per_node if case.requests is None else 1
    if horizon > (most := max(2, _MOST_REQUESTS // (each * len(case.buses)))):
        case = case.replace(intervals=most)
        remarks.append(f"The run was cut to {most:,} intervals.")
    books = Books(case, options)
    runs = [books, Books(case.replace(fairness_exponent=0), options)] if case.compare else [books]
    recorded = [_recorded(run, options) for run in runs]

    # The run as the case asks for it must report what the recorded ones imply.
    given = Ledger(answered(simulate(case.replace(record_decisions=False), options)), "simulate")
    _figures(given, books, case.record_every)
    for off in recorded[1:]:
        for figure in _COMPARED:
            given.equal(f"{figure}_off", off[figure])
        on, without = given["peak_weak_error"], off["peak_weak_error"]
        given.equal("peak_reduction", share(without - on, without))
    if (count := len(decisions.sampled(books))) < books.setting.horizon:
        remarks.append(f"The operator's steps and the starts were made again in {count} intervals.")
    found = evidence([clearing, *recorded, given], given.result.summary["regime"])
    return replace(found, remark=" ".join([*remarks, found.remark]).strip())


def _recorded(books: Books, options: Options) -> Ledger:
    case, s = books.case, books.setting
    ledger = Ledger(books.result, "simulate with record_decisions")
    draws = [(t, r) for t, drawn in enumerate(books.drawn) for r, _ in drawn]
    ledger.same("draws.interval", [t for t, _ in draws])
    ledger.same("draws.request", [r.name for _, r in draws])
    _described(ledger, "draws", [r for _, r in draws], s)
    ledger.same("draws.earliest_start", [r.earliest for _, r in draws])
    ledger.same("operator.interval", np.repeat(range(s.horizon), s.nodes * s.tiers))
    by_node_and_tier(ledger, case, "operator", s.horizon)
    ledger.equal("operator.demand", books.wanted.ravel(), s.size)
    ledger.same("flows.interval", np.repeat(range(s.horizon), s.grid.lines))
    ledger.same("flows.line", list(case.lines.name) * s.horizon)
    ledger.include(decisions.constraints(books), _DECIDED)
    _figures(ledger, books, every=1)
    # The rules are judged in the states that the books give, so those must be right first.
    if all(comparison.holds for comparison in ledger.comparisons):
        ledger.include(decisions.rules(books, options))
    return ledger


def _figures(ledger: Ledger, books: Books, every: int | None) -> None:
    s = books.setting
    shared_figures(ledger, s)
    demand = books.essential + books.wanted.sum(axis=2)
    deficit = s.deficit(demand, books.supply)
    _intervals(ledger, books, demand, deficit)
    _energies(ledger, books)
    _history(ledger, books, deficit, every or math.ceil(s.horizon * s.nodes / 30_000))
    if books.case.requests is not None:
        _requests(ledger, books)
    peak = np.abs(books.flow).max(axis=0)
    ledger.equal("lines.peak_flow", peak, s.size)
    ledger.equal("lines.loading", s.grid.loading(peak))
    ledger.equal("max_loading", s.grid.loading(peak).max(initial=0))

    refused = any(start is None for drawn in books.drawn for _, start in drawn)
    cut = books.served < books.essential - 1e-10 * s.size
    congested = books.result.tables["intervals"]["congested"]
    short = cut.any()
    regime = "essential load short" if short else "scarce" if refused else "ample"
    ledger.same("intervals.congested", congested.to_numpy())
    ledger.same("regime", regime + ", congested" * bool(congested.iloc[-1]))
    ledger.same("intervals", s.horizon)
    ledger.noted("of essential load could not be served", bool(short))
    if short:
        where = some([books.case.buses.name[k] for k in np.flatnonzero(cut.any(axis=0))])
        when = np.flatnonzero(cut.any(axis=1))
        ledger.noted(f"at node {where}, in {len(when):,} intervals from interval {when[0]}.", True)
    told = ledger.result.certificate or {}
    ledger.require("the certificate passes, with no residual", [1, 0], [told["ok"], told["primal"]])


def _intervals(ledger: Ledger, books: Books, demand: Vector, deficit: Vector) -> None:
    s, hours, error = books.setting, books.case.interval_length, 1 - books.ratio
    worst = deficit[:, s.shares > 0 if s.shares.any() else slice(None)].max(axis=1)
    waiting = (books.desired - books.delivered).sum(axis=(1, 2)).cumsum()
    powers = {
        "supply": books.supply.sum(axis=1),
        "released": books.released.sum(axis=1),
        "demand": demand.sum(axis=1),
        "essential": books.served.sum(axis=1),
        "essential_unserved": (books.essential - books.served).sum(axis=1) * hours,
        "flexible": books.running.sum(axis=(1, 2)),
        "unserved": waiting * hours,
        "deficit": worst,
    }
    tracking = np.linalg.norm(books.allocation - books.fixed_point, axis=(1, 2)) / s.base
    weak = error[:, s.weak]
    others = {
        "price": s.price(worst),
        "step_price": books.case.max_price * (worst > 1e-9 * s.size),
        "tracking_error": tracking,
        "allocation_norm": np.linalg.norm(books.allocation, axis=(1, 2)) / s.base,
        "memory_norm": np.linalg.norm(books.memory[1:], axis=1),
        "max_error": _highest(error, axis=1),
        "weak_error": _highest(weak, axis=1),
        "mean_weak_error": share(np.nansum(weak, axis=1), np.isfinite(weak).sum(axis=1)),
        "loading": s.grid.loading(books.flow).max(axis=1, initial=0),
    }
    for name, values in (powers | others).items():
        ledger.equal(f"intervals.{name}", values, s.size if name in powers else None)
    ledger.same("intervals.interval", np.arange(s.horizon))
    ledger.same("intervals.triggered", books.moves[1])
    ledger.equal("trigger_rate", books.moves[1].mean())
    ledger.equal("mean_tracking_error", tracking.mean())
    ledger.equal("p95_tracking_error", np.percentile(tracking, 95))
    ledger.equal("peak_weak_error", _highest(weak.ravel(), axis=0))


def _highest(values: Vector, axis: int) -> Vector:
    return np.fmax.reduce(values, axis=axis, initial=np.nan)


def _energies(ledger: Ledger, books: Books) -> None:
    s, hours = books.setting, books.case.interval_length
    desired, delivered, late = (
        e.sum(axis=0) * hours for e in (books.desired, books.delivered, books.late)
    )
    energies = {"desired": desired, "delivered": delivered, "unserved": desired - delivered}
    by_node_and_tier(ledger, books.case, "service")
    for table, axis in (("service", ()), ("nodes", 1), ("tiers", 0)):
        for name, energy in (energies | {"late": late}).items():
            ledger.equal(f"{table}.{name}", energy.sum(axis).ravel(), s.size)
        if table != "service":
            ledger.equal(f"{table}.delivery_ratio", share(delivered.sum(axis), desired.sum(axis)))
    for name, energy in energies.items():
        ledger.equal(name, energy.sum(), s.size)
    lost = (books.essential - books.served).sum(axis=0) * hours
    ledger.equal("nodes.essential_unserved", lost, s.size)
    ledger.equal("essential_unserved", lost.sum(), s.size)
    ledger.equal("nodes.peak_error", _highest(1 - books.ratio, axis=0))
    ledger.equal("nodes.memory", books.memory[-1])
    ledger.same("nodes.weak", s.weak)
    ledger.equal("min_delivery_ratio", lowest(books.ratio[-1]))


def _history(ledger: Ledger, books: Books, deficit: Vector, every: int) -> None:
    s = books.setting
    kept = sorted({*range(0, s.horizon, every), s.horizon - 1})
    powers = {
        "supply": books.supply,
        "generation": books.generation,
        "essential": books.served,
        "flexible": books.running.sum(axis=2),
        "deficit": deficit,
    }
    others = {
        "price": s.price(deficit),
        "shortage": books.shortage,
        "memory": books.memory[1:],
        "delivery_ratio": books.ratio,
    }
    ledger.same("history.interval", np.repeat(kept, s.nodes))
    ledger.same("history.node", list(books.case.buses.name) * len(kept))
    for name, values in (powers | others).items():
        ledger.equal(f"history.{name}", values[kept].ravel(), s.size if name in powers else None)


def _requests(ledger: Ledger, books: Books) -> None:
    s = books.setting
    starts = {r: start for drawn in books.drawn for r, start in drawn if start is not None}
    outcomes = dict.fromkeys(s.requests, "refused")
    for r, start in starts.items():
        outcomes[r] = "served" if start <= r.earliest + r.window else "served late"
    ledger.same("requests.name", [r.name for r in s.table])
    _described(ledger, "requests", s.table, s)
    ledger.same("requests.outcome", [outcomes.get(r, "left out") for r in s.table])
    ledger.equal("requests.start", [starts.get(r, np.nan) for r in s.table])
    left = len(s.table) - len(s.requests)
    ledger.noted(f"cannot end within the run: {left:,} of", left > 0)


def _described(ledger: Ledger, table: str, requests: list[Request], s: Setting) -> None:
    ledger.same(f"{table}.node", [s.case.buses.name[r.node] for r in requests])
    ledger.same(f"{table}.tier", [s.case.tiers.name[r.tier] for r in requests])
    ledger.equal(f"{table}.power", [r.power for r in requests], s.size)
    ledger.same(f"{table}.duration", [r.duration for r in requests])
