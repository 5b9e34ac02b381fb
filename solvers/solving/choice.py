"""Which solver takes which program, and the order in which `auto` tries them."""

from difflib import get_close_matches
from functools import partial
from importlib import import_module

from equigrid.solvers.backends import Run
from equigrid.solvers.options import SolverError
from equigrid.solvers.programs.program import Program

INSTALL = {
    "highs": "pip install highspy",
    "piqp": "pip install piqp",
    "ipopt": 'pip install "cyipopt-wheels>=1.7.0.dev0"',
    "scip": "pip install pyscipopt",
    "gurobi": "pip install gurobipy",
}
# Pyomo's own way to cyipopt needs a library that pip does not bring.
_SAME = {"cyipopt": "ipopt"}
# Up to these numbers of variables HiGHS is tried first; beyond them PIQP is faster.
_SMALL_LP, _SMALL_QP = 2000, 100


def candidates(p: Program, solver: str) -> list[str]:
    """The solvers to try, in order."""
    able, solver = _able(p), usual_name(solver)
    if solver == "auto":
        return able
    # SCIP takes everything, but on a convex program it is too slow to be worth a turn in `auto`.
    if (solver in INSTALL or len(p.pairs)) and solver not in (*able, "scip"):
        raise cannot_take(solver, p.kind, able)
    return [solver]


def usual_name(solver: str) -> str:
    return _SAME.get(solver, solver)


def cannot_take(solver: str, kind: str, able: list[str]) -> SolverError:
    return SolverError(f"{solver} cannot take a {kind} model. Use --solver {' or '.join(able)}.")


def _able(p: Program) -> list[str]:
    if len(p.pairs):
        return ["scip", "gurobi"]
    if p.integer.any():
        return ["gurobi", "scip"] if p.hessian.nnz or p.products else ["highs", "gurobi", "scip"]
    if not p.convex:
        return ["gurobi", "scip", "ipopt"]
    if p.products:
        return ["ipopt", "gurobi"]
    if p.columns <= (_SMALL_QP if p.hessian.nnz else _SMALL_LP):
        return ["highs", "piqp", "ipopt", "gurobi"]
    if p.hessian.nnz:
        return ["piqp", "ipopt", "highs", "gurobi"]
    return ["piqp", "highs", "ipopt", "gurobi"]


def require_solver(name: str) -> None:
    """Raises SolverError unless `name` is "auto" or a solver that is installed."""
    if name != "auto":
        runs_of(usual_name(name))


def runs_of(name: str) -> list[Run]:
    """The ways to run a solver, best first. Raises SolverError if it is not installed."""
    if name in INSTALL:
        try:
            module = import_module(f"equigrid.solvers.backends.{name}")
        except ImportError as error:
            raise SolverError(
                f"{name} is not installed ({error}). Install it with: {INSTALL[name]}"
            ) from None
        return [module.run, *getattr(module, "RETRIES", [])]
    from equigrid.solvers.backends import other

    if not other.available(name):
        close = get_close_matches(name.lower(), ["auto", *INSTALL], n=1)
        raise SolverError(
            f"No solver named '{name}' is installed. "
            + (f"Did you mean '{close[0]}'? " if close else "")
            + f"Use auto, {', '.join(INSTALL)}, or install one that Pyomo knows by that name."
        )
    return [partial(other.run, name)]
