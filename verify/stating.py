"""Call a proof's own functions: on symbols for the prover, and on numbers for a second opinion.

What SymPy's functions return is SymPy's own. So `Max(a, b) == a` is False before anyone can see
it. On numbers it means what it says, and a statement that fails there is not proved.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.models.bare import Bare
from equigrid.models.symbols.building import InSymbols
from equigrid.models.traced_cases import Place
from equigrid.solvers.symbolic import samples
from equigrid.solvers.symbolic.deciding import Point
from equigrid.solvers.symbolic.formulas import exact
from equigrid.solvers.symbolic.proving import Gap, Prover
from equigrid.solvers.symbolic.statements import spelt_out
from equigrid.solvers.symbolic.system import System
from equigrid.solvers.symbolic.terms import NO_EQUALS, Scope, Slope, Term, parts, rational
from equigrid.verify.claim import Claim, Proof
from equigrid.verify.examining import broken, called

#: Fewer, down to a third, for a formulation with many inequalities.
_SAMPLES = 24
PLAIN_DERIVATIVES = (
    "sympy.diff takes plain arithmetic, such as x / 2, and not what a SymPy number or function "
    "returned"
)


class Stating:
    def __init__(
        self, claim: Claim[Any], proof: Proof[Any], case: Case, found: InSymbols, system: System
    ) -> None:
        self.claim, self.proof, self.case, self.system = claim, proof, case, system
        self._places = {each.place: x for each, x in found.symbols.items() if each.place}
        self._parameters = {e.address: x for e, x in found.symbols.items() if e.is_parameter}
        self._inputs = sympy.Tuple(*self._places.values())
        #: Whether a number that is no symbol was taken for a shorter one.
        self.is_rounded = False

    def in_symbols(self) -> tuple[Sequence[Any], Sequence[Any]]:
        """The hypotheses and the statements."""
        scope, proof = Scope(self._inputs), self.proof
        case, answer = self._case(scope), self._answer(scope)
        hypotheses = self._relations("hypotheses(case)", proof.hypotheses, case)
        statements = self._relations("statements(case, answer)", proof.statements, case, answer)
        if not statements:
            raise broken(self.claim, "its proof states nothing.")
        return hypotheses, statements

    def _relations(self, part: str, function: Any, *arguments: Any) -> Sequence[Any]:
        given = called(self.claim, f"its proof's {part}", function, *arguments)
        if not isinstance(given, list | tuple) or not all(isinstance(x, Boolean) for x in given):
            cause = f"must give a list of SymPy relations. {NO_EQUALS}"
            raise broken(self.claim, f"its proof's {part} {cause}.")
        if any(each is sympy.true for each in given):
            cause = f"gives one that was True before the prover saw it. {NO_EQUALS}"
            raise broken(self.claim, f"its proof's {part} {cause}.")
        return given

    def fails_on_numbers(self, prover: Prover, statements: Sequence[Any]) -> Gap | None:
        """Raises BrokenClaim if the functions can be worked out nowhere."""
        system, proof, failure, tried = self.system, self.proof, "it has no solution", False
        # SymPy rounds its products with a float, so that on numbers an equation could just miss.
        statements = [None if any(map(_has_float, parts(s))) else s for s in statements]
        likely = sorted(_constants(proof.statements, proof.hypotheses))
        count = max(_SAMPLES // 3, _SAMPLES - 2 * len(system.pairs))
        for values in samples.inputs(system, count, likely):
            if (solution := samples.solution_at(system, values)) is None:
                continue
            scope = Scope(self._inputs, _Values(prover, solution[1]))
            case = self._case(scope)
            try:
                if any(_truth(each) is not sympy.true for each in proof.hypotheses(case)):
                    continue
                truths = list(map(_truth, proof.statements(case, self._answer(scope))))
            except Exception as error:  # as where it divides by 0, if only in a part not needed
                failure = " ".join(str(error).split()).rstrip(".")
                continue
            if len(truths) != len(statements):
                cause = f"states other things on numbers than on symbols. {NO_EQUALS}"
                raise broken(self.claim, f"its proof {cause}.")
            for statement, truth in zip(statements, truths, strict=True):
                if truth is sympy.false and statement is not None:
                    return Gap(statement, *solution, on_numbers=True)
            tried = True
        if not tried:
            cause = f"could not be checked on numbers: {failure}. {PLAIN_DERIVATIVES}"
            raise broken(self.claim, f"its proof {cause}.")
        return None

    def _case(self, scope: Scope) -> Any:
        """Its keys and its tables' columns, with exact numbers where they are not symbols."""

        def number(place: Place) -> Any:
            if place in self._places:
                return Term(self._places[place], scope)
            if not isinstance(given := place.value_in(self.case), float):
                return given
            if not (formula := exact(given)).is_Rational:
                return formula
            self.is_rounded |= float(formula) != float(given)
            return Term(formula, scope)

        fields = {name: number(Place(name)) for name in type(self.case).model_fields}
        for title, table in self.case.tables().items():
            columns = {
                name: np.array([number(Place(title, name, k)) for k in range(len(table))], object)
                for name in table.changeable()
            }
            fields[title] = SimpleNamespace(**columns)
        is_bare = isinstance(self.case, Bare)  # which gives its indexed parameters by index
        return self.case.model_copy(update=fields) if is_bare else SimpleNamespace(**fields)

    def _answer(self, scope: Scope) -> "_Answer":
        system, term = self.system, partial(Term, scope=scope)
        formulas = {player.name: player.objective for player in system.problem.players}
        formulas |= self._parameters | {each.name: each.formula for each in system.quantities}
        answer = _Answer({name: term(formula) for name, formula in formulas.items() if name})
        for quantity in system.quantities:
            component = quantity.owner.parent_component()
            spelt = "dual[{}]" if quantity.kind == "dual" else "{}"
            names = [spelt.format(member.name) for member in component.values()]
            if component.is_indexed() and all(name in answer for name in names):
                answer[spelt.format(component.name)] = np.array([answer[name] for name in names])
        return answer


class _Answer(dict[str, Any]):
    """By the names that `derive` gives, and whole components by theirs."""

    def __missing__(self, name: str) -> Any:
        raise InputError(f"The answer has no {quoted(name)}. {suggestion(str(name), self)}")


class _Values:
    """Of formulas, at one solution. A derivative has one only inside a regime."""

    def __init__(self, prover: Prover, point: Point) -> None:
        self._slopes = next((p.slopes for p in prover.pieces if p.has_inside(point)), {})
        symbols = prover.system.ring.symbols
        self._known = {x: sympy.Rational(point[k]) for k, x in enumerate(symbols)}

    def __call__(self, formula: Any) -> Any:
        if formula not in self._known:
            if isinstance(formula, Slope):
                number = self(self._slopes[spelt_out(formula)])
            elif formula.args:
                number = formula.func(*map(self, formula.args))
            else:
                number = rational(formula) if formula.is_Float else formula
            if number is sympy.zoo:
                raise ZeroDivisionError(f"{formula} divides by 0")
            self._known[formula] = number
        return self._known[formula]


def _truth(statement: Any) -> Any:
    """One about a free symbol has none."""
    statement = sympy.sympify(statement)
    return None if statement.free_symbols else spelt_out(statement)


def _has_float(formula: Any) -> bool:
    return bool((formula.is_Add or formula.is_Mul) and any(part.is_Float for part in formula.args))


def _constants(*functions: Any) -> set[Fraction]:
    """The numbers that they and the functions that they name are written with."""
    found, seen, waiting = set[Fraction](), set[Any](), list(functions)
    while waiting:
        each = waiting.pop()
        if isinstance(each, int | float) and abs(each) < 1e300:
            found.add(Fraction(rational(each + 0)))
        elif isinstance(each, CodeType):
            waiting += each.co_consts
        elif isinstance(each, FunctionType) and each not in seen and not _is_library(each):
            seen.add(each)
            waiting += [each.__code__, *map(each.__globals__.get, each.__code__.co_names)]
            with suppress(ValueError):  # a name that is not yet bound
                waiting += [cell.cell_contents for cell in each.__closure__ or ()]
    return found


def _is_library(function: FunctionType) -> bool:
    return str(function.__module__).partition(".")[0] in ("sympy", "numpy")
