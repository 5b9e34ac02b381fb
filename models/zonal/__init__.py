"""One price a zone, and then redispatch until the real grid can carry the result.

Start at inputs.py, formulation.py, solve.py and charts.py. Behind them:

redispatch/  the optima of the two stages that lie nearest together, and who is paid what
"""

from equigrid.models.dispatch import MODEL as DISPATCH
from equigrid.models.dispatch.explanation.statement import one_period
from equigrid.models.dispatch.formulation import build as build_redispatch
from equigrid.models.dispatch.reporting.limits import with_congestion
from equigrid.models.model import Model
from equigrid.models.zonal.charts import charts
from equigrid.models.zonal.formulation import build, market_stage
from equigrid.models.zonal.inputs import Zonal
from equigrid.models.zonal.redispatch.settlement import LABELS, UNITS, story
from equigrid.models.zonal.solve import solve

MODEL = Model(
    inputs=Zonal,
    paper='Hirth and Schlecht, "Market-based redispatch in zonal electricity markets" (2018)',
    example="zonal-north-south",
    formulations={"market": build, "redispatch": build_redispatch},
    shown={"market": market_stage, "redispatch": one_period},
    solve=solve,
    labels={**DISPATCH.labels, **LABELS},
    story=story,
    charts=charts,
    units={**DISPATCH.units, **UNITS},
    ranked_by={**DISPATCH.ranked_by, "zones": "price", "generators": "redispatch"},
    follows={
        **DISPATCH.follows,
        "": ("redispatch_cost", "redispatch_volume", "mean_price", "cost"),
    },
    limits=DISPATCH.limits,
    extend=DISPATCH.extend,
    is_program=lambda case: False,
    regime_of=lambda case, options: with_congestion(solve(case, options)),
)
