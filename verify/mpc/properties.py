"""Section 2 of the paper: the players' problems, and the equilibrium of one window."""

import numpy as np

from equigrid import solvers
from equigrid.models.model import Pyomo
from equigrid.models.mpc.formulation import build_ideal, build_standard, build_supplier
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.solve import solve
from equigrid.models.parts import assign
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Comparison, Evidence, answered
from equigrid.verify.mpc import closed_forms
from equigrid.verify.mpc.cases import without_ramps

_SUPPLIERS_PROBED = 4
_MOST_OUTPUTS = 1200


def _first_periods(case: Mpc) -> Mpc:
    """The standard clearing, over as many periods as dense algebra can take."""
    periods = max(2, _MOST_OUTPUTS // len(case.suppliers))
    return case.replace(demand=case.demand.frame().iloc[:periods], clearing="standard")


def _full_cost(case: Mpc) -> Vector:
    s = case.suppliers
    size = np.minimum(s.max_output, case.demand.demand.max())
    return np.abs(s.marginal_cost) + s.cost_slope * np.maximum(size, 1e-3 * size.max())


def _with_some_bids(case: Mpc, m: Pyomo) -> Vector:
    """Give the model positive bids that are nobody's best, since the properties hold for any."""
    shape = len(case.demand), len(case.suppliers)
    typical = case.demand.demand.max() / len(case.suppliers) / _full_cost(case)
    bids = typical * np.random.default_rng(0).uniform(0.3, 3, shape)
    assign(m.bid_slope, bids.T)
    return bids


def supplier_problem(case: Mpc, options: Options) -> Evidence:
    case = case.replace(demand={"demand": [case.demand.demand.max()] * 3})
    s, comparisons = case.suppliers, []
    for i in np.argsort(-s.min_output, kind="stable")[:_SUPPLIERS_PROBED].tolist():
        prices = _full_cost(case)[i] * np.array([0.05, 0.6, 2])
        m = build_supplier(case, i, prices)
        solution = answered(solvers.solve(m, options))
        best = closed_forms.supply(case, prices)[:, i]
        offered = prices * solution.values(m.bid_slope)
        m.price[1] = 0
        at_zero = solvers.solve(m, options)
        if at_zero.status != "infeasible":
            answered(at_zero)
        comparisons += [
            Comparison(f"supplier {s.name[i]}: convex", True, solution.program.convex),
            Comparison(f"supplier {s.name[i]}: offers in MW", best, offered),
            Comparison(
                f"supplier {s.name[i]}: solvable at price 0", s.min_output[i] == 0, at_zero.ok
            ),
        ]
    return Evidence(comparisons, "a least output" if s.min_output.any() else "no least output")


def ideal_problem(case: Mpc, options: Options) -> Evidence:
    case = _first_periods(case)
    m, s, demand = build_ideal(case), case.suppliers, case.demand.demand
    bids = _with_some_bids(case, m)
    solution = solvers.solve(m, options)
    feasible = Comparison("feasible", True, solution.status != "infeasible")
    if not feasible.holds:
        return Evidence([feasible])
    area = closed_forms.area(bids, answered(solution).values(m.output).reshape(len(s), -1).T)
    comparisons = [
        feasible,
        Comparison("convex", True, solution.program.convex),
        Comparison("the value of (5)", closed_forms.ideal_area(case, bids, demand), area),
    ]
    # A slope of 0 cannot be written down, so watch the value as one slope approaches it.
    i = int(np.argmax(s.min_output))
    bids[:, i] *= 1e-4
    assign(m.bid_slope, bids.T)
    value = answered(solvers.solve(m, options)).objective
    forced = (s.min_output[i] ** 2 / (2 * bids[:, i])).sum()
    comparisons.append(Comparison("the value as a slope vanishes", forced, value, relation=">="))
    return Evidence(comparisons, "a least output" if s.min_output.any() else "no least output")


def pointwise_cost(case: Mpc, options: Options) -> Evidence:
    case = _first_periods(case)
    m = build_standard(case)
    bids = _with_some_bids(case, m)
    output = answered(solvers.solve(m, options)).values(m.output).reshape(bids.T.shape).T
    ideal = closed_forms.ideal_area(case, bids, case.demand.demand)
    area = closed_forms.area(bids, output)
    return Evidence(
        [
            Comparison("the cost with ramps against the ideal one", ideal, area, relation=">="),
            Comparison("the cost is positive", True, area > 0),
        ],
        "ramps bind" if (area > ideal * (1 + 1e-6)).any() else "ramps slack",
    )


def sensitivity(case: Mpc, options: Options) -> Evidence:
    case = _first_periods(case)
    result, s, rng = answered(solve(case, options)), case.suppliers, np.random.default_rng(0)
    price, output = closed_forms.prices(result), closed_forms.offers(result, "output")
    more_demand = case.demand.demand * rng.uniform(-1, 1, len(price))
    more_cost = price.min() * rng.uniform(-1, 1, len(s))
    slope, binding = closed_forms.price_derivative(case, price, output, more_demand, more_cost)

    def quotient(step: float) -> Vector:
        moved = case.replace(
            demand={"demand": case.demand.demand + step * more_demand},
            suppliers=s.given() | {"marginal_cost": s.marginal_cost + step * more_cost},
        )
        return (closed_forms.prices(answered(solve(moved, options))) - price) / step

    return Evidence(
        [
            Comparison(f"change of price per step of {step:g}", slope, quotient(step), 1e-3)
            for step in (1e-6, -1e-6)
        ],
        "limits bind" if binding else "limits slack",
    )


def competitive_limit(case: Mpc, options: Options) -> Evidence:
    case = without_ramps(case.replace(clearing="standard"))
    result, demand = answered(solve(case, options)), case.demand.demand
    price = closed_forms.least_price(lambda p: closed_forms.supply(case, p), demand)
    best, periods = closed_forms.supply(case, price), result.tables["periods"]
    # A supplier that is priced out still bids the slope floor, and displaces that much.
    allowance = (
        1e-6 + len(case.suppliers) * result.summary["slope_floor"] * price.max() / best.max()
    )
    paid = closed_forms.supply(case, periods["price"].to_numpy())
    return Evidence(
        [
            Comparison("outputs in MW", best, closed_forms.offers(result, "output"), allowance),
            Comparison("outputs at which marginal cost is the price", best, paid, allowance),
            Comparison("efficiency", 1, periods["efficiency"]),
        ],
        "a supplier is priced out" if (best == 0).any() else "all produce",
    )
