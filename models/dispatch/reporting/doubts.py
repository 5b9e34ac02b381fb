"""Notes on periods, sizes and shares that are allowed, but are seldom what was meant."""

import re
from collections.abc import Iterator

import numpy as np

from equigrid.models.dispatch.periods.horizon import Horizon
from equigrid.models.dispatch.tables.basics import Basics, noun_of
from equigrid.models.dispatch.tables.series import ShareSeries
from equigrid.models.dispatch.tables.sizes import Sized
from equigrid.models.model import listed

# A line may well carry more than its rating, but not so much.
_LARGEST_SHARE = 2


def doubts(case: Basics, horizon: Horizon) -> Iterator[str]:
    is_told = case.period_hours or case.period_lengths or horizon.calendar.step_hours
    is_told = is_told or horizon.calendar.starts is not None or len(horizon) == 1
    if not is_told and re.search(r"\d[:./-]\d", horizon.labels[0]):
        yield (
            "No length was read from the periods' labels, so each counts as one hour. For "
            "another, give period_hours or period_lengths."
        )
    series = case.of_kind(ShareSeries)
    for title, table in case.of_kind(Sized).items():
        fixed, names = table.extendable == 0, table.column("name")
        shares = [each for name, each in series.items() if each.of == title and "eff" not in name]
        if not (shares or table.capital_cost.any() or np.any(table.max_share != 1)):
            continue
        varied = np.isin(names, [name for each in shares for name in each.names])
        large = [
            name
            for each in shares
            for name in np.array(each.names)[each.values.max(axis=0) > _LARGEST_SHARE]
        ]
        found = {
            "has a capital_cost, but is not extendable. So it is there already, for nothing": (
                fixed & (table.capital_cost != 0)
            ),
            f"has a share of its size, but no {table.size_column}, so it is unlimited": (
                fixed & (table.largest == np.inf) & (varied | (table.max_share != 1))
            ),
            f"can use over {_LARGEST_SHARE} times its size. A share is of 1, and no percentage": (
                (table.max_share > _LARGEST_SHARE) | np.isin(names, large)
            ),
        }
        for words, chosen in found.items():
            if chosen.any():
                yield f"The {noun_of(table)} {listed(names, chosen)} {words}."
