"""Rules that prove a smooth program convex. What they cannot see is left to a global search.

A function is written as a weighted sum of terms whose curvature is known. Revenue such as
`q * (q + r)**-0.9` is neither term, until `q` is written as `(q + r) - r`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equigrid.solvers.programs.program import Limits, semidefinite, symmetric
from equigrid.solvers.smooth.problem import Smooth
from equigrid.solvers.smooth.symbols import Arithmetic

#: ("x", columns...) is their product, and so 1 without any. The others are named in `_bend`.
Term = tuple[Any, ...]
#: An affine function as a key: its (term, weight) in order.
Base = tuple[tuple[Term, float], ...]

_ONE: Term = ("x",)
_ROUNDING = 1e-13


def is_convex(p: Smooth) -> bool:
    if p.discrete:
        return False
    bounds = p.lower, p.upper
    x = [Shape({("x", k): 1.0}, bounds) for k in range(len(p.lower))]
    rules = {"exp": Shape.exp, "log": Shape.log, "sin": Shape.unknown, "cos": Shape.unknown}
    capped, floored = np.r_[True, np.isfinite(p.row_upper)], np.r_[False, np.isfinite(p.row_lower)]
    return all(
        isinstance(f, float) or ((not cap or f.convex) and (not floor or (-f).convex))
        for f, cap, floor in zip(p.written_in(x, rules), capped, floored, strict=True)
    )


@dataclass(frozen=True)
class Shape(Arithmetic):
    """A weighted sum of terms, in variables with these bounds."""

    terms: dict[Term, float]
    bounds: Limits
    #: The function and the exponent, if this is known as its power. CasADi has x**3 as x * x**2.
    power: "tuple[Shape, float] | None" = None

    @property
    def convex(self) -> bool:
        if any(t[0] != "x" and not w * _bend(t) > 0 for t, w in self.terms.items()):
            return False
        squares = {t[1:]: w for t, w in self.terms.items() if t[0] == "x" and len(t) == 3}
        if not squares:
            return True
        columns, places = np.unique(list(squares), return_inverse=True)
        first, second = places.reshape(-1, 2).T
        return semidefinite(symmetric(first, second, np.array([*squares.values()]), len(columns)))

    @property
    def affine(self) -> bool:
        return all(t[0] == "x" and len(t) <= 2 for t in self.terms)

    def __add__(self, other: "Shape | float") -> "Shape":
        terms = dict(self.terms)
        for term, weight in (other.terms if isinstance(other, Shape) else {_ONE: other}).items():
            total = terms.pop(term, 0.0) + weight
            if not abs(total) <= _ROUNDING * abs(weight):
                terms[term] = total
        return Shape(terms, self.bounds)

    def __mul__(self, other: "Shape | float") -> "Shape":
        if not isinstance(other, Shape):
            return Shape({t: w * other for t, w in self.terms.items() if other}, self.bounds)
        (root, p), (other_root, q) = self.power or (self, 1.0), other.power or (other, 1.0)
        return root ** (p + q) if root is other_root else self._product(other)

    def _product(self, other: "Shape") -> "Shape":
        if self.affine:
            return self._sum(self._times(term) * w for term, w in other.terms.items())
        if other.affine:
            return other._product(self)
        mine, theirs = ([(self._factors(t), w) for t, w in f.terms.items()] for f in (self, other))
        return self._sum(
            self.unknown() if a is None or b is None else self._powers([*a, *b]) * (v * w)
            for a, v in mine
            for b, w in theirs
        )

    def __pow__(self, exponent: float) -> "Shape":
        return replace(self._raised(exponent), power=(self, exponent))

    def _raised(self, exponent: float) -> "Shape":
        if exponent in (0, 1):
            return self if exponent else self._of(_ONE)
        if exponent == 2:
            return self._product(self)
        if self.affine:
            # A fractional power is defined only where its base is at least 0.
            if exponent % 1 or self._least() >= 0:
                size, base = self._as_base()
                return self._powers([(base, exponent)]) * size**exponent
            if (-self)._least() >= 0:
                return (-self) ** exponent * (-1.0) ** exponent
            return self._opaque(1 if exponent > 0 and not exponent % 2 else 0)
        if product := self._as_product():
            weight, powers = product
            return self._powers([(b, p * exponent) for b, p in powers]) * weight**exponent
        if exponent < 1 and exponent % 1 and (-self).convex:
            return self._opaque(-1 if exponent > 0 else 1)
        return self.unknown()

    def exp(self) -> "Shape":
        return self._opaque(1 if self.convex else 0)

    def log(self) -> "Shape":
        if self.affine:
            size, base = self._as_base()
            return self._of(("log", base)) + math.log(size)
        if product := self._as_product():
            logs = (self._of(("log", base)) * p for base, p in product[1])
            return self._sum(logs) + math.log(product[0])
        return self._opaque(-1 if (-self).convex else 0)

    def unknown(self) -> "Shape":
        return self._opaque(0)

    __radd__, __rmul__ = __add__, __mul__

    def _times(self, term: Term) -> "Shape":
        """This affine function times a term."""
        if term[0] == "x" and len(term) <= 2:
            products = {("x", *sorted(t[1:] + term[1:])): w for t, w in self.terms.items()}
            return Shape(products, self.bounds)
        if term[0] == "log" and (split := self._along(term[1])):
            return self._of(("xlogx", term[1])) * split[0] + self._of(term) * split[1]
        if term[0] != "powers":
            return self.unknown()
        for base, _ in term[1]:
            if split := self._along(base):
                return self._powers([*term[1], (base, 1.0)]) * split[0] + self._of(term) * split[1]
        for sign in (1.0, -1.0):
            if (self * sign)._least() >= 0:
                size, base = (self * sign)._as_base()
                return self._powers([*term[1], (base, 1.0)]) * (sign * size)
        return self.unknown()

    def _along(self, base: Base) -> tuple[float, float] | None:
        """The a and b for which this is `a * base + b`."""
        term, weight = base[-1]
        multiple = self.terms.get(term, 0.0) / weight
        rest = (self - Shape(dict(base), self.bounds) * multiple).terms
        return (multiple, rest.get(_ONE, 0.0)) if rest.keys() <= {_ONE} else None

    def _least(self) -> float:
        lower, upper = self.bounds
        ends = (
            w * (1.0 if t == _ONE else (lower if w > 0 else upper)[t[1]])
            for t, w in self.terms.items()
        )
        return float(sum(ends))

    def _as_base(self) -> tuple[float, Base]:
        """A positive size, and the base that this is that multiple of."""
        terms = sorted(self.terms.items()) or [(_ONE, 1.0)]
        size = abs(terms[-1][1])
        return size, tuple((term, weight / size) for term, weight in terms)

    def _as_product(self) -> tuple[float, Iterable[tuple[Base, float]]] | None:
        """This as a positive multiple of powers, if it is one."""
        if len(self.terms) != 1:
            return None
        ((term, weight),) = self.terms.items()
        factors = self._factors(term)
        return (weight, factors) if factors is not None and weight > 0 else None

    def _factors(self, term: Term) -> Iterable[tuple[Base, float]] | None:
        """The term as powers of bases that are at least 0."""
        if term[0] == "x" and all(self.bounds[0][k] >= 0 for k in term[1:]):
            return [(((("x", k), 1.0),), 1.0) for k in term[1:]]
        return term[1] if term[0] == "powers" else None

    def _powers(self, factors: Iterable[tuple[Base, float]]) -> "Shape":
        exponents: dict[Base, float] = {}
        for base, exponent in factors:
            exponents[base] = exponents.get(base, 0.0) + exponent
        left = tuple(sorted((base, p) for base, p in exponents.items() if p))
        if len(left) == 1 and left[0][1] == 1:
            return Shape(dict(left[0][0]), self.bounds)
        return self._of(("powers", left) if left else _ONE)

    def _opaque(self, bend: int) -> "Shape":
        return self._of(("opaque", bend, object()))

    def _of(self, term: Term) -> "Shape":
        return Shape({term: 1.0}, self.bounds)

    def _sum(self, parts: Iterable["Shape"]) -> "Shape":
        return sum(parts, Shape({}, self.bounds))


def _bend(term: Term) -> int:
    """1 if convex, -1 if concave, 0 if it may be neither."""
    if term[0] == "opaque":
        return term[1]
    if term[0] != "powers":
        return {"log": -1, "xlogx": 1}[term[0]]
    exponents = [p for _, p in term[1]]
    rising, degree = sum(p > 0 for p in exponents), math.fsum(exponents)
    if rising == len(exponents) and degree <= 1 + _ROUNDING:
        return -1
    return int(rising == 0 or (rising == 1 and degree >= 1 - _ROUNDING))
