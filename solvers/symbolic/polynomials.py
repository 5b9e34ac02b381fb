"""Arithmetic on SymPy's sparse polynomials with whole coefficients.

A greatest common divisor of polynomials in many symbols is slow. So denominators are kept as
products of factors, and cancelling is a trial division by each.
"""

import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from operator import and_, itemgetter
from typing import Any, TypeAlias

import sympy

Poly: TypeAlias = Any

# Values at which one polynomial's dividing another is tried before it is worked out.
PROBE = random.Random(0).sample(range(10**8, 10**9), 2_000)
_CHANCE, _MOST_FACTORED = 10**5, 30


@lru_cache(maxsize=2**14)
def _occurring(powers: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    """A monomial has a power for every generator of the ring, and most are 0."""
    return tuple((k, power) for k, power in enumerate(powers) if power)


@lru_cache(maxsize=2**14)
def bits(powers: tuple[int, ...]) -> tuple[int, int]:
    """A bit for each generator that occurs in a monomial, and for each that has an odd power."""
    present = _occurring(powers)
    return sum(1 << k for k, _ in present), sum(1 << k for k, power in present if power % 2)


def degrees(p: Poly) -> dict[int, int]:
    """The degree of each generator that occurs, by its position."""
    found: dict[int, int] = {}
    for powers in p:
        for k, power in _occurring(powers):
            if power > found.get(k, 0):
                found[k] = power
    return found


def has(p: Poly, k: int) -> bool:
    return any(map(itemgetter(k), p))


def split(p: Poly, k: int) -> list[Poly]:
    """The coefficients of the powers of generator `k`, from the constant up."""
    parts = [p.ring.zero]
    for powers, coefficient in p.items():
        while len(parts) <= powers[k]:
            parts.append(p.ring.zero)
        parts[powers[k]][(*powers[:k], 0, *powers[k + 1 :]) if powers[k] else powers] = coefficient
    return parts


def substituted(p: Poly, k: int, slope: Poly, rest: Poly) -> Poly:
    """`p` where `slope * x_k + rest` is 0, times a power of `slope`."""
    if not has(p, k):
        return p
    *lower, result = split(p, k)
    if not rest:
        return lower[0]
    for power, part in enumerate(reversed(lower), 1):
        result = (part if slope.is_one else part * slope**power) - result * rest
    return result


def value(p: Poly, point: Any) -> Any:
    """`point` gives a number for each generator's position."""
    return sum(
        int(coefficient) * math.prod(point[k] ** power for k, power in _occurring(powers))
        for powers, coefficient in p.items()
    )


def at_point(p: Poly, point: Mapping[int, Fraction]) -> Poly:
    """`p` with numbers for some generators, up to a positive factor."""
    terms: dict[tuple[int, ...], Fraction] = {}
    for powers, coefficient in p.items():
        rest = tuple(0 if k in point else power for k, power in enumerate(powers))
        number = math.prod(point[k] ** power for k, power in _occurring(powers) if k in point)
        terms[rest] = terms.get(rest, Fraction()) + int(coefficient) * number
    whole = math.lcm(*(x.denominator for x in terms.values()))
    return p.ring.from_dict({powers: int(x * whole) for powers, x in terms.items()})


def vanishes(p: Poly, point: Any) -> bool:
    """Exactly, or as nearly as a solver's floats among the values can show."""
    if not isinstance(number := value(p, point), float):
        return not number
    sizes = {k: abs(point[k]) for k in degrees(p)}
    return bool(abs(number) <= 1e-7 * value(p.new({m: abs(c) for m, c in p.items()}), sizes))


def common_powers(p: Poly) -> tuple[int, ...]:
    if not reduce(and_, (bits(powers)[0] for powers in p)):
        return p.ring.zero_monom
    return tuple(map(min, zip(*p, strict=True)))


def reduced(p: Poly, powers: Iterable[int] = (), whole: int | None = None) -> Poly:
    """`p` over a monomial that divides it, and over the common divisor of its coefficients."""
    whole, powers = whole or math.gcd(*p.values()), tuple(powers)
    if any(powers):
        return p.new({p.ring.monomial_ldiv(m, powers): c // whole for m, c in p.items()})
    return p if whole <= 1 else p.new({m: c // whole for m, c in p.items()})


def quotient(p: Poly, divisor: Poly) -> Poly | None:
    """None unless it divides exactly. `divisor` has coefficients without a common factor."""
    if not p or (len(divisor) > 1 and (len(p) < 2 or value(p, PROBE) % _probed(divisor))):
        return None
    if len(divisor) == 1:
        ((powers, unit),) = divisor.items()
        fits = all(a >= b for a, b in zip(common_powers(p), powers, strict=True))
        return reduced(p, powers, 1) * unit if fits else None
    result, remainder = p.div(divisor)
    # SymPy hashes the result while it is still growing, and keeps that hash. A copy has its own.
    return None if remainder else result.copy()


def divided(p: Poly, divisors: Iterable[Poly]) -> tuple[Poly, Counter[Poly]]:
    """`p` over each divisor as often as it goes, and how often that is."""
    powers = Counter[Poly]()
    for divisor in divisors:
        while (smaller := quotient(p, divisor)) is not None:
            p = smaller
            powers[divisor] += 1
    return p, powers


@lru_cache(maxsize=4096)
def _probed(divisor: Poly) -> int:
    return value(divisor, PROBE) or 1


@lru_cache(maxsize=4096)
def factored(p: Poly) -> tuple[int, tuple[tuple[Poly, int], ...]]:
    """A whole number, and factors with their powers; a long one may not be split. `p` is not 0."""
    powers, whole = common_powers(p), math.gcd(*p.values()) * (1 if p.LC > 0 else -1)
    found = [(p.ring.gens[k], power) for k, power in enumerate(powers) if power]
    rest = reduced(p, powers) * (1 if whole > 0 else -1)
    if rest.is_ground:
        return whole, tuple(found)
    present = degrees(rest)
    if linear := [split(rest, k) for k, top in present.items() if top == 1]:
        # Every factor but one divides both coefficients, and so their values.
        short, long = min((sorted(parts, key=len) for parts in linear), key=lambda x: len(x[0]))
        if len(short) == 1 or math.gcd(value(short, PROBE), value(long, PROBE)) < _CHANCE:
            return whole, (*found, (rest, 1))
        rest, shared = divided(rest, (factor for factor, _ in factored(short)[1]))
        return whole, (*found, *shared.items(), (rest, 1))
    if len(rest) > _MOST_FACTORED:
        return whole, (*found, (rest, 1))
    # Factoring slows with every generator of the ring, even one that does not occur.
    small = sympy.ring([p.ring.symbols[k] for k in present], sympy.ZZ)[0]
    for factor, power in rest.set_ring(small).factor_list()[1]:
        factor = factor.set_ring(p.ring)
        found.append((factor if factor.LC > 0 else -factor, power))
    return whole, tuple(found)


@dataclass(frozen=True)
class Ratio:
    """`top` over the positive number `whole` and the factors `bottom`."""

    top: Poly
    whole: int = 1
    bottom: tuple[tuple[Poly, int], ...] = ()

    @classmethod
    def of(cls, formula: Any, ring: Any) -> "Ratio":
        """From a SymPy expression that is rational in the ring's generators."""
        if formula.is_Symbol:
            return cls(ring.gens[ring.symbols.index(formula)])
        if formula.is_Rational:
            return cls(ring(formula.p), int(formula.q))
        if formula.is_Add or formula.is_Mul:
            result, *others = (cls.of(part, ring) for part in formula.args)
            for other in others:
                result = result.plus(other) if formula.is_Add else result.times(other)
            return result
        if not (formula.is_Pow and formula.exp.is_Integer):
            raise ValueError(f"{formula} is not a ratio of polynomials")
        base, power = cls.of(formula.base, ring), abs(int(formula.exp))
        if formula.exp < 0:
            base = base.inverse()
        return cls(
            base.top**power, base.whole**power, tuple((f, n * power) for f, n in base.bottom)
        )

    @property
    def denominator(self) -> Poly:
        return _product(dict(self.bottom), self.top.ring(self.whole))

    def plus(self, other: "Ratio") -> "Ratio":
        mine, theirs = Counter(dict(self.bottom)), Counter(dict(other.bottom))
        whole = math.lcm(self.whole, other.whole)
        top = _product(theirs - mine, self.top * (whole // self.whole))
        top += _product(mine - theirs, other.top * (whole // other.whole))
        return _cancelled(top, whole, mine | theirs)

    def times(self, other: "Ratio") -> "Ratio":
        bottom = Counter(dict(self.bottom)) + Counter(dict(other.bottom))
        return _cancelled(self.top * other.top, self.whole * other.whole, bottom)

    def inverse(self) -> "Ratio":
        if not self.top:
            raise ZeroDivisionError
        whole, factors = factored(self.top)
        top = self.denominator * (1 if whole > 0 else -1)
        return _cancelled(top, abs(whole), Counter(dict(factors)))

    def diff(self, k: int) -> "Ratio":
        """The derivative in generator `k`."""
        x = self.top.ring.gens[k]
        result = _cancelled(self.top.diff(x), self.whole, Counter(dict(self.bottom)))
        for factor, power in self.bottom:
            result = result.plus(self.times(Ratio(-power * factor.diff(x), 1, ((factor, 1),))))
        return result

    def as_expr(self) -> Any:
        below = (factor.as_expr() ** -power for factor, power in self.bottom)
        return sympy.Mul(self.top.as_expr(), sympy.Rational(1, self.whole), *below)

    def at(self, point: Any) -> Any:
        return Fraction(value(self.top, point)) / value(self.denominator, point)


def _product(factors: Mapping[Poly, int], start: Poly) -> Poly:
    return math.prod((factor**power for factor, power in factors.items()), start=start)


def _cancelled(top: Poly, whole: int, bottom: Counter[Poly]) -> Ratio:
    if not top:
        return Ratio(top)
    for factor in bottom:
        while bottom[factor] and (smaller := quotient(top, factor)) is not None:
            top, bottom[factor] = smaller, bottom[factor] - 1
    common = math.gcd(whole, *top.values())
    return Ratio(reduced(top, whole=common), whole // common, tuple((+bottom).items()))
