"""The KKT conditions (8) from the input and result tables alone, with no code of the model's.

They are widened as the model is: capacities, cost curves, shedding, and angles on a dc network.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers.program import Indices, Mask, Vector
from equigrid.verify.claim import Comparison, NotApplicable

_TOLERANCE = 1e-6


def kkt_conditions(case: Dispatch, tables: Mapping[str, pd.DataFrame]) -> list[Comparison]:
    buses, g, lines = tables["buses"], case.generators, case.lines
    price = buses.get("injection_price", buses["price"]).to_numpy()
    shed = np.asarray(buses.get("shed", 0.0))
    output, flow = tables["generators"]["output"].to_numpy(), tables["lines"]["flow"].to_numpy()
    shadow = tables["lines"]["shadow_price"].to_numpy()
    place = pd.Index(case.buses.name)
    home, start, end = (place.get_indexer(list(n)) for n in (g.bus, lines.from_bus, lines.to_bus))
    load, count = case.load_scale * case.buses.load, len(place)
    power = float(np.max(np.abs(np.r_[load, output]))) or 1.0
    money = float(np.nanmax(np.abs(np.r_[price, g.marginal_cost, 0.0]))) or 1.0
    near = _TOLERANCE * power

    def prices(label: str, theory: Vector, computed: Vector, relation: str) -> Comparison:
        known = ~np.isnan(computed)  # a bus without a price has no condition to meet
        return Comparison(label, theory[known], computed[known], _TOLERANCE, relation, money)  # type: ignore[arg-type]

    last, following = _marginal_costs(case, output, near)
    last[output <= g.min_output + near] = -np.inf
    following[output >= g.max_output - near] = np.inf
    supply = np.bincount(home, output, count) + np.bincount(end, flow, count)
    supply = supply - np.bincount(start, flow, count) + shed
    open_circuit = (lines.reactance == 0) & (lines.resistance != 0)
    open_circuit &= case.is_dc and case.susceptance == "series"
    slack = (np.abs(flow) < lines.limit - near) & ~open_circuit
    conditions = [
        prices("(8a) price against the cost of the last MW", last, price[home], ">="),
        prices("(8a) price against the cost of the next MW", following, price[home], "<="),
        Comparison("(8c) supply at each bus", load + case.buses.shunt, supply, scale=power),
        Comparison(
            "(8d) output against its minimum", g.min_output, output, _TOLERANCE, ">=", power
        ),
        Comparison(
            "(8d) output against its maximum", g.max_output, output, _TOLERANCE, "<=", power
        ),
        Comparison("(8e) flow against its limit", lines.limit, abs(flow), _TOLERANCE, "<=", power),
        Comparison("(8e) shadow prices are not negative", 0, shadow, _TOLERANCE, ">=", money),
        Comparison("(8e) shadow price of a slack line", 0, shadow[slack], scale=money),
    ]
    if case.shed_cost is not None:
        cost = np.full(count, case.shed_cost)
        conditions += [
            prices("price where load is shed", np.where(shed > near, cost, -np.inf), price, ">="),
            prices(
                "price where it is served", np.where(load - shed > near, cost, np.inf), price, "<="
            ),
            Comparison("shed load", np.clip(shed, 0, np.maximum(load, 0)), shed, scale=power),
        ]

    # What (8b) leaves over: 0 in the paper's network, and a loop flow's worth in a dc one.
    # A line with limit 0 has no direction, so its shadow price may act either way.
    spread = np.nan_to_num(price[end] - price[start])
    if not case.is_dc:
        direction = np.sign(np.where(lines.limit > 0, flow, spread))
        return [*conditions, prices("(8b) price across a line", shadow * direction, spread, "==")]
    if np.any((lines.limit == 0) & (shadow > 0)):
        raise NotApplicable("every congested line of a dc network has a positive limit")
    live = ~open_circuit
    left_over = (spread - shadow * np.sign(flow))[live]
    return conditions + _angle_conditions(
        case, tables, start[live], end[live], live, left_over, money
    )


def _marginal_costs(case: Dispatch, output: Vector, near: float) -> tuple[Vector, Vector]:
    """The cost of each generator's last and next MW, which differ at a corner of its curve."""
    g, points = case.generators, case.cost_points.frame()
    last = g.marginal_cost + g.cost_slope * output
    following = last.copy()
    for name, curve in points.sort_values("output").groupby("generator"):
        k = g.name.index(str(name))
        x, y = curve["output"].to_numpy(), curve["cost"].to_numpy()
        slopes = np.diff(y) / np.diff(x)
        height = y[1:] + slopes * (output[k] - x[1:])
        touching = slopes[height >= height.max() - near * np.abs(slopes).max()]
        last[k] += touching.min()
        following[k] += touching.max()
    return last, following


def _angle_conditions(
    case: Dispatch,
    tables: Mapping[str, pd.DataFrame],
    start: Indices,
    end: Indices,
    live: Mask,
    left_over: Vector,
    money: float,
) -> list[Comparison]:
    lines, reported = case.lines.frame()[live], tables["lines"][live]
    x, r, low, high = (
        lines[c].to_numpy() for c in ("reactance", "resistance", "min_angle", "max_angle")
    )
    if case.susceptance == "series":
        x, shift = x + r**2 / np.where(x == 0, 1, x), 0.0
    else:
        x, shift = x * lines["tap"].to_numpy(), lines["phase_shift"].to_numpy()
    degrees_per_mw = np.degrees(x / case.base_mva)
    angle = tables["buses"]["angle"].to_numpy()
    across = angle[start] - angle[end]
    widest = float(np.max(np.abs(across), initial=0.0)) or 1.0
    worth = np.broadcast_to(reported.get("angle_shadow_price", 0.0), len(x))
    slack = np.minimum(across - low, high - across) > _TOLERANCE * widest
    left_over = left_over - worth * np.where(high - across < across - low, 1, -1) * degrees_per_mw

    # Weighted by susceptance, the left-overs balance at each bus. Lines without reactance have
    # none left over, and make their two ends one bus.
    tie = x == 0
    ties = sp.coo_array((np.ones(tie.sum()), (start[tie], end[tie])), shape=(len(angle),) * 2)
    count, node = connected_components(ties, directed=False)
    ends, weight = node[np.r_[start[~tie], end[~tie]]], 1 / x[~tie]
    pull = np.bincount(ends, np.r_[weight * left_over[~tie], -weight * left_over[~tie]], count)
    total = np.bincount(ends, np.abs(np.r_[weight, weight]), count)
    imbalance = np.r_[pull[total > 0] / total[total > 0], left_over[tie]]
    physical = degrees_per_mw * reported["flow"].to_numpy() + shift
    return [
        Comparison("(8b) prices around each bus", 0, imbalance, scale=money),
        Comparison("angle across a line, from its flow", physical, across, scale=widest),
        Comparison("angle within its limits", np.clip(across, low, high), across, scale=widest),
        Comparison(
            "shadow price of a slack angle", 0, (worth * degrees_per_mw)[slack], scale=money
        ),
    ]
