"""The explanation of a price in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import some
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.margin import MOST_NAMED, Margin, figure


def sentences(
    margin: Margin, movers: pd.DataFrame, lines: pd.DataFrame, parts: Parts
) -> Iterator[str]:
    case = margin.case
    place = (
        f"bus {case.buses.name[margin.bus]}"
        + f" in period {margin.label}" * margin.market.over_time
    )
    if not margin.way:
        yield f"There is no price at {place}: nothing can serve more load there, or less."
        return
    yield f"The price at {place} is {figure(margin.price)} per MWh."
    yield from _kink(margin)
    now = movers["period"] == margin.label
    lead = "For one more MW there" if margin.way > 0 else "For the last MW there"
    yield f"{lead}, {_doings(margin, movers[now], 'MW')}."
    if not now.all():
        others = list(dict.fromkeys(movers["period"][~now]))
        where = (
            f"period {others[0]}" if len(others) == 1 else f"the periods {some(others, MOST_NAMED)}"
        )
        yield f"For each MWh of it, in {where}, {_doings(margin, movers[~now], 'MWh')}."
    for part in parts:
        yield from part.explain(margin)
    yield _network(margin, lines)
    if "saving" in lines:
        yield (
            "These shadow prices are not unique: they are the smallest that fit the price, and "
            "saving is what one more MW of room on one line alone would save."
        )


def _kink(margin: Margin) -> Iterator[str]:
    if margin.way < 0:
        yield "No more load can be served there, so this is what one MW less would save."
    elif margin.low == -np.inf:
        yield "The load there cannot fall."
    elif margin.low < margin.high - 1e-9 * abs(margin.high):
        yield f"It stands on a step: one MW less would save {figure(margin.low)}."
    if np.isfinite(margin.listed) and not np.isclose(margin.listed, margin.price, rtol=1e-7):
        yield (
            f"`solve` lists {figure(margin.listed)}, which fits more load at all buses and in "
            "all periods at once."
        )


def _doings(margin: Margin, movers: pd.DataFrame, unit: str) -> str:
    size = movers["share"].abs()
    weights = pd.DataFrame({"money": size * movers["cost"].abs(), "size": size})
    largest = movers.loc[weights.nlargest(MOST_NAMED, ["money", "size"]).index].sort_index()

    def doing(row: Any) -> str:
        trade: Trade = next(
            each for each in margin.trades if row.kind == (each.kind or each.variable)
        )
        name = "generator " * (row.kind == "generator" and row.name.isdigit()) + row.name
        said = trade.does[row.share < 0].format(name, f"{abs(row.share):.4g} {unit}")
        is_free = trade.account not in ("generators", "buses") and not row.cost
        return said if is_free else f"{said} at {figure(row.cost)}"

    rest = len(movers) - len(largest)
    return _joined([*map(doing, largest.itertuples()), *[f"{rest:,} more move"] * (rest > 0)])


def _network(margin: Margin, lines: pd.DataFrame) -> str:
    reference, parts = margin.case.buses.name[margin.reference], lines[lines["part"] != 0]
    if margin.bus == margin.reference:
        return "It is the reference bus of its island, so its price is the energy price."
    if not len(parts):
        return f"No full line sets it apart from the reference bus {reference}."
    said = [
        f"{'the full line ' * (name in margin.case.lines.name)}{name} "
        f"{'adds' if part > 0 else 'takes off'} {figure(abs(part))}"
        for name, part in zip(parts["line"][:MOST_NAMED], parts["part"][:MOST_NAMED], strict=True)
    ]
    if len(rest := parts["part"][MOST_NAMED:]):
        said.append(f"{len(rest):,} more add {figure(rest.sum())}")
    energy = figure(margin.energy_price)
    return f"From the energy price of {energy} at the reference bus {reference}, {_joined(said)}."


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
