"""The same program, without the rows that fixed columns have settled.

Such rows all bind together, which leaves their duals a vast space to move in for no purpose.
"""

from dataclasses import replace

import numpy as np

from equigrid.solvers.programs.program import Mask, Program, rows_of, sum_of

_PASSES, _ROUNDING = 6, 1e-11


def settled(p: Program, chosen: Mask, kept: Mask) -> Program:
    """Of the `chosen` rows, those that merely bound a column or hold anyway are left empty.

    One that is to be `kept`, for its dual, goes only once all its columns are fixed.
    """
    lower, upper, low, high = (a.copy() for a in (p.lower, p.upper, p.row_lower, p.row_upper))
    every, stays = rows_of(p.matrix), np.ones(p.matrix.nnz, dtype=bool)
    entry = np.flatnonzero(chosen[every])
    dust = _ROUNDING * np.maximum(np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max(0), 1)
    for _ in range(_PASSES):
        row, column, a = every[entry], p.matrix.indices[entry], p.matrix.data[entry]
        fixed = lower[column] == upper[column]
        known = sum_of(row[fixed], a[fixed] * lower[column[fixed]], p.rows)
        low, high, stays[entry[fixed]] = low - known, high - known, False
        entry, row, column, a = (each[~fixed] for each in (entry, row, column, a))
        ends = np.where(a > 0, [lower[column], upper[column]], [upper[column], lower[column]])
        least, most = (sum_of(row, a * end, p.rows) for end in ends)
        count, free = np.bincount(row, minlength=p.rows), chosen & ~kept
        is_idle = (least >= low - dust) & (most <= high + dust) & (free | chosen & (count == 0))
        is_forcing = [free & np.isclose(*pair, 0, dust) for pair in ((least, high), (most, low))]
        for forces, end in zip(is_forcing, ends, strict=True):
            at = forces[row]
            lower[column[at]] = upper[column[at]] = end[at]
        is_alone = free & (count == 1) & ~is_forcing[0] & ~is_forcing[1]
        at = is_alone[row] & (lower[column] < upper[column])
        is_alone[row[~at]] = False
        limits = np.sort([low[row[at]] / a[at], high[row[at]] / a[at]], axis=0)
        np.maximum.at(lower, column[at], limits[0])
        np.minimum.at(upper, column[at], limits[1])
        touch = np.isclose(lower, upper, _ROUNDING, 0)
        upper[touch] = lower[touch]
        # A forcing row goes in the next pass, if the columns that it fixed do meet it.
        gone = is_idle | is_alone
        low[gone], high[gone], stays[entry[gone[row]]] = -np.inf, np.inf, False
        entry = entry[~gone[row]]
    matrix = p.matrix.copy()
    matrix.data *= stays
    matrix.eliminate_zeros()
    return replace(p, matrix=matrix, row_lower=low, row_upper=high, lower=lower, upper=upper)
