"""What is built, in words and pictures."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from equigrid.data.errors import some
from equigrid.data.figures import brief, rounded
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.parts.investment.sizes import YEAR, Sizes
from equigrid.models.dispatch.parts.part import Part
from equigrid.models.dispatch.reporting.limits import FULL
from equigrid.models.dispatch.reporting.margin import MOST_NAMED, Margin, figure
from equigrid.models.limits import BINDING, UNSAID, Limit, Words, at

_BUILT = Words("built", "is first built", "is no longer built", when_slack=True)
NOUNS = {"size": "generator", "store_size": "power of store", "energy_size": "capacity of store"}
NOUNS |= {"link_size": "link", "line_size": "line"}
LIMITS = {
    **{name: Limit(noun, _BUILT, at("its largest size")) for name, noun in NOUNS.items()},
    **{f"{name}_max": Limit(noun, upper=FULL) for name, noun in NOUNS.items()},
    **{f"{name}_min": Limit(noun, at("its min_share")) for name, noun in NOUNS.items()},
    "size_rise": Limit("generator", upper=at("its rise_share")),
    "size_fall": Limit("generator", upper=at("its fall_share")),
    "tied_sizes": Limit("store", UNSAID, UNSAID),
    "firm_capacity": Limit("capacity_target", BINDING),
}
UNITS = {
    **dict.fromkeys(("capital_cost", "operating_cost", "capacity_payments"), "currency"),
    "size": "MW",
    "energy_size": "MWh",
    "capacity_price": "currency/MW/year",
}
LABELS = {
    "capital_cost": "Of which capital cost",
    "capacity_price": "Price of firm capacity",
    "capacity_payments": "Paid for capacity",
}
_MOST_DRAWN = 12


def story(result: Result, target: float | None) -> Iterator[str]:
    s, table = result.summary, result.tables.get("capacity")
    if table is not None:
        built = table[table["size"] > 0].sort_values("capital_cost", ascending=False, kind="stable")
        sizes = [
            f"{rounded(row['size'])} MW and {rounded(row['energy_size'])} MWh of {row['name']}"
            if row["kind"] == "store"
            else f"{rounded(row['size'])} MW of {row['name']}"
            for row in built.to_dict("records")
        ]
        paid = f", at a capital cost of {rounded(s['capital_cost'])}"
        yield f"Built: {some(sizes, MOST_NAMED)}{paid}." if sizes else "Nothing is built."
        gain, lose = (built["name"][sign * built["profit"] > 0].tolist() for sign in (1, -1))
        if sizes and not gain + lose:
            yield "All that is built earns just its capital cost."
        for names, word in ((gain, "more"), (lose, "less")):
            if names:
                yield f"Earning {word} than the capital cost: {some(names, MOST_NAMED)}."
    if target is not None and s["capacity_price"]:
        yield (
            f"To hold {rounded(target)} firm MW, the capacity market pays "
            f"{rounded(s['capacity_price'])} a year for each, which is missing from the prices "
            "of power."
        )
    elif target is not None:
        yield f"The capacity target of {rounded(target)} MW is met without a payment."


def explain(margin: Margin, sizes: Sequence[str]) -> Iterator[str]:
    spent = sum(float(margin.spent(name).sum()) for name in sizes)
    if spent > 0:
        yield (
            f"So this price pays for capacity: of each MWh, {figure(spent)} goes to the capital "
            "cost of what must be built for it."
        )
    elif spent < 0:
        yield f"These moves save {figure(-spent)} of capital cost for each MWh."


def charts(part: Part[Any], plants: Sizes, result: Result) -> Iterator[Chart]:
    if (table := result.tables.get("capacity")) is None:
        return
    if _screening_applies(part, plants):
        yield from _screening(part, plants, result)
    elif len(shown := table.nlargest(_MOST_DRAWN, "capital_cost").sort_index()):
        title = "Sizes" + f", the {len(shown)} dearest" * (len(shown) < len(table))
        yield Panel(
            title, "what is built", "size (MW)", [Series("", shown["name"], shown["size"], "bars")]
        )


def _screening_applies(part: Part[Any], plants: Sizes) -> bool:
    """One bus, and only plants that are always there, at one marginal cost each."""
    market, case = part.market, part.case
    is_alone = len(case.buses) == 1 and set(case.market_inputs) <= {
        *("load_series", "period_lengths", "period_hours", "first_period", "period_count"),
        *("price_cap", "capacity_target", "carbon_price", "the column extendable of generators"),
    }
    is_few = len(case.generators) <= _MOST_DRAWN and np.all(plants.chosen == market.running)
    return bool(is_alone and is_few and not case.generators.cost_slope.any())


def _screening(part: Part[Any], plants: Sizes, result: Result) -> Iterator[Panel]:
    case, periods, own = part.case, result.tables["periods"], plants.chosen
    hours, g = periods["hours"].to_numpy(), case.generators
    paid = result.summary["capacity_price"] * plants.firm
    fixed = ((plants.capital_cost - paid) * hours.sum() / YEAR)[own]
    running = (g.marginal_cost + case.carbon_price * g.emissions)[own]
    names, x = np.array(g.name)[own], np.linspace(0, hours.sum(), 1001)
    order = np.argsort(running, kind="stable")
    top = 1.3 * np.min(fixed + running * x[-1])
    lines = [(str(names[i]), fixed[i], running[i]) for i in order]
    if case.shed_cost is not None:
        cap = np.inf if case.price_cap is None else case.price_cap
        lines.append(("shedding", 0.0, min(case.shed_cost, cap)))
    series, cheapest = [], np.argmin([start + slope * x for _, start, slope in lines], axis=0)
    for name, start, slope in lines:
        end = min(x[-1], (top - start) / slope) if slope > 0 and top > start else x[-1]
        series.append(Series(name, [0, end], [start / 1e3, (start + slope * end) / 1e3]))
    marks = {}
    for step in np.flatnonzero(np.diff(cheapest)):
        (_, start, slope), (_, later, less) = (lines[k] for k in cheapest[step : step + 2])
        if slope != less and (crossing := (later - start) / (slope - less)) > 0:
            marks[f"{brief(crossing)} h"] = crossing
    cost = f"cost of one MW{', less its capacity payment' * bool(paid.any())} (1,000 currency)"
    yield Panel("Screening curves", "hours that it runs (h)", cost, series, marks)

    load = periods["load"].to_numpy()
    rank = np.argsort(-load, kind="stable")
    lasting, load = np.r_[0, np.cumsum(hours[rank])], load[np.r_[rank, rank[-1]]]
    size = result.tables["capacity"]["size"].to_numpy()[order]
    series = [
        Series(f"{name}: {brief(each)} MW", lasting, np.clip(load - below, 0, each), "area", k)
        for k, (name, each, below) in enumerate(
            zip(names[order], size, np.cumsum(size) - size, strict=True)
        )
    ]
    series.append(Series("load", lasting, load, "step", 6))
    yield Panel("Load duration", "hours at this load or above (h)", "load (MW)", series, marks)
