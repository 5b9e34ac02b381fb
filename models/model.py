"""What a model offers to the command line, the API and the claims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted, some, suggestion
from equigrid.data.result import Result
from equigrid.models import CATALOGUE
from equigrid.models.charts import Chart
from equigrid.solvers import Options, Solution

# Pyomo has no types of its own to offer, so these only say what is meant.
Pyomo: TypeAlias = Any
Relation: TypeAlias = Any
Expression: TypeAlias = Any

C = TypeVar("C", bound=Case)


@dataclass(frozen=True, kw_only=True)
class Model(Generic[C]):
    inputs: type[C]
    paper: str
    #: The built-in case that `show` builds the formulations from.
    example: str
    #: Every Pyomo model by name. The first is the one that `build` and `export` give.
    formulations: Mapping[str, Callable[[C], Pyomo]]
    #: The third argument is the first formulation if the caller has built it, perhaps changed.
    solve: Callable[[C, Options, Pyomo | None], Result]
    simulate: Callable[[C, Options], Result] | None = None
    #: What `--plot` draws for a result of `solve` or `simulate`.
    charts: Callable[[C, Result], Sequence[Chart]] | None = None
    #: The unit of each summary key and result column that has one.
    units: Mapping[str, str] = field(default_factory=dict)
    #: For a table too long to print, the column whose extremes are shown.
    ranked_by: Mapping[str, str] = field(default_factory=dict)
    #: Keys that the first formulation holds as mutable parameters, so a sweep need not rebuild it.
    parameters: tuple[str, ...] = ()
    #: More tables for a sweep over one key, from that key and its values.
    sweep_tables: Callable[[C, str, Sequence[Any], Options], dict[str, pd.DataFrame]] | None = None
    #: Charts for a sweep over one key. If there are none, the summary is drawn.
    sweep_charts: Callable[[C, str, Result], Sequence[Chart]] | None = None

    def build(self, case: C) -> Pyomo:
        return next(iter(self.formulations.values()))(case)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a long run. `result` holds the part that was finished."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def get_model(name: str) -> Model[Any]:
    if not isinstance(name, str) or name not in CATALOGUE:
        raise InputError(f"Unknown model {quoted(name)}. {suggestion(str(name), CATALOGUE)}")
    return import_module(f"equigrid.models.{name}").MODEL


def result_of(
    case: Case,
    solution: Solution,
    summary: dict[str, Any] | None = None,
    tables: dict[str, pd.DataFrame] | None = None,
    notes: Sequence[str] = (),
) -> Result:
    """A result with the status, solver and certificate of `solution`."""
    certificate = solution.certificate.as_dict() if solution.certificate else None
    return Result(
        case.model,
        solution.status,
        solution.solver,
        summary or {},
        tables or {},
        certificate,
        (*solution.notes, *notes),
    )


def listed(names: Sequence[str], chosen: ArrayLike) -> str:
    """For a note: the names where `chosen` is true, cut short when many."""
    return some([names[k] for k in np.flatnonzero(chosen).tolist()])
