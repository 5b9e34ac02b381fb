"""Who moves for one more MW. Each share times its cost adds up to the price."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.solvers.programs.program import Vector


def movers_of(margin: Margin) -> pd.DataFrame:
    """A share is more supply or less demand; for a link, more flow. This period comes first."""
    rows = [
        (t != margin.now, t, names[k], share[t, k], spent[t, k] / share[t, k] + 0.0, kind)
        for kind, names, share, spent in _kinds(margin)
        for t, k in np.argwhere(share).tolist()
    ]
    rows.sort(key=lambda row: (row[0], row[1], -row[3]))
    table = pd.DataFrame(
        [(*row[2:], margin.labels[row[1]]) for row in rows],
        columns=["name", "share", "cost", "kind", "period"],
    )
    return table.astype({"share": float, "cost": float})


def _kinds(margin: Margin) -> Iterator[tuple[str, Sequence[str], Vector, Vector]]:
    """A variable that is only a cost counts with the first of its account that has a kind."""
    costs = [trade for trade in margin.trades if trade.account and not trade.kind]
    for trade in margin.trades:
        name, members = trade.variable, list(margin.m.component(trade.variable))
        spent = margin.spent(name)
        share = (trade.sign or spent != 0) * margin.moved(name)  # without a sign, where it costs
        if not trade.account:
            yield name, list(map(str, members)), share * (spent != 0), spent
        elif trade.kind:
            names = getattr(margin.case, trade.account).name
            for cost in (each for each in costs if each.account == trade.account):
                spent += cost.by_owner(margin.spent(cost.variable), len(names))
            costs = [each for each in costs if each.account != trade.account]
            if trade.owner is not None:
                names, share = [names[k] for k in trade.owner], share * (trade.owner >= 0)
            yield trade.kind, names, share, spent
