"""The cross of supply and demand in one period, with both surpluses where there is one price."""

import numpy as np

from equigrid.data.figures import brief
from equigrid.models.charts import Panel, Series
from equigrid.models.dispatch.reporting.merit_order import Supply
from equigrid.solvers.programs.program import Vector

Curve = tuple[Vector, Vector]


def cross(title: str, supply: Curve, wanted: Vector, sold: float, prices: Vector) -> Panel:
    """`wanted` has the rows of `Part.willingness`."""
    size, first, last, bought = wanted.T
    # Fixed load, and what stores and links take, is drawn as if it were bought at any price.
    given, slope = sold - bought.sum(), (first - last) / np.where(size, size, 1)
    x, y = Supply(np.arange(len(size)), 0 * size, size, -first, slope, given).curve()
    demand, marks, series = (x, -y), price_marks(prices), []
    if "price" in marks and sold > 0:
        for whose, curve, colour in (("buyers'", demand, 1), ("sellers'", supply, 5)):
            x, y = up_to(*curve, sold)
            gain = float(np.diff(x) @ np.abs((y[1:] + y[:-1]) / 2 - marks["price"]))
            label = f"{whose} surplus" + f": {brief(round(gain, 6))}" * bool(
                len(x) and abs(x[0]) < 1e-6 * sold
            )
            series.append(Series(label, x, y, "filled", colour, marks["price"]))
    end = max(demand[0].max(initial=0.0), 1.5 * sold)
    series.append(Series("supply", *up_to(*supply, end), colour=0))
    series.append(Series("demand", *demand, "dashed", colour=3))
    across = {f"other uses: {brief(given)}": given} if abs(given) > 1e-6 * sold else {}
    return Panel(
        title + ", without the grid" * (len(marks) > 1),
        "quantity (MW)",
        "price (currency/MWh)",
        series,
        across | {f"traded: {brief(sold)}": sold},
        {f"{word} {brief(at)}": at for word, at in marks.items()},
    )


def price_marks(prices: Vector) -> dict[str, float]:
    if not len(prices):
        return {}
    ends = {"highest\nprice": prices.max(), "lowest\nprice": prices.min()}
    return ends if len({*map(brief, ends.values())}) > 1 else {"price": prices.max()}


def up_to(x: Vector, y: Vector, end: float) -> Curve:
    if not len(x) or x[-1] < end:
        return x, y
    return np.r_[x[x < end], end], np.r_[y[x < end], np.interp(end - 1e-9 * abs(end), x, y)]
