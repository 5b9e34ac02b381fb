"""The pictures of an equilibrium, and of a simulation as in the paper's Figure 2."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.charts import merit_order, price_map
from equigrid.models.nash.bidding import screening
from equigrid.models.nash.inputs import Nash

_MOST_BARS, _MOST_CURVES = 15, 40
# Beyond these decimals, a frequency or a Lyapunov function holds only the integrator's error.
_DECIMALS = 9


def charts(case: Nash, result: Result) -> list[Chart]:
    if case.takes_markets:
        return screening.charts(case, result)
    return _simulation(case, result) if "stages" in result.tables else _equilibrium(case, result)


def _equilibrium(case: Nash, result: Result) -> list[Chart]:
    everyone = result.tables["generators"]
    shown = everyone
    if len(everyone) > _MOST_BARS:
        shown = everyone.query("output != 0").nlargest(_MOST_BARS, ["flexible_gain", "profit"])
    names, gain = shown["name"], shown["flexible_gain"]
    across = "generator" if len(shown) == len(everyone) else "running generators that gain the most"
    bids = [Series("efficient bid", names, shown["bid"], "bars", 5)]
    if (lower := shown["bid_low"] < shown["bid"] - 1e-6 * shown["bid"].abs()).any():
        lowest = shown["bid_low"].where(lower)
        bids.append(Series("lowest efficient bid", names, lowest, "points", 6))
    if (gain > 0).any():
        best = shown["deviation_bid"].where(gain > 0).mask(np.isinf(gain), np.inf)
        bids.append(Series("most profitable bid", names, best, "points", 1))
    gains = [
        Series("profit", names, shown["profit"], "bars"),
        Series("gain from the best other bid", names, gain, "bars"),
    ]
    if (must_run := np.isinf(shown["deviation_gain"]) & np.isfinite(gain)).any():
        words = "no limit to the gain on its least output, which must be bought"
        gains.append(Series(words, names, np.where(must_run, np.inf, np.nan), "points", 3))
    verdict = ": nobody" if result.summary["is_nash"] else ""
    return [
        *price_map(case, result),
        *merit_order(case, result),
        Panel("Bids", across, "bid (currency/MWh)", bids),
        Panel(f"Who gains by another bid{verdict}", across, "money (currency/h)", gains),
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
    buses = buses.assign(frequency=buses["frequency"].round(_DECIMALS))
    panels = [
        panel("Frequency deviation", "deviation (rad/s)", _curves(buses, "frequency", "bus")),
        panel("Bids, and prices (dashed)", "price (currency/MWh)", bids + prices),
        panel("Output", "output (MW)", _curves(generators, "output", "generator")),
    ]
    if len(lines):
        flows = _curves(lines, "physical_flow", "line") + _curves(
            lines, "virtual_flow", "", "dashed"
        )
        panels.append(panel("Physical flows, and virtual ones (dashed)", "flow (MW)", flows))
        limits = lines["name"].map(dict(zip(case.lines.name, case.lines.limit, strict=True)))
        k = int((lines["physical_flow"].abs() / limits.clip(lower=1e-12)).argmax())
        if np.isfinite(limit := float(limits.iloc[k])):
            name, flow = lines.iloc[k][["name", "physical_flow"]]
            rows = lines[lines["name"] == name]
            nearest = [
                Series("physical", rows["time"], rows["physical_flow"]),
                Series("virtual", rows["time"], rows["virtual_flow"], "dashed"),
            ]
            if len(case.lines) == 1:  # this panel says all that the last one does
                panels.pop()
            edge = {"limit": float(np.copysign(limit, flow))}
            panels.append(
                panel(f"Line {name}, the nearest to its limit", "flow (MW)", nearest, y_marks=edge)
            )
    panels.append(panel("Load", "load (MW)", _curves(buses, "load", "bus")))
    time, energy = (result.tables["lyapunov"][name] for name in ("time", "lyapunov"))
    if energy.round(_DECIMALS).any():
        # Before the first event V is rounding error, which would use up a logarithmic axis.
        visible = [Series("", time, energy.where(energy > 1e-12 * energy.max()))]
        title = "Distance from equilibrium"
        panels.append(panel(title, "Lyapunov function (MW·rad)", visible, log_y=True))
    return [*panels]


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
