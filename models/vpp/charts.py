"""The pictures of one offer, and of the frontier along a sweep."""

from typing import Literal

import numpy as np

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.offers.market import Portfolio
from equigrid.models.vpp.offers.outcome import Outcome
from equigrid.models.vpp.solve import UNITS
from equigrid.models.vpp.words import LABELS

_MOST_BARS, _MOST_MARKS = 12, 12
_MARKS = {"active set": "", "jump": " jump"}
_PER_CONSUMER = {"price": "Price offered", "energy": "Energy sold", "utility": "Gain"}


def charts(case: Vpp, result: Result) -> list[Chart]:
    if "consumers" not in result.tables:
        return []
    market = Portfolio(case)
    tables = {"profit only": Outcome(market, market.profit_only).consumers()}
    rule = "profit only" if case.fairness == "none" else f"{case.fairness} fairness"
    tables[rule] = result.tables["consumers"]
    order = np.argsort(market.capacity, kind="stable")

    def panel(column: str) -> Panel:
        if len(order) <= _MOST_BARS:
            series = [Series(name, t["name"], t[column], "bars") for name, t in tables.items()]
            return Panel(_PER_CONSUMER[column], "consumer", _label(column), series)
        x = market.capacity[order]
        style: Literal["line", "points"] = "line" if market.curves.are_shared else "points"
        series = [Series(name, x, t[column].to_numpy()[order], style) for name, t in tables.items()]
        return Panel(_PER_CONSUMER[column], "capacity (kWh)", _label(column), series)

    return [panel(column) for column in _PER_CONSUMER]


def sweep_charts(case: Vpp, key: str, result: Result) -> list[Chart]:
    if "regimes" not in result.tables:
        return []
    regimes, frontier, paths = (result.tables[name] for name in ("regimes", "frontier", "paths"))
    borders = regimes.iloc[:-1]
    across = "strength of the fairness rule, alpha" if key == "alpha" else key.replace("_", " ")
    if len(borders) > _MOST_MARKS:
        borders = borders[borders["border"] != "active set"].iloc[:_MOST_MARKS]
    marks = {
        f"{end:.3g}{_MARKS.get(border, ' turn')}": end
        for end, border in borders[["end", "border"]].to_numpy().tolist()
    }

    def welfare(title: str, y_label: str, *names: str) -> Panel:
        series = [
            Series(LABELS[name] if len(names) > 1 else "", frontier[key], frontier[name])
            for name in names
        ]
        return Panel(title, across, y_label, series, marks)

    def consumers(column: str) -> Panel:
        groups = paths.groupby("name", sort=False)
        series = [Series(str(name), rows[key], rows[column]) for name, rows in groups]
        return Panel(f"{_PER_CONSUMER[column]}, by consumer", across, _label(column), series, marks)

    return [
        welfare("Profit and social welfare", "currency", "profit", "social_welfare"),
        welfare("The consumers' gain", "currency", "total_utility"),
        welfare("Nash welfare, which needs all to gain", "sum of log utility", "nash_welfare"),
        *map(consumers, _PER_CONSUMER),
    ]


def _label(column: str) -> str:
    return f"{column} ({UNITS[column]})"
