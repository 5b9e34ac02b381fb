"""What an answer means, in a few sentences, and what each of its figures is."""

from collections.abc import Iterator

from equigrid.data.figures import counted, percent, rounded
from equigrid.data.result import Result
from equigrid.models.dispatch.ties.names import foremost
from equigrid.models.fairplay.inputs import FairPlay

LABELS = {
    "potential": "The operator's objective",
    "demand": "Flexible demand",
    "allocation": "Allocated",
    "min_delivery_ratio": "Share served at the worst-served node",
    "min_delivery_ratio_off": "Least share served without memory",
    "max_loading": "Fullest line, as a share of its limit",
    "step_size": "The operator's step",
    "contraction": "Share of its error left after a step, at most",
    "peak_weak_error": "Largest share ever unserved at a weak node",
    "peak_weak_error_off": "Weak nodes' peak unserved without memory",
    "peak_reduction": "Part of the weak nodes' peak that memory saves",
    "trigger_rate": "Share of intervals in which the operator ran",
    "mean_tracking_error": "The operator's lag, on average",
    "p95_tracking_error": "The lag exceeded one time in 20",
    "desired": "Flexible energy asked for",
    "delivered": "Delivered",
    "unserved": "Not delivered",
    "essential_unserved": "Essential energy not delivered",
}


def story(case: FairPlay, result: Result) -> Iterator[str]:
    s, nodes = result.summary, result.tables["nodes"]
    if "intervals" in s:
        asked, given, unit = s["desired"], s["delivered"], "MWh"
        span = f"Over {counted(s['intervals'], 'interval')}, flexible"
    else:
        asked, given, unit, span = s["demand"], s["allocation"], "MW", "Flexible"
    if not asked:
        yield f"{span} loads ask for nothing, so there is nothing to share."
        return
    yield f"{span} loads ask for {rounded(asked)} {unit} and get {percent(given / asked)} of it."
    least = s["min_delivery_ratio"]
    if least > 1 - 1e-9:
        yield "Nothing is scarce, so nobody has to be chosen over another."
        return
    asking = nodes.assign(lack=1 - nodes["delivery_ratio"]).dropna(subset="lack")
    worst = foremost(asking, "lack")["name"]
    yield f"The worst served is node {worst}, with {percent(least)}."
    if (without := s.get("min_delivery_ratio_off")) is not None:
        yield f"With no memory of past shortage, the worst served would get {percent(without)}."
