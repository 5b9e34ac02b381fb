"""The Fair Play automatic market maker: who is served under scarcity, with memory.

Start at inputs.py, formulation.py, solve.py, simulate.py and charts.py. Behind them:

grid/        the network as arrays, the loads that it can serve, and the operator on them
allocation/  who is served in each interval: requests, scarcity prices and the lottery
words.py     an answer in words
"""

from equigrid.models.dispatch.reporting.limits import NETWORK_LIMITS
from equigrid.models.fairplay.charts import charts, sweep_charts
from equigrid.models.fairplay.formulation import build, build_projection
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.fairplay.simulate import simulate
from equigrid.models.fairplay.solve import solve
from equigrid.models.fairplay.words import LABELS, story
from equigrid.models.limits import Limit, Words, at
from equigrid.models.model import Model

_UNITS = {
    **dict.fromkeys(("supply", "demand", "allocation", "generation", "deficit", "power"), "MW"),
    **dict.fromkeys(("essential", "flexible", "released", "flow", "peak_flow"), "MW"),
    "fixed_point": "MW",
    **dict.fromkeys(("desired", "delivered", "late", "unserved", "essential_unserved"), "MWh"),
    **dict.fromkeys(("tracking_error", "mean_tracking_error", "p95_tracking_error"), "p.u."),
    **dict.fromkeys(("tracking_error_off", "allocation_norm", "step", "distance", "bound"), "p.u."),
}

MODEL = Model(
    inputs=FairPlay,
    paper='Sweeney, "A Stateful Stochastic Allocation Mechanism with Fairness Guarantees for '
    'Networked Electricity Systems" (arXiv:2606.17217v1)',
    example="fairplay-cold-spell",
    formulations={"clearing": build, "projection": build_projection},
    solve=solve,
    labels=LABELS,
    story=story,
    simulate=simulate,
    charts=charts,
    sweep_charts=sweep_charts,
    units=_UNITS,
    ranked_by={"nodes": "delivery_ratio", "lines": "loading", "service": "unserved"},
    limits={
        **NETWORK_LIMITS,
        "generation": Limit("node", at("no generation"), at("its full supply")),
        "allocation": Limit(
            "request",
            Words("unserved", "is no longer served", "starts to be served"),
            Words("rationed", "starts to be rationed", "is served in full", when_slack=True),
        ),
    },
)
