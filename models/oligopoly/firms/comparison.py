"""What an oligopoly adds to a dispatch's result: margins, and the gap to price taking."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.books import without_rounding
from equigrid.models.model import Pyomo
from equigrid.models.oligopoly.firms.industry import Industry
from equigrid.models.oligopoly.firms.notes import TIED, notes_of, owners_tie
from equigrid.models.parts import numbers_of
from equigrid.solvers.programs.program import Vector

_MONEY = ("welfare_lost", "consumer_loss", "profit_gained")
UNITS = {
    **dict.fromkeys(("competitive_price", "margin"), "currency/MWh"),
    **dict.fromkeys(("competitive_output", "net_output", "contract", "output_withheld"), "MW"),
    **dict.fromkeys(_MONEY, "currency/h"),
}
_UNITS_OVER_TIME = dict.fromkeys(_MONEY, "currency") | {"output_withheld": "MWh"}


@dataclass(frozen=True)
class Terms:
    """The numbers of the added cost, each with a row for each period or one for all."""

    conduct: Vector
    contract: Vector
    #: 1/B, with the load's scale in it.
    price_slope: Vector
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, industry: Industry) -> "Terms":
        slope = industry.price_slope / (industry.case.load_scale or 1.0)
        return cls(industry.conduct, industry.contract, slope)

    @classmethod
    def in_model(cls, industry: Industry, periods: list[Pyomo]) -> "Terms":
        """A user may have changed them since the model was built."""

        def number(name: str) -> Vector:
            return np.array([numbers_of(period.component(name)) for period in periods])

        slope, scale = number("price_slope"), number("load_scale")
        fits = not industry.demand.takes_over.any() or np.allclose(
            slope, industry.price_slope_of(number("demand_slope")), rtol=1e-9, atol=0
        )
        note = (
            "The model's price_slope, by which firms judge demand, does not fit its demand_slope."
        )
        slope /= np.where(scale, scale, 1.0)
        return cls(number("conduct"), number("contract"), slope, (note,) * (not fits))


def compared(industry: Industry, terms: Terms, found: Result, competitive: Result | None) -> Result:
    """Without a competitive answer, the figures that need it are empty."""
    if not found.tables:
        return found
    result = _Comparison(industry, terms, found, competitive).result()
    if competitive is None or not competitive.ok:
        why = "the run is not whole" if competitive is None else f"it is {competitive.status}"
        notes = [f"There is no comparison with the market of price takers, as {why}."]
        if competitive is not None and competitive.status in ("time-limit", "not-converged"):
            result = replace(result, status=competitive.status)
    else:
        ranges = competitive.tables["buses"]
        open_price = ranges["price_low"].ne(ranges["price_high"]) & ranges["price"].notna()
        notes = [
            "Some competitive_price is not unique, and is that for slightly more load. The model "
            "dispatch gives its range."
        ] * bool(open_price.any())
        notes += [TIED] * owners_tie(industry, competitive)
    return replace(result, notes=(*result.notes, *notes))


class _Comparison:
    """Arrays have a row for each period."""

    def __init__(
        self, industry: Industry, terms: Terms, found: Result, competitive: Result | None
    ) -> None:
        self.industry, self.case, self.terms, self.found = industry, industry.case, terms, found
        self.competitive = competitive if competitive is not None and competitive.ok else None
        periods = found.tables.get("periods")
        self.hours = np.ones((1, 1)) if periods is None else periods[["hours"]].to_numpy()

    def result(self) -> Result:
        found, tables = self.found, dict(self.found.tables)
        mean = found.summary["mean_price"]
        fair_mean = self.competitive.summary["mean_price"] if self.competitive else np.nan
        for table, column, name in (
            ("buses", "price", "competitive_price"),
            ("generators", "output", "competitive_output"),
            ("periods", "mean_price", "competitive_price"),
        ):
            if table in tables:
                tables[table] = rows = tables[table].copy(deep=False)
                rows.insert(list(rows).index(column) + 1, name, self._competitive(table, column))
        hhi = 0.0
        if "owners" in tables:
            owners = tables["owners"] = self._owners()
            hhi = float(1e4 * np.sum(owners["share"][owners["name"] != ""] ** 2))
            tables["sales"] = self._sales()
        rise = float(without_rounding(np.array(mean - fair_mean), np.abs(mean)))
        summary = {
            "markup": rise / fair_mean if fair_mean > 0 else np.nan,
            "hhi": hhi,
            "welfare_lost": -self._rise(_welfare) + 0.0,
            "consumer_loss": -self._rise(self._consumers) + 0.0,
            "mean_price": mean,
            "competitive_price": fair_mean,
        }
        return replace(
            found,
            summary=summary | found.summary,
            tables=tables,
            notes=(
                *notes_of(self.industry, self.terms.conduct, found),
                *self.terms.notes,
                *found.notes,
            ),
            units={**found.units, **(_UNITS_OVER_TIME if self.industry.market.over_time else {})},
        )

    def _wide(self, table: str, column: str) -> Vector:
        return self.found.tables[table][column].to_numpy(float).reshape(len(self.hours), -1)

    def _competitive(self, table: str, column: str) -> Vector:
        if self.competitive is None:
            return np.full(len(self.found.tables[table]), np.nan)
        return self.competitive.tables[table][column].to_numpy(float)

    def _rise(self, figure: Callable[[dict[str, Any]], float]) -> float:
        if self.competitive is None:
            return np.nan
        now, before = figure(self.found.summary), figure(self.competitive.summary)
        return float(without_rounding(np.array(now - before), np.abs(before)))

    def _consumers(self, summary: dict[str, Any]) -> float:
        """The worth of what they buy, less all that they pay and the cost of what is shed."""
        shed = summary["shed"] * summary.get("hours", 1.0) * (self.case.shed_cost or 0.0)
        return float(_welfare(summary) + summary["cost"] - summary["load_payments"] - shed)

    def _owners(self) -> pd.DataFrame:
        owners, industry = self.found.tables["owners"], self.industry
        row = pd.Index(owners["name"]).get_indexer
        made = (np.maximum(self._wide("generators", "output"), 0) * self.hours).sum(axis=0)
        made = np.bincount(row(list(self.case.generators.owner)), made, len(owners))
        firms, conduct = row(industry.firms), np.zeros(len(owners))
        conduct[firms] = self.terms.conduct.mean(axis=0)

        def rise(column: str) -> Vector:
            before = self._competitive("owners", column)
            return without_rounding(owners[column].to_numpy() - before, np.abs(before).max())

        return owners.assign(
            conduct=conduct,
            share=made / (made.sum() or 1.0),
            output_withheld=-rise("energy") + 0.0,
            profit_gained=rise("profit"),
        )

    def _sales(self) -> pd.DataFrame:
        industry, terms, count = self.industry, self.terms, len(self.hours)
        (firm, island), given = industry.sellers.T, self._wide("generators", "output")
        for account in dict.fromkeys(trade.account for trade in industry.sold):
            own = (trade for trade in industry.sold if trade.account == account)
            given = np.hstack([given, sum(t.sign * self._wide(account, t.variable) for t in own)])
        owned = industry.plant_seller >= 0
        net = added_up(given[:, owned], industry.plant_seller[owned], len(firm))
        slope = terms.conduct[:count, firm] * terms.price_slope[:count, island]
        labels = np.array(industry.market.horizon.labels[:count], dtype=object)
        columns = {
            "period": labels.repeat(len(firm)),
            "owner": np.tile(np.array(industry.firms, dtype=object)[firm], count),
            "island": np.tile(np.array(industry.islands, dtype=object)[island], count),
            "net_output": net.ravel(),
            "contract": (terms.contract[:count] + 0 * net).ravel(),
            "margin": (slope * (net - terms.contract[:count])).ravel() + 0.0,
        }
        return pd.DataFrame(columns).iloc[:, 0 if industry.market.over_time else 1 :]


def _welfare(summary: dict[str, Any]) -> float:
    return float(summary.get("welfare", -summary["cost"]))
