"""What an answer means, in a few sentences, and what each of its figures is."""

from collections.abc import Iterator

from equigrid.data.errors import some
from equigrid.data.figures import rounded
from equigrid.data.result import Result
from equigrid.models.vpp.inputs import Vpp

LABELS = {
    "profit": "The aggregator's profit",
    "profit_bound": "Most that any fair offer earns",
    "total_utility": "The consumers' gain",
    "nash_welfare": "Sum of the logarithms of their gains",
    "social_welfare": "Profit and gain together",
    "gap": "Spread under the rule",
    "allowed_gap": "Spread that the rule allows",
    "energy_gap": "Spread of shares of capacity sold",
    "price_gap": "Spread of prices",
    "utility_gap": "Spread of gains",
    "total_energy": "Energy sold",
    "limit_price": "Price of the sales limit",
    "limit_gain": "Profit on one more kWh of the limit",
    "idle_consumers": "Consumers who sell nothing",
}
_MEASURES = {"energy": "shares of capacity sold", "price": "prices", "utility": "gains"}


def story(case: Vpp, result: Result) -> Iterator[str]:
    s, consumers = result.summary, result.tables["consumers"]
    low, high = rounded(float(consumers["price"].min())), rounded(float(consumers["price"].max()))
    yield (
        f"The aggregator offers {low if low == high else f'{low} to {high}'} a kWh, buys "
        f"{rounded(s['total_energy'])} kWh and earns {rounded(s['profit'])}, while the consumers "
        f"gain {rounded(s['total_utility'])}."
    )
    if case.fairness in _MEASURES:
        measure, allowed = _MEASURES[case.fairness], rounded(s["allowed_gap"])
        used = "all of" if rounded(s["gap"]) == allowed else f"{rounded(s['gap'])} of"
        if case.max_gap is None and not case.alpha:
            yield f"At an alpha of 0 the rule lets their {measure} differ as they would without it."
        elif s["allowed_gap"]:
            yield f"The rule lets their {measure} differ by {allowed}, and it uses {used} that."
        else:
            yield f"The rule makes their {measure} equal."
    else:
        yield "No rule of fairness holds it back."
    if s["idle_consumers"]:
        idle = consumers["name"][consumers["state"] == "idle"].tolist()
        yield f"Priced out, and selling nothing: {some(idle, 3)}."
