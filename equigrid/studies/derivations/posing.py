"""From a case or a Pyomo model to its problem in symbols, if it is small enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyomo.core as pyo

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted, some, suggestion
from equigrid.data.result import Result
from equigrid.models.handover import hand_over
from equigrid.models.limits import Limit
from equigrid.models.model import Pyomo, get_model
from equigrid.models.symbols import choosing
from equigrid.models.symbols.building import Builder, InSymbols, free_integers, of_model
from equigrid.solvers import Options, games
from equigrid.solvers.symbolic.games import solve_any

#: Rows of a case's tables; variables and constraints of its formulation; symbols.
MOST_ROWS, MOST_PARTS, MOST_SYMBOLS = 300, 300, 40
#: Operations inside each other, in one expression.
MOST_DEPTH = 150
_SMALLER = (
    "Derive a case with fewer rows or periods, whose formulas often show the pattern. To find "
    "the regimes of a large case in numbers, use `equigrid regimes`."
)


@dataclass(frozen=True)
class Request:
    source: Case | Pyomo
    symbols: str | Sequence[str] | None
    all_regimes: bool
    formulation: str | None
    options: Options


@dataclass(frozen=True)
class Posed:
    """`model` holds the numeric answer in its variables. Without `found` nothing can be derived."""

    model: Pyomo
    solve: Result
    found: InSymbols | None = None
    #: The model's words for its limits, which are for its first formulation.
    limits: Mapping[str, Limit] = field(default_factory=dict)
    #: Whether integers were fixed at their values in that answer.
    holds_integers: bool = False


def name_of(source: Case | Pyomo) -> str:
    case = source if isinstance(source, Case) else getattr(source, "case", None)
    if isinstance(case, Case):
        return case.model
    return "game" if games.is_game(source) else "pyomo"


def posed(request: Request) -> Posed:
    names = choosing.split_names(request.symbols)
    if names == []:
        raise InputError("--symbols names nothing. Write KEY,KEY,... or leave it out.")
    if isinstance(request.source, Case):
        return _of_case(request.source, names, request)
    return _of_model(request.source, names, request)


def _of_case(case: Case, names: list[str] | None, request: Request) -> Posed:
    spec = get_model(case.model)
    build = spec.builder(request.formulation)
    if (rows := sum(map(len, case.tables().values()))) > MOST_ROWS:
        raise _too_large(f"Its tables have {rows:,} rows, and the most is {MOST_ROWS}")
    if (periods := getattr(case, "period_count", None) or 0) > MOST_PARTS:
        raise _too_large(
            f"Its period_count is {periods:,}, and the most is {MOST_PARTS} variables and "
            "constraints in all"
        )
    is_first = request.formulation in (None, next(iter(spec.formulations)))
    model = build(case)
    _check_size(model)
    if names is None:
        wishes = choosing.usual_wishes(case)
        inputs = {each for wish in wishes for each in wish.inputs}
        if len(inputs) > MOST_SYMBOLS and not free_integers(model):
            # Only those count that the formulation uses, which needs no solve to tell.
            used = Builder(case, build, model).in_symbols(wishes).symbols
            check_symbols(len(inputs.intersection(used)))
    else:
        wishes = list(map(partial(choosing.wish_for, case, model), names))
        check_symbols(len({each for wish in wishes for each in wish.inputs}))

    if is_first:
        solve = api.solve_case(case, request.options, hand_over(model, case))
        solve = _beside(solve, api.solve_case(case, request.options))
    else:
        solve = replace(_solved(model, request), notes=case.notes)
    if not _can_go_on(model, solve, request):
        return Posed(model, solve)
    holds, solve = bool(free_integers(model)), _holding_integers(model, solve)
    builder = Builder(case, build, model, spec.solved_for if is_first else ())
    return Posed(model, solve, builder.in_symbols(wishes), spec.limits if is_first else {}, holds)


def _of_model(given: Pyomo, names: list[str] | None, request: Request) -> Posed:
    if not given.is_constructed():
        raise InputError("derive needs a concrete model. Call create_instance on an abstract one.")
    _check_size(given)
    _check_depth(given)
    for name in names or ():
        if not choosing.parameters_named(given, name):
            hint = suggestion(name, [each.name for each in choosing.parameters(given)])
            raise InputError(f"symbols: {quoted(name)} is no mutable Param with a number. {hint}")
    model = given.clone()
    if isinstance(case := getattr(given, "case", None), Case):
        solve = api.solve_case(case, request.options, model)
    else:
        solve = _solved(model, request)
    if not _can_go_on(model, solve, request):
        return Posed(model, solve)
    holds, solve = bool(free_integers(model)), _holding_integers(model, solve)
    chosen = [each for name in names or () for each in choosing.parameters_named(model, name)]
    found = of_model(model, chosen or list(choosing.parameters(model)))
    for name in names or ():
        if not found.symbols.keys() & set(choosing.parameters_named(model, name)):
            raise InputError(f"symbols: {name} does not enter the model.")
    return Posed(
        model, solve, found, get_model(case.model).limits if isinstance(case, Case) else {}, holds
    )


def _solved(model: Pyomo, request: Request) -> Result:
    solution = solve_any(model, request.options)
    certificate = solution.certificate.as_dict() if solution.certificate else None
    name = name_of(request.source)
    return Result(name, solution.status, solution.solver, {}, {}, certificate, solution.notes)


def _beside(whole: Result, own: Result) -> Result:
    """A model may solve a case otherwise than as one formulation, as in rolling windows."""
    for name, number in whole.summary.items():
        other = own.summary.get(name)
        if not (isinstance(number, float) and isinstance(other, float)):
            continue
        if abs(number - other) > 1e-5 * max(abs(number), abs(other), 1):
            note = (
                f"The formulas are of the formulation solved as a whole, where {name} is "
                f"{number:g}. `solve` finds its answer in another way, and gives {other:g}."
            )
            return replace(whole, notes=(*whole.notes, note))
    return whole


def _can_go_on(model: Pyomo, solve: Result, request: Request) -> bool:
    """Other values of the symbols may have a solution where the case's own have none."""
    has_none = solve.status in ("infeasible", "unbounded")
    return solve.ok or (has_none and request.all_regimes and not free_integers(model))


def _holding_integers(model: Pyomo, solve: Result) -> Result:
    if not (integers := [v for v in free_integers(model) if v.value is not None]):
        return solve
    for variable in integers:
        variable.fix(round(variable.value))
    held = some([f"{v.name} = {v.value}" for v in integers], 12)
    note = (
        f"The integers are held at the case's optimum: {held}. The formulas give the best answer "
        "with that choice. Elsewhere in a regime another choice may be better."
    )
    return replace(solve, notes=(*solve.notes, note))


def _check_size(model: Pyomo) -> None:
    parts = sum(1 for _ in model.component_data_objects((pyo.Var, pyo.Constraint), active=True))
    if parts > MOST_PARTS:
        raise _too_large(
            f"It has {parts:,} variables and constraints, and the most is {MOST_PARTS}"
        )


def _check_depth(model: Pyomo) -> None:
    """Pyomo would not finish copying a deeper expression."""
    for part in model.component_data_objects((pyo.Objective, pyo.Constraint, pyo.Expression)):
        level = [part.expr]
        for _ in range(MOST_DEPTH):
            inner = (n.args for n in level if hasattr(n, "args") and not hasattr(n, "ctype"))
            level = list({id(node): node for nodes in inner for node in nodes}.values())
        if level:
            raise InputError(
                f"{part.name} is nested too deeply for symbols. The most is {MOST_DEPTH} levels."
            )


def check_symbols(count: int, most: int = MOST_SYMBOLS, kind: str = "symbols") -> None:
    if count > most:
        raise InputError(
            f"There would be {count:,} {kind}, and the most is {most}. Choose a few with "
            "--symbols KEY,...; the other inputs then stay numbers."
        )


def _too_large(cause: str) -> InputError:
    return InputError(f"The case is too large for symbols. {cause}. {_SMALLER}")
