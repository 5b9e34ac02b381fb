"""Find the firms' equilibrium, and set it beside the market in which all take prices."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from equigrid import solvers
from equigrid.data.result import Result
from equigrid.models.dispatch.periods.run import Run
from equigrid.models.dispatch.solve import report, solve_periods
from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.model import Interrupted, Pyomo
from equigrid.models.oligopoly.firms.comparison import Terms, compared
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.oligopoly.formulation import build, period_of, restraint
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.parts import assign, current
from equigrid.solvers import Options


def solve(case: Oligopoly, options: Options, model: Pyomo | None = None) -> Result:
    industry = Industry(case)
    if model is None and case.over_time:
        return _over_time(industry, options)
    m = build(case) if model is None else model
    periods = list(m.period.values()) if case.over_time else [m]
    # This one comes first, so that the model is left with the equilibrium in its variables.
    with _taking_prices(periods):
        competitive = dispatch(industry.case, options, m)
    if competitive.status == "infeasible":  # conduct changes no constraint
        return competitive
    if not (solution := solvers.solve(m, options)).ok:
        return report(industry.case, m, solution, options)
    unpaid = sum(pyo.value(restraint(p) * (p.hours if case.over_time else 1)) for p in periods)
    found = report(industry.case, m, solution, options, unpaid)
    return compared(industry, Terms.in_model(industry, periods), found, competitive)


class _Run(Run):
    case: Oligopoly

    @cached_property
    def market(self) -> Industry:
        return Industry(self.case)

    @cached_property
    def m(self) -> Pyomo:
        return period_of(self.market)


def _over_time(industry: Industry, options: Options) -> Result:
    def half(k: int) -> Options:
        return replace(options, progress=lambda done, n: options.progress(k * n + done, 2 * n))

    terms, found = Terms.of(industry), None
    try:
        found = solve_periods(_Run(industry.given, half(0)))
        competitive = dispatch(industry.case, half(1)) if found.ok else None
    except Interrupted as stop:
        kept = stop.result if found is None else replace(found, status="interrupted")
        raise Interrupted(compared(industry, terms, kept, None)) from None
    return compared(industry, terms, found, competitive)


@contextmanager
def _taking_prices(periods: list[Pyomo]) -> Iterator[None]:
    conducts = [current(period.conduct) for period in periods]
    try:
        for period in periods:
            assign(period.conduct, np.zeros(len(period.conduct)))
        yield
    finally:
        for period, conduct in zip(periods, conducts, strict=True):
            assign(period.conduct, conduct)
