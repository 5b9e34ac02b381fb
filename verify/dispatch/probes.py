"""A case with a little more of something in one period, to be solved again."""

from typing import Any

import numpy as np

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.programs.program import Vector
from equigrid.verify.dispatch.program import MOST_PRICES, Program
from equigrid.verify.dispatch.timetable import Timetable

_PROBE = "one more MW"


def in_one_piece(case: Dispatch) -> Dispatch:
    return case.replace(window=None, lookahead=0) if case.window else case


def at_the_cap(case: Dispatch) -> Dispatch:
    """Prices are the slopes of a cost that counts lost load as the market does."""
    if case.price_cap is None:
        return case
    return case.replace(shed_cost=min(case.price_cap, case.shed_cost or np.inf), price_cap=None)


def affordable(case: Dispatch) -> tuple[Dispatch, str]:
    """A run that can be solved a dozen times."""
    table = Program(case)
    if table.rolling:
        count = (case.window or 0) + case.lookahead + 1
        return case.replace(period_count=count), "Only the first window is solved again."
    count = max(MOST_PRICES // len(case.buses), 1)
    if table.periods <= count:
        return case, ""
    if case.emission_cap is not None:
        share = table.hours[:count].sum() / table.hours.sum()
        case = case.replace(emission_cap=case.emission_cap * share)
    return case.replace(period_count=count), f"The first {count:,} periods are run on their own."


def raised(table: Timetable, key: str, column: str, fixed: float, more: Vector) -> dict[str, Any]:
    """The series `key` with more in one column. `fixed` stands for that column if it has none."""
    given = getattr(table.case, key)
    columns = {"period": table.calendar}
    if given is not None:
        columns |= dict(zip(given.names, given.values.T, strict=True))
    return {key: columns | {column: columns.get(column, fixed) + more}}


def with_more_load(table: Timetable, t: int, bus: int, change: float) -> Dispatch:
    case, name = table.case, table.case.buses.name[bus]
    bump = change * (np.arange(len(table.calendar)) == table.rows.start + t)

    if case.load_scale == 0:
        buses = case.buses.given() | dict.fromkeys(("load", "elasticity"), 0 * case.buses.load)
        loads = {"period": table.calendar, name: bump}
        return case.replace(buses=buses, load_series=loads, load_scale=1)
    if table.fixed[bus] and not case.over_time:
        more = change / case.load_scale * (np.arange(len(case.buses)) == bus)
        return case.replace(buses=case.buses.given() | {"load": case.buses.load + more})
    if table.fixed[bus]:
        load = case.buses.load[bus]
        return case.replace(**raised(table, "load_series", name, load, bump / case.load_scale))
    # More load would turn the demand curve, so a generator with a fixed output takes the power.
    generators = case.generators.frame().to_dict("records")
    return case.replace(
        generators=[*generators, {"name": _PROBE, "bus": name, "marginal_cost": 0}],
        **raised(table, "min_output_series", _PROBE, 0, -bump),
        **raised(table, "max_output_series", _PROBE, 0, -bump),
    )
