"""Commitment in sentences and pictures."""

from collections.abc import Iterator

import numpy as np

from equigrid.data.figures import counted, percent, rounded
from equigrid.data.result import Result
from equigrid.models.charts import Chart, Map, Panel, Series
from equigrid.models.dispatch.parts.commitment.units import Numbers
from equigrid.models.dispatch.reporting.time_axis import Time, wide
from equigrid.models.limits import UNSAID, Limit, Words, at
from equigrid.solvers.decomposition.search import CLOSED

LABELS = {
    "bound": "No schedule costs less than",
    "gap": "Gap to that bound, as a share",
    "starts": "Starts",
    "make_whole": "Needed to cover losses",
    "lost_opportunity": "Profit forgone by following the schedule",
    "dual_value": "Cost if schedules could be mixed",
}
_IMPLIED = "starts stops cold stays_on stays_off must_run cooling unit_step unit_offer"
LIMITS = {
    "on": Limit("generator", Words("off", "is turned off", ""), Words("on", "is turned on", "")),
    "unit_floor": Limit("generator", at("its least")),
    "unit_roof": Limit("generator", upper=at("its most")),
    "unit_easing": Limit("generator", upper=at("its most before")),
    "unit_rise": Limit("generator", upper=at("ramp_up")),
    "unit_fall": Limit("generator", upper=at("ramp_down")),
    **dict.fromkeys(_IMPLIED.split(), Limit("", UNSAID, UNSAID)),
}
_RULES = {
    "fixed": "with the schedule held",
    "relaxed": "of the relaxation",
    "convex_hull": "of the convex hull",
}
_MOST_NAMED, _MOST_BARS, _MOST_ROWS = 3, 12, 40


def notes(gap: float, allowed: float, is_rolling: bool, is_hull: bool, lost: float) -> list[str]:
    said = {
        f"The search was stopped with a gap of {percent(gap)}, and not {percent(allowed)}. Shown "
        "is the best schedule that it had found, with its prices.": gap > allowed + CLOSED,
        "The gap is the largest of any window. Lost opportunity and the bound are for the whole "
        "run, as if all its prices had been known.": is_rolling,
        "The convex hull's value is certified, but other prices may reach it too. So price_low "
        "and price_high are empty.": is_hull,
        "The lost opportunity could not be worked out: the run is too long, or somebody without a "
        "limit would gain without end.": np.isnan(lost),
    }
    return [note for note, holds in said.items() if holds]


def story(result: Result, pricing: str) -> Iterator[str]:
    s, table = result.summary, result.tables["settlement"]
    near = f", and is within {percent(s['gap'])} of the least cost" * bool(s["gap"])
    near += " in each window" * (bool(near) and result.status == "completed")
    yield f"The schedule has {counted(s['starts'], 'start')}{near}."
    prices = f"These prices, {_RULES[pricing]},"
    if s["lost_opportunity"] == 0:
        yield f"{prices} are an equilibrium: nobody would rather do anything else."
    elif s["lost_opportunity"] > 0:
        unhappy = table[table["lost_opportunity"] > 0]
        wishes = [
            f"{row.name} would rather {row.would_rather} and gain {rounded(row.lost_opportunity)}"
            for row in unhappy.nlargest(_MOST_NAMED, "lost_opportunity").itertuples()
        ]
        if len(unhappy) > _MOST_NAMED:
            wishes.append(f"{len(unhappy) - _MOST_NAMED:,} more would gain too")
        rest = s["lost_opportunity"] - table["lost_opportunity"].sum()
        if rest > 1e-9 * s["lost_opportunity"]:
            wishes.append(f"stores, buyers or the grid forgo {rounded(rest)}")
        yield f"{prices} are no equilibrium: {'; '.join(wishes)}."
        if pricing == "convex_hull" and result.status == "optimal":
            yield "No prices leave less to gain, so this market has no equilibrium."
    if s["make_whole"]:
        losers = counted(int((table["make_whole"] > 0).sum()), "generator")
        yield f"It takes {rounded(s['make_whole'])} to cover the losses of {losers}."


def charts(result: Result, time: Time | None, u: Numbers) -> Iterator[Chart]:
    if time is not None and not time.grouping:
        on = wide(result, "generators", "on", len(time.hours))[:, u.chosen]
        switches = np.abs(np.diff(on, axis=0)).sum(axis=0)
        shown = np.sort(np.argsort(-switches, kind="stable")[:_MOST_ROWS])
        shown = shown[np.argsort(-on[:, shown].sum(axis=0), kind="stable")]
        title = "Who is on" + f", of the {_MOST_ROWS} that switch most" * (len(shown) < on.shape[1])
        states = on[:, shown] > 0
        periods = np.arange(1, len(on) + 1)
        yield Map(title, "period", "generator", periods, np.array(u.names)[shown], states)
    table = result.tables["settlement"]
    if len(table) > _MOST_BARS:
        table = table[(table["lost_opportunity"] > 0) | (table["make_whole"] > 0)]
        table = table.nlargest(_MOST_BARS, ["lost_opportunity", "make_whole"])
    columns = {"profit": "profit", "lost_opportunity": "lost opportunity"}
    series = [Series(words, table["name"], table[name], "bars") for name, words in columns.items()]
    if len(table):
        yield Panel("What each earns, and what it forgoes", "generator", "money (currency)", series)
