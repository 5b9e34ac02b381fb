"""A solve of some periods, as arrays with a row for each period and a column for each thing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core.expr import is_constant

from equigrid import solvers
from equigrid.data.errors import quoted
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.ties.savings import Savings, Shadow
from equigrid.models.model import Pyomo
from equigrid.solvers import Options, Solution
from equigrid.solvers.multipliers.directions import for_one_row
from equigrid.solvers.programs.program import Indices, Mask, Vector

#: Arrays by name. Those that are 0 throughout may be left out.
Readings = dict[str, Any]
#: The least and the most that each dual can be, and where it has no value at all.
Range = tuple[Vector, Vector, Mask]


@dataclass(frozen=True)
class Solved:
    """`solution` answers for the components of `m`, one period's model, in each of `periods`."""

    market: Market
    m: Pyomo
    solution: Solution
    periods: range
    #: A parameter's values by its name, with a row for each period or one for all.
    number: Callable[[str], Vector]
    #: Each period's weight in the objective, as a column.
    hours: Vector
    options: Options
    #: False for a model that has been in a user's hands, and so may differ from its case.
    is_the_case: bool = True
    #: The duals of its limits, once its prices are chosen.
    chosen: Savings | None = None

    @property
    def savings(self) -> Savings:
        assert self.chosen is not None
        return self.chosen

    @property
    def load(self) -> Vector:
        """The load that does not answer to the price."""
        return 0 * self.hours + self.number("load_scale") * self.number("demand")

    def columns(self, name: str) -> Indices:
        return self.solution.compiled.columns(self.m.component(name))

    def rows(self, name: str) -> Indices:
        return self.solution.compiled.rows(self.m.component(name))

    def values(self, name: str) -> Vector:
        return self.solution.values(self.m.component(name))

    def duals(self, name: str) -> Vector:
        return self.solution.duals(self.m.component(name))

    def priced(
        self,
        solution: Solution,
        markets: list[str],
        shadows: list[Shadow],
        alone: int | None = None,
    ) -> tuple["Solved", dict[str, Range]]:
        """With one choice of duals: for slightly more in all `markets`, or in the row `alone`."""
        case, rows = self.market.case, [self.rows(name) for name in markets]
        ranges = solution.dual_ranges([self.m.component(name) for name in markets], self.options)
        if alone is not None:
            one, *own = for_one_row(ranges.solution, alone)
            unknown = (np.hstack(rows) == alone) & np.isnan(ranges.low)
            low, high = map(np.where, [unknown] * 2, own, (ranges.low, ranges.high))
            ranges = replace(ranges, solution=one, low=low, high=high)
        cuts = np.cumsum([each.shape[1] for each in rows])[:-1]
        ends = (np.hsplit(end, cuts) for end in (ranges.low, ranges.high, ranges.undefined))
        chosen = Savings.of(
            self.m, ranges, case, self.market.network, self.options, shadows, np.hstack(rows), alone
        )
        found = dict(zip(markets, zip(*ends, strict=True), strict=True))
        return replace(self, solution=chosen.solution, chosen=chosen), found

    def steps(self, name: str, accepted: str) -> Readings:
        """For `Books.add_steps`: the parameters NAME_quantity and NAME_price, and a variable."""
        numbers = (f"{name}_quantity", f"{name}_price")
        given = {each: 0 * self.hours + self.number(each) for each in numbers}
        return given | {f"{name}_accepted": self.values(accepted)}

    def label(self, period: int) -> str:
        return quoted(self.market.horizon.labels[self.periods.start + period])

    def during(self, period: int, otherwise: str = "At best") -> str:
        """The start of a sentence on one of its periods."""
        return f"In period {self.label(period)}," if self.market.over_time else otherwise

    def within(self, rows: Mask) -> "Solved":
        """With all other rows set free."""
        p = self.solution.program
        lower, upper = np.where(rows, p.row_lower, -np.inf), np.where(rows, p.row_upper, np.inf)
        program = replace(p, row_lower=lower, row_upper=upper)
        return replace(self, solution=replace(self.solution, program=program))

    def nearest(self, *names: str) -> tuple[Solution, list[Vector]]:
        """Of an infeasible run: the least that these constraints lack, if they alone give way."""
        failed, rows = self.solution, [self.m.component(name) for name in names]
        return solvers.nearest(failed.compiled, failed.program, rows, self.options)

    def cost_of_shedding_more(self, taken_over: Mask) -> Vector:
        """One more MW of load can be shed too, unless a user has fixed or limited the shedding."""
        m, solution = self.m, self.solution
        if self.market.case.shed_cost is None:
            return np.full(self.load.shape, np.inf)
        follows = np.array([not v.fixed and not is_constant(v.upper) for v in m.shed.values()])
        rows, others = self.rows("balance"), solution.y.copy()
        others[rows[rows >= 0]] = 0.0
        cost = solution.program.reduced_cost(solution.x, others)[self.columns("shed")]
        can_shed = follows & self.market.service["buses"] & ~taken_over & (self.load >= 0)
        return np.where(can_shed, solution.sense * cost / self.hours, np.inf)


def spread(values: Vector, names: Sequence[str], subset: Pyomo) -> Vector:
    """Columns for all `names`, with 0 outside `subset`."""
    if len(subset) == len(names):
        return values
    whole, place = np.zeros((len(values), len(names))), {name: k for k, name in enumerate(names)}
    whole[:, [place[name] for name in subset]] = values
    return whole
