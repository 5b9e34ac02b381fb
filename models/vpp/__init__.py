"""Fair pricing in a virtual power plant."""

from equigrid.models.model import Model
from equigrid.models.vpp.charts import charts, sweep_charts
from equigrid.models.vpp.formulation import build, build_price, build_profit_only, build_utility
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.regimes import sweep_tables
from equigrid.models.vpp.solve import UNITS, solve

MODEL = Model(
    inputs=Vpp,
    paper='Chen, Kim, Elmachtoub and Xu, "Fair Aggregation in Virtual Power Plants"',
    example="vpp-energy",
    formulations={
        "pricing": build,
        "price-fairness": build_price,
        "utility-fairness": build_utility,
        "profit-only": build_profit_only,
    },
    solve=solve,
    charts=charts,
    units=UNITS,
    ranked_by={"consumers": "utility", "partitions": "profit"},
    sweep_tables=sweep_tables,
    sweep_charts=sweep_charts,
)
