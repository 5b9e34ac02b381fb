"""What an answer means, in a few sentences, and what each of its figures is."""

from collections.abc import Iterator

import numpy as np

from equigrid.data.figures import percent, rounded
from equigrid.data.result import Result
from equigrid.models.dispatch.reporting.words import oversized
from equigrid.models.dispatch.ties.names import foremost
from equigrid.models.oligopoly.firms.notes import TIED
from equigrid.models.oligopoly.inputs import Oligopoly

LABELS = {
    "markup": "Price above the competitive one, as a share",
    "hhi": "Concentration, up to 10,000",
    "welfare_lost": "Welfare lost",
    "consumer_loss": "Lost by consumers",
    "mean_price": "Average price",
    "competitive_price": "Average price under competition",
}


def story(case: Oligopoly, result: Result) -> Iterator[str]:
    yield from oversized(case, result)
    s, owners = result.summary, result.tables.get("owners")
    price, fair = rounded(s["mean_price"]), rounded(s["competitive_price"])
    if np.isnan(s["mean_price"]):
        yield "Nothing is bought, so there is no average price."
        return
    if price == fair:
        yield f"A MWh costs {price} on average, as it would under competition."
        return
    markup = f", a markup of {percent(s['markup'])}" if s["markup"] and s["markup"] > 0 else ""
    yield f"A MWh costs {price} on average, against {fair} under competition{markup}."
    per = "" if "periods" in s else " an hour"
    theirs, whole = s["consumer_loss"], s["welfare_lost"]
    yield (
        f"Consumers {'gain' if theirs < 0 else 'lose'} {rounded(abs(theirs))}{per}, and the market "
        f"as a whole {'gains' if whole < 0 else 'loses'} {rounded(abs(whole))}."
    )
    if owners is None or TIED in result.notes:
        return
    most = foremost(owners, "output_withheld")
    if most["name"] and most["output_withheld"] > 1e-6 * abs(most["energy"]):
        yield f"The firm {most['name']} holds back most, {rounded(most['output_withheld'])} MWh."
