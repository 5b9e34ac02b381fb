"""Equations and inequalities that are known, and what follows from them at once.

Everything kept here is a consequence of what was assumed. So a contradiction proves that the
assumptions cannot all hold, however much was forgotten on the way.
"""

from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

from equigrid.solvers.symbolic.polynomials import (
    Poly,
    bits,
    common_powers,
    degrees,
    factored,
    has,
    quotient,
    reduced,
    split,
    substituted,
)

#: A polynomial, and how it stands to 0.
Fact: TypeAlias = tuple[Poly, Literal[">", ">=", "=="]]
#: 1 or -1, and whether 0 is ruled out.
Sign: TypeAlias = tuple[int, bool]


class Contradiction(Exception):
    pass


class Facts:
    """The ring's first `unknowns` generators are solved for before the others, the symbols."""

    def __init__(self, ring: Any, unknowns: int) -> None:
        self.ring, self.unknowns = ring, unknowns
        self.signs: dict[int, Sign] = {}
        #: The same as bits, which are quicker to test.
        self._signed = self._negative = self._nonzero = 0
        #: Polynomials that are not negative, and whether each is above 0.
        self.positive: dict[Poly, bool] = {}
        #: Equations in which no generator has a slope of known sign.
        self.zero: list[Poly] = []
        #: (k, slope, rest) for `slope * x_k + rest == 0` with a positive slope, in order.
        self.solved: list[tuple[int, Poly, Poly]] = []
        #: Positive polynomials that others were multiplied by, and may be divided by again.
        self.divisors: list[Poly] = []
        #: Whether some equation tied the symbols alone, so that they cannot vary freely.
        self.is_thin = False

    def given(self, facts: Iterable[Fact], start: int = 0) -> "Facts | None":
        """A copy that knows these too, or None if they contradict it at once.

        The first `start` of the generators that are solved for do not occur in them.
        """
        more = self.copy()
        try:
            for p, relation in facts:
                more.add(p, relation, start)
        except Contradiction:
            return None
        return more

    def copy(self) -> "Facts":
        twin = Facts(self.ring, self.unknowns)
        for name, part in vars(self).items():
            setattr(twin, name, part.copy() if isinstance(part, dict | list) else part)
        return twin

    def substituted(self, p: Poly, start: int = 0) -> Poly:
        """`p` without the generators that are solved for, up to a positive factor."""
        for k, slope, rest in self.solved[start:]:
            p = substituted(p, k, slope, rest)
        return p

    def plain_sign(self, p: Poly) -> Sign | None:
        """The sign, if all terms have the same."""
        common, strict = 0, False
        for powers, coefficient in p.items():
            present, odd = bits(powers)
            sign = 1 if (coefficient > 0) != (odd & self._negative).bit_count() % 2 else -1
            if odd & ~self._signed or common == -sign:
                return None
            common, strict = sign, strict or not present & ~self._nonzero
        return common or 1, strict

    def sign(self, p: Poly, factoring: bool = False) -> Sign | None:
        plain = self.plain_sign(p)
        if not p or (plain and plain[1]):
            return plain
        core = self.stripped(p)
        for side in (1, -1):
            if (strict := self.positive.get(core * side)) is not None:
                return side, strict
        if plain := self.plain_sign(core):
            return plain
        if not factoring:
            return None
        whole, factors = factored(core)
        side, strict = (1 if whole > 0 else -1), True
        for factor, power in factors:
            if (known := self.sign(factor)) is None and power % 2:
                return None
            side, strict = side * (known or (1,))[0] ** power, strict and bool(known and known[1])
        return side, strict

    def strict_sign(self, p: Poly, factoring: bool = False) -> int:
        """0 unless `p` is known to be above or below 0."""
        side, strict = self.sign(p, factoring) or (0, False)
        return side * strict

    def stripped(self, p: Poly) -> Poly:
        """`p` over factors that are known to be positive."""
        if not p:
            return p
        powers = common_powers(p)
        if bits(powers)[0] & ~self._nonzero:
            powers = tuple(n * (self._nonzero >> k & 1) for k, n in enumerate(powers))
        p = reduced(p, powers)
        p = -p if (bits(powers)[1] & self._negative).bit_count() % 2 else p
        for divisor in self.divisors:
            while len(p) >= len(divisor) and (smaller := quotient(p, divisor)) is not None:
                p = smaller
        return p

    def add(self, p: Poly, relation: str, start: int) -> None:
        """Know one more fact, with `start` as in `given`. Raises Contradiction."""
        p = self.stripped(self.substituted(p, start))
        if relation == "==":
            return self._add_equation(p) if p else None
        strict, sign = relation == ">", self.plain_sign(p)
        if sign and sign[0] > 0 and (sign[1] or not strict):
            return None
        if not p or (sign and sign[0] < 0 and (sign[1] or strict)):
            raise Contradiction
        if (opposite := self.positive.get(-p)) is not None and (opposite or strict):
            raise Contradiction
        if opposite is not None or (sign and sign[0] < 0):
            return self._add_equation(p)
        if len(p) == 1 and sum(powers := p.LM) == 1:
            self.signs[k := powers.index(1)] = (1 if p.LC > 0 else -1), strict
            self._signed |= 1 << k
            self._negative |= (p.LC < 0) << k
            self._nonzero |= strict << k
            return self._review(k)
        self.positive[p] = strict or self.positive.get(p, False)
        return None

    def _add_equation(self, p: Poly) -> None:
        if self.strict_sign(p):
            raise Contradiction
        present = degrees(p)
        wanted = [k for k in present if k < self.unknowns]
        self.is_thin = self.is_thin or not wanted
        pivots = []
        for k in wanted or present:
            if present[k] == 1 and (side := self.strict_sign((parts := split(p, k))[1])):
                pivots.append(
                    (len(parts[1]), sum(parts[1].LM), k, parts[1] * side, parts[0] * side)
                )
        if pivots:
            self.solve(*min(pivots, key=lambda pivot: pivot[:3])[2:])
        elif p not in self.zero and -p not in self.zero:
            self.zero.append(p)

    def solve(self, k: int, slope: Poly, rest: Poly) -> None:
        """Know that `slope * x_k + rest` is 0, where `slope` is positive."""
        self.will_multiply_by(slope)
        facts, start = self.take(k), len(self.solved)
        self.solved.append((k, slope, rest))
        for p, relation in facts:
            self.add(p, relation, start)

    def _review(self, k: int) -> None:
        """A generator's sign is newly known, which may settle what it occurs in."""
        start = len(self.solved)
        for p, relation in self.take(k, sign=False):
            self.add(p, relation, start)

    def will_multiply_by(self, positive: Poly) -> None:
        """Dividing by one whose sign is not plain would make the facts forget that sign."""
        if len(positive) > 1 and self.plain_sign(positive) == (1, True):
            core = self.stripped(positive)
            if len(core) > 1:
                self.divisors.append(core)

    def take(self, k: int, sign: bool = True) -> list[Fact]:
        """Forget, and return, all that is known of generator `k`."""
        taken: list[Fact] = [(p, "==") for p in self.zero if has(p, k)]
        self.zero = [p for p in self.zero if not has(p, k)]
        if sign and k in self.signs:
            side, strict = self.signs.pop(k)
            for name in ("_signed", "_negative", "_nonzero"):
                setattr(self, name, getattr(self, name) & ~(1 << k))
            taken.append((self.ring.gens[k] * side, ">" if strict else ">="))
        for p in [p for p in self.positive if has(p, k)]:
            taken.append((p, ">" if self.positive.pop(p) else ">="))
        return taken

    def listed(self) -> list[Fact]:
        """What is known of the generators that are not solved for."""
        signed = {self.ring.gens[k] * side: strict for k, (side, strict) in self.signs.items()}
        return [
            *((p, "==") for p in self.zero),
            *((p, ">" if strict else ">=") for p, strict in (signed | self.positive).items()),
        ]
