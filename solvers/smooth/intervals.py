"""The range of every term of a smooth program, narrowed by its rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import Any

from equigrid.solvers.programs.program import Vector
from equigrid.solvers.smooth.problem import Smooth
from equigrid.solvers.smooth.symbols import Arithmetic, Symbolic, replay

Range = tuple[float, float]
INF = math.inf
_ALL: Range = -INF, INF
_TINY, _SLACK, _PASSES = 1e-300, 1e-9, 4


class Empty(Exception):
    """No point lies in the ranges."""


@dataclass(frozen=True)
class Term:
    """A number, a variable, a sum or product of two earlier terms, or a function of one."""

    kind: str
    parts: tuple[int, ...] = ()
    #: A number's value, or a power's exponent.
    number: float = 0.0


class Terms(list[Term]):
    """The terms of some expressions, each after its parts. The first are the `symbols`."""

    def __init__(self, expressions: Symbolic, symbols: Symbolic) -> None:
        inputs = [_Node(self, self.add(Term("variable"))) for _ in range(symbols.numel())]
        named = {name: methodcaller("of", name) for name in ("exp", "log", "sin", "cos")}
        #: The place of each expression.
        self.outputs = [self.place(each) for each in replay(expressions, symbols, inputs, named)]

    def add(self, term: Term) -> int:
        self.append(term)
        return len(self) - 1

    def place(self, value: "_Node | float") -> int:
        return value.at if isinstance(value, _Node) else self.add(Term("number", (), value))

    def ranges(self, inputs: list[Range]) -> list[Range]:
        """What follows from the ranges of the variables and of the given numbers alone."""
        found = inputs + [_ALL] * (len(self) - len(inputs))
        self._forwards(found)
        return found

    def narrowed(self, ranges: list[Range], p: Smooth) -> list[Range]:
        """Without values that the other ranges, integrality or the pairs rule out."""
        found = list(ranges)
        for _ in range(_PASSES):
            for k in reversed(range(len(self))):
                for part, allowed in _undone(self[k], found[k], found):
                    found[part] = _within(found[part], allowed)
            for k in p.integer.nonzero()[0].tolist():
                low, high = (min(max(end, -1e300), 1e300) for end in found[k])
                found[k] = _within(found[k], (math.ceil(low - 1e-6), math.floor(high + 1e-6)))
            for one, other in (*p.pairs.tolist(), *p.pairs[:, ::-1].tolist()):
                if found[one][0] > 1e-6:
                    found[other] = _within(found[other], (0.0, 0.0))
            self._forwards(found)
        return found

    def _forwards(self, found: list[Range]) -> None:
        for k, term in enumerate(self):
            if term.kind != "variable":
                found[k] = _within(found[k], _value(term, *(found[i] for i in term.parts)))


def has_an_edge(p: Smooth, bounds: Sequence[Vector]) -> bool:
    """Whether within these bounds, of its variables and then the given, a power can reach a point
    where it has a value but no slope, or where it stops being defined."""
    if p.functions.quadratic:
        return False
    terms = Terms(p.functions.all, p.functions.inputs)
    moves = [k < len(p.lower) for k in range(len(bounds[0]))]
    ranges = terms.ranges(list(zip(bounds[0].tolist(), bounds[1].tolist(), strict=True)))
    for term in terms[len(moves) :]:
        moves.append(any(moves[part] for part in term.parts))
        if moves[-1] and term.kind == "power" and term.number > 0 and term.number % 1:
            least = ranges[term.parts[0]][0]
            if least < 0 or (least == 0 and term.number < 1):
                return True
    return False


class _Node(Arithmetic):
    """Records the arithmetic that is done with it."""

    def __init__(self, terms: Terms, at: int) -> None:
        self.terms, self.at = terms, at

    def of(self, kind: str, *others: Any, number: float = 0.0) -> "_Node":
        parts = self.at, *map(self.terms.place, others)
        return _Node(self.terms, self.terms.add(Term(kind, parts, number)))

    def __add__(self, other: Any) -> "_Node":
        return self.of("sum", other)

    def __mul__(self, other: Any) -> "_Node":
        return self**2 if other is self else self.of("product", other)

    def __pow__(self, exponent: float) -> "_Node":
        return self.of("power", number=exponent)

    __radd__, __rmul__ = __add__, __mul__


def _value(term: Term, a: Range = _ALL, b: Range = _ALL) -> Range:
    match term.kind:
        case "number":
            return term.number, term.number
        case "sum":
            return _sum(a, b)
        case "product":
            return _product(a, b)
        case "power":
            return _power(a, term.number)
        case "exp":
            return _exp(a)
        case "log":
            return _log(a)
    return -1.0, 1.0


def _undone(term: Term, value: Range, found: list[Range]) -> Iterator[tuple[int, Range]]:
    """What each part has to be, for the term to have this value."""
    if term.kind in ("sum", "product"):
        for part, other in (term.parts, term.parts[::-1]):
            low, high = found[other]
            if term.kind == "sum":
                yield part, _sum(value, (-high, -low))
            elif low > 0 or high < 0:
                yield part, _product(value, _power((low, high), -1))
    elif term.kind in ("exp", "log"):
        yield term.parts[0], _exp(value) if term.kind == "log" else _log(value)
    elif term.kind == "power":
        (part,), exponent = term.parts, term.number
        sizes = _power((max(value[0], -value[1], 0.0), max(map(abs, value))), 1 / exponent)
        low, high = found[part]
        if low >= 0 or exponent % 1:
            yield part, sizes
        else:
            yield part, (-sizes[1], -sizes[0] if high <= 0 else sizes[1])


def _within(old: Range, new: Range) -> Range:
    low, high = max(old[0], new[0]), min(old[1], new[1])
    if low > high and not low - high <= _SLACK * min(abs(low), abs(high)):
        raise Empty
    return (low, high) if low <= high else (high, low)


def _sum(a: Range, b: Range) -> Range:
    """Widened by what rounding may lose where the two cancel."""
    low = a[0] + b[0] - 1e-14 * (abs(a[0]) + abs(b[0]))
    high = a[1] + b[1] + 1e-14 * (abs(a[1]) + abs(b[1]))
    if a[0] + b[0] == 0 or a[1] + b[1] == 0:
        low, high = (x + y if x + y == 0 else z for x, y, z in zip(a, b, (low, high), strict=True))
    return -INF if math.isnan(low) else low, INF if math.isnan(high) else high


def _product(a: Range, b: Range) -> Range:
    ends = [x * y if x and y else 0.0 for x in a for y in b]
    return min(min(ends), 1e308), max(max(ends), -1e308)


def _power(a: Range, exponent: float) -> Range:
    def sized(low: float, high: float) -> list[float]:
        ends = _exp(_product(_log((low, high)), (exponent, exponent)))
        return [ends[0] * (1 - 1e-13) if low or exponent < 0 else 0.0, ends[1] * (1 + 1e-13)]

    ends = sized(max(a[0], 0.0), a[1]) if a[1] >= 0 else []
    if a[0] < 0 and not exponent % 1:
        ends += [-end if exponent % 2 else end for end in sized(max(-a[1], 0.0), -a[0])]
    if not ends:
        raise Empty
    return min(ends), max(ends)


def _exp(a: Range) -> Range:
    return math.exp(min(a[0], 700.0)), INF if a[1] > 700 else math.exp(a[1])


def _log(a: Range) -> Range:
    if a[1] < 0:
        raise Empty
    return math.log(a[0]) if a[0] > 0 else -INF, math.log(max(a[1], _TINY))
