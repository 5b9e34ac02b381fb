"""A result while it is written: the core and each part add their tables, totals and notes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import quoted
from equigrid.data.table import Table
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.model import Pyomo, listed
from equigrid.solvers.programs.program import Mask, Vector

#: Numbers with a row for each period and a column for each thing, and texts for each thing.
Columns = dict[str, Any]


class Books:
    """`r` has the readings of all periods, `m` is the model of one, and `whole` gives them all as
    one program."""

    def __init__(
        self, market: Market, m: Pyomo, readings: Readings, whole: Callable[[], Solved]
    ) -> None:
        self.market, self.m, self.r, self.whole = market, m, readings, whole
        #: Further errors for the certificate, and a word to take the place of `optimal`.
        self.checks: dict[str, float] = {}
        self.status = "optimal"
        self.hours, count = readings["hours"], len(readings["hours"])
        self.energy_hours = self.hours * (market.energy_hours / market.hours)[:count]
        self.tables: dict[str, Columns] = {}
        #: Finished tables, whose rows are for the whole run.
        self.run_tables: dict[str, pd.DataFrame] = {}
        #: For a table that leaves some rows out, which it keeps.
        self.kept: dict[str, Mask] = {}
        self.summary: dict[str, Any] = {}
        self.notes: list[str] = []
        #: Further columns of the table `periods`.
        self.periods: dict[str, Vector] = {}
        #: Generators' amounts in each period, to be added up by owner and by fuel.
        self.totals: dict[str, Vector] = {}
        #: The prices that buyers and sellers see, and the lines that a part finds at a limit.
        self.price: Vector = readings["price"]
        self.limited: Mask | bool = False
        #: For `compare`, over the run: what consumers are charged for all, and pay aside to each
        #: row of a table; what they lose beyond the model's costs; and what others take, by kind.
        self.charged = 0.0
        self.side_payments: dict[str, Vector] = {}
        self.unpriced_loss: Vector | float = 0.0
        self.others: dict[str, float] = {}
        #: The worth of each bus's first MW of load, where that is known.
        self.first_worth: Vector | float = 0.0

    def revenue(self, account: str) -> Vector:
        return self.r[f"{account}.paid"] + self.r.get(f"{account}.besides", 0.0)

    def profit(self, account: str) -> Vector:
        cost = self.r[f"{account}.cost"]
        return without_rounding(self.revenue(account) - cost, np.abs(cost))

    def electric(self, name: str) -> Vector:
        """A reading at the buses of electricity."""
        values, own = self.r.get(name), self.market.case.buses.is_electric
        return 0 * self.hours if values is None else values if own.all() else values[:, own]

    @property
    def shed_hours(self) -> float:
        return float(self.hours[self.electric("shed").any(axis=1)].sum())

    def metered(self, rates: Vector | float) -> float:
        """The energy of the whole run, from MW."""
        return float((rates * self.energy_hours).sum(axis=1).sum())

    def add_steps(self, name: str, trader: Columns) -> None:
        """The table NAMEs, from `Solved.steps`, without the steps that are empty."""
        read = {column: self.r[f"{name}_{column}"] for column in ("quantity", "price", "accepted")}
        self.tables[f"{name}s"], self.kept[f"{name}s"] = trader | read, read["quantity"] > 0

    def where(self, names: tuple[str, ...], chosen: Mask) -> str:
        """The things chosen in any period, and over time when."""
        things, periods = listed(names, chosen.any(axis=0)), np.flatnonzero(chosen.any(axis=1))
        if not self.market.over_time or not len(periods):
            return things
        first = quoted(self.market.horizon.labels[periods[0]])
        several = f"{len(periods):,} periods, the first {first}"
        return f"{things} (in {f'period {first}' if len(periods) == 1 else several})"

    def note(self, text: str, names: tuple[str, ...], chosen: Mask) -> None:
        """If any are chosen, a note with them in place of its braces."""
        if chosen.any():
            self.notes.append(text.format(self.where(names, chosen)))


def given(table: Table, *names: str) -> Columns:
    """Columns of text from the inputs, but for optional ones that are empty."""
    columns = {name: getattr(table, name) for name in names}
    return {
        k: texts for k, texts in columns.items() if any(texts) or table.columns()[k].default != ""
    }


def without_rounding(difference: Vector, size: Vector) -> Vector:
    return np.where(np.abs(difference) <= 1e-11 * size, 0.0, difference)
