"""A closed form as SymPy expressions, and those as text that SymPy reads back."""

import builtins
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo
import sympy
from sympy.printing.str import StrPrinter

from equigrid.models import limits
from equigrid.models.symbols.building import InSymbols
from equigrid.models.symbols.choosing import index_of
from equigrid.solvers.symbolic.closed_forms import ClosedForm, conditions, essential
from equigrid.solvers.symbolic.facts import Fact
from equigrid.solvers.symbolic.polynomials import Poly, Ratio, degrees, divided, factored
from equigrid.solvers.symbolic.reading import Complement
from equigrid.solvers.symbolic.system import System
from equigrid.studies import words
from equigrid.studies.derivations.results import Regime

#: A whole number above this comes from decimals, and reads better as one.
_LONG = 100_000
_ONLY_JUST = limits.Words("only just binding", "", "")


def regime(system: System, form: ClosedForm, has_case: bool, naming: words.Naming) -> Regime:
    linear = [each for each in system.quantities if _is_linear(system, each.formula)]
    ratios = {each.name: form.solution.of(system.ratio(each.formula)) for each in linear}
    writer = _Writer(system, list(ratios.values()), form.roots)
    formulas = {name: writer.formula(ratio) for name, ratio in ratios.items()}
    where, ranges = conditions(system, form)
    where = essential(system, list(map(writer.without_signed_factors, where)))
    ranges = essential(system, [fact for fact in ranges if fact not in where], where)
    answer = {x: formulas[variable.name] for x, variable in system.problem.variables.items()}
    players = (*system.problem.players, *system.problem.followers)
    curved = {player.name: player.objective for player in players if player.name}
    curved |= {each.name: each.formula for each in system.quantities if each.name not in ratios}
    point = form.example or (system.point if has_case else None)
    return Regime(
        _name(system, form, naming),
        formulas,
        tuple(map(writer.relation, where)),
        tuple(name for name, ratio in ratios.items() if degrees(ratio.top).keys() & form.free),
        tuple(map(writer.relation, ranges)),
        {name: formula.xreplace(answer) for name, formula in curved.items()},
        has_case,
        None if point is None else _values(system, point),
    )


def _is_linear(system: System, formula: Any) -> bool:
    try:
        ratio = system.ratio(formula)
    except ValueError:  # a named expression that the optimum ignores may be anything
        return False
    return system.degree_of(ratio.top) <= 1 and not system.degree_of(ratio.denominator)


def assumptions(system: System) -> tuple[Any, ...]:
    facts = system.known.listed()
    # Of two limits on one side of a symbol, the nearer says it all.
    implied = {
        system.ring.gens[k] * (1 if p.LC > 0 else -1)
        for p, _ in facts
        for k in degrees(p)
        if len(p) == 2 and p.is_linear and p.const() < 0
    }
    return tuple(_Writer(system).relation(fact) for fact in facts if fact[0] not in implied)


def notation(found: InSymbols, system: System) -> dict[Any, tuple[str, str, tuple[str, ...]]]:
    """Two things with the same plain name and index go by their full names."""

    def head(doc: str | None) -> str:
        return (doc or "").partition(";")[0].partition(", ")[0].strip(" ,")

    # A row without a name counts from 1, and its index in Pyomo from 0, so it keeps its address.
    things = [
        (e.address, [s], *(("", e.address, ()) if e.prefix else (head(e.doc), e.name, e.index)))
        for e, s in found.symbols.items()
    ]
    for each in system.quantities:
        component, is_dual = each.owner.parent_component(), each.kind == "dual"
        keys = [each.name, *(() if each.kind == "expression" else each.formula.free_symbols)]
        name = f"dual({component.local_name})" if is_dual else component.local_name
        symbol = "" if is_dual else head(component.doc)
        things.append((each.name, keys, symbol, name, index_of(each.owner)))
    uses = Counter(thing[3:] for thing in things)
    return {
        key: (symbol, name, index) if uses[name, index] == 1 else ("", full_name, ())
        for full_name, keys, symbol, name, index in things
        for key in keys
    }


def _values(system: System, point: Any) -> dict[Any, Any]:
    return {x: sympy.Rational(point[k]) for k, x in enumerate(system.symbols, system.count)}


def _name(system: System, form: ClosedForm, naming: words.Naming) -> str:
    """As on a map of regimes, which lists variables before constraints."""
    pairs = [(pair, k in form.active) for k, pair in enumerate(system.pairs)]
    pairs += [(pair, True) for pair in system.problem.held]
    pairs.sort(key=lambda each: each[0].owner.ctype is not pyo.Var)
    facts = [(_fact(pair, naming), binds) for pair, binds in pairs]
    holding = dict.fromkeys(fact for fact, binds in facts if binds != fact.words.when_slack)
    return str(words.Regime.of("optimal", holding))


def _fact(pair: Complement, naming: words.Naming) -> limits.Fact:
    owner = pair.owner
    if not pair.side:
        return words.side_of_pair(owner, "first")
    two_sided = owner.ctype is not pyo.Constraint or (owner.has_lb() and owner.has_ub())
    fact = naming.fact(owner, pair.side == "upper", two_sided)
    return fact._replace(words=_ONLY_JUST) if pair.side == "border" else fact


class _Writer:
    """Chooses, among equal forms, one that a person would write."""

    def __init__(
        self, system: System, ratios: Sequence[Ratio] = (), roots: Mapping[int, Any] | None = None
    ) -> None:
        self.system = system
        self.roots = {system.unknowns[k]: root for k, root in (roots or {}).items()}
        below = dict.fromkeys(factor for ratio in ratios for factor, _ in ratio.bottom)
        self.factors = {factor: None for factor in below if len(factor) > 1}
        positive = {k for k, sign in system.known.signs.items() if sign == (1, True)}
        self.divisors = {k for p in self.factors if len(p) > 2 for k in degrees(p)} & positive
        for ratio in sorted(ratios, key=lambda ratio: len(ratio.top)):
            self._factored(ratio.top)

    def _factored(self, p: Poly) -> tuple[int, list[tuple[Poly, int]]]:
        """A long polynomial is not always split, but its factors have mostly been met already."""
        if not p:
            return 0, []
        p, found = divided(p, self.factors)
        whole, rest = factored(p)
        self.factors |= {factor: None for factor, _ in rest if len(factor) > 1}
        return whole, [*found.items(), *rest]

    def without_signed_factors(self, fact: Fact) -> Fact:
        p = fact[0]
        for factor, power in self._factored(p)[1]:
            if len(factor) > 1 and (side := self.system.known.strict_sign(factor)):
                p = p.exquo((factor * side) ** power).copy()
        return p, fact[1]

    def _unit(self, p: Poly) -> Any:
        """What to divide by: for sums such as 1/a + 1/b + 1/c, and for short numbers."""
        unit, shared = sympy.Integer(abs(int(p.LC)) if p.max_norm() > _LONG else 1), []
        for k in self.divisors if len(p) > 2 else ():
            counts = Counter(powers[k] for powers in p)
            power, most = counts.most_common(1)[0]
            if most > counts[0]:
                shared.append(self.system.expression(p.ring.gens[k]) ** power)
        return sympy.Mul(unit, *shared) if len(shared) > 1 else unit

    def _over(self, p: Poly, unit: Any) -> Any:
        terms = sympy.Add.make_args(self.system.expression(p))
        return sympy.Add(*(term / unit for term in terms)).xreplace(self.roots)

    def formula(self, ratio: Ratio) -> Any:
        if not ratio.bottom and (ratio.top.is_linear or ratio.top.max_norm() > _LONG):
            return self._over(ratio.top, ratio.whole)
        whole, tops = self._factored(ratio.top)
        number, parts = sympy.Rational(whole, ratio.whole), []
        for p, power in (*tops, *((p, -power) for p, power in ratio.bottom)):
            if number < 0 and power == 1 and min(p.values()) < 0:
                p, number = -p, -number
            parts += [(unit := self._unit(p)) ** power, self._over(p, unit) ** power]
        return sympy.Mul(number, *parts)

    def relation(self, fact: Fact) -> Any:
        """With the negative terms on the other side, and a side with a lone term first."""
        p, sign = fact[0], str(fact[1])
        if sign == ">" and all(n == 2 for _, n in self._factored(p)[1]) and p.LC > 0:
            roots = [self._over(factor, 1) for factor, _ in self._factored(p)[1]]
            return sympy.Ne(sympy.Mul(*roots), 0, evaluate=False)
        above, below = (p.new({m: c * s for m, c in p.items() if c * s > 0}) for s in (1, -1))
        if above.is_ground or (len(below) == 1 < len(above) and not below.is_ground):
            above, below, sign = below, above, sign.replace(">", "<")
        unit = int(above.LC) if len(above) == 1 and below.is_ground else self._unit(p)
        return sympy.Rel(self._over(above, unit), self._over(below, unit), sign, evaluate=False)


class _Text(StrPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Any) -> str:
        """SymPy would read a name such as `beta` or `floor` as its own function."""
        is_taken = hasattr(sympy, symbol.name) or hasattr(builtins, symbol.name)
        return f"Symbol('{symbol.name}')" if is_taken else str(symbol.name)


def is_short(denominator: int, longest: int) -> bool:
    """The hours of a year read better than their inverse."""
    return denominator <= longest or denominator == 8760


def decimals(formula: Any, digits: int, longest: int) -> Any:
    """With decimals for its coefficients, if any has a denominator above `longest`."""
    fractions = {x for x in formula.atoms(sympy.Rational) if x.q > 1}
    if all(is_short(x.q, longest) for x in fractions):
        return formula
    fractions -= {power.exp for power in formula.atoms(sympy.Pow)}
    numbers = {x: sympy.Float(x, digits) for x in fractions}
    if formula.is_Relational:
        return formula.func(*(side.xreplace(numbers) for side in formula.args), evaluate=False)
    return formula.xreplace(numbers)


def text(formula: Any) -> str:
    return str(_Text({"full_prec": False}).doprint(decimals(formula, 17, _LONG)))
