"""Prices against ideal prices, efficiency against its floor, outputs, and stability margins."""

import numpy as np

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.mpc.inputs import Mpc

_MOST_SUPPLIERS = 7


def charts(case: Mpc, result: Result) -> list[Chart]:
    periods = result.tables["periods"]
    x, first = np.arange(1, len(periods) + 1), periods["period"].iloc[0]
    across = "period" if first == "1" else f"period (1 is {first})"
    price, ideal = periods["price"], periods["ideal_price"]
    spiked = price.max() > 20 * price.median() > 0
    zeros = " (zeros left out)" if spiked and not price.all() else ""
    if spiked:
        price, ideal = price.where(price > 0), ideal.where(ideal > 0)

    output = result.tables["offers"]["output"].to_numpy().reshape(len(x), -1).T
    shown = np.sort(np.argsort(-output.sum(axis=1), kind="stable")[:_MOST_SUPPLIERS])
    outputs = [Series(case.suppliers.name[i], x, output[i]) for i in shown]
    whose = "" if len(shown) == len(output) else f" of the {len(shown)} largest suppliers"
    panels: list[Chart] = [
        Panel(
            f"Prices against ideal prices{zeros}",
            across,
            "price (currency/MWh)",
            [Series("with ramps", x, price), Series("ideal, at the same bids", x, ideal, "dashed")],
            log_y=spiked,
        ),
        Panel(
            "Efficiency against its floor",
            across,
            "efficiency",
            [Series("", x, periods["efficiency"], "line" if len(x) > 1 else "points")],
            y_marks={"floor": case.efficiency_floor},
        ),
        Panel(
            f"Output{whose}",
            across,
            "MW",
            [*outputs, Series("demand", x, periods["demand"], "dashed")],
        ),
    ]
    if "relative_robust_margin" in periods:
        margins = [
            Series("robust (22)", x, periods["relative_robust_margin"]),
            Series("nominal (17)", x, periods["relative_nominal_margin"], "dashed"),
        ]
        unit = "share of the summarising state"
        panels.append(Panel("Stability margins", across, unit, margins, y_marks={"met above": 0}))
    return panels
