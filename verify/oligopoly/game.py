"""The reduction to one dispatch, against the game in which each player looks after itself."""

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.models.model import Pyomo
from equigrid.models.oligopoly.firms.players import FRINGE, build_players
from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.models.oligopoly.solve import solve
from equigrid.solvers import Options, games
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, NoAnswer, answered
from equigrid.verify.dispatch.parts.curves import Costs
from equigrid.verify.dispatch.parts.emissions import Emissions
from equigrid.verify.games import put, solve_directly
from equigrid.verify.oligopoly.firms import Firms, Selling

# Buses times periods, up to which best responses are found, and the game is solved directly.
_MOST_CHECKED, _MOST_SOLVED = 2000, 200


def is_the_game(case: Oligopoly, options: Options) -> Evidence:
    case = case.replace(window=None, lookahead=0)
    (t := Firms(case)).require_at_most(_MOST_CHECKED)
    result = answered(solve(case, options))
    p, m = Selling(t, result), build_players(case)
    _load(m, t, p)
    responses = games.best_responses(m, options)
    if any(response.verdict == "unknown" for response in responses):
        raise NoAnswer(" ".join(note for response in responses for note in response.notes))
    permit_price, tonnes = p.summary.get("emission_price", 0.0), t.part(Emissions).tonnes
    turnover = p.money * p.power * float(t.hours.sum())
    comparisons = [
        *(Comparison(f"the gain of {r.name}", 0, r.gain, scale=turnover) for r in responses),
        Comparison("the excess supply at each bus", 0, _values(m.excess), scale=p.power),
    ]
    if any(t.firm_names):
        owners = result.tables["owners"]
        earned = [pyo.value(m.firm[name or FRINGE].profit) for name in owners["name"]]
        reported = owners["profit"] - permit_price * owners["emissions"].fillna(0)
        comparisons.append(Comparison("each firm's profit", earned, reported, scale=turnover))
    if case.emission_cap is not None:
        unused = pyo.value(m.unused_permits) / (tonnes * p.power * float(t.hours.sum()))
        slack = min(unused, permit_price * tonnes / p.money)
        comparisons.append(Comparison("permits are used up, or free", 0, slack))
    if t.load.size > _MOST_SOLVED:
        return Evidence(comparisons, "best responses")
    return Evidence([*comparisons, *_directly(case, m, p, options)], "also solved as a game")


def _directly(case: Oligopoly, ours: Pyomo, p: Selling, options: Options) -> list[Comparison]:
    """Demand on a curve and the sales of firms that move prices are the same in any equilibrium."""
    m = build_players(case)
    solve_directly(m, options, options.solver)
    buying = p.elastic.ravel() > 1e-6 * p.power
    price, reported = _values(m.price)[buying], p.price.ravel()[buying]
    return [
        Comparison("demand", _values(m.buyers.consumption), p.elastic.ravel(), scale=p.power),
        Comparison("each firm's sales", _values(m.sales), _values(ours.sales), scale=p.power),
        Comparison("the price where demand answers to it", price, reported, scale=p.money),
    ]


def _values(component: Pyomo) -> Vector:
    return np.array([pyo.value(each, exception=False) for each in component.values()], dtype=float)


def _load(m: Pyomo, t: Firms, p: Selling) -> None:
    """Put a result into the game's variables."""
    g, buyers, operator = t.case.generators, m.buyers, m.operator
    none = pd.DataFrame(columns=["generator", "accepted"])
    bids, offers = (p.tables.get(title, none) for title in ("bids", "offers"))
    put(m.price.values(), np.nan_to_num(p.price))
    put(buyers.consumption.values(), p.elastic)
    put(buyers.shed.values(), p.shed[:, : len(buyers.shedding)])
    _put_steps(buyers.bought, bids["accepted"])
    put(operator.flow.values(), p.flow)
    put(operator.link_flow.values(), p.column("links", "flow"))
    if t.grid.is_dc:
        put(operator.angle.values(), p.angle)
    if t.case.emission_cap is not None:
        m.permit_price.set_value(p.summary["emission_price"])
    on_curves = Costs(t.case).at(p.output) - g.fixed_cost
    on_curves -= (g.marginal_cost + g.cost_slope * p.output / 2) * p.output
    for name in dict.fromkeys(t.firm_names):
        firm = m.firm[name or FRINGE]
        generators, stores = np.split(t.firm_names == name, [len(g)])
        put(firm.output.values(), p.output[:, generators])
        put(firm.curve_cost.values(), on_curves[:, [g.name.index(i) for i in firm.curved]])
        own = offers["generator"].isin(np.array(g.name)[generators])
        _put_steps(firm.sold, offers["accepted"][own])
        for column in ("charge", "discharge", "spill", "energy"):
            put(firm.component(column).values(), p.column("storage", column)[:, stores])
    put(m.expected.values(), _values(m.sales))


def _put_steps(variable: Pyomo, accepted: pd.Series) -> None:
    """A result leaves out the steps that are empty."""
    filled = np.array([step.ub > 0 for step in variable.values()], dtype=bool)
    values = np.zeros(len(filled))
    values[filled] = accepted
    put(variable.values(), values)
