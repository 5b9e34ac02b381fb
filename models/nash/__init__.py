"""The efficient Nash equilibrium of the price-bidding game, and who has market power.

Start at inputs.py, formulation.py, solve.py, simulate.py and charts.py. Behind them:

bidding/    the efficient bids, and whether any generator gains by leaving them, and pivotal owners
physics/    the power flows behind the operator's virtual flows, and their limits
loop/       the closed loop of bids, prices and frequency that a simulation follows
words.py    an answer in words
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from equigrid.models.dispatch import MODEL as DISPATCH
from equigrid.models.dispatch.reporting.limits import with_congestion
from equigrid.models.model import Model
from equigrid.models.nash.bidding.players import build_efficient_bids, build_players
from equigrid.models.nash.charts import charts
from equigrid.models.nash.formulation import build, build_clearing, build_kkt
from equigrid.models.nash.inputs import DAMPING, INERTIA, Nash
from equigrid.models.nash.simulate import simulate
from equigrid.models.nash.solve import solve
from equigrid.models.nash.words import LABELS, story

_UNITS = {
    **DISPATCH.units,
    **dict.fromkeys(("bid", "bid_low", "bid_high", "deviation_bid"), "currency/MWh"),
    **dict.fromkeys(("deviation_gain", "flexible_gain", "max_deviation_gain"), "currency/h"),
    "payment": "currency/h",
    **dict.fromkeys(("hours_pivotal", "hours_needed"), "h"),
    **dict.fromkeys(("capacity", "pivotal_output", "needed_output"), "MW"),
    **dict.fromkeys(("deviation_output", "optimal_output", "dispatch_error"), "MW"),
    **dict.fromkeys(("virtual_limit", "virtual_flow", "physical_flow", "strength"), "MW"),
    **dict.fromkeys(("frequency", "max_frequency_deviation", "peak_frequency_deviation"), "rad/s"),
    **dict.fromkeys(("time", "start", "end"), "s"),
    "inertia": INERTIA,
    "damping": DAMPING,
    "lyapunov": "MW*rad",
}


def _of_one_hour(function: Callable[..., Any]) -> Callable[..., Any]:
    return wraps(function)(lambda case, *more: function(case.one_hour(), *more))


MODEL = Model(
    inputs=Nash,
    paper=DISPATCH.paper,
    example="nash-lone-seller",
    formulations={
        "dispatch": build,
        "clearing": _of_one_hour(build_clearing),
        "kkt": _of_one_hour(build_kkt),
        "players": _of_one_hour(build_players),
        "efficient-bids": _of_one_hour(build_efficient_bids),
    },
    solve=solve,
    labels=LABELS,
    story=story,
    simulate=_of_one_hour(simulate),
    charts=charts,
    units=_UNITS,
    ranked_by={**DISPATCH.ranked_by, "generators": "flexible_gain", "owners": "pivotal_output"}
    | {"owner_totals": "hours_pivotal"},
    limits=DISPATCH.limits,
    is_program=lambda case: False,
    regime_of=lambda case, options: with_congestion(solve(case, options)),
)
