"""Why a price is what it is: who moves for one more MW, and what each full line adds."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from equigrid.data.errors import quoted, suggestion
from equigrid.data.result import Result
from equigrid.models.dispatch.explanation.congestion import congestion_of
from equigrid.models.dispatch.explanation.movers import movers_of
from equigrid.models.dispatch.explanation.words import sentences
from equigrid.models.dispatch.periods.run import Run
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.solve import solve
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.model import result_of
from equigrid.solvers import Options

_UNITS = {
    **dict.fromkeys(("cost", "part"), "currency/MWh"),
    **dict.fromkeys(("share", "shift_factor"), "MW/MW"),
}


def explain(case: Basics, options: Options, bus: str, period: str | None) -> Result:
    """Without a `period`, that in which the bus's price is highest."""
    if bus not in case.buses.name:
        raise case.error(f"there is no bus {quoted(bus)}. {suggestion(bus, case.buses.name)}")
    run, k, notes = Run(case, options), case.buses.name.index(bus), []
    t = 0 if period is None else _place(run, period)
    if period is None and len(run.market.horizon) > 1:
        if not (whole := solve(case, options)).ok:
            return Result(case.model, whole.status, whole.solver, notes=whole.notes)
        prices = whole.tables["buses"]["price"].to_numpy()[k :: len(case.buses)]
        t = int(np.argmax(np.nan_to_num(prices, nan=-np.inf).round(6)))
        notes.append("No period was asked for, so this is the first with the bus's highest price.")
    solution, seen = run.around(t)
    if not solution.ok:
        why = run.piece(solution, seen, 0)
        return Result(case.model, why.status, why.solver, notes=why.notes)

    if solution.priced_by:
        raise case.error("explain traces only the prices of pricing = fixed")
    solved, parts = run.solved(solution, seen), run.parts
    priced = partial(solved.priced, solution, parts.markets, parts.shadows)
    margin = Margin(solved, t - seen.start, k, parts.trades_in(run.m), priced, parts.taken_over)
    if margin.way and margin.move is None:
        status = "not-converged" if options.seconds_left else "time-limit"
        notes = [f"The price is {margin.price:g}, but who sets it could not be certified."]
        return Result(case.model, status, solution.solver, notes=tuple(notes))
    movers, lines = movers_of(margin), congestion_of(margin, parts)
    summary = {"bus": bus, "period": margin.label}
    figures = {
        "price": margin.price,
        "energy_price": margin.energy_price,
        "congestion_price": float(lines["part"].sum()) if margin.way else np.nan,
        "price_low": margin.low,
        "price_high": margin.high,
        "reference_bus": case.buses.name[margin.reference],
    }
    notes = [*sentences(margin, movers, lines, parts), *notes]
    if run.is_rolling and margin.way:
        notes.append(
            f"This is the price of its own window, which saw {margin.labels[0]} to "
            f"{margin.labels[-1]} and took what came before as given."
        )
    if not case.over_time:
        del movers["period"], summary["period"]
    tables: dict[str, pd.DataFrame] = {"marginal": movers, "congestion": lines}
    result = result_of(case, margin.solution, summary | figures, tables, notes)
    return replace(result, units=_UNITS)


def _place(run: Run, period: str) -> int:
    case, horizon = run.case, run.market.horizon
    found = horizon.calendar.find(period)
    if found in horizon.rows:
        return found - horizon.rows.start
    if not case.over_time:
        raise case.error(f"there is no period {quoted(period)}: the case is a single hour")
    labels = horizon.labels
    span = f"The run goes from {quoted(labels[0])} to {quoted(labels[-1])}."
    if found >= 0:
        raise case.error(
            f"the period {quoted(period)} is not run. {span} Change first_period or period_count"
        )
    hint = suggestion(period, labels)
    raise case.error(f"there is no period {quoted(period)}. {span} {hint}")
