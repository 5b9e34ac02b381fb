"""Find the firms' equilibrium, and set it beside the market in which all take prices."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.periods.blocks import blocks_of
from equigrid.models.dispatch.periods.run import Run
from equigrid.models.dispatch.solve import solve as dispatch
from equigrid.models.dispatch.solve import solve_periods
from equigrid.models.model import Interrupted, Pyomo
from equigrid.models.oligopoly.firms.comparison import Terms, compared
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.oligopoly.formulation import MarketPower, build, industry_of
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.parts import assign, current
from equigrid.solvers import Options


def solve(case: Oligopoly, options: Options, model: Pyomo | None = None) -> Result:
    industry = industry_of(case)
    if model is None and len(industry.market.horizon) > 1:
        return _in_two_runs(industry, options)
    m = build(case) if model is None else model
    # This one comes first, so that the model is left with the equilibrium in its variables.
    with _taking_prices(blocks_of(m)):
        competitive = dispatch(case, options, m)
    if competitive.status == "infeasible":  # conduct changes no constraint
        return competitive
    return compared(
        industry, Terms.in_model(industry, blocks_of(m)), dispatch(case, options, m), competitive
    )


def _in_two_runs(industry: Industry, options: Options) -> Result:
    def half(k: int) -> Options:
        return replace(options, progress=lambda done, n: options.progress(k * n + done, 2 * n))

    terms, found = Terms.of(industry), None
    try:
        found = solve_periods(Run(industry.given, half(0)))
        competitive = solve_periods(Run(industry.given, half(1), MarketPower)) if found.ok else None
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
