"""Economic dispatch with nodal prices.

Start at inputs.py, formulation.py, solve.py and charts.py. Behind them:

parts/      all that a market adds to problem (4), each in one place. Nothing else names one
tables/     the inputs that every dispatch has
grid/       the network as arrays and in Pyomo, what is in service, and why a load cannot be served
periods/    a run's numbers, its Pyomo blocks, and solving it in one piece or in windows
reporting/  a solution as accounts, tables, totals, notes and a merit order
explanation/  why a price is what it is, and the formulation as `show` states it
ties/       which of several optimal answers is shown, and what more room would save
"""

from collections import ChainMap
from dataclasses import replace
from typing import Any

from equigrid.models.dispatch.charts import charts
from equigrid.models.dispatch.explanation import explain
from equigrid.models.dispatch.explanation.statement import every_part, likewise, one_period
from equigrid.models.dispatch.formulation import build, build_clearing, build_dc
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.limits import LIMITS, with_congestion
from equigrid.models.dispatch.reporting.tables import UNITS
from equigrid.models.dispatch.reporting.words import LABELS, story
from equigrid.models.dispatch.solve import solve
from equigrid.models.model import Model

__all__ = ["MODEL", "Carried", "Dispatch", "Part", "Trade", "add_varying"]


def with_parts(model: Model[Any], inputs: type[Any]) -> Model[Any]:
    """The model for cases of this class, with the words of all its parts."""
    words = {
        field: ChainMap(getattr(model, field), *(getattr(part, field) for part in inputs.parts()))
        for field in ("limits", "units", "labels", "follows")
    }
    fields: dict[str, Any] = {field: dict(each) for field, each in words.items()}
    if inputs is not model.inputs:  # a new part may build on the load as it is scaled
        fields["reuses_build"] = lambda case: False
    return replace(model, inputs=inputs, extend=with_parts, **fields)


_CORE = Model(
    inputs=Dispatch,
    paper="Cherukuri, Stegink, De Persis, van der Schaft and Cortés, "
    '"Frequency-driven market mechanisms for optimal dispatch in power networks" '
    "(undated manuscript, citing work up to 2020)",
    example="scarce-city",
    formulations={"dispatch": build, "dc": build_dc, "clearing": build_clearing},
    shown={
        "dispatch": one_period,
        "dc": likewise(build_dc),
        "clearing": likewise(build_clearing),
        "parts": every_part,
    },
    solve=solve,
    labels=LABELS,
    story=story,
    explain=explain,
    charts=charts,
    units=UNITS,
    ranked_by={"buses": "price", "generators": "output", "lines": "shadow_price"}
    | {"marginal": "share", "congestion": "part", "periods": "max_price"}
    | {"generator_totals": "profit", "bus_totals": "mean_price", "line_totals": "hours_congested"},
    follows={
        "": ("mean_price", "cost"),
        "lines": ("congestion_rent", "cost", "mean_price", "max_price"),
        "load_scale": ("mean_price", "max_price", "shed", "cost"),
    },
    parameters=("load_scale",),
    reuses_build=lambda case: not case.market_inputs,
    limits=LIMITS,
    is_program=lambda case: case.window is None,
    regime_of=lambda case, options: with_congestion(solve(case, options)),
)
MODEL = with_parts(_CORE, Dispatch)
