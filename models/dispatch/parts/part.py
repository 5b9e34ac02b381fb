"""What a part of a market is. Only `add` has to be written: the rest has defaults."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np

from equigrid.data.errors import going_on
from equigrid.data.result import Result
from equigrid.models.charts import Chart
from equigrid.models.dispatch.periods.market import Market
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.reporting.solved import Readings, Solved
from equigrid.models.dispatch.reporting.time_axis import Time
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.limits import Limit
from equigrid.models.model import Expression, Pyomo
from equigrid.solvers import Solution, Tie
from equigrid.solvers.programs.program import Mask, Vector

Inputs = TypeVar("Inputs", bound=Basics)
Kind = TypeVar("Kind", bound="Part[Any]")


@dataclass(frozen=True)
class Carried:
    """Each member of the variable `before` is that of `after`, so many periods `back`.

    Until there is such a period it keeps its own bounds or, if `cyclic`, goes round to the last.
    With `within`, it is its own fixed value plus `after` in each period that began less than so
    many hours earlier.
    """

    before: str
    after: str
    #: How `show` says that.
    words: str
    cyclic: Mask | bool = False
    back: int = 1
    within: Vector | float | None = None
    #: The member of `after` for each of `before`, unless they have the same names.
    members: Sequence[Any] | None = None

    def ties(self, block: Pyomo, earlier: Pyomo) -> Iterator[Tie]:
        before, after = block.component(self.before), earlier.component(self.after)
        given: tuple[Any, Any] = self.cyclic, self.within
        each = (np.broadcast_to(x, len(before)).tolist() for x in given)
        for k, member, cyclic, within in zip(before, self.members or before, *each, strict=True):
            yield Tie(before[k], after[member], cyclic, self.back, within)


class Part(Generic[Inputs]):
    """One addition to a market. Its keys and tables are those of the case that names it as `part`.

    It is written for one period. Its numbers have a row for each period, or one row for all.
    """

    #: Its name in a sentence. Every model takes a part without one, and has its components.
    title: ClassVar[str] = "a part"
    #: Its columns of other tables, as (table, column), if a value in one brings it into use.
    columns: ClassVar[Sequence[tuple[str, str]]] = ()
    #: Inputs with which `show` states it, on the buses a and b with the generators g and h.
    example: ClassVar[Mapping[str, Any]] = {}
    #: As those of a `Model`: its words for `regimes` and `derive`, and for its results.
    limits: ClassVar[Mapping[str, Limit]] = {}
    units: ClassVar[Mapping[str, str]] = {}
    labels: ClassVar[Mapping[str, str]] = {}
    follows: ClassVar[Mapping[str, Sequence[str]]] = {}
    #: Whether `report` asks for `books.whole`.
    needs_the_whole: ClassVar[bool] = False

    def __init__(self, market: Market, parts: Sequence["Part[Any]"] = ()) -> None:
        self.market, self.case, self.parts = market, cast(Inputs, market.case), cast("Parts", parts)

    @property
    def markets(self) -> Sequence[str]:
        """Its constraints whose duals are prices, at which all that stands in them is paid."""
        return ()

    @property
    def summed(self) -> Sequence[str]:
        """Its constraints that hold for the sum over the run, each period counting by its hours."""
        return ()

    @property
    def shared(self) -> Sequence[str]:
        """Its variables that are the same in all periods."""
        return ()

    def other(self, kind: type[Kind]) -> Kind:
        """Another part of the same market, for its numbers, whether or not it is in use."""
        return next((p for p in self.parts if isinstance(p, kind)), None) or kind(
            self.market, self.parts
        )

    @property
    def switched(self) -> Mask:
        """The generators that any part `switches`."""
        return switched_by(self.market, self.parts)

    @staticmethod
    def is_used(case: Inputs) -> bool:
        return True

    @staticmethod
    def needs_periods(case: Inputs) -> bool:
        """Whether even a single hour is then reported as a period."""
        return False

    def check(self) -> None:
        """Refuse inputs that do not fit together."""

    def add(self, m: Pyomo) -> None:
        """Its sets, parameters, variables and constraints."""

    def supply(self, m: Pyomo, bus: str) -> Expression:
        """What it adds to the supply at a bus, in MW."""
        return 0

    def cost(self, m: Pyomo) -> Expression:
        """What it adds to the cost of an hour."""
        return 0

    def unpaid(self, solved: Solved) -> Vector | float:
        """How much of that only steers the answer, and is paid by nobody."""
        return 0.0

    @property
    def most_paid(self) -> Vector | float:
        """The highest price at which anything is settled, at each bus."""
        return np.inf

    @property
    def takes_over(self) -> Mask | bool:
        """The buses whose load it serves in its own way."""
        return False

    @property
    def switches(self) -> Mask | bool:
        """The generators that it turns on and off, by the variable `on`, and limits in its way."""
        return False

    @property
    def trades(self) -> Sequence[Trade]:
        """Whose its variables are. The cost of any other counts too, but in nobody's profit."""
        return ()

    @property
    def carried(self) -> Sequence[Carried]:
        return ()

    @property
    def shadows(self) -> Sequence[Shadow]:
        return ()

    @property
    def spans_the_run(self) -> tuple[str, str] | None:
        """If no window can hold it: what does that, and what might do in its place."""
        return (self.title, "") if self.summed or self.shared else None

    @property
    def solves(self) -> bool:
        return type(self).solve is not Part.solve

    def solve(self, posed: Solved, then: Callable[[Solved], Solution]) -> Solution:
        """For a part that one solve does not serve. `then` solves a program as the rest would."""
        return then(posed)

    def read(self, solved: Solved, r: Readings) -> None:
        """Add what `report` needs of some periods. `r` has each of its markets' prices by name."""

    def report(self, books: Books) -> None:
        """Add its tables, totals and notes, from the readings of all periods."""

    def story(self, result: Result) -> Iterable[str]:
        return ()

    def explain(self, margin: Margin) -> Iterable[str]:
        """How it helps to set a price."""
        return ()

    def congestion(
        self, margin: Margin, flow: Vector
    ) -> Sequence[tuple[str, float, float, float | None]]:
        """Its limits on the network: each one's name, shift factor, shadow price, and saving if
        that is not unique. `flow` is that of one MW from the reference bus to the margin's."""
        return ()

    def shortfall(self, failed: Solved) -> list[str]:
        """Why a run is infeasible, if it would not be without what this part asks for."""
        names = list(dict.fromkeys([*self.markets, *self.summed]))
        misses = failed.nearest(*names)[1] if names else []
        return [
            f"{'Over the run' if name in self.summed else failed.during(t)} the constraint {name} "
            f"of {self.title} fails by {abs(miss[t, k]):.6g}."
            for name, miss in zip(names, misses, strict=False)
            for t, k in np.argwhere(miss)[:1]
        ]

    def contradiction(self, failed: Solved) -> list[str]:
        """Why a run is infeasible, if it would be whatever the buses took."""
        return []

    def marginal_costs(self, period: int, result: Result) -> Mapping[int, tuple[Vector, Vector]]:
        """For the merit order: the outputs up to which it adds each price, by generator."""
        return {}

    def willingness(self, period: int, result: Result) -> Vector:
        """For the demand curve: rows of MW, their first and last price, and what is bought."""
        return np.zeros((0, 4))

    def charts(self, result: Result, time: Time | None) -> Iterable[Chart]:
        """`time` is None for a single period."""
        return ()


def while_on(m: Pyomo, generator: str, amount: Expression) -> Expression:
    return amount * m.on[generator] if hasattr(m, "on") else amount


def switched_by(market: Market, parts: Sequence[Part[Any]]) -> Mask:
    switched = np.zeros(len(market.case.generators), dtype=bool)
    for part in parts:
        switched |= part.switches
    return switched


class Parts(list[Part[Any]]):
    """The parts that a market uses, and all that they declare."""

    def __init__(
        self, market: Market, without: type[Part[Any]] | None = None, in_a_run: bool = False
    ) -> None:
        #: True if no user gets the model, so that a part may leave rows out until they matter.
        self.in_a_run = in_a_run
        self.market, case = market, market.case
        for kind in case.parts():
            with going_on():
                if kind is not without and (kind.is_used(case) or not (kind.title or in_a_run)):
                    self.append(kind(market, self))

    @cached_property
    def trades(self) -> list[Trade]:
        switching = bool(self.switched.any())
        fixed = self.market.case.generators.fixed_cost * self.market.running * (not switching)
        making = "{} makes {} more", "{} makes {} less"
        shedding = "bus {} sheds {} more", "bus {} sheds {} less"
        return [
            Trade("output", "generators", kind="generator", does=making, fixed=fixed),
            *[Trade("on", "generators")] * switching,
            *(trade for part in self for trade in part.trades),
            *[Trade("shed", "buses", kind="shedding", does=shedding)]
            * (self.market.case.shed_cost is not None),
        ]

    def trades_in(self, m: Pyomo) -> list[Trade]:
        """With those of the parts' other variables, which are nobody's."""
        known = {trade.variable for trade in self.trades} | {each.before for each in self.carried}
        others = (name for name in m.own_variables if name not in known)
        return [*self.trades, *(Trade(name, "") for name in others)]

    @cached_property
    def carried(self) -> list[Carried]:
        return [each for part in self for each in part.carried]

    @property
    def markets(self) -> list[str]:
        return ["balance", *(name for part in self for name in part.markets)]

    @property
    def shadows(self) -> list[Shadow]:
        return [each for part in self for each in part.shadows]

    @property
    def taken_over(self) -> Mask:
        taken = np.zeros(len(self.market.case.buses), dtype=bool)
        for part in self:
            taken |= part.takes_over
        return taken

    @property
    def switched(self) -> Mask:
        return switched_by(self.market, self)

    @cached_property
    def solve_it(self) -> bool:
        return any(part.solves for part in self)

    def solve(self, posed: Solved, plainly: Callable[[Solved], Solution]) -> Solution:
        """Each part's way is wrapped round those of the parts before it."""
        for part in (part for part in self if part.solves):
            plainly = partial(part.solve, then=plainly)
        return plainly(posed)

    @cached_property
    def are_tied(self) -> bool:
        """Whether one period's answer depends on another's."""
        return any(part.carried or part.summed or part.shared for part in self)
