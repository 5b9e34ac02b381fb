"""What the checks ask of a part of a market."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Indices, Vector
from equigrid.verify.claim import Comparison, Evidence, Hypothesis
from equigrid.verify.dispatch.market_cases import draw_market, markets
from equigrid.verify.dispatch.point import Books, Point
from equigrid.verify.dispatch.timetable import Timetable

BALANCE = "(8c) supply at each bus"
OUTPUT = "output"
#: A marginal cost, or the pair of those of the last unit and of the next.
Cost = Vector | float | tuple[Vector, Vector]


class Variables(NamedTuple):
    """Columns of the program. A cost counts `weight` times, and rises by `slope` with each unit."""

    low: Vector
    high: Vector
    period: Indices
    trader: Indices
    weight: Vector
    slope: Vector


class Term(NamedTuple):
    """Each variable adds `factor` to the row at `place` in its period, or to none if that is -1.

    With `later` the row is in the next period, and the first follows the last. With `always`, a
    variable of the whole run is in the row of every period.
    """

    row: str
    variable: str
    place: ArrayLike
    factor: ArrayLike
    later: bool = False
    always: bool = False


class Mover(NamedTuple):
    """A kind of row in an explanation's `marginal`. A positive share moves `variable` by `sign`."""

    table: str
    variable: str
    sign: int
    #: A pattern for its words up to the amount, with {} for its name.
    words: str
    #: It is listed only where it costs something.
    if_it_costs: bool = False


class Theorem(NamedTuple):
    """`compare` takes the part, the solved case and the options."""

    id: str
    statement: str
    hypotheses: Sequence[Hypothesis[Dispatch]]
    compare: Callable[[Any, Point, Options], Evidence]
    #: The claims on the accounts and the conditions take these cases and draws too.
    cases: Callable[[], Sequence[Dispatch]] = markets
    draw: Callable[[np.random.Generator], Dispatch] = draw_market


class Part:
    """`set_up` reads the inputs and writes the part's share of the program. The rest read a result.

    Variables and rows go by names, which are also their words in a comparison's label.
    """

    movers: ClassVar[Mapping[str, Mover]] = {}
    theorems: ClassVar[tuple[Theorem, ...]] = ()
    #: For variables that have their own: the labels of their limits, of a rise and of a fall.
    labels: ClassVar[Mapping[str, tuple[str, str, str]]] = {}

    def __init__(self, t: Timetable, parts: Mapping[type, Any]) -> None:
        self.t, self.case, self.parts = t, t.case, parts
        self.variables: dict[str, Variables] = {}
        #: What the terms of each row add up to: a line for each period, or one for them all.
        self.sides: dict[str, Vector] = {}
        self.terms: list[Term] = []
        self.set_up()

    def set_up(self) -> None:
        """It may narrow the timetable's limits, and say that periods are tied."""

    def vary(self, name: str, low: ArrayLike, high: ArrayLike, **given: ArrayLike) -> None:
        """By default there is a line for each period, a trader for each column, and MW."""
        period = np.asarray(given.get("period", np.arange(self.t.periods)[:, None]))
        width = np.broadcast(low, high, period).shape[-1]
        usual = {"trader": np.arange(width), "weight": self.t.hours[period, 0], "slope": 0.0}
        fields = {"low": low, "high": high, "period": period} | usual | given
        self.variables[name] = Variables(*np.broadcast_arrays(*fields.values()))

    def limit(self, name: str, low: ArrayLike, high: ArrayLike, **given: ArrayLike) -> None:
        """A row whose terms lie within limits. Their sum is a variable of the same name."""
        self.vary(name, low, high, **given)
        self.sides[name] = np.zeros(self.variables[name].low.shape)
        self.terms.append(Term(name, name, self.variables[name].trader, -1.0))

    def read(self, p: Point) -> dict[str, Vector]:
        """The values of the variables from `vary`."""
        return {}

    def costs(self, p: Point, near: float) -> dict[str, Cost]:
        """What it adds to the marginal cost of any variable."""
        return {}

    def duals(self, p: Point) -> dict[str, Vector]:
        """What it would cost to raise the side of each row by 1, where the result says so."""
        return {}

    def sizes(self, p: Point) -> dict[str, float]:
        """What errors count against, for variables and rows that are not in MW."""
        return {}

    def conditions(self, p: Point) -> list[Comparison]:
        """Those that do not follow from its variables and rows."""
        return []

    def book(self, books: Books) -> None:
        """Enters its money, and checks its tables, totals and notes."""

    def close(self, books: Books) -> None:
        """Checks what rests on the entries of all parts."""

    def is_congested(self, p: Point) -> bool:
        return False

    def resumed(self, p: Point, period: int) -> dict[str, Any]:
        """The keys of a case that goes on after this period."""
        return {}

    def names(self, table: str) -> tuple[str, ...]:
        """Of the traders of a mover."""
        return getattr(self.case, table).name

    def quoted(self) -> dict[str, float]:
        """Inputs that an explanation may quote, by the words before them."""
        return {}

    def worths(self) -> dict[str, tuple[str, int, int]]:
        """Duals that an explanation may quote, likewise: the row, the place in it, and the sign."""
        return {}
