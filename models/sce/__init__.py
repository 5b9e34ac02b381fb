"""The socially acceptable competitive equilibrium: a market held under a price cap.

Start at inputs.py, formulation.py, solve.py, simulate.py and charts.py. Behind them:

agents/     the agents as players, how they move over time, and what the cap does to each
floor/      a floor on consumption, which the paper does not have
words.py    an answer in words
"""

from equigrid.models.limits import Limit, at, doing
from equigrid.models.model import Model
from equigrid.models.sce import formulation
from equigrid.models.sce.agents.players import build_players
from equigrid.models.sce.charts import charts
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.simulate import simulate
from equigrid.models.sce.solve import solve
from equigrid.models.sce.words import LABELS, story

MODEL = Model(
    inputs=Sce,
    paper="Shomalzadeh and Monshizadeh, "
    '"Towards a Socially Acceptable Competitive Equilibrium in Energy Markets" '
    "(arXiv:2409.04157; we read an undated copy)",
    example="sce-four-agents",
    formulations={
        "sce": formulation.build,
        "welfare": formulation.build_welfare,
        "dual": formulation.build_dual,
        "capped-dual": formulation.build_capped_dual,
        "relaxed": formulation.build_relaxed,
        "decentralised": formulation.build_decentralised,
        "players": build_players,
    },
    solve=solve,
    labels=LABELS,
    story=story,
    simulate=simulate,
    charts=charts,
    units={
        **dict.fromkeys(("price", "competitive_price", "peak_price"), "currency/kWh"),
        **dict.fromkeys(("adjustment", "adjustment_norm", "cap_shadow_price"), "currency/kWh"),
        **dict.fromkeys(("consumption", "competitive_consumption", "imbalance"), "kWh"),
        **dict.fromkeys(("welfare", "welfare_lost", "surplus_change"), "currency"),
    },
    ranked_by={"agents": "surplus_change"},
    parameters=("price_cap",),
    limits={
        "cap": Limit("price_cap"),
        "floor": Limit("agent", at("min_consumption")),
        "price_excess": Limit("agent", doing("paying above its marginal utility")),
    },
)
