"""A Pyomo model as SymPy expressions in its variables and some symbols."""

import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
import sympy
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr as nodes

from equigrid.solvers.options import SolverError
from equigrid.solvers.symbolic.formulas import formula_of
from equigrid.solvers.tracing import value_of

_UNLIMITED = 1e20
_FUNCTIONS = {name: getattr(sympy, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")}


class Names:
    """Symbols whose names are identifiers, distinct whatever the user's names were."""

    def __init__(self, taken: Iterable[Any] = ()) -> None:
        self._taken = {symbol.name for symbol in taken}

    def symbol(self, wanted: str) -> Any:
        name = re.sub(r"\W+", "_", wanted).strip("_")
        if keyword.iskeyword(name):
            name += "_"
        elif not name.isidentifier():
            name = re.sub(r"\W", "_", f"x_{name}", flags=re.A)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return sympy.Symbol(name)


@dataclass(frozen=True)
class Limit:
    """`low <= body <= high`: a constraint, or a variable's bounds. A missing side is None."""

    owner: Any
    low: Any
    body: Any
    high: Any
    #: For a shared limit, the sense of the objective that its dual is a change of.
    sense: int | None = None
    #: The variable that takes its dual, if there is one.
    named: Any = None
    #: A follower's condition, as its leader sees it. Its dual means nothing to the user.
    is_inner: bool = False

    @property
    def is_equation(self) -> bool:
        return self.low is not None and self.low == self.high

    @property
    def rooms(self) -> dict[str, Any]:
        """How far the body is from its `lower` and its `upper` side, if it has that."""
        edges = (("lower", 1, self.low), ("upper", -1, self.high))
        return {side: sign * (self.body - edge) for side, sign, edge in edges if edge is not None}


@dataclass(frozen=True)
class Complement:
    """Neither `room` nor `multiplier` is negative, and one is 0."""

    owner: Any
    #: `lower` or `upper`; `border`, where a follower's limit only just binds; or else empty.
    side: str
    room: Any
    multiplier: Any


@dataclass(frozen=True)
class Player:
    """Who chooses `variables`. `sense` is 1 for one who minimises, and -1 for one who maximises."""

    objective: Any
    sense: int
    variables: Sequence[Any]
    limits: list[Limit]
    name: str = ""


@dataclass
class Problem:
    """An optimisation is a game of one player. Players who share a limit share its multiplier."""

    #: Its components have names only while it lives.
    model: Any = None
    #: Each variable's symbol, and the variable.
    variables: dict[Any, Any] = field(default_factory=dict)
    players: list[Player] = field(default_factory=list)
    #: What no player answers for. With its owner: what is 0, and what is at least 0.
    complements: list[Complement] = field(default_factory=list)
    equations: list[tuple[Any, Any]] = field(default_factory=list)
    checks: list[tuple[Any, Any]] = field(default_factory=list)
    #: Unknowns that are no variable of the model's, such as the followers' multipliers.
    helpers: list[Any] = field(default_factory=list)
    #: The followers, their duals by owner, and their limits that are held binding.
    has_leader: bool = False
    followers: list[Player] = field(default_factory=list)
    duals: list[tuple[Any, Any]] = field(default_factory=list)
    held: list[Complement] = field(default_factory=list)
    #: The model's named expressions that depend on its variables.
    expressions: list[tuple[Any, Any]] = field(default_factory=list)
    #: What was assumed of the symbols, in building the model and in reading it.
    guards: list[Any] = field(default_factory=list)

    @property
    def limits(self) -> list[Limit]:
        return list({id(each): each for p in self.players for each in p.limits}.values())

    def formulas(self) -> list[Any]:
        """All that the optimum depends on. A side that is missing stands as None."""
        return [
            *(player.objective for player in self.players),
            *(side for each in self.limits for side in (each.low, each.body, each.high)),
            *(side for pair in self.complements for side in (pair.room, pair.multiplier)),
            *(formula for _, formula in (*self.equations, *self.checks)),
        ]

    @property
    def symbols(self) -> set[Any]:
        formulas = [*self.formulas(), *(formula for _, formula in self.expressions)]
        used = set().union(*(f.free_symbols for f in formulas if f is not None))
        return used - {*self.variables, *self.helpers}


class Reader:
    """`point` has the symbols' values, and `parameters` the symbol of a Param by its name."""

    def __init__(self, point: Mapping[Any, Any], parameters: Mapping[str, Any]) -> None:
        self.point, self.parameters, self.problem = point, parameters, Problem()
        self.names = Names(point)
        self._read: dict[int, Any] = {}

    def optimisation(self, model: Any) -> Problem:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        limits = [self.limit(constraint) for constraint in constraints]
        goal = self.formula(objectives[0].expr) if objectives else sympy.S.Zero
        sense = int(objectives[0].sense) if objectives else 1
        # A variable that appears nowhere has no value to derive.
        used = {id(variable) for variable in self.problem.variables.values()}
        variables = [v for v in model.component_data_objects(pyo.Var) if id(v) in used]
        listed = set(map(id, variables))
        variables += [v for v in self.problem.variables.values() if id(v) not in listed]
        name = objectives[0].name if objectives else ""
        self.problem.players.append(self.player(goal, sense, variables, limits, name))
        return self.finished(model)

    def has_met(self, variable: Any) -> bool:
        return id(variable) in self._read

    def player(
        self, goal: Any, sense: int, variables: Sequence[Any], limits: list[Limit], name: str
    ) -> Player:
        free = [variable for variable in variables if not variable.fixed]
        symbols = [self.formula(variable) for variable in free]
        bounds = [limit for limit in map(self.bounds, free) if limit.rooms]
        return Player(goal, sense, symbols, [*limits, *bounds], name)

    def finished(self, model: Any) -> Problem:
        problem = self.problem
        chosen = [symbol for player in problem.players for symbol in player.variables]
        chosen = [symbol for symbol in chosen if symbol in problem.variables]
        variables = {symbol: problem.variables[symbol] for symbol in (*chosen, *problem.variables)}
        for named in model.component_data_objects(pyo.Expression, active=True):
            try:
                formula = self.formula(named)
            except SolverError:  # had the optimum depended on it, it would have been refused
                continue
            used = formula.free_symbols - set(self.point)
            if used and used <= set(variables):
                problem.expressions.append((named, formula))
        problem.model, problem.variables = model, variables
        return problem

    def limit(self, constraint: Any) -> Limit:
        low, body, high = constraint.to_bounded_expression()
        return Limit(constraint, self.side(low), self.formula(body), self.side(high))

    def bounds(self, variable: Any) -> Limit:
        if not variable.is_continuous():
            raise SolverError(
                f"{variable.name} is an integer. Fix it: formulas need the rest free."
            )
        sides = []
        ends = zip((variable._lb, variable._ub), variable.domain.bounds(), strict=True)
        for kind, given in zip((sympy.Max, sympy.Min), ends, strict=True):
            found = [side for side in map(self.side, given) if side is not None]
            sides.append(self.settled(kind(*found, evaluate=False)) if found else None)
        return Limit(variable, sides[0], self.formula(variable), sides[1])

    def side(self, bound: Any) -> Any:
        formula = None if bound is None else self.formula(bound)
        if formula is None or formula.has(sympy.oo, -sympy.oo):
            return None
        return None if formula.is_number and abs(formula) >= _UNLIMITED else formula

    def formula(self, node: Any) -> Any:
        if node.__class__ in native_types:
            return self.settled(formula_of(node))
        if node.is_variable_type() and not node.fixed:
            if id(node) not in self._read:
                self._read[id(node)] = self.names.symbol(node.name)
                self.problem.variables[self._read[id(node)]] = node
            return self._read[id(node)]
        if not node.is_expression_type():
            if node.is_parameter_type() and getattr(node, "name", None) in self.parameters:
                return self.parameters[node.name]
            return self.formula(pyo.value(node))
        if node.is_named_expression_type():
            if id(node) not in self._read:
                if node.expr is None:
                    raise SolverError(f"{node.name} has no expression.")
                self._read[id(node)] = self.formula(node.expr)
            return self._read[id(node)]
        return self._operation(node, [self.formula(part) for part in node.args])

    def _operation(self, node: Any, parts: list[Any]) -> Any:
        if isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
            return sympy.Add(*parts)
        if isinstance(node, nodes.ProductExpression):
            return parts[0] * parts[1]
        if isinstance(node, nodes.DivisionExpression):
            return parts[0] / parts[1]
        if isinstance(node, nodes.NegationExpression):
            return -parts[0]
        if isinstance(node, nodes.PowExpression):
            return parts[0] ** parts[1]
        if not any(part.free_symbols - set(self.point) for part in parts):
            if isinstance(node, nodes.AbsExpression):
                return self.settled(sympy.Max(parts[0], -parts[0], evaluate=False))
            if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
                kind = sympy.Max if isinstance(node, nodes.MaxExpression) else sympy.Min
                return self.settled(kind(*parts, evaluate=False))
            if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
                return _FUNCTIONS[node.getname()](parts[0])
            if not any(part.free_symbols for part in parts):
                return formula_of(value_of(pyo.value(node)))
        raise SolverError(f"Formulas need a linear or quadratic model, and this one has {node}.")

    def settled(self, formula: Any) -> Any:
        """A maximum becomes the term that is the largest at the point, and that becomes a guard."""
        if not formula.has(sympy.Max, sympy.Min):
            return formula
        parts = [self.settled(part) for part in formula.args]
        if not isinstance(formula, sympy.Max | sympy.Min):
            return formula.func(*parts)
        sign = 1 if isinstance(formula, sympy.Max) else -1
        best = max(parts, key=lambda part: (sign * part.xreplace(self.point), not part.is_number))
        leads = (sign * (best - part) for part in parts if part is not best)
        self.problem.guards += [lead >= 0 for lead in leads if lead.free_symbols]
        return best
