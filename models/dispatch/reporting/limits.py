"""What a map of regimes calls the limits of a dispatch. A part has its own words."""

from collections import Counter
from collections.abc import Callable, Sequence

from equigrid.data.result import Result
from equigrid.models.limits import Fact, Limit, Reported, Words, at, doing
from equigrid.models.model import Pyomo


def _line_names(names: Sequence[str], ends: Sequence[str]) -> dict[str, str]:
    """Lines that are merely numbered, as in a MATPOWER file, go by their buses."""
    if any(name != str(k) for k, name in enumerate(names, start=1)):
        return dict(zip(names, names, strict=True))
    alike = Counter(ends)
    return {n: e + f" (row {n})" * (alike[e] > 1) for n, e in zip(names, ends, strict=True)}


def _lines(block: Pyomo) -> dict[str, str]:
    start, end = (
        {line: bus for bus, lines in groups.items() for line in lines}
        for groups in (block.lines_out_of, block.lines_into)
    )
    return _line_names(list(block.lines), [f"{start[k]}-{end[k]}" for k in block.lines])


def steps_of(groups: str) -> Callable[[Pyomo], dict[int, str]]:
    return lambda block: {
        step: f"{rank} of {name}"
        for name, steps in block.component(groups).items()
        for rank, step in enumerate(steps, start=1)
    }


FULL = Words("full", "fills", "is no longer full")
ACCEPTED = Words("accepted", "is first accepted", "is no longer accepted", when_slack=True)
USED_UP = Words("used up", "is used up", "is no longer used up")

#: Those of the network, which other models share.
NETWORK_LIMITS = {
    "flow": Limit("line", Words("full backwards", FULL.begins, FULL.ends), FULL, _lines),
    "angle_limit": Limit("line", at("min_angle"), at("max_angle"), _lines),
}
LIMITS = NETWORK_LIMITS | {
    "output": Limit("generator", at("min_output"), at("max_output")),
    "shed": Limit("bus", doing("shedding load"), Words("dark", "goes dark", "is no longer dark")),
}


def with_congestion(result: Result) -> Reported:
    """For a regime that is read from a result: its own word, and the lines that have a price."""
    if not result.ok:
        return result.status, []
    if (lines := result.tables.get("lines")) is None:
        return result.status, [result.summary["regime"]]
    each = lines.drop_duplicates("name")
    names = _line_names(
        each["name"].tolist(), [f"{a}-{b}" for a, b in each[["from_bus", "to_bus"]].values]
    )
    full = [
        Fact(
            "line",
            names[row["name"]],
            FULL,
            f"in period {row['period']}" if "period" in row else "",
        )
        for row in lines[lines["shadow_price"] > 0].to_dict("records")
    ]
    return result.status, [result.summary["regime"], *full]
