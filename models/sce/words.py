"""What an answer means, in a few sentences, and what each of its figures is."""

from collections.abc import Iterator

import numpy as np

from equigrid.data.figures import rounded
from equigrid.data.result import Result
from equigrid.models.sce.inputs import Sce

LABELS = {
    "competitive_price": "Price without a cap",
    "welfare": "Total utility",
    "welfare_lost": "Utility lost to the cap",
    "adjustment_norm": "Size of the change of preferences",
    "cap_shadow_price": "Effort saved by a cap higher by 1",
    "settled": "Came to rest",
    "time": "Time simulated",
    "peak_price": "Highest price on the way",
    "decay_rate": "Rate at which the slowest swing fades",
}


def story(case: Sce, result: Result) -> Iterator[str]:
    s, agents = result.summary, result.tables["agents"]
    price, free = rounded(s["price"]), rounded(s["competitive_price"])
    if "settled" in s:
        end = "came to rest at" if s["settled"] else "had not come to rest, and stood at"
        yield f"The price {end} {price} a kWh at time {rounded(s['time'])}."
        yield f"On the way it reached {rounded(s['peak_price'])}; without a cap it would be {free}."
    elif s["regime"] != "cap binding":
        why = "There is no cap" if s["regime"] == "no cap" else "That is within the cap"
        yield f"The market clears at {price} a kWh. {why}, so nobody needs to want less."
    else:
        # Of those who tie, the first by name, whatever the order of the rows.
        tied = agents[np.isclose(agents["adjustment"], agents["adjustment"].max(), 1e-7, 0)]
        most = tied.sort_values("name").iloc[0]
        yield f"The market would clear at {free} a kWh, and the cap holds it at {price}."
        yield (
            f"For that the agents must want less: most of all agent {most['name']}, who values a "
            f"kWh {rounded(most['adjustment'])} lower."
        )
        yield f"Together they lose {rounded(s['welfare_lost'])} of utility."
