"""Peak-load pricing on one bus, from the load's duration and with no program."""

from collections.abc import Callable

import numpy as np

from equigrid.data.result import Result
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Vector
from equigrid.verify.claim import Claim, Comparison, Evidence, Hypothesis, NotApplicable, answered
from equigrid.verify.dispatch.long_run.cases import draw_one_bus, on_one_bus
from equigrid.verify.dispatch.timetable import Timetable
from equigrid.verify.own_cases import insisting

Compare = Callable[[Dispatch, Options], Evidence]
_STOFT = "Stoft, Power System Economics"
_ALLOWED = {
    *("load_series", "period_lengths", "period_hours", "first_period", "period_count"),
    *("price_cap", "capacity_target", "carbon_price", "the column extendable of generators"),
}


class Screen:
    """Each technology's cost of a MW, for the run and for each hour that it runs."""

    def __init__(self, case: Dispatch) -> None:
        self.t, g = Timetable(case), case.generators
        self.fixed = g.capital_cost * self.t.hours.sum() / 8760
        self.running = g.marginal_cost + case.carbon_price * g.emissions

    def sizes(self, shedding: float, paid: Vector | float = 0.0) -> tuple[Vector, Vector]:
        """The least and the most of each, as slices of load may cost two kinds the same."""
        load, hours = self.t.load[:, 0], self.t.hours[:, 0]
        levels = np.unique(np.r_[0, load])
        # The last slice lies above the peak, and is never needed.
        widths = np.r_[np.diff(levels), np.inf][:, None]
        lasting = np.array([hours[load > level].sum() for level in levels])[:, None]
        costs = self.fixed - paid + self.running * lasting
        costs = np.c_[costs, np.where(lasting > 0, shedding, 0.0) * lasting]
        near = 1e-7 * (self.fixed.max() + np.abs(self.running).max() * lasting)
        is_best = costs <= costs.min(axis=1, keepdims=True) + near
        is_alone = is_best & (is_best.sum(axis=1, keepdims=True) == 1)
        least, most = (np.where(each, widths, 0).sum(axis=0)[:-1] for each in (is_alone, is_best))
        return least, most

    def against(self, label: str, result: Result, ends: tuple[Vector, Vector]) -> Comparison:
        found = result.tables["capacity"]["size"].to_numpy()
        return Comparison(label, np.clip(found, *ends), found, scale=float(self.t.load.max()))


def _screening(case: Dispatch, options: Options) -> Evidence:
    screen, result = Screen(case), answered(solve(case, options))
    price, firm = result.summary["capacity_price"], case.generators.firm_share
    ends = screen.sizes(float(screen.t.cap.max()), price * firm * screen.t.hours.sum() / 8760)
    comparisons = [screen.against("sizes against the screening curves", result, ends)]
    if case.capacity_target is not None:
        held, label = firm @ result.tables["capacity"]["size"], "firm capacity against the target"
        comparisons.append(
            Comparison(label, case.capacity_target, held, 1e-6, "==" if price else ">=")
        )
    return Evidence(comparisons, result.summary["regime"] + ", with a capacity price" * (price > 0))


def _shortage(case: Dispatch, options: Options) -> Evidence:
    screen, result = Screen(case), answered(solve(case, options))
    t, size = screen.t, result.tables["capacity"]["size"].to_numpy()
    near, hours = 1e-7 * t.load.max(), t.hours[:, 0]
    if not np.any(size > near):
        raise NotApplicable("something is built")
    peaker = int(np.argmax(np.where(size > near, screen.running, -np.inf)))
    output = result.tables["generators"]["output"].to_numpy().reshape(t.periods, -1)[:, peaker]
    needed = screen.fixed[peaker] / (t.cap.max() - screen.running[peaker])
    shed = hours[result.tables["buses"]["shed"].to_numpy() > near].sum()
    full, span = hours[output >= size[peaker] - near].sum(), hours.sum()
    return Evidence(
        [
            Comparison("the hours shed", needed, shed, relation="<=", scale=span),
            Comparison("the hours with the peaker full", needed, full, relation=">=", scale=span),
        ],
        result.summary["regime"],
    )


def _right_target(case: Dispatch, options: Options) -> Evidence:
    screen, uncapped = Screen(case), case.replace(price_cap=None, capacity_target=None)
    free = answered(solve(uncapped, options))
    target = float(free.tables["capacity"]["size"].sum())
    mended = answered(solve(case.replace(capacity_target=target), options))
    sizes, costs = screen.sizes(case.shed_cost or 0), (free.summary["cost"], mended.summary["cost"])
    return Evidence(
        [
            screen.against("sizes against those without a cap", mended, sizes),
            Comparison("the cost against that without a cap", *costs),
        ],
        "capacity has a price" if mended.summary["capacity_price"] > 0 else "the cap does no harm",
    )


def _is_plain(case: Dispatch, options: Options) -> bool:
    is_alone = len(case.buses) == 1 and set(case.market_inputs) <= _ALLOWED
    return is_alone and not case.buses.shunt.any() and bool(np.all(Timetable(case).load >= 0))


def _all_can_be_built(case: Dispatch, options: Options) -> bool:
    g = case.generators
    others = np.any([g.min_size, g.min_output, g.cost_slope, g.max_output < np.inf])
    return bool(
        np.all((g.extendable > 0) & (g.capital_cost > 0))
        and not others
        and not len(case.cost_points)
    )


def _has_a_high_cap(case: Dispatch, options: Options) -> bool:
    if case.price_cap is None or case.shed_cost is None:
        return False
    return bool(np.all(Screen(case).running < case.price_cap))


_HYPOTHESES = (
    Hypothesis[Dispatch](
        "there is one bus, with fixed load, full availability and no store", _is_plain
    ),
    Hypothesis[Dispatch](
        "every generator can be built to any size, at linear costs", _all_can_be_built
    ),
)


def _claim(
    name: str, statement: str, compare: Compare, *more: Hypothesis[Dispatch]
) -> Claim[Dispatch]:
    def own_cases() -> list[Dispatch]:
        return [case for case in on_one_bus() if all(h.holds(case, Options()) for h in more)]

    return Claim[Dispatch](
        id=f"dispatch/{name}",
        citation=_STOFT,
        statement=statement,
        hypotheses=[*_HYPOTHESES, *more],
        compare=compare,
        cases=own_cases,
        draw=draw_one_bus,
    )


CLAIMS = insisting(
    _claim(
        "screening-curves",
        "Each slice of load is served by the kind of plant that is cheapest for the hours that it "
        "lasts, net of any capacity payment, or is shed if that is cheaper.",
        _screening,
    ),
    _claim(
        "shortage-hours",
        "The peaker's capital cost over the cap less its marginal cost lies between the hours in "
        "which load is shed and those in which the peaker is full. Without a price_cap, the cap "
        "is the shed_cost.",
        _shortage,
        Hypothesis("there is no capacity_target", lambda c, _: c.capacity_target is None),
        Hypothesis("load can be shed", lambda c, _: (c.shed_cost, c.price_cap) != (None, None)),
    ),
    _claim(
        "right-target",
        "Under a price cap, a capacity target of all that would be built without the cap restores "
        "those sizes, and that cost.",
        _right_target,
        Hypothesis(
            "there is a shed_cost, and a price_cap above all marginal costs", _has_a_high_cap
        ),
        Hypothesis(
            "every firm_share is 1", lambda c, _: bool(np.all(c.generators.firm_share == 1))
        ),
    ),
)
