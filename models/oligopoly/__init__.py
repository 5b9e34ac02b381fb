"""Firms that compete in quantities on a network: a dispatch with one more part.

Start at inputs.py, formulation.py, solve.py and charts.py. Behind them:

firms/      who owns what on which island, the game by its players, and the gap to price taking
words.py    an answer in words
"""

from equigrid.models.dispatch import MODEL as DISPATCH
from equigrid.models.dispatch.reporting.limits import with_congestion
from equigrid.models.model import Model
from equigrid.models.oligopoly.charts import charts
from equigrid.models.oligopoly.firms.comparison import UNITS
from equigrid.models.oligopoly.firms.players import build_players
from equigrid.models.oligopoly.formulation import build, one_period
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.oligopoly.solve import solve
from equigrid.models.oligopoly.words import LABELS, story

MODEL = Model(
    inputs=Oligopoly,
    paper='Hobbs, "Linear complementarity models of Nash-Cournot competition in bilateral and '
    'POOLCO power markets" (2001, doi:10.1109/59.918286); Metzler, Hobbs and Pang, "Nash-Cournot '
    "equilibria in power markets on a linearized DC network with arbitrage: formulations and "
    'properties" (Networks and Spatial Economics 3, 2003, 123-150)',
    example="oligopoly-ring",
    formulations={"oligopoly": build, "players": build_players},
    shown={"oligopoly": one_period},
    solve=solve,
    labels={**DISPATCH.labels, **LABELS},
    story=story,
    charts=charts,
    units={**DISPATCH.units, **UNITS},
    ranked_by={**DISPATCH.ranked_by, "owners": "profit_gained", "sales": "margin"},
    follows={**DISPATCH.follows, "": ("markup", "mean_price", "welfare_lost", "consumer_loss")},
    limits=DISPATCH.limits,
    extend=DISPATCH.extend,
    is_program=DISPATCH.is_program,
    regime_of=lambda case, options: with_congestion(solve(case, options)),
)
