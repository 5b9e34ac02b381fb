"""All numerics that know no market.

`solve`, in solution.py, takes any Pyomo model with one objective. A quadratic one's way leads from
programs/ through solving/ and backends/ to certifying/, and multipliers/ then studies its duals.
copies.py repeats one model many times, and decomposition/ takes one with integers apart. Other
terms go through smooth/. Models with several objectives or with conditions are games/, solved by
complementarity/. parametric/ and symbolic/ follow inputs into a model with the numbers of
tracing.py.
"""

import equigrid.solvers.startup  # noqa: F401
from equigrid.solvers.certifying.certificate import TOLERANCE, Certificate
from equigrid.solvers.copies import Copies, Tie
from equigrid.solvers.options import Options, SolverError
from equigrid.solvers.outcome import Status
from equigrid.solvers.solution import (
    DualRanges,
    Solution,
    confirm,
    least_violation,
    nearest,
    program_of,
    solve,
)
from equigrid.solvers.solving.choice import require_solver

__all__ = [
    "TOLERANCE",
    "Certificate",
    "Copies",
    "DualRanges",
    "Options",
    "Solution",
    "SolverError",
    "Status",
    "Tie",
    "confirm",
    "least_violation",
    "nearest",
    "program_of",
    "require_solver",
    "solve",
]
