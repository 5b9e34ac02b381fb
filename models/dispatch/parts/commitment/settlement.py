"""Who loses at the prices, and who would rather do something else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.models.dispatch.parts.commitment.units import Numbers
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.solvers import TOLERANCE, Options
from equigrid.solvers.decomposition.blocks import Blocks, part_of, relaxed
from equigrid.solvers.programs.program import Indices, Mask, Vector, sum_of
from equigrid.solvers.solving.attempts import solve_program


def settlement_of(books: Books, window: int) -> pd.DataFrame:
    """All but the lost opportunity. Losses are made whole in each `window` of periods."""
    profit, cost = books.profit("generators"), books.r["generators.cost"]
    firsts = np.arange(0, len(profit), window)
    profits, sizes = (np.add.reduceat(each, firsts) for each in (profit, np.abs(cost)))
    columns = {
        "revenue": books.revenue("generators"),
        "cost": cost,
        "profit": profit,
        "make_whole": np.where(profits < -1e-9 * sizes, -profits, 0.0),
    }
    totals = {name: values.sum(axis=0) + 0.0 for name, values in columns.items()}
    return pd.DataFrame({"name": list(books.market.case.generators.name), **totals})


def add_lost_opportunity(
    books: Books, s: Solved, b: Blocks, u: Numbers, owner: Indices, tied: Mask, y: Vector
) -> float:
    """Returns the total. `owner` has each column's generator, and `y` the prices.

    Whoever is not committable does its best in the solve that set the prices, unless windows have
    hidden later prices from it. That is whoever has a column that is `tied`.
    """
    p, x, table = b.p, s.solution.x, books.run_tables["settlement"]
    cost, own = b.reduced(y), b.block >= 0
    wished, values = b.best(y)
    best = _best_of(b, cost, (s.solution.priced_by or s.solution).x, tied & ~own)

    def spent(at: Vector) -> Vector:
        return (cost + p.hessian @ at / 2) * at

    lost = spent(x) - spent(best) * ~own
    by_generator = sum_of(owner[owner >= 0], lost[owner >= 0], len(table))
    by_generator[u.rows] -= values
    # A row that need not be met exactly is paid for what is held beyond its need.
    priced = np.flatnonzero(b.linking & (y != 0))
    need = np.where(y > 0, p.row_lower, p.row_upper)[priced]
    others = lost[owner < 0].sum() + y[priced] @ (p.matrix[priced] @ x - need)
    sizes = np.abs(table["revenue"].to_numpy()) + np.abs(table["cost"].to_numpy())
    size = float(sizes.sum()) or 1.0
    # Nobody's best can be worse than what it was given to do.
    books.checks["best_response"] = float(max(0.0, -by_generator.min() / size, -others / size))
    by_generator[by_generator <= 1e-2 * TOLERANCE * (sizes + size / len(sizes))] = 0.0
    on = s.columns("on")
    hours = (s.hours * np.array([x[on], np.where(own[on], wished[on], x[on])]).round()).sum(axis=1)
    moves = np.any(own[on] & (x[on].round() != wished[on].round()), axis=0)
    table["lost_opportunity"] = by_generator
    table["would_rather"] = list(map(_wish, by_generator, *hours, moves))
    return float(by_generator.sum() + others * (abs(others) > 1e-2 * TOLERANCE * size))


def _best_of(b: Blocks, cost: Vector, best: Vector, chosen: Mask) -> Vector:
    """`best`, but with the owners of the chosen columns at their optimum; NaN if they have none."""
    if not chosen.any():
        return best
    p, best = b.p, best.copy()
    rest = np.flatnonzero((b.owner < 0) & ~b.linking)
    group = connected_components(
        sp.block_array([[None, p.matrix[rest].T], [p.matrix[rest], None]])
    )[1]
    is_reached = np.isin(group, group[: p.columns][chosen])
    chosen, rows = is_reached[: p.columns], rest[is_reached[p.columns :]]
    # Rounding must not tempt one without a limit.
    cost = np.where(np.abs(cost) <= 1e-9 * np.abs(p.cost), 0.0, cost)
    own = relaxed(part_of(replace(p, cost=cost), rows, np.flatnonzero(chosen)))
    found = solve_program(own, Options())
    best[chosen] = found.x if found.ok else np.nan
    return best


def _wish(lost: float, hours: float, wished: float, moves: bool) -> str:
    if not lost > 0:
        return ""
    if not moves:
        return "change its output"
    if not wished or not hours:
        return "run" if wished else "stay off"
    if np.isclose(wished, hours):
        return "run at other times"
    return f"run {abs(wished - hours):g} h {'less' if wished < hours else 'more'}"
