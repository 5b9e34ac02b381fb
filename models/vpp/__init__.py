"""Fair pricing in a virtual power plant.

Start at inputs.py, formulation.py, solve.py and charts.py. Behind them:

offers/     what consumers do at given prices, the welfare that results, and its regimes
methods/    the two ways to find the best prices, and the certificate that judges both
words.py    an answer in words
"""

from equigrid.models.model import Model
from equigrid.models.vpp.charts import charts, sweep_charts
from equigrid.models.vpp.formulation import (
    build,
    build_energy,
    build_price,
    build_profit_only,
    build_utility,
)
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.players import build_players
from equigrid.models.vpp.offers.regimes import LIMITS, is_program, regime_of, sweep_tables
from equigrid.models.vpp.solve import UNITS, solve
from equigrid.models.vpp.words import LABELS, story

MODEL = Model(
    inputs=Vpp,
    paper='Chen, Kim, Elmachtoub and Xu, "Fair Aggregation in Virtual Power Plants" '
    "(arXiv:2604.03559; we read its abstract and the authors' notebooks)",
    example="vpp-priced-out",
    formulations={
        "pricing": build,
        "energy-fairness": build_energy,
        "price-fairness": build_price,
        "utility-fairness": build_utility,
        "profit-only": build_profit_only,
        "players": build_players,
    },
    solve=solve,
    labels=LABELS,
    story=story,
    charts=charts,
    units=UNITS,
    ranked_by={"consumers": "utility", "partitions": "profit"},
    sweep_tables=sweep_tables,
    sweep_charts=sweep_charts,
    limits=LIMITS,
    is_program=is_program,
    regime_of=regime_of,
)
