"""A formulation's optimality conditions in the chosen symbols.

The formulation is built from traced numbers, so each input enters by the very arithmetic that a
solve does. Where that cannot be followed, a mutable parameter may stand for itself instead.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.core as pyo
import sympy

from equigrid.data.case import Case
from equigrid.data.errors import InputError, some
from equigrid.models.model import Pyomo
from equigrid.models.symbols.checking import agrees, nudged
from equigrid.models.symbols.choosing import Input, Wish, parameters, parameters_named
from equigrid.models.traced_cases import Place, traced_case
from equigrid.solvers.symbolic.formulas import Symbolic, Trace, exact
from equigrid.solvers.symbolic.games import read
from equigrid.solvers.symbolic.reading import Names, Problem, Reader


@dataclass(frozen=True)
class InSymbols:
    problem: Problem
    symbols: dict[Input, Any]
    notes: tuple[str, ...] = ()
    #: The inputs that were wished for, and had to stay numbers although they matter.
    lost: tuple[Input, ...] = ()

    @property
    def point(self) -> dict[Any, Any]:
        return {symbol: exact(each.value) for each, symbol in self.symbols.items()}

    @property
    def parameters(self) -> list[str]:
        """The names of those that stand for themselves."""
        return list(dict.fromkeys(each.name for each in self.symbols if each.is_parameter))

    @property
    def domain(self) -> list[Any]:
        return [rule for each, symbol in self.symbols.items() for rule in each.domain(symbol)]


class _Lost(Exception):
    """`culprits` is empty if they are not known. `advice` is for a value, not for its column."""

    def __init__(self, reason: str, culprits: Iterable[Input] = (), advice: str = "") -> None:
        self.reason, self.culprits, self.advice = reason, set(culprits), advice


def of_model(model: Pyomo, inputs: Sequence[Input]) -> InSymbols:
    """With some of a Pyomo model's mutable parameters as symbols. Those that it does not use go."""
    symbols = _Symbols()
    chosen = {each: symbols(each) for each in inputs}
    problem = _read(model, chosen, model)
    used = problem.symbols.union(*(guard.free_symbols for guard in problem.guards))
    return InSymbols(problem, {each: symbol for each, symbol in chosen.items() if symbol in used})


def free_integers(model: Pyomo) -> list[Pyomo]:
    variables = model.component_data_objects(pyo.Var)
    return [v for v in variables if not v.is_continuous() and not v.fixed]


class _Symbols:
    """The same symbol for an input each time, and another for each other input."""

    def __init__(self) -> None:
        self._names, self._given = Names(), dict[tuple[str, bool], Any]()

    def __call__(self, each: Input) -> Any:
        if (key := (each.address, each.is_parameter)) not in self._given:
            self._given[key] = self._names.symbol(each.label)
        return self._given[key]


@dataclass
class _Following:
    """One build of a formulation. `symbol_for` names a value that the formulation works out."""

    symbol_for: _Symbols
    trace: Trace = field(default_factory=Trace)
    worked_out: list[Input] = field(default_factory=list)

    def case(self, plain: Case, symbols: Mapping[Input, Any]) -> Case:
        numbers = {e.place: Symbolic(e.value, s, self.trace) for e, s in symbols.items() if e.place}
        return traced_case(plain, numbers, self._worked_out)

    def _worked_out(
        self,
        plain: Case,
        numbers: Mapping[Place, Symbolic],
        name: str,
        compute: Callable[[Case], float],
        least: float,
    ) -> Any:
        """A number if `compute` is seen to make no use of the symbols, and else a symbol."""
        aside = _Following(self.symbol_for)
        apart = {place: Symbolic(n.value, n.formula, aside.trace) for place, n in numbers.items()}
        with suppress(Exception):
            number = compute(traced_case(plain, apart, aside._worked_out))
            if not (isinstance(number, Symbolic) or aside.trace.guards or aside.trace.losses):
                return number
        limits = ((">=", least),) if math.isfinite(least) else ()
        found = Input(name, name, (), compute(plain), limits=limits)
        self.worked_out.append(found)
        return Symbolic(found.value, self.symbol_for(found), self.trace)


def _read(model: Pyomo, symbols: dict[Input, Any], solved: Pyomo) -> Problem:
    point = {symbol: exact(each.value) for each, symbol in symbols.items()}
    named = {each.address: symbol for each, symbol in symbols.items() if each.is_parameter}
    return read(model, point, named, solved)


@dataclass
class Builder:
    """`solved` is the plain build after its solve. `own` names parameters that the solve sets."""

    case: Case
    build: Callable[[Case], Pyomo]
    solved: Pyomo
    own: Sequence[str] = ()
    _lost: list[Input] = field(default_factory=list)

    def in_symbols(self, wishes: Sequence[Wish], keep_unused: bool = False) -> InSymbols:
        wishes = [*wishes, *self._set_by_the_solve()]
        while True:
            try:
                found = self._attempt(wishes)
            except _Lost as lost:
                wishes = self._without(wishes, lost)
                continue
            used = found.problem.symbols
            guarded = used.union(*(guard.free_symbols for guard in found.problem.guards))
            addresses = {e.address: symbol for e, symbol in found.symbols.items()}
            kept = [_only_used(w, addresses, guarded if w.is_asked else used) for w in wishes]
            if keep_unused or kept == wishes:
                break
            wishes = kept
        note = (
            f"The formulas take {some(found.parameters, 8)} as given. The model works such a "
            "parameter out from the case, so it moves with the inputs, and so may others that "
            "stand in the formulas as numbers."
        )
        return replace(found, notes=(note,) if found.parameters else (), lost=tuple(self._lost))

    def _set_by_the_solve(self) -> list[Wish]:
        built = {each.address: each.value for each in parameters(self.build(self.case))}
        now = list(parameters(self.solved))
        names = {*self.own, *(e.name for e in now if built.get(e.address, e.value) != e.value)}
        return [Wish("", tuple(each for each in now if each.name in names), False)]

    def _built(self, case: Case) -> Pyomo:
        """With the integers of the solve held."""
        model = self.build(case)
        for variable in free_integers(model):
            if (held := self.solved.find_component(variable.name)).fixed:
                variable.fix(held.value)
        return model

    def _attempt(self, wishes: Sequence[Wish]) -> InSymbols:
        symbol_for = _Symbols()
        inputs = {(e.address, e.is_parameter): e for wish in wishes for e in wish.inputs}
        symbols = {each: symbol_for(each) for each in inputs.values()}
        traced = {each: symbol for each, symbol in symbols.items() if not each.is_parameter}
        following, failure = _Following(symbol_for), None
        try:
            model = self._built(following.case(self.case, traced))
        except Exception as error:
            if not traced:
                raise
            failure = f"the formulation fails on a symbol ({type(error).__name__}: {error})"
        for lost, place in following.trace.losses[:1]:
            culprits = (each for each, symbol in traced.items() if symbol in lost)
            raise _Lost(f"the formulation needs its plain number at {place}", culprits)
        if failure:
            raise _Lost(failure)
        for each in following.worked_out:
            symbols = {e: s for e, s in symbols.items() if s != symbol_for(each)}
            symbols[each] = symbol_for(each)

        problem = _read(model, symbols, self.solved)
        settling = Reader(InSymbols(problem, symbols).point, {})
        guards = [*map(settling.settled, following.trace.guards), *settling.problem.guards]
        problem.guards += [guard for guard in guards if guard.free_symbols]
        for guard in problem.guards:
            if isinstance(guard, sympy.Eq):
                culprits = (e for e, symbol in traced.items() if symbol in guard.free_symbols)
                reason = f"the formulation is a special one where {guard.lhs} = {guard.rhs}"
                raise _Lost(reason, culprits, "Give it another value with --set.")
        if not agrees(
            problem, self.case, symbols, lambda case: _read(self._built(case), symbols, self.solved)
        ):
            raise _Lost("it also reaches the formulation in a way that cannot be traced")
        return InSymbols(problem, _documented(symbols, model))

    def _without(self, wishes: Sequence[Wish], lost: _Lost) -> list[Wish]:
        """What can be had instead. Raises InputError if that is less than the user asked for."""
        traced = [w for w in wishes if any(not each.is_parameter for each in w.inputs)]
        guilty = [wish for wish in traced if lost.culprits & set(wish.inputs)]
        guilty = guilty or [wish for wish in traced if not self._can_have(wish)] or traced
        kept = [wish for wish in wishes if wish not in guilty]
        for wish in guilty:
            gone = [each for each in wish.inputs if not lost.advice or each in lost.culprits]
            self._lost += gone
            moved = () if lost.advice else self._moved_by(gone)
            names = list(dict.fromkeys(each.name for each in moved))
            if not wish.is_asked:
                kept.append(replace(wish, inputs=tuple(e for e in wish.inputs if e not in gone)))
                kept.append(Wish("", moved, False))
            elif wish.name in names:
                kept.append(Wish(wish.name, tuple(parameters_named(self.solved, wish.name))))
            else:
                advice = f"The parameters that it moves can: {some(names, 12)}." * bool(names)
                raise InputError(
                    f"--symbols: {gone[0].address if lost.advice else wish.name} cannot be a "
                    f"symbol, as {lost.reason}. {lost.advice or advice or 'Leave it out.'}"
                )
        return kept

    def _can_have(self, wish: Wish) -> bool:
        try:
            self._attempt([wish])
        except _Lost:
            return False
        return True

    def _moved_by(self, inputs: Sequence[Input]) -> tuple[Input, ...]:
        """Only an offer of other symbols: each stands for itself, so no formula rests on this."""
        case = nudged(self.case, {each: sympy.Dummy() for each in inputs})[0]
        before, after = (
            {each.address: each.value for each in parameters(self.build(version))}
            for version in (self.case, case)
        )
        now = parameters(self.solved)
        return tuple(each for each in now if before.get(each.address) != after.get(each.address))


def _only_used(wish: Wish, symbols: dict[str, Any], used: set[Any]) -> Wish:
    inputs = tuple(each for each in wish.inputs if symbols.get(each.address) in used)
    if wish.is_asked and not inputs:
        raise InputError(f"--symbols: {wish.name} does not enter this case's formulation.")
    return replace(wish, inputs=inputs)


def _documented(symbols: dict[Input, Any], model: Pyomo) -> dict[Input, Any]:
    """An input without a symbol in the paper takes that of a parameter whose formula it is."""
    docs = {
        number.formula: component.doc
        for component in model.component_objects(pyo.Param)
        for entry in component.values()
        if component.doc and isinstance(number := getattr(entry, "_value", entry), Symbolic)
    }
    return {
        each if each.doc.partition(",")[0] else replace(each, doc=docs.get(s, each.doc)): s
        for each, s in symbols.items()
    }
