"""Small seeded cases of every model that are full of ties and steps, and their verdicts.

Numbers are round and few, so costs are equal, limits are just reached and shedding ties.
"""

import re

import numpy as np

import equigrid


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def grid(rng, dc=None):
    names = list("abcd")[: rng.integers(1, 5)]
    dc = rng.random() < 0.5 if dc is None else dc
    pairs = [(pick(rng, *names[:k]), names[k]) for k in range(1, len(names))]
    if len(names) > 1:
        pairs += [tuple(rng.choice(names, 2, replace=False)) for _ in range(rng.integers(3))]
        pairs = pairs[: -3 if rng.random() < 0.15 else None]
    lines = [
        {"name": f"l{k}", "from_bus": str(start), "to_bus": str(end)}
        | {"limit": pick(rng, 0, 25, 50, 50, 50, 100, 100)}
        | ({"reactance": pick(rng, 0.1, 0.1, 0.2)} if dc else {})
        for k, (start, end) in enumerate(pairs)
    ]
    buses = [
        {"name": k, "load": pick(rng, 0, 50, 50, 100), "reference": int(k == "a")} for k in names
    ]
    generators = [
        {"name": f"g{k}", "bus": pick(rng, *names), "owner": pick(rng, "A", "B", "C")}
        | {"marginal_cost": pick(rng, 10, 10, 20, 50, 100, 300)}
        | {"cost_slope": pick(rng, 0, 0, 0, 0.2), "max_output": pick(rng, 50, 100, 100, 200)}
        | {"min_output": pick(rng, *[0] * 8, 25, -25)}
        for k in range(rng.integers(2, 6))
    ]
    return {"buses": buses, "generators": generators} | ({"lines": lines} if lines else {})


def dispatch(rng):
    case = {"model": "dispatch", **grid(rng)}
    if rng.random() < 0.6:
        case["shed_cost"] = 100
    for line in case.get("lines", []):
        if "reactance" in line:
            most = np.degrees(line["reactance"]) / 100 * pick(rng, 25, 50, 1000, 1000)
            line |= {"min_angle": -most, "max_angle": most}
    return case


def market(rng):
    """One hour, with links, bids, elastic demand and a cap."""
    case = dispatch(rng)
    names = [bus["name"] for bus in case["buses"]]
    if len(names) > 1 and rng.random() < 0.6:
        link = {"from_bus": "a", "to_bus": names[-1], "min_flow": pick(rng, 0, -50), "max_flow": 50}
        case["links"] = [link | {"name": f"k{k}"} for k in range(rng.integers(1, 3))]
    if rng.random() < 0.3:
        case["bids"] = [{"bus": pick(rng, *names), "quantity": 50, "price": pick(rng, 20, 50)}]
    if rng.random() < 0.2:
        case |= {"elasticity": 1, "reference_price": pick(rng, 20, 50)}
    if rng.random() < 0.5:
        case["emission_cap"] = pick(rng, 0, 50, 100, 150)
        for generator in case["generators"]:
            generator["emissions"] = pick(rng, 0, 1, 1)
    return case


def over_time(rng):
    case = market(rng) | {"period_hours": pick(rng, 1, 2)}
    names = [bus["name"] for bus in case["buses"]]
    loads = {name: [pick(rng, 0, 50, 50, 100) for _ in range(3)] for name in names}
    case["load_series"] = {"period": ["t1", "t2", "t3"], **loads}
    if "emission_cap" in case:
        case["emission_cap"] *= 2 * case["period_hours"]
    if rng.random() < 0.5:
        store = {"name": "s", "bus": pick(rng, *names), "power": 50, "capacity": 50}
        case["storage"] = [store | {"charge_efficiency": pick(rng, 1, 0.5)}]
    if rng.random() < 0.5:
        for generator in case["generators"]:
            generator |= dict.fromkeys(("ramp_up", "ramp_down"), pick(rng, 25, 50, 500))
    return case


def nash(rng):
    return dispatch(rng) | {"model": "nash", "idle_bid": pick(rng, "cost", "cost", "price")}


def oligopoly(rng):
    case = pick(rng, market, market, over_time)(rng)
    for bus in case["buses"]:
        bus["load"] = bus["load"] or 50
        if "load_series" in case:
            series = case["load_series"]
            series[bus["name"]] = [load or 50 for load in series[bus["name"]]]
    terms = {"elasticity": 1, "reference_price": pick(rng, 25, 50), "conduct": pick(rng, 1, 1, 0)}
    return case | terms | {"model": "oligopoly"}


def fairplay(rng):
    case = grid(rng)
    for generator in case["generators"]:
        generator["min_output"] = 0
    case["buses"][0]["load"] = 50
    return case | {"model": "fairplay", "essential_share": pick(rng, 0, 0, 0.5), "iterations": 2}


def sce(rng):
    agents = [
        {"name": f"i{k}", "urgency": pick(rng, 1, 1, 2), "linear_cost": pick(rng, -10, -10, -20)}
        | {"generation": pick(rng, 0, 5, 10)}
        for k in range(rng.integers(1, 5))
    ]
    floor = {"min_consumption": pick(rng, 0, 0, 5)} if rng.random() < 0.6 else {}
    return {"model": "sce", "agents": agents, "price_cap": pick(rng, 0, 5, 10, 15)} | floor


def mpc(rng):
    suppliers = [
        {"name": f"s{k}", "marginal_cost": pick(rng, 10, 10, 20), "cost_slope": pick(rng, 0.1, 0.2)}
        | {"max_output": pick(rng, 50, 100), "initial_output": pick(rng, 0, 50, 50)}
        | dict.fromkeys(("ramp_up", "ramp_down"), pick(rng, 25, 50, 100))
        for k in range(rng.integers(2, 4))
    ]
    demand = {"demand": [pick(rng, 50, 100, 100, 150) for _ in range(3)]}
    return {"model": "mpc", "suppliers": suppliers, "demand": demand}


def vpp(rng):
    consumers = [
        {"name": f"c{k}", "capacity": pick(rng, 1, 2, 2, 4)} for k in range(rng.integers(2, 4))
    ]
    keys = {"cost_slope": 1, "saturation_price": pick(rng, 4, 5), "alpha": pick(rng, 0, 0.5, 1)}
    keys |= {"market_price": pick(rng, 4, 6, 8), "max_energy": pick(rng, 0, 1, 2, 3, 4, 6)}
    rule = pick(rng, "none", "energy", "price", "utility")
    return {"model": "vpp", "consumers": consumers, "fairness": rule} | keys


DRAWS = {
    draw.__name__: draw
    for draw in (dispatch, market, over_time, nash, oligopoly, fairplay, sce, mpc, vpp)
}


def shuffled(case, rng):
    """Every table of things in another order. Periods keep theirs."""
    return {
        key: [rows[k] for k in rng.permutation(len(rows))] if isinstance(rows, list) else rows
        for key, rows in case.items()
    }


def answer(case, solver="auto", bus=None):
    if bus is None:
        return equigrid.solve(case, solver=solver)
    return equigrid.explain(case, bus, solver=solver)


#: What the manual says depends on the split of a tie, by the start of its name or its sentence.
MAY_DIFFER = re.compile(
    r"(generators|owners)\.(output|emissions|energy|revenue|share|competitive_output|deviation_out)"
    r"|(lines|links)\.(flow|physical_flow|loading)$|buses\.(angle|shed|consumption)$"
    r"|storage\.|bids\.|sales\.|marginal\.|partitions\.|nodes\.generation"
    r"|periods\.(cost|shed|emissions|mean_price|competitive_price)|emissions$|hhi|max_loading"
    r"|\w+_totals\.(energy|generation|revenue|emissions|\w+_flow|paid_price)|\w+\.capture_price"
    r"|storage_totals\."
    r"|assumptions\.|The case breaks|For (one more|the last|each) MW|Store .* at once"
    r"|The (store|ramp limit|emission cap) .*helps|A ramp limit holds|That worth"
    # What a solver had to say on the way, and which of the buses with one price is named.
    r"|(highs|gurobi|piqp|ipopt) |(One more MWh would cost|A MWh is priced) from"
)
#: The same where a bid can tie with a plant, or a cap or a store spreads a tie over profits.
WITH_TRADERS = re.compile(
    r"cost|energy$|\w+_payments|(mean|competitive)_price|markup|(generators|owners)\.profit"
    r"|volume|generator_totals\.profit|zone_totals\.mean_price|The mean price"
    r"|Supplying|Over \d|A MWh costs"
)
_KEYS = ("period", "name", "line", "node", "tier", "supplier", "assumption")
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")
# Where load is shed, or lacks, is one place of several that would do.
_PLACE = re.compile(r"(?<=is shed),.*|(?<=cannot be delivered).*|(?<=away).*|, for instance.*")


def figures(result):
    """Everything that a result says, by what it is about and not by its place."""
    said = {("status", ""): result.status} | {(k, ""): v for k, v in result.summary.items()}
    for title, table in result.tables.items():
        for k, row in enumerate(table.to_dict("records")):
            which = tuple(row[key] for key in _KEYS if key in row) or k
            said |= {(f"{title}.{column}", which): value for column, value in row.items()}
    return said


def sentences(result):
    """Each by its words in any order, as names follow the rows; with its numbers."""
    said = {}
    for text in filter(None, (*result.notes, *re.split(r"(?<=\.) ", result.story or ""))):
        claim = _PLACE.sub("", text)
        words = sorted(re.findall(r"\w+", _NUMBER.sub("", claim)))
        numbers = sorted(float(number.replace(",", "")) for number in _NUMBER.findall(claim))
        said[tuple(words)] = text, numbers
    return said


def differences(case, one, other):
    """(what, in one, in the other) wherever two results disagree on a verdict."""
    traders = {"bids", "emission_cap", "storage"} & set(case) or "ramp_up" in str(case)

    def counts(what):
        # A firm's margin goes to whichever of its equal plants runs.
        if (
            what in ("generators.profit", "generator_totals.profit")
            and case["model"] == "oligopoly"
        ):
            return False
        return not MAY_DIFFER.match(what) and not (traders and WITH_TRADERS.match(what))

    first, second = figures(one), figures(other)
    for key in first | second:
        a, b = first.get(key, "nothing"), second.get(key, "nothing")
        numbers = isinstance(a, float) and isinstance(b, float)
        # An interior point settles the last digits of a flat optimum less well than its cost.
        if counts(key[0]) and not (np.isclose(a, b, 1e-5, 1e-4, True) if numbers else a == b):
            yield key[0], a, b
    first, second = sentences(one), sentences(other)
    for key in first | second:
        (a, these), (b, those) = (said.get(key, ("", None)) for said in (first, second))
        alike = a and b and len(these) == len(those) and np.allclose(these, those, 0.02, 1e-4)
        if counts(a or b) and not alike:
            yield a or b, a, b
