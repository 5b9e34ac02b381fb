"""The closed form around an answer where constraints are quadratic, and roots come in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from equigrid.solvers.symbolic.active_sets import nearly_tight
from equigrid.solvers.symbolic.closed_forms import ClosedForm, equations_of, of_solution
from equigrid.solvers.symbolic.elimination import solved
from equigrid.solvers.symbolic.facts import Fact
from equigrid.solvers.symbolic.polynomials import (
    Poly,
    Ratio,
    degrees,
    factored,
    split,
    value,
    vanishes,
)
from equigrid.solvers.symbolic.system import System


def around(system: System, answer: Mapping[int, float]) -> ClosedForm:
    """A quadratic in one unknown gets the root that the solver found. Other equations stay."""
    active, point = nearly_tight(system, answer), {**answer, **system.point}
    solution = solved(system, equations_of(system, active), point)
    while (left := [_factor_at(p, point) for p in solution.left]) != solution.left:
        gens = system.ring.gens
        known = [gens[k] * x.denominator - x.top for k, x in solution.values.items()]
        earlier, solution = solution.pivots, solved(system, [*known, *left], point)
        solution.pivots.extend(filter(None, (solution.of(Ratio(p)).top for p in earlier)))

    roots: dict[int, Any] = {}
    ties: list[Fact] = []
    implicit: set[int] = set()
    for p in solution.left:
        present = {k: top for k, top in degrees(p).items() if k < system.count}
        if list(present.values()) == [2] and (k := min(present)) in answer and k not in roots:
            c, b, a = split(p, k)
            side = 1 if value(2 * a * system.ring.gens[k] + b, point) >= 0 else -1
            whole, factors = factored(radicand := b * b - 4 * a * c or a.ring.one)
            root = sympy.Mul(whole, *(system.expression(f) ** n for f, n in factors))
            root = sympy.sqrt(root) if b * b != 4 * a * c else 0
            roots[k] = (side * root - system.expression(b)) / (2 * system.expression(a))
            ties.append((system.known.stripped(radicand), ">="))
            solution.pivots.extend(factor for factor, _ in factored(a)[1])
        else:
            ties.append((p, "=="))
            implicit |= present.keys()
    form = of_solution(system, active, solution)
    free = [k for k in form.free if k not in roots and k not in implicit]
    return replace(form, free=free, ties=ties, roots=roots)


def _factor_at(p: Poly, point: Mapping[int, Any]) -> Poly:
    """Of an equation's factors, the one that is 0 at the answer."""
    if not degrees(p).keys() <= point.keys():
        return p
    factors = factored(p)[1]
    zeros = [factor for factor, _ in factors if vanishes(factor, point)]
    return zeros[0] if len(zeros) == 1 and sum(power for _, power in factors) > 1 else p
