"""The formulation as a reader sees it: one period, with its ties to the others in words."""

from collections.abc import Callable
from functools import wraps

from equigrid.data.case import Given
from equigrid.models.dispatch.formulation import period_of
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.parts.part import Parts
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.model import Pyomo


def one_period(case: Dispatch, period: Callable[[Parts], Pyomo] = period_of) -> Pyomo:
    """Serve the load at the least cost (4)."""
    m = period(parts := Parts(Market(case)))
    tied = _given(m, parts)
    if not parts.market.over_time:
        *others, last = (part.title for part in case.parts() if part.title)
        hint = (
            f"A case may add periods, {', '.join(others)} and {last}. "
            "`equigrid show dispatch --formulation parts` states them."
        )
        m.doc = None if case.market_inputs else hint
        return m
    m.doc = (
        "This is one period, and the cost of one of its hours. A run minimises the sum over its "
        "periods of that cost times the period's length h. "
    )
    if tied:
        m.doc += f"Periods are tied: {'; '.join(tied)}."
        m.doc += " Here what comes from earlier periods is taken as given." * bool(parts.carried)
    else:
        m.doc += "Nothing ties one period to another."
    m.doc += _of_conditions(tied, m)
    return m


def likewise(build: Callable[[Dispatch], Pyomo]) -> Callable[[Dispatch], Pyomo]:
    """For another formulation of one period."""

    @wraps(build)
    def stated(case: Dispatch) -> Pyomo:
        m = build(case)
        tied = _given(m, Parts(Market(case)))
        ties = ", tied to the others as the dispatch is" * bool(tied)
        m.doc = f"This is one period{ties}.{_of_conditions(tied, m)}" if case.over_time else None
        return m

    return stated


def _of_conditions(tied: list[str], m: Pyomo) -> str:
    """A second paragraph, which `show` prints with the optimality conditions."""
    if not tied:
        return "\n\nThese are the conditions of one period. Every period has its own, of this form."
    return (
        "\n\nThese are the conditions of one period alone, as if it were the last. In a run, what "
        "a period hands on, such as a store's energy, is also worth something in the next, and its "
        "row has a further term for that worth."
    ) + " The row of a variable that all periods share holds for their sum." * bool(m.shared)


def _given(m: Pyomo, parts: Parts) -> list[str]:
    """Fix what a period takes over from those before, and say all that ties it to them."""
    for each in parts.carried:
        m.component(each.before).fix(0.0, skip_validation=True)
    return [
        *(each.words for each in parts.carried),
        *(f"{name} is the same in all" for name in m.shared),
        *(f"{name} holds for their sum, each counting by its length" for name in m.summed),
    ]


def every_part(case: Dispatch) -> Pyomo:
    """Problem (4) with all that a market can add to it. A case has only the parts that it uses."""
    values = {
        "buses": {"name": ["a", "b"], "load": [1, 1], "shunt": [1, 1]},
        "generators": [
            {"name": name, "bus": "a", "marginal_cost": 1, "fixed_cost": 1} for name in "gh"
        ],
        "lines": [{"from_bus": "a", "to_bus": "b", "limit": 2, "reactance": 1}],
        "shed_cost": 1,
    }
    for part in case.parts():
        values |= part.example
    return one_period(type(case).read({k: Given(value) for k, value in values.items()}, "parts"))
