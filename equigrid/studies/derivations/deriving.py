"""From a problem in symbols to its regimes, checked against the solver's answer."""

from dataclasses import replace
from typing import Any

import pandas as pd

from equigrid.data.errors import InputError, some
from equigrid.data.result import Result
from equigrid.models.symbols.building import InSymbols
from equigrid.solvers.symbolic import closed_forms
from equigrid.solvers.symbolic.active_sets import choices
from equigrid.solvers.symbolic.closed_forms import ClosedForm
from equigrid.solvers.symbolic.convexity import convex_where
from equigrid.solvers.symbolic.system import System
from equigrid.studies.derivations import writing
from equigrid.studies.derivations.posing import Request, check_symbols, posed
from equigrid.studies.derivations.results import Derivation, Regime
from equigrid.studies.words import Naming

#: Symbols that multiply an unknown. For all regimes: inequalities, and their count times symbols.
MOST_SLOPES, MOST_INEQUALITIES, MOST_PRODUCT = 12, 16, 150
#: With more variables than the first, only so many symbols may multiply an unknown.
MANY_VARIABLES, FEW_SLOPES = 30, 4
_AGREEMENT = 1e-5


def derived(request: Request) -> Derivation:
    start = posed(request)
    solve, found = start.solve, start.found
    if found is None:
        return _without_formulas(solve, solve.status)
    check_symbols(len(found.symbols))
    system = System(found.problem, found.point, found.domain)
    convex = convex_where(system)
    _check_size(system, request.all_regimes, convex is not None)
    system.assume(convex or ())
    notes = [*solve.notes, *found.notes] if solve.ok else [f"The case is {solve.status}."]
    notes += filter(None, [getattr(start.model, "caveat", None)])
    if not found.symbols:
        notes.append("No input or mutable parameter could be a symbol, so these are numbers.")

    answer = {
        k: start.model.find_component(variable.name).value or 0.0
        for k, variable in enumerate(system.problem.variables.values())
    }
    naming = Naming(start.limits)
    if request.all_regimes:
        forms = sorted(closed_forms.every_regime(system), key=lambda form: len(form.active))
        regimes = [
            writing.regime(system, form, closed_forms.holds_at_point(system, form), naming)
            for form in forms
        ]
        regimes.sort(key=lambda r: (not r.has_case, r.example is None))
    else:
        form = closed_forms.around(system, answer)
        if form is None or not _agrees(system, form, answer):
            cause = (
                "The solver's answer could not be confirmed in exact arithmetic. The case may be "
                "within rounding of a border between regimes; change an input a little."
            )
            return _without_formulas(solve, "not-converged", cause)
        forms, regimes = [form], [writing.regime(system, form, True, naming)]
    if system.degree < 2 and not all(closed_forms.solves(system, each) for each in forms):
        cause = "The formulas that were found do not solve the optimality conditions."
        return _without_formulas(solve, "not-converged", cause)
    if not regimes:
        cause = "There is no solution for any values of the symbols, unless on a border."
        return _without_formulas(solve, "infeasible" if solve.ok else solve.status, cause)

    is_convex = convex is not None and system.degree < 2
    if system.problem.has_leader:
        notes.append(
            "What binds for the followers is held as it is at the equilibrium. Away from the "
            "case's own numbers, a leader may do better by moving them to other limits."
        )
    elif not is_convex:
        notes.append(
            "The formulas solve the optimality conditions. As the problem is not known to be "
            "convex, away from the case's own numbers that need not be the optimum."
        )
    assumed = writing.assumptions(system)
    return Derivation(
        solve.model,
        "optimal" if is_convex and not start.holds_integers else "local",
        solve.solver,
        {
            "formulation": start.model.name.strip("'").replace("unknown", "your model"),
            "regimes": len(regimes),
        },
        _tables(found, regimes, assumed),
        solve.certificate,
        (*notes, *_remarks(regimes, set(system.symbols))),
        regimes=tuple(regimes),
        symbols={each.address: symbol for each, symbol in found.symbols.items()},
        values=found.point,
        assumptions=assumed,
        notation=writing.notation(found, system),
    )


def _without_formulas(solve: Result, status: str, *notes: str) -> Derivation:
    empty = Derivation(solve.model, status, solve.solver, certificate=solve.certificate)
    return replace(empty, notes=(*notes, *solve.notes) or (f"The solve ended as {status}.",))


def _check_size(system: System, all_regimes: bool, is_convex: bool) -> None:
    """Formulas grow quickly with the symbols in the equations' slopes, and hardly with others."""
    tops = (*system.equations, *(pair.room.top for pair in system.pairs))
    terms = [powers for p in tops for powers in p if any(powers[: system.count])]
    slopes = {k for powers in terms for k, n in enumerate(powers) if n and k >= system.count}
    most = MOST_SLOPES if len(system.problem.variables) <= MANY_VARIABLES else FEW_SLOPES
    check_symbols(len(slopes), most, "symbols that multiply a variable")
    if all_regimes and (count := choices(system)) > MOST_INEQUALITIES:
        raise InputError(
            f"The case is too large for --all-regimes. It has {count} inequalities and "
            f"bounds, and the most is {MOST_INEQUALITIES}. Find the regimes that matter with "
            "`equigrid regimes`, and derive each at a point of it with --set."
        )
    if all_regimes and count:
        kind = f"symbols for all regimes of {count} inequalities"
        check_symbols(len(system.symbols), MOST_PRODUCT // count, kind)
    if all_regimes and not (is_convex and system.degree < 2):
        raise InputError(
            "--all-regimes needs convex objectives, linear constraints and no leader. "
            "Without it, the case's own regime is derived."
        )


def _agrees(system: System, form: ClosedForm, answer: dict[int, float]) -> bool:
    """Whether the formulas give the solver's numbers, with its choice for what is left open."""
    point, size = system.point | answer, max(map(abs, answer.values()), default=0.0)
    for k, number in answer.items():
        ratio = form.solution.values.get(k)
        try:
            if ratio and abs(ratio.at(point) - number) > _AGREEMENT * (abs(number) + size) + 1e-9:
                return False
        except (KeyError, ZeroDivisionError):  # it rests on an open dual, or has no value just here
            continue
    return True


def _remarks(regimes: list[Regime], symbols: set[Any]) -> list[str]:
    notes = []
    if open_ := list(dict.fromkeys(name for r in regimes for name in r.not_unique)):
        where = "" if len(regimes) == 1 else " in some regimes"
        notes.append(f"These values are not unique{where}: {some(open_, 12)}.")
    equations = [c.free_symbols for r in regimes for c in r.conditions if c.rel_op == "=="]
    if any(used - symbols for used in equations):
        notes.append(
            "Some unknowns have no formula in square roots. The equations among the conditions "
            "determine them, and the other formulas are in terms of them."
        )
    elif equations:
        notes.append("The case lies on a border, so the conditions include an equation.")
    if doubtful := sum(r.example is None for r in regimes):
        notes.append(
            f"For {doubtful} of the regimes no values were found that meet the conditions, and no "
            "proof that there are none. They come last."
        )
    return notes


def _tables(
    found: InSymbols, regimes: list[Regime], assumed: tuple[Any, ...]
) -> dict[str, pd.DataFrame]:
    text = writing.text
    tables = {
        "regimes regime has_case occurs": [
            (r.name, r.has_case, bool(r.example is not None)) for r in regimes
        ],
        "formulas regime name formula unique": [
            (r.name, name, text(formula), name not in r.not_unique)
            for r in regimes
            for name, formula in r.formulas.items()
        ],
        "conditions regime condition": [(r.name, text(c)) for r in regimes for c in r.conditions],
        "ranges regime condition": [(r.name, text(c)) for r in regimes for c in r.ranges],
        "assumptions condition": [(text(c),) for c in assumed],
        "symbols symbol input value": [
            (symbol.name, each.address, float(each.value)) for each, symbol in found.symbols.items()
        ],
    }
    return {
        header.split()[0]: pd.DataFrame(rows, columns=header.split()[1:])
        for header, rows in tables.items()
    }
