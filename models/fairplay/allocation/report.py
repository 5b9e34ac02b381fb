"""The tables of a run's first `done` intervals."""

import math

import numpy as np
import pandas as pd

from equigrid.models.fairplay.allocation.intervals import Run
from equigrid.models.fairplay.allocation.requests import batches
from equigrid.models.fairplay.inputs import Requests
from equigrid.solvers.programs.program import Vector

_HISTORY_ROWS = 30_000


def intervals(run: Run, done: int) -> pd.DataFrame:
    error = pd.DataFrame(1 - run.ratio[:done])
    weak, loaded = error.loc[:, run.market.weak], run.scarcity.share > 0
    deficit = run.deficit[:done, loaded if loaded.any() else ~loaded].max(axis=1)
    return pd.DataFrame(
        {
            "interval": np.arange(done),
            "supply": run.supply[:done].sum(axis=1),
            "released": run.released[:done],
            "demand": run.requested[:done],
            "essential": run.essential_served[:done].sum(axis=1),
            "essential_unserved": _essential_unserved(run, done).sum(axis=1),
            "flexible": run.flexible[:done].sum(axis=1),
            "unserved": run.unserved[:done] * run.case.interval_length,
            "deficit": deficit,
            "price": run.scarcity.price(deficit),
            "step_price": run.scarcity.step_price(deficit),
            "triggered": run.triggered[:done],
            "tracking_error": run.tracking_error[:done],
            "allocation_norm": run.allocation_norm[:done],
            "memory_norm": np.linalg.norm(run.memory[:done], axis=1),
            "max_error": error.max(axis=1),
            "weak_error": weak.max(axis=1),
            "mean_weak_error": weak.mean(axis=1),
            "loading": run.loading[:done],
            "congested": run.congested[:done],
        }
    )


def _essential_unserved(run: Run, done: int) -> Vector:
    return (run.essential[:done] - run.essential_served[:done]) * run.case.interval_length


def service(run: Run, done: int) -> pd.DataFrame:
    """The flexible energy of each node and tier."""
    case, nodes, tiers = run.case, run.case.buses.name, run.case.tiers.name
    kinds = ("desired", "delivered", "late", "unserved")
    sums = np.zeros((len(kinds), len(nodes) * len(tiers)))
    for part in batches(len(run.requests)):
        requests, booked_in = run.requests[part], run.booked_in[part]
        energy = requests.power * requests.duration * case.interval_length
        group, asked = requests.node * len(tiers) + requests.tier, requests.earliest < done
        booked = (booked_in >= 0) & (booked_in < done)
        late = booked & (run.start[part] > requests.earliest + requests.window)
        for total, chosen in zip(sums, (asked, booked, late, asked & ~booked), strict=True):
            np.add.at(total, group[chosen], energy[chosen])
    return pd.DataFrame(
        {
            "node": np.repeat(nodes, len(tiers)),
            "tier": np.tile(tiers, len(nodes)),
            **dict(zip(kinds, sums, strict=True)),
        }
    )


def totals(service: pd.DataFrame, by: str) -> pd.DataFrame:
    totals = service.groupby(by, sort=False).sum(numeric_only=True).rename_axis("name")
    return totals.assign(delivery_ratio=totals["delivered"] / totals["desired"]).reset_index()


def nodes(run: Run, done: int, service: pd.DataFrame) -> pd.DataFrame:
    return totals(service, "node").assign(
        peak_error=pd.DataFrame(1 - run.ratio[:done]).max(),
        memory=run.memory[done - 1],
        weak=run.market.weak,
        essential_unserved=_essential_unserved(run, done).sum(axis=0),
    )


def lines(run: Run) -> pd.DataFrame:
    lines = run.case.lines
    names = {"name": lines.name, "from_bus": lines.from_bus, "to_bus": lines.to_bus}
    loading = run.market.loading(run.peak_flow)
    return pd.DataFrame({**names, "peak_flow": run.peak_flow, "loading": loading})


def history(run: Run, done: int) -> pd.DataFrame:
    """Each node in every n-th interval, and in the last."""
    names = np.array(run.case.buses.name, dtype=object)
    every = run.case.record_every or math.ceil(run.case.horizon * len(names) / _HISTORY_ROWS)
    kept = np.union1d(np.arange(0, done, every), [done - 1])
    columns: dict[str, Vector] = {
        "supply": run.supply,
        "generation": run.generation,
        "essential": run.essential_served,
        "flexible": run.flexible,
        "deficit": run.deficit,
        "shortage": run.shortage,
        "memory": run.memory,
        "delivery_ratio": run.ratio,
    }
    table = pd.DataFrame(
        {
            "interval": np.repeat(kept, len(names)),
            "node": np.tile(names, len(kept)),
            **{name: values[kept].ravel() for name, values in columns.items()},
        }
    )
    table.insert(7, "price", run.scarcity.price(table["deficit"].to_numpy()))
    return table


def decisions(run: Run, done: int) -> dict[str, pd.DataFrame]:
    """A generated request is named by its number."""
    case, log = run.case, run.decisions[:done]
    if case.requests is None:
        names = [str(number + 1) for number in range(len(run.requests))]
    else:
        names = [case.requests.name[row] for row in run.table_rows]
    nodes, tiers = np.array(case.buses.name, object), np.array(case.tiers.name, object)
    ids = np.concatenate([interval.drawn for interval in log])
    drawn = run.requests[ids]
    draws = {
        "interval": np.repeat(np.arange(len(log)), [len(interval.drawn) for interval in log]),
        "request": np.array(names, object)[ids],
        "node": nodes[drawn.node],
        "tier": tiers[drawn.tier],
        "power": drawn.power,
        "duration": drawn.duration,
        "earliest_start": drawn.earliest,
        "start": np.concatenate([interval.starts for interval in log]),
    }
    t, node, tier = np.indices((len(log), len(nodes), len(tiers))).reshape(3, -1)
    operator = {"interval": t, "node": nodes[node], "tier": tiers[tier]}
    for name in ("demand", "allocation", "fixed_point"):
        operator[name] = np.ravel([getattr(interval, name) for interval in log])
    flows = {
        "interval": np.repeat(np.arange(len(log)), len(case.lines)),
        "line": np.tile(np.array(case.lines.name, object), len(log)),
        "flow": np.ravel([interval.flow for interval in log]),
    }
    tables = {"draws": draws, "operator": operator, "flows": flows}
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def requests(run: Run, done: int, table: Requests) -> pd.DataFrame:
    booked = (run.booked_in >= 0) & (run.booked_in < done)
    waits = run.case.backlog & (done + run.requests.duration <= run.case.horizon)
    outcome = np.full(len(table), "left out", dtype=object)
    outcome[run.table_rows] = np.select(
        [
            booked & (run.start <= run.requests.earliest + run.requests.window),
            booked,
            waits | (run.requests.earliest >= done),
        ],
        ["served", "served late", "waiting"],
        "refused",
    )
    start = np.full(len(table), np.nan)
    start[run.table_rows[booked]] = run.start[booked]
    given = {"name": table.name, "node": table.node, "tier": table.tier, "power": table.power}
    return pd.DataFrame(
        {**given, "duration": table.duration.astype(int), "outcome": outcome, "start": start}
    )
