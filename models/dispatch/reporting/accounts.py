"""Who pays and earns what, from the model's own expressions.

Each variable belongs to somebody. Its terms in the cost are what that one spends, and its terms in
a priced row, at the row's dual, are what that one is paid. So the accounts add up with any part.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.solvers.programs.program import Indices, Program, Sparse, Vector, weighted_rows


@dataclass(frozen=True)
class Trade:
    """A variable, and whose it is."""

    variable: str
    #: The table whose rows it belongs to. "buses" stands for the consumers there.
    account: str
    #: The row for each of its members, or -1 for none, unless they are the rows in order.
    owner: Indices | None = None
    #: For `explain`: what it is called, whether more of it is more supply (1) or more demand (-1),
    #: and what is said of a rise and of a fall in supply. Without a kind, it is only a cost.
    kind: str = ""
    sign: int = 1
    does: tuple[str, str] = ("{} rises by {}", "{} falls by {}")
    #: Its cost is the negative of a buyer's worth, which counts in welfare and not in cost.
    is_worth: bool = False
    #: It carries power, so what it is paid is part of the congestion rent.
    is_grid: bool = False
    #: What each row pays for an hour, whatever it does.
    fixed: Vector | float = 0.0

    def by_owner(self, values: Vector, count: int) -> Vector:
        if self.owner is None:
            return values
        return added_up(values[:, self.owner >= 0], self.owner[self.owner >= 0], count)


@dataclass(frozen=True)
class Money:
    """A solve's cost by the columns of its program, with each period's constant; and its priced
    rows by name, with those of each period after those of the last."""

    cost: Vector
    constant: Vector
    rows: Mapping[str, Sparse]

    @classmethod
    def of(cls, s: Solved, p: Program, constant: Vector, priced: Iterable[str]) -> "Money":
        """For a program that is just as its parts built it."""
        x = s.solution.x
        cost = (p.cost + p.hessian @ x / 2) * x if p.hessian.nnz else p.cost * x
        return cls(cost, constant, {name: p.matrix[s.rows(name).ravel()] for name in priced})


def accounts_of(s: Solved, money: Money, trades: list[Trade], prices: Readings) -> Readings:
    """Money is for a whole period. `prices` has the duals of the priced rows, by name.

    An account has its `cost`, its `supply` of power, what it is `paid` for that, and what it is
    paid `besides`, each as in "generators.cost". Over all, there are `cost`, `worth` and `surplus`,
    and the costs that are the `grid`'s or `common` to all.
    """
    x, balances = s.solution.x, money.rows["balance"]
    amounts = {
        "cost": money.cost,
        "supply": weighted_rows(np.ones(balances.shape[0]), balances) * x,
    }
    for name, rows in money.rows.items():
        kind = "paid" if name == "balance" else "besides"
        # A row that all periods share stands there once for each.
        repeats = len(s.hours) if name in s.m.summed else 1
        pay = weighted_rows(prices[name].ravel() / repeats, rows) * x
        amounts[kind] = amounts.get(kind, 0.0) + pay
    r: Readings = dict.fromkeys(("cost", "common"), money.constant[:, None])

    def add(name: str, values: Vector) -> None:
        r[name] = r.get(name, 0.0) + values

    for trade in trades:
        columns = s.columns(trade.variable)
        own = {kind: values[columns] for kind, values in amounts.items()}
        if np.array_equal(columns[0], columns[-1]):  # one variable for all periods
            own = {kind: values * s.hours / s.hours.sum() for kind, values in own.items()}
        count = len(getattr(s.market.case, trade.account)) if trade.account else 1
        own = {kind: trade.by_owner(values, count) for kind, values in own.items()}
        total = {kind: values.sum(axis=1, keepdims=True) for kind, values in own.items()}
        if trade.is_worth:
            add("worth", -total["cost"])
            add("surplus", total["paid"] + total.get("besides", 0.0) - total["cost"])
        else:
            add("cost", total["cost"])
        if trade.is_grid:
            add("grid", total["cost"])
        else:
            add("paid", total["paid"])
            add("common", -np.broadcast_to(trade.fixed, count).sum() * s.hours)
            if not trade.account:
                add("common", total["cost"] - total["paid"])
            own["cost"] = own["cost"] + trade.fixed * s.hours
            for kind, values in own.items() if trade.account else ():
                add(f"{trade.account}.{kind}", values)
    return r
