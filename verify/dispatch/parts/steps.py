"""What offers and bids share: a table of steps, each for one period or for all."""

import numpy as np

from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import Comparison
from equigrid.verify.dispatch.point import Point
from equigrid.verify.dispatch.timetable import Timetable, places


class Steps:
    """An entry for each step in each period in which it holds. `by` is the column of traders."""

    def __init__(
        self, t: Timetable, title: str, by: str, names: tuple[str, ...], in_service: Mask
    ) -> None:
        self.t, self.title, self.by, self.names, table = t, title, by, names, getattr(t.case, title)
        trader = places(names, getattr(table, by))
        place = {label: t.place(label) for label in set(table.period) if label}
        when = np.array([place.get(label, -1) for label in table.period], int)
        real = in_service[trader] & (table.quantity > 0)
        always = np.flatnonzero(real & (when < 0))
        dated = np.flatnonzero(real & (when >= t.rows.start) & (when < t.rows.stop))
        row = np.r_[np.tile(always, t.periods), dated]
        self.period = np.r_[np.arange(t.periods).repeat(len(always)), when[dated] - t.rows.start]
        self.trader, self.quantity, self.price = trader[row], table.quantity[row], table.price[row]

    def added_up(self, amounts: Vector) -> Vector:
        totals = np.zeros((self.t.periods, len(self.names)))
        np.add.at(totals, (self.period, self.trader), amounts)
        return totals

    def accepted(self, p: Point) -> tuple[Vector, Comparison]:
        """What a result takes of each step, and whether it lists just these steps."""
        ours = np.array([self.period, self.trader, self.quantity, self.price])
        theirs = np.zeros((5, 0))
        if (rows := p.tables.get(self.title)) is not None:
            numbers = rows[["quantity", "price", "accepted"]].to_numpy(float).T
            theirs = np.array(
                [self.t.periods_of(rows), places(self.names, rows[self.by]), *numbers]
            )
        order, accepted = np.lexsort(ours), np.zeros(len(self.period))
        theirs = theirs[:, np.lexsort(theirs[:4])]
        if same := np.array_equal(ours[:, order], theirs[:4]):
            accepted[order] = theirs[4]
        return accepted, Comparison(f"the {self.title} are the case's", 1, same)
