"""Reserves in notes, sentences and pictures."""

from collections.abc import Iterator, Sequence

import numpy as np

from equigrid.data.errors import some
from equigrid.data.figures import rounded
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.dispatch.periods.market import added_up
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.limits import ACCEPTED, USED_UP, steps_of
from equigrid.models.dispatch.reporting.margin import MOST_NAMED, Margin, figure
from equigrid.models.dispatch.reporting.solved import spread
from equigrid.models.dispatch.reporting.time_axis import MOST_LINES, Time, wide
from equigrid.models.limits import Limit, Words, at, doing
from equigrid.models.model import Pyomo
from equigrid.solvers.programs.program import Indices, Vector

_MOST_BARS = 15


def _offer_names(block: Pyomo) -> dict[int, str]:
    return {
        j: f"{rank} for {name} ({block.reserve_holders[j]})"
        for name, steps in block.reserve_offers_for.items()
        for rank, j in enumerate(steps, start=1)
    }


def _out_of(what: str) -> Words:
    return Words(f"out of {what}", f"runs out of {what}", f"is no longer out of {what}")


LIMITS = {
    "reserve_held": Limit("reserve offer", ACCEPTED, USED_UP, _offer_names),
    "reserve_bought": Limit("reserve bid", ACCEPTED, USED_UP, steps_of("reserve_bids_for")),
    "reserve_shortage": Limit("reserve", doing("falling short"), doing("lacking wholly")),
    "headroom": Limit("generator", upper=_out_of("headroom")),
    "footroom": Limit("generator", _out_of("footroom")),
    "reserve_ramp": Limit("generator", upper=at("ramp_up with its reserve")),
    "store_headroom": Limit("store", upper=_out_of("headroom")),
    "store_footroom": Limit("store", upper=_out_of("footroom")),
    "store_energy": Limit("store", _out_of("spare energy")),
    "store_room": Limit("store", upper=_out_of("spare room")),
}


def add_notes(books: Books, upward: Vector) -> None:
    """`upward` is what each generator holds."""
    table, generators = books.tables["reserves"], books.market.case.generators
    names, low, high = table["name"], table["price_low"], table["price_high"]
    books.note("The reserve {} falls short of its requirement.", names, table["shortage"] > 0)
    books.note(
        "The price of the reserve {} is not unique: one MW less of it saves price_low, and one MW "
        "more costs price_high. Shown is one that fits the prices of power.",
        names,
        books.r["reserve_balance.ambiguous"] & (low != high) & books.r["has_ranges"],
    )
    books.note("The reserve {} has no price: none can be held.", names, np.isnan(table["price"]))
    books.note(
        "Generator {} has no max_output, so the reserve that it holds costs it no output.",
        generators.name,
        (upward > 0)
        & (books.market.max_output[: len(upward)] == np.inf)
        & (books.market.case.generators.extendable == 0),
    )


def story(result: Result) -> Iterator[str]:
    dearest = result.tables["reserves"].groupby("name", sort=False)["price"].max().fillna(0.0)
    if not dearest.any():
        yield "The reserves cost nothing: there is room to spare."
        return
    several = result.summary.get("periods", 1) > 1
    prices = [
        f"{'up to ' * several}{rounded(price)} for {name}"
        for name, price in dearest[dearest > 0].nlargest(MOST_NAMED).items()
    ]
    paid = rounded(result.summary["reserve_payments"]) + " an hour" * (
        "hours" not in result.summary
    )
    yield f"Holding a MW in reserve for an hour earns {', '.join(prices)}; in all, {paid}."


def explain(margin: Margin, names: Sequence[str], holder: Indices) -> Iterator[str]:
    """A holder's room has a worth only as far as it forgoes a reserve payment by using it."""
    solved, now, case = margin.solved, margin.now, margin.case
    moved, held = margin.moved("reserve_held"), solved.values("reserve_held")
    moves, holds = (added_up(np.abs(each), holder, len(names)) > 0 for each in (moved, held))

    def worth(row: str) -> Vector:
        if (rows := solved.m.component(row)) is None:
            return np.zeros(len(case.generators))
        duals = np.abs(solved.duals(row)) / margin.hours
        return spread(duals, case.generators.name, rows.index_set())[now]

    up, down = worth("headroom") + worth("reserve_ramp"), worth("footroom")
    count = len(case.generators)
    output = margin.moved("output")[now]
    tied = (moves | holds)[now, :count] & (up != down)
    # Those that move come first.
    for i in sorted(np.flatnonzero(tied).tolist(), key=lambda i: not output[i])[:MOST_NAMED]:
        more = "more" if up[i] > down[i] else "less"
        loses = f"a MW {more} from {names[i]} loses it {figure(abs(up[i] - down[i]))} as reserve"
        if not output[i]:
            yield f"A reserve payment holds {names[i]} in place: {loses}."
        elif up[i] > down[i]:
            yield f"The price holds a lost reserve payment: {loses}."
        else:
            yield f"The price is lower by a reserve payment: {loses}."
    if stores := [names[k] for k in range(count, len(names)) if moves[:, k].any()]:
        yield f"The price holds a reserve payment that the store {some(stores)} loses or gains."


def charts(result: Result, time: Time | None) -> Iterator[Chart]:
    if time is not None:
        prices = wide(result, "reserves", "price", len(time.hours)).T
        names = result.tables["reserves"]["name"].to_numpy()
        dearest = np.sort(np.argsort(-np.nansum(prices, axis=1), kind="stable")[:MOST_LINES])
        series = [time.steps(names[k], time.mean(prices[k])) for k in dearest]
        yield Panel(f"Reserve prices{time.grouping}", time.label, "price (currency/MWh)", series)
    elif len(generators := result.tables["generators"]) <= _MOST_BARS:
        names, awards = generators["name"], result.tables["reserve_awards"]
        series = [Series("output", names, generators["output"], "bars")]
        for reserve, rows in list(awards.groupby("reserve", sort=False))[:MOST_LINES]:
            held = rows.groupby("generator")["held"].sum().reindex(names, fill_value=0.0)
            series.append(Series(f"held as {reserve}", names, held, "bars"))
        yield Panel("Output and reserve", "generator", "power (MW)", series)
