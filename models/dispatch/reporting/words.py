"""What an answer means, in a few sentences, and what each of its figures is."""

from collections.abc import Iterator

import numpy as np

from equigrid.data.errors import some
from equigrid.data.figures import counted, rounded
from equigrid.data.result import Result
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.tables.basics import Basics, noun_of
from equigrid.solvers.programs.program import Mask

LABELS = {
    "cost": "Total cost",
    "load": "Load",
    "shed": "Load not served",
    "mean_price": "Mean price, by energy",
    "min_price": "Lowest price",
    "max_price": "Highest price",
    "load_payments": "Paid by consumers",
    "generator_payments": "Paid to generators",
    "congestion_rent": "Congestion rent",
    "congested_lines": "Full lines",
    "energy": "Energy consumed",
    "volume": "Volume traded",
    "shed_energy": "Energy not served",
    "curtailment": "Available and unused",
    "consumer_surplus": "Consumers' gain over what they pay",
    "welfare": "Worth of consumption less cost",
}


def story(case: Basics, result: Result) -> Iterator[str]:
    yield from oversized(case, result)
    s = result.summary
    lacking = s.get("shed_energy", s["shed"])
    unit = "MWh" if "periods" in s else "MW"
    short = f", with the penalty for {rounded(lacking)} {unit} that go unserved" if lacking else ""
    if "periods" in s:
        span = counted(s["periods"], "period")
        supplied = f"Over {span}, supplying {rounded(s['energy'])} MWh"
        yield f"{supplied} costs {rounded(s['cost'])}{short}."
        if s["min_price"] < s["max_price"] and s["periods"] > 1 and np.isfinite(s["mean_price"]):
            yield f"The mean price is {rounded(s['mean_price'])}."
    else:
        buses = result.tables["buses"]
        total = buses["consumption"].sum() if "consumption" in buses else s["load"] - s["shed"]
        yield f"Supplying {rounded(total)} MW costs {rounded(s['cost'])} an hour{short}."
    yield from prices_in_words(result, case.buses.is_electric)
    for part in Parts(Market(case)):
        yield from part.story(result)


def oversized(case: Basics, result: Result) -> Iterator[str]:
    """A warning on what an empty cell has left without a limit, if it outdoes all that have one."""
    empty = [(k, table, limit) for k, table in case.tables().items() for limit in table.unlimited]
    for title, table, limit in empty:
        amount = {"limit": "flow"}.get(limit, limit.removeprefix("max_"))
        rows = result.tables.get(title)
        if rows is None or amount not in rows:
            continue
        sizes = dict(zip(table.column("name"), table.column(limit).tolist(), strict=True))
        largest = max(filter(np.isfinite, sizes.values()), default=np.inf)
        limited, kind = case.standing_in(table, limit), noun_of(table)
        most = rows[amount].abs().groupby(rows["name"]).max()
        free = [n for n in table.unlimited[limit] if n not in limited and sizes.get(n) == np.inf]
        over = most[most.index.isin(free) & (most > largest * (1 + 1e-9))]
        if len(over):
            others = f" The same holds for {some([*over.index.drop(over.idxmax())], 3)}." * (
                len(over) > 1
            )
            yield (
                f"Check the data: {kind} {over.idxmax()} has an empty {limit} and reaches "
                f"{rounded(over.max())} MW, above the largest that is stated, {rounded(largest)} "
                f"MW.{others}"
            )


def prices_in_words(result: Result, is_electric: Mask) -> Iterator[str]:
    s, buses = result.summary, result.tables["buses"]
    buses = buses if is_electric.all() else buses[np.resize(is_electric, len(buses))]
    price, low, high = buses["price"].to_numpy(), rounded(s["min_price"]), rounded(s["max_price"])
    if np.isnan(price).all():
        yield "No bus has a price, since nothing can follow a change of load."
        return
    # On a step, the price that is shown can be below the cost of one more MWh.
    dearest = np.asarray(buses.get("price_high", price))
    steps = np.any(~(dearest <= price + 1e-7 * np.abs(price)) & ~np.isnan(price))
    lead = "A MWh is priced at" if steps else "One more MWh would cost"
    if low == high:
        where = "wherever there is a price" if np.isnan(price).any() else "at every bus"
        yield f"{lead} {high}{f' {where}' if len(buses) > 1 else ''}."
    else:

        def place(row: int) -> str:
            when = f" in period {buses['period'].iloc[row]}" if s.get("periods", 1) > 1 else ""
            return f"at bus {buses['name'].iloc[row]}{when}"

        least, most = place(int(np.nanargmin(price))), place(int(np.nanargmax(price)))
        yield f"{lead.removesuffix(' at')} from {low} {least} to {high} {most}."
    if s["congested_lines"]:
        lines = result.tables["lines"]
        worth = lines["shadow_price"].to_numpy()
        order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth > 0)]
        full = list(dict.fromkeys(lines["name"].to_numpy()[order].tolist()))
        subject = f"Line {full[0]} is" if len(full) == 1 else f"Lines {some(full, 3)} are"
        when = " at times" * (s.get("periods", 1) > 1)
        yield f"{subject} full{when}, which keeps cheaper power from where it is wanted."
    elif s["regime"] == "islands":
        yield "The grid falls into parts that are not joined, each with its own price."
