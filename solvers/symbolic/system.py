"""A problem's optimality conditions: equations, and pairs of which one side is 0."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import sympy

from equigrid.solvers.options import SolverError
from equigrid.solvers.symbolic.facts import Fact, Facts
from equigrid.solvers.symbolic.formulas import exact
from equigrid.solvers.symbolic.optimality import conditions_of
from equigrid.solvers.symbolic.polynomials import Poly, Ratio, degrees
from equigrid.solvers.symbolic.reading import Names, Problem


@dataclass(frozen=True)
class Quantity:
    """A `variable`, a named `expression` or a `dual`, in the system's unknowns and symbols."""

    kind: str
    owner: Any
    formula: Any

    @property
    def name(self) -> str:
        return f"dual[{self.owner.name}]" if self.kind == "dual" else self.owner.name


class System:
    """`point` has a value for each symbol, and `domain` is what is assumed of them anyway.

    `asked` are more relations between symbols, which are not assumed but will be asked about.
    """

    def __init__(
        self,
        problem: Problem,
        point: Mapping[Any, Any],
        domain: Iterable[Any],
        asked: Iterable[Any] = (),
    ) -> None:
        self.problem, self.symbols = problem, list(point)
        found = conditions_of(
            problem.players, Names([*point, *problem.variables, *problem.helpers])
        )
        self.unknowns = [*problem.variables, *problem.helpers, *found.multipliers]
        self.quantities = [Quantity("variable", v, x) for x, v in problem.variables.items()]
        self.quantities += [Quantity("expression", *named) for named in problem.expressions]
        self.quantities += [Quantity("dual", *dual) for dual in (*found.duals, *problem.duals)]
        equations = [*found.equations, *(formula for _, formula in problem.equations)]
        pairs, checks = [*found.pairs, *problem.complements], [room for _, room in problem.checks]

        #: A function of symbols, such as a root, counts as one more symbol.
        self.opaque: dict[Any, Any] = {}
        assumed = list(dict.fromkeys(r for r in (*domain, *problem.guards) if r != True))  # noqa: E712
        sides = [side for pair in pairs for side in (pair.room, pair.multiplier)]
        for formula in (*equations, *sides, *checks):
            self._find_opaque(formula, required=True)
        for formula in (*assumed, *asked, *(formula for _, formula in problem.expressions)):
            self._find_opaque(formula, required=False)
        self.ring = sympy.ring([*self.unknowns, *point, *self.opaque.values()], sympy.ZZ)[0]
        self._ratios: dict[Any, Ratio] = {}
        self.count = len(self.unknowns)
        values = [*point.values(), *(exact(float(f.xreplace(point))) for f in self.opaque)]
        self.point = {self.count + k: Fraction(x.p, x.q) for k, x in enumerate(values)}

        self.equations = [self._polynomial(equation).top for equation in equations]
        #: With ratios of polynomials for their sides.
        self.pairs = [
            replace(p, room=self._polynomial(p.room), multiplier=self._polynomial(p.multiplier))
            for p in pairs
        ]
        #: Each is at least 0, and has no multiplier.
        self.checks = list(map(self._polynomial, checks))
        tops = [*self.equations, *(s.top for p in self.pairs for s in (p.room, p.multiplier))]
        self.degree = max(map(self.degree_of, tops), default=0)
        self.known = Facts(self.ring, self.count)
        self.assume(assumed)

    def _find_opaque(self, formula: Any, required: bool) -> None:
        is_power = formula.is_Pow and formula.exp.is_Integer
        if formula.is_Add or formula.is_Mul or formula.is_Relational or is_power:
            for part in formula.args:
                self._find_opaque(part, required)
        elif not (formula.is_Symbol or formula.is_Rational):
            if formula.free_symbols <= set(self.symbols) and formula.is_finite is not False:
                self.opaque.setdefault(formula, sympy.Dummy())
            elif required:
                raise SolverError(_not_quadratic(formula))

    def _polynomial(self, formula: Any) -> Ratio:
        ratio = self.ratio(formula)
        if self.degree_of(ratio.denominator) or self.degree_of(ratio.top) > 2:
            raise SolverError(_not_quadratic(formula))
        return ratio

    def ratio(self, formula: Any) -> Ratio:
        if formula not in self._ratios:
            self._ratios[formula] = Ratio.of(formula.xreplace(self.opaque), self.ring)
        return self._ratios[formula]

    def degree_of(self, p: Poly) -> int:
        """In the unknowns."""
        return max((sum(powers[: self.count]) for powers in p), default=0)

    def unknowns_in(self, p: Poly) -> dict[int, int]:
        """The degree of each that occurs, by its position."""
        return {k: top for k, top in degrees(p).items() if k < self.count}

    def like(self, ratio: Ratio) -> Poly:
        """A polynomial with the same sign, wherever the ratio has a value."""
        p = ratio.top
        for factor, power in ratio.bottom:
            if power % 2:
                sign = self.known.sign(factor)
                p = p * (sign[0] if sign else factor)
        return p

    def fixing(self, point: Mapping[int, Fraction]) -> list[Fact]:
        """That these generators have these values."""
        return [(self.ring.gens[k] * x.denominator - x.numerator, "==") for k, x in point.items()]

    def fact(self, relation: Any) -> Fact:
        """For an equation or an inequality. That two things differ is that a square is positive."""
        if relation.rel_op in ("==", "!="):
            p = self.ratio(relation.lhs - relation.rhs).top
            return (p, "==") if relation.rel_op == "==" else (p * p, ">")
        p = self.like(self.ratio(relation.gts - relation.lts))
        return p, ">=" if "=" in relation.rel_op else ">"

    def assume(self, relations: Iterable[Any]) -> None:
        for relation in relations:
            known = self.known.given([self.fact(relation)])
            if known is None:
                raise SolverError(f"The inputs break what is assumed of them: {relation}.")
            self.known = known

    def stated(self) -> list[Fact]:
        """All the conditions but that one side of each pair is 0."""
        return [*self.inequalities(), *((p, "==") for p in self.equations)]

    def inequalities(self) -> list[Fact]:
        sides = [*(p.multiplier for p in self.pairs), *(p.room for p in self.pairs), *self.checks]
        return [(self.like(side), ">=") for side in sides]

    def expression(self, p: Poly) -> Any:
        return p.as_expr().xreplace({symbol: formula for formula, symbol in self.opaque.items()})


def _not_quadratic(formula: Any) -> str:
    return (
        "Formulas need a linear or quadratic model, but its optimality conditions hold "
        f"{str(formula)[:100]}."
    )
