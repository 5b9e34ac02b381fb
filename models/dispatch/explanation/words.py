"""The explanation of a price in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from equigrid.data.errors import some
from equigrid.models.dispatch.explanation.margin import Margin

_MOST = 4
#: What each kind of mover does for a positive share, and for a negative one.
_DOES = {
    "generator": ("{} makes {} more", "{} makes {} less"),
    "discharge": ("the store {} gives {} more", "the store {} gives {} less"),
    "charge": ("the store {} charges {} less", "the store {} charges {} more"),
    "link": ("the link {} carries {} more", "the link {} carries {} less"),
    "bid": ("a bid at {} buys {} less", "a bid at {} buys {} more"),
    "elastic demand": ("elastic demand at {} falls by {}", "elastic demand at {} rises by {}"),
    "shedding": ("bus {} sheds {} more", "bus {} sheds {} less"),
}


def sentences(margin: Margin, movers: pd.DataFrame, lines: pd.DataFrame) -> Iterator[str]:
    case = margin.case
    place = f"bus {case.buses.name[margin.bus]}" + f" in period {margin.label}" * case.over_time
    if not margin.way:
        yield f"There is no price at {place}: nothing can serve more load there, or less."
        return
    yield f"The price at {place} is {_figure(margin.price)} per MWh."
    yield from _kink(margin)
    now = movers["period"] == margin.label
    lead = "For one more MW there" if margin.way > 0 else "For the last MW there"
    yield f"{lead}, {_doings(movers[now], 'MW')}."
    if not now.all():
        others = list(dict.fromkeys(movers["period"][~now]))
        where = f"period {others[0]}" if len(others) == 1 else f"the periods {some(others, _MOST)}"
        yield f"For each MWh of it, in {where}, {_doings(movers[~now], 'MWh')}."
    yield from _ties(margin, movers)
    yield _network(margin, lines)
    if "saving" in lines:
        yield (
            "These shadow prices are not unique: they are the smallest that fit the price, and "
            "saving is what one more MW of room on one line alone would save."
        )
    if margin.run.is_rolling:
        yield (
            f"This is the price of its own window, which saw {margin.labels[0]} to "
            f"{margin.labels[-1]} and took what came before as given."
        )


def _kink(margin: Margin) -> Iterator[str]:
    if margin.way < 0:
        yield "No more load can be served there, so this is what one MW less would save."
    elif margin.low == -np.inf:
        yield "The load there cannot fall."
    elif margin.low < margin.high - 1e-9 * abs(margin.high):
        yield f"It stands on a step: one MW less would save {_figure(margin.low)}."
    if np.isfinite(margin.listed) and not np.isclose(margin.listed, margin.price, rtol=1e-7):
        yield (
            f"`solve` lists {_figure(margin.listed)}, which fits more load at all buses and in "
            "all periods at once."
        )


def _doings(movers: pd.DataFrame, unit: str) -> str:
    size = movers["share"].abs()
    weights = pd.DataFrame({"money": size * movers["cost"].abs(), "size": size})
    largest = movers.loc[weights.nlargest(_MOST, ["money", "size"]).index].sort_index()

    def doing(row: Any) -> str:
        name = "generator " * (row.kind == "generator" and row.name.isdigit()) + row.name
        said = _DOES[row.kind][row.share < 0].format(name, f"{abs(row.share):.4g} {unit}")
        is_free = row.kind in ("charge", "discharge", "link") and not row.cost
        return said if is_free else f"{said} at {_figure(row.cost)}"

    rest = len(movers) - len(largest)
    return _joined([*map(doing, largest.itertuples()), *[f"{rest:,} more move"] * (rest > 0)])


def _ties(margin: Margin, movers: pd.DataFrame) -> Iterator[str]:
    m, solution, now = margin.m, margin.solution, margin.now
    stores = movers["name"][movers["kind"].isin(["charge", "discharge"])]
    for name in list(dict.fromkeys(stores))[:_MOST]:
        k = margin.case.storage.name.index(name)
        worth = _figure(solution.duals(m.level)[now, k])
        spills = " It spills less." * bool(margin.moved("spill")[:, k].sum() < 0)
        yield f"The store {name} helps set the price: a MWh in it is then worth {worth}.{spills}"
    if not margin.has("output"):
        return
    moved = margin.moved("output") != 0
    if margin.has("output_before"):
        names = np.array(list(m.ramping), dtype=object)
        moves = moved[:, margin.market.ramping]
        binds = margin.savings.dual("ramp") != 0
        if len(tied := names[(binds & moves).any(axis=0)]):
            yield (
                f"The ramp limit of {some(tied.tolist())} helps set the price: output can move "
                "in one period only if it moves in the next or the last as well."
            )
        if len(held := names[binds[now : now + 2].any(axis=0) & ~moves.any(axis=0)]):
            yield f"A ramp limit holds {some(held.tolist())} in place."
    if not moved[:, margin.case.generators.emissions != 0].any():
        return
    if margin.has("emitted") and (tonne := abs(margin.savings.dual("emitted")[-1, 0])):
        yield (
            "The emission cap helps set the price: these moves must leave emissions as they "
            f"are, and a tonne is worth {_figure(tonne)}."
        )
        if margin.savings.excess("emitted")[-1, 0] > 0:
            saving = _figure(margin.savings.saving("emitted")[-1, 0])
            yield f"That worth is not unique, and one more tonne of the cap would save {saving}."
    if margin.case.carbon_price:
        yield f"Costs include the carbon price of {_figure(margin.case.carbon_price)} a tonne."


def _network(margin: Margin, lines: pd.DataFrame) -> str:
    reference, parts = margin.case.buses.name[margin.reference], lines[lines["part"] != 0]
    if margin.bus == margin.reference:
        return "It is the reference bus of its island, so its price is the energy price."
    if not len(parts):
        return f"No full line sets it apart from the reference bus {reference}."
    said = [
        f"{'the full line ' * (name in margin.case.lines.name)}{name} "
        f"{'adds' if part > 0 else 'takes off'} {_figure(abs(part))}"
        for name, part in zip(parts["line"][:_MOST], parts["part"][:_MOST], strict=True)
    ]
    if len(rest := parts["part"][_MOST:]):
        said.append(f"{len(rest):,} more add {_figure(rest.sum())}")
    energy = _figure(margin.energy_price)
    return f"From the energy price of {energy} at the reference bus {reference}, {_joined(said)}."


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _figure(value: float) -> str:
    return f"{round(value, 9) + 0.0:,.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
