"""A statement, taken apart into relations between ratios of polynomials."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import sympy

from equigrid.solvers.symbolic.terms import Settled, Slope, Wrapped, parts, rational

#: One way for something to be so: all of these relations hold.
Way = list[Any]
_KINKED = sympy.Min, sympy.Max, sympy.Abs, sympy.Piecewise


def ways_of_all(statements: Sequence[Any]) -> list[Way]:
    return _together([ways(statement, True) for statement in statements])


def ways(statement: Any, truth: bool) -> list[Way]:
    """All the ways for it to be true, or false. A relation whose side divides by 0 is false."""
    if statement in (sympy.true, sympy.false) or isinstance(statement, Settled):
        return [[]] if bool(statement) == truth else []
    if statement.is_Relational and all(isinstance(side, sympy.Expr) for side in statement.args):
        return list(_ways_of_relation(statement, truth))
    given = statement.args
    if isinstance(statement, sympy.Not):
        return ways(given[0], not truth)
    if isinstance(statement, sympy.Implies):
        premise, conclusion = ways(given[0], not truth), ways(given[1], truth)
        return premise + conclusion if truth else _together([premise, conclusion])
    if isinstance(statement, sympy.And | sympy.Or):
        each = [ways(part, truth) for part in given]
        needs_all = isinstance(statement, sympy.And) == truth
        return _together(each) if needs_all else [way for part in each for way in part]
    if isinstance(statement, sympy.ITE | sympy.Equivalent | sympy.Xor):
        either = [{value: ways(part, value) for value in (True, False)} for part in given]
        return [
            way
            for values in product((True, False), repeat=len(given))
            if bool(statement.func(*values)) == truth
            for way in _together([part[v] for part, v in zip(either, values, strict=True)])
        ]
    raise ValueError(f"{statement} is neither an equation nor an inequality between numbers")


def _ways_of_relation(relation: Any, truth: bool) -> Iterator[Way]:
    sign = (relation if truth else relation.negated).rel_op
    for where, sides, divisors in _pieces_of_all(relation.args):
        if sympy.nan in sides:
            yield from [] if truth else [where]
            continue
        defined = [_relation(divisor, "!=") for divisor in divisors] if truth else []
        for each in (">", "<") if sign == "!=" else (sign,):
            yield [_relation(sides[0] - sides[1], each), *where, *defined]
        yield from ([_relation(divisor, "=="), *where] for divisor in divisors if not truth)


def _relation(difference: Any, sign: str) -> Any:
    return sympy.Rel(difference, 0, sign, evaluate=False)


def _together(each: list[list[Way]]) -> list[Way]:
    return [[relation for way in chosen for relation in way] for chosen in product(*each)]


def _pieces_of_all(formulas: Sequence[Any]) -> Iterator[tuple[Way, list[Any], list[Any]]]:
    for chosen in product(*map(_pieces, formulas)):
        divisors = dict.fromkeys(divisor for *_, some in chosen for divisor in some)
        yield [r for way, *_ in chosen for r in way], [each[1] for each in chosen], list(divisors)


def _pieces(formula: Any) -> Iterator[tuple[Way, Any, list[Any]]]:
    """Where it is what without Min, Max, Abs and Piecewise, and what it divides by on the way.

    NaN is no value.
    """
    if isinstance(formula, Wrapped):
        yield from _pieces(formula.formula)
    elif not formula.args:
        yield [], rational(formula) if formula.is_Float else formula, []
    elif isinstance(formula, sympy.Piecewise):
        missed: list[list[Way]] = []
        for piece, condition in (*formula.args, (sympy.nan, sympy.true)):
            for way in _together([ways(condition, True), *missed]):
                for where, value, divisors in _pieces(piece):
                    yield [*way, *where], value, divisors
            missed.append(ways(condition, False))
    elif isinstance(formula, Slope) and any(isinstance(p, _KINKED) for p in parts(formula)):
        raise ValueError(f"{formula} is a derivative of Min, Max, Abs or Piecewise")
    else:
        for where, values, divisors in _pieces_of_all(formula.args):
            divides = formula.is_Pow and values[1].is_negative
            if sympy.nan in values or (divides and values[0] == 0):
                yield where, sympy.nan, []
            elif isinstance(formula, _KINKED):
                values += [-values[0]] if isinstance(formula, sympy.Abs) else []
                first, later = ("<", "<=") if isinstance(formula, sympy.Min) else (">", ">=")
                for k, value in enumerate(values):
                    rivals = [(other, first if j < k else later) for j, other in enumerate(values)]
                    del rivals[k]
                    best = (_relation(value - other, sign) for other, sign in rivals)
                    yield [*where, *best], value, divisors
            else:
                yield where, formula.func(*values), divisors + values[:1] * bool(divides)


def strange_part(statement: Any, allowed: Any) -> Any:
    """Something in it that a proof does not take, even if it would cancel. Else None."""
    known = sympy.Add, sympy.Mul, sympy.Rational, sympy.Float, Slope, *_KINKED
    for part in parts(statement):
        if part.is_Pow:
            exponent = part.exp.formula if isinstance(part.exp, Wrapped) else part.exp
            is_known = exponent.is_Number and float(exponent).is_integer()
        else:
            is_known = isinstance(part, known) or not isinstance(part, sympy.Expr)
        if not is_known and spelt_out(part) not in allowed:
            return part
    return None


def spelt_out(formula: Any) -> Any:
    """As SymPy would have it, with all that cancels gone."""
    if isinstance(formula, Wrapped):
        return spelt_out(formula.formula)
    return formula.func(*map(spelt_out, formula.args)) if formula.args else formula
