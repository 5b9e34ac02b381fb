"""What an answer means, in a few sentences, and what each of its figures is."""

from collections.abc import Iterator

from equigrid.data.errors import some
from equigrid.data.figures import counted, rounded
from equigrid.data.result import Result
from equigrid.models.dispatch.reporting.words import LABELS as DISPATCH
from equigrid.models.dispatch.reporting.words import oversized
from equigrid.models.dispatch.ties.names import foremost, ranked
from equigrid.models.nash.bidding import screening
from equigrid.models.nash.bidding.owners import most_needed
from equigrid.models.nash.inputs import Nash

LABELS = {
    **DISPATCH,
    "is_nash": "No generator gains by another bid",
    "unique": "The only efficient bids",
    "can_profit": "Generators that could gain",
    "pivotal_generators": "Generators that sell at any bid",
    "pivotal_owners": "Owners that sell at any bid",
    "hours_pivotal": "Hours with a pivotal owner",
    "max_deviation_gain": "Largest gain from another bid",
    "assumptions_hold": "The paper's assumptions hold",
    "payment": "Paid to generators",
    "settled": "Came to rest",
    "time": "Time simulated",
    "max_frequency_deviation": "Frequency error at the end",
    "peak_frequency_deviation": "Largest frequency error",
    "dispatch_error": "Distance from least-cost output",
}


def story(case: Nash, result: Result) -> Iterator[str]:
    if case.takes_markets:
        return (yield from screening.story(result))
    yield from oversized(case, result)
    yield from _of_a_run(result) if "settled" in result.summary else _of_the_bids(result)


def _of_the_bids(result: Result) -> Iterator[str]:
    s, generators = result.summary, result.tables["generators"]
    yield (
        f"At the efficient bids the operator buys the least-cost output, which costs "
        f"{rounded(s['cost'])} an hour, and pays {rounded(s['payment'])}."
    )
    if s["is_nash"]:
        yield "No single generator gains by changing its bid, so they are a Nash equilibrium."
    elif s["pivotal_generators"]:
        names = ranked(generators[generators["pivotal"]])["name"].tolist()
        who = (
            f"generator {names[0]} has" if len(names) == 1 else f"generators {some(names, 3)} have"
        )
        yield f"They are no equilibrium: {who} output that must be bought at any price."
    else:
        best = foremost(generators, "deviation_gain")
        others = f", and {counted(s['can_profit'] - 1, 'other')} could gain too"
        yield (
            f"They are no equilibrium: generator {best['name']} would gain "
            f"{rounded(best['deviation_gain'])} an hour by bidding "
            f"{rounded(best['deviation_bid'])} in place of {rounded(best['bid'])}"
            f"{others * (s['can_profit'] > 1)}."
        )
    if s.get("pivotal_owners"):
        for name, mw in most_needed(result.tables["owners"])[:1]:
            yield f"The load cannot be served without {rounded(mw)} MW from the owner {name}."


def _of_a_run(result: Result) -> Iterator[str]:
    s, peak = result.summary, result.summary["peak_frequency_deviation"]
    strayed = f"strayed by up to {rounded(peak)} rad/s" if peak > 1e-9 else "never moved"
    yield f"Bids and outputs adjusted for {rounded(s['time'])} s, and the frequency {strayed}."
    if s["settled"]:
        yield "The market came to rest at the least-cost output, with the frequency restored."
    else:
        yield (
            f"It had not come to rest: outputs were still up to {rounded(s['dispatch_error'])} MW "
            "from the least-cost ones."
        )
