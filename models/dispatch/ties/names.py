"""Who is named first in a sentence. Where figures tie, the names decide, and not the rows."""

from typing import Any

import pandas as pd


def ranked(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The largest first, to six digits. Names that are numbers go by their size."""
    figures = [[-float(f"{value:.6g}") for value in rows[column].fillna(0)] for column in columns]
    names = [(len(name) * name.isdigit(), name) for name in rows["name"]]
    keys = list(zip(*figures, names, strict=True))
    return rows.iloc[sorted(range(len(rows)), key=keys.__getitem__)]


def foremost(rows: pd.DataFrame, column: str) -> Any:
    """The row with the largest figure."""
    most = rows[column].max()
    return ranked(rows[~(rows[column] < most - 1e-7 * abs(most))]).iloc[0]
