"""Economic dispatch with nodal prices.

Start at inputs.py, formulation.py, solve.py and charts.py. Behind them:

tables/     the columns of each input table
parts/      what a market adds to the formulation: storage, offers, ramps and the rest
periods/    many periods: their numbers, their ties, and solving them in windows
reporting/  a solution as tables, totals, notes and a merit order
explanation/  why a price is what it is, and the formulation as `show` states it
ties/       which of several optimal answers is shown, and what more room would save
curves/     whether a cost curve is convex, and the notes on its use
grid/       the network as arrays, what is in service, and why it cannot serve a load
"""

from equigrid.models.dispatch.charts import charts
from equigrid.models.dispatch.explanation import explain
from equigrid.models.dispatch.explanation.limits import LIMITS, with_congestion
from equigrid.models.dispatch.explanation.statement import every_part, likewise, one_period
from equigrid.models.dispatch.formulation import build, build_clearing, build_dc
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.reporting.words import LABELS, story
from equigrid.models.dispatch.solve import UNITS, solve
from equigrid.models.dispatch.ties import savings
from equigrid.models.model import Model

MODEL = Model(
    inputs=Dispatch,
    paper="Cherukuri, Stegink, De Persis, van der Schaft and Cortés, "
    '"Frequency-driven market mechanisms for optimal dispatch in power networks" '
    "(undated manuscript, citing work up to 2020)",
    example="two-towns",
    formulations={"dispatch": build, "dc": build_dc, "clearing": build_clearing},
    shown={
        "dispatch": one_period,
        "dc": likewise(build_dc),
        "clearing": likewise(build_clearing),
        "parts": every_part,
    },
    solve=solve,
    labels=LABELS | savings.LABELS,
    story=story,
    explain=explain,
    charts=charts,
    units=UNITS | savings.UNITS,
    ranked_by={"buses": "price", "generators": "output", "lines": "shadow_price"}
    | {"marginal": "share", "congestion": "part", "periods": "max_price"},
    parameters=("load_scale",),
    reuses_build=lambda case: not case.market_inputs,
    limits=LIMITS,
    is_program=lambda case: case.window is None,
    regime_of=lambda case, options: with_congestion(solve(case, options)),
)
