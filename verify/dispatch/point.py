"""What a result says was done, and the books in which its money is added up again."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.solvers.programs.program import Vector
from equigrid.verify.accounts import TOLERANCE, Ledger
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.timetable import Timetable

#: A result. Its tables are enough where the summary has no dual.
Found = Result | Mapping[str, pd.DataFrame]


def net_cost(summary: Mapping[str, Any]) -> float:
    """What a dispatch minimises: its cost, less the worth of what buyers choose."""
    return float(-summary["welfare"] if "welfare" in summary else summary["cost"])


class Point:
    """Each array has a row for each period. `price` is what one more MW of supply is worth."""

    def __init__(self, t: Timetable, found: Found) -> None:
        self.t, self.grid, column = t, t.grid, self.column
        self.tables, self.summary = (
            (found.tables, found.summary) if isinstance(found, Result) else (found, {})
        )
        self.price = column("buses", "price" if t.loss is None else "injection_price")
        self.output, self.shed = column("generators", "output"), column("buses", "shed")
        self.flow, self.shadow = column("lines", "flow"), column("lines", "shadow_price")
        self.angle = column("buses", "angle")
        self.across = self.angle @ t.grid.incidence
        self.angle_shadow = column("lines", "angle_shadow_price")
        #: The parts fill these in: their variables, and what is bought on top of the firm load.
        self.x: dict[str, Vector] = {}
        self.bought = np.zeros(t.load.shape)

        # The sizes that errors count against. A cost that sets no price plays no part in them,
        # unless every price is mere rounding.
        self.power = float(np.abs(np.append(t.load, self.output)).max())
        self.money = float(np.nanmax(np.abs(np.append(self.price, 0.0)))) or 1.0
        dearest = float(np.abs(t.marginal_cost[self.output != 0]).max(initial=1.0))
        if self.money < 1e-9 * dearest:
            self.money = 1e-3 * dearest
        self.widest = float(np.max(np.abs(self.across), initial=1e-3))

    @property
    def near(self) -> float:
        """A power within so many MW of a limit is at it."""
        return TOLERANCE * self.power

    @property
    def consumed(self) -> Vector:
        return self.t.firm - self.shed + self.bought

    def column(self, table: str, name: str) -> Vector:
        """Zeros stand for a column that is left out."""
        rows = self.tables.get(table, ())
        values = self.tables[table][name].to_numpy(float) if name in rows else np.zeros(len(rows))
        return values.reshape(self.t.periods, -1)

    def prices(
        self, label: str, theory: Vector, computed: Vector, relation: Literal["==", "<=", ">="]
    ) -> Comparison:
        known = ~np.isnan(computed)  # a bus without a price has no condition to meet
        return Comparison(label, theory[known], computed[known], TOLERANCE, relation, self.money)

    def between(self, label: str, low: Vector | float, values: Vector, high: Vector) -> Comparison:
        return Comparison(label, np.clip(values, low, high), values, scale=self.power)


class Books:
    """What each part enters. Amounts are for whole periods, with a row for each."""

    pays_at_these_prices = True

    def __init__(self, p: Point, ledger: Ledger) -> None:
        self.p, self.ledger, hours = p, ledger, p.t.hours
        #: What a MW at each bus is paid.
        self.paid = np.minimum(np.nan_to_num(p.price), p.t.most_paid) * hours
        self.energy = p.power * float(hours.max())
        self.turnover = p.money * self.energy
        #: By table, the `revenue` and `cost` of its rows, and what else their owners are told of.
        self.sellers: dict[str, dict[str, Vector]] = defaultdict(dict)
        #: Payments for energy, by their key in the summary.
        self.payments: dict[str, Vector] = {}
        #: Costs that are no seller's. The worth of what buyers choose, and what they gain by it.
        self.costs: list[Vector] = []
        self.worth: list[Vector] = []
        self.surplus: list[Vector] = []
        #: Tables other than `buses` whose `price` has a range: the rows of which it is the dual,
        #: and the cost of falling short of them.
        self.ranged: dict[str, tuple[str, Vector]] = {}

    def enter(self, title: str, **amounts: Vector) -> None:
        for name, amount in amounts.items():
            self.sellers[title][name] = self.sellers[title].get(name, 0.0) + amount

    def buy(self, bought: Vector, hourly_worth: Vector) -> None:
        self.worth.append(hourly_worth * self.p.t.hours)
        self.surplus.append(self.worth[-1] - self.paid * bought)
        self.rows("buses.consumption", self.p.consumed, self.p.power)
        self.total(
            "volume", self.p.consumed * self.p.t.electric * self.p.t.energy_hours, self.energy
        )

    def rows(self, figure: str, values: Vector, scale: float) -> None:
        self.ledger.equal(figure, values.ravel(), scale)

    def total(self, figure: str, values: Vector, scale: float) -> None:
        self.ledger.equal(figure, values.sum(), scale + float(np.abs(values).sum()))

    def by_period(self, column: str, values: Vector, scale: float) -> None:
        if self.p.t.case.over_time:
            self.ledger.equal(f"periods.{column}", values, scale)

    def layout(self, title: str, texts: str) -> None:
        """A table has the case's rows in each period, with these columns of words."""
        t, ledger = self.p.t, self.ledger
        given = getattr(t.case, title)
        for column in texts.split():
            if any(words := getattr(given, column)) or f"{title}.{column}" in ledger:
                ledger.same(f"{title}.{column}", np.tile(np.array(words, object), t.periods))
        if t.case.over_time:
            ledger.same(f"{title}.period", np.array(t.labels, object).repeat(len(given)))

    def by_the_conditions(self, title: str, columns: str) -> None:
        """These columns are not recomputed, since the KKT conditions pin them down."""
        self.ledger.include([], [f"{title}.{column}" for column in columns.split()])
