"""The pictures of an equilibrium, and of a simulation as in the paper's Figure 2."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.charts import charts as dispatch_charts
from equigrid.models.nash.inputs import Nash

_MOST_BARS, _MOST_CURVES = 30, 40


def charts(case: Nash, result: Result) -> list[Chart]:
    return _simulation(case, result) if "stages" in result.tables else _equilibrium(case, result)


def _equilibrium(case: Nash, result: Result) -> list[Chart]:
    everyone = result.tables["generators"]
    shown = everyone
    if len(everyone) > _MOST_BARS:
        shown = everyone.query("output != 0").nlargest(_MOST_BARS, "flexible_gain").sort_index()
    names, pivotal = shown["name"], np.isinf(shown["deviation_gain"])
    across = "generator" if len(shown) == len(everyone) else "running generators that gain the most"
    bids = [
        Series("bid", names, shown["bid"], "bars", 5),
        Series("lowest efficient bid", names, shown["bid_low"], "points", 6),
    ]
    gains = [
        Series("profit", names, shown["profit"], "bars"),
        Series("gain from the best other bid", names, shown["flexible_gain"], "bars"),
    ]
    if pivotal.any():
        marks = np.where(pivotal, 0.0, np.nan)
        gains.append(Series("pivotal: no limit to the gain", names, marks, "points", 3))
    return [
        *dispatch_charts(case, result),
        Panel("Efficient bids", across, "bid (currency/MWh)", bids),
        Panel(f"Deviations: {result.summary['regime']}", across, "currency/h", gains),
    ]


def _simulation(case: Nash, result: Result) -> list[Chart]:
    buses, generators, lines = (
        result.tables[f"{kind}_history"] for kind in ("bus", "generator", "line")
    )
    starts = result.tables["stages"]["start"].tolist()[1:]
    marks = {f"{time:g} s": time for time in starts}

    def panel(title: str, y_label: str, series: Sequence[Series], **more: Any) -> Panel:
        return Panel(title, "time (s)", y_label, series, marks, **more)

    selling = buses[buses["name"].isin(case.generators.bus)]
    bids = _curves(generators, "bid", "generator")
    prices = _curves(selling, "price", "price at bus", "dashed", first_colour=len(bids))
    energy = result.tables["lyapunov"]
    # Before the first event V is rounding error, which would use up a logarithmic axis.
    visible = energy["lyapunov"].where(energy["lyapunov"] > 1e-12 * energy["lyapunov"].max())
    panels = [
        panel("Frequency deviation", "rad/s", _curves(buses, "frequency", "bus")),
        panel("Bids, and prices (dashed)", "currency/MWh", bids + prices),
        panel("Output", "MW", _curves(generators, "output", "generator")),
    ]
    if len(lines):
        flows = _curves(lines, "physical_flow", "line") + _curves(
            lines, "virtual_flow", "", "dashed"
        )
        panels.append(panel("Physical flows, and virtual ones (dashed)", "MW", flows))
        limits = lines["name"].map(dict(zip(case.lines.name, case.lines.limit, strict=True)))
        k = int((lines["physical_flow"].abs() / limits.clip(lower=1e-12)).argmax())
        if np.isfinite(limit := float(limits.iloc[k])):
            name, flow = lines.iloc[k][["name", "physical_flow"]]
            rows = lines[lines["name"] == name]
            nearest = [
                Series("physical", rows["time"], rows["physical_flow"]),
                Series("virtual", rows["time"], rows["virtual_flow"], "dashed"),
            ]
            edge = {"limit": float(np.copysign(limit, flow))}
            panels.append(
                panel(f"Line {name}, the nearest to its limit", "MW", nearest, y_marks=edge)
            )
    return [
        *panels,
        panel("Load", "MW", _curves(buses, "load", "bus")),
        panel("Lyapunov function", "V", [Series("", energy["time"], visible)], log_y=True),
    ]


def _curves(
    history: pd.DataFrame,
    column: str,
    kind: str,
    style: Literal["line", "dashed"] = "line",
    first_colour: int = 0,
) -> list[Series]:
    """One curve a name; on a large grid, an evenly spaced sample of the names."""
    groups = list(history.groupby("name", sort=False))
    return [
        Series(f"{kind} {name}" if kind else "", rows["time"], rows[column], style, colour)
        for colour, (name, rows) in enumerate(
            groups[:: len(groups) // _MOST_CURVES + 1], first_colour
        )
    ]
