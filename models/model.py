"""What a model offers to the command line, the API and the claims."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyomo.core as pyo
from numpy.typing import ArrayLike

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted, some, suggestion
from equigrid.data.result import Result
from equigrid.models import CATALOGUE
from equigrid.models.catalogue import is_bare, is_model, model_names, outside
from equigrid.models.charts import Chart
from equigrid.models.limits import Limit, Reported
from equigrid.solvers import Options, Solution

# Pyomo has no types of its own to offer, so these only say what is meant.
Pyomo: TypeAlias = Any
Relation: TypeAlias = Any
Expression: TypeAlias = Any

C = TypeVar("C", bound=Case)


@dataclass(frozen=True, kw_only=True)
class Model(Generic[C]):
    """A model's inputs, its Pyomo formulations, and the functions that solve and draw it."""

    #: Its keys and tables. `inputs.model` is the model's name.
    inputs: type[C]
    #: The authors and the title of its source.
    paper: str
    #: The named case that `show` builds the formulations from.
    example: str
    #: Every Pyomo model by name. The first is the one that `build` and `export` give.
    formulations: Mapping[str, Callable[[C], Pyomo]]
    #: What `show` states in place of the formulation of the same name, or beside them when asked.
    #: A Pyomo model's `doc` is printed under its mathematics.
    shown: Mapping[str, Callable[[C], Pyomo]] = field(default_factory=dict)
    #: The third argument is the first formulation if the caller has built it, perhaps changed.
    solve: Callable[[C, Options, Pyomo | None], Result]
    #: Its dynamics, if it has any.
    simulate: Callable[[C, Options], Result] | None = None
    #: Why the price is what it is, at a bus and in a period if one is named. Its notes say it.
    explain: Callable[[C, Options, str, str | None], Result] | None = None
    #: What `--plot` draws for a result of `solve` or `simulate`.
    charts: Callable[[C, Result], Sequence[Chart]] | None = None
    #: The unit of each summary key and result column that has one.
    units: Mapping[str, str] = field(default_factory=dict)
    #: What each summary key is, in words. Without an entry the key itself is shown.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: Two or three sentences on what an answer of `solve` or `simulate` means.
    story: Callable[[C, Result], Iterable[str]] | None = None
    #: For a table too long to print, the column whose extremes are shown.
    ranked_by: Mapping[str, str] = field(default_factory=dict)
    #: Keys that the first formulation holds as mutable parameters, so a sweep need not rebuild it.
    parameters: tuple[str, ...] = ()
    #: Whether that pays, and is right, for a case.
    reuses_build: Callable[[C], bool] = lambda case: True
    #: Mutable parameters of the first formulation that `solve` sets, such as equilibrium bids.
    #: `derive` keeps them as symbols, since they move with the inputs.
    solved_for: tuple[str, ...] = ()
    #: The figures that a sweep draws first, by the key, table or column that it varies, or by "".
    follows: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: More tables for a sweep over one key, from that key and its values.
    sweep_tables: Callable[[C, str, Sequence[Any], Options], dict[str, pd.DataFrame]] | None = None
    #: Charts for a sweep over one key. If there are none, the summary is drawn.
    sweep_charts: Callable[[C, str, Result], Sequence[Chart]] | None = None
    #: What `regimes` and `derive` call the limits of each variable or constraint, by its name.
    limits: Mapping[str, Limit] = field(default_factory=dict)
    #: Whether a case's answer is the optimum of its first formulation, and no more. If it is not,
    #: its regime is the summary's `regime`, whose parts are joined by "; ".
    is_program: Callable[[C], bool] = lambda case: True
    #: For such a case, a quicker or finer way to its regime than that.
    regime_of: Callable[[C, Options], Reported] | None = None
    #: From itself and a subclass of its inputs, the model for that subclass, if that is enough.
    extend: "Callable[[Model[Any], type[Any]], Model[Any]] | None" = None

    @property
    def packages(self) -> set[str]:
        """The top-level packages or scripts, other than equigrid, that define its parts."""
        parts = [*vars(self).values(), *self.formulations.values(), *self.shown.values()]
        functions = (getattr(part, "func", part) for part in parts if callable(part))
        return {str(each.__module__).partition(".")[0] for each in functions} - {"equigrid"}

    @property
    def stated(self) -> Mapping[str, Callable[[C], Pyomo]]:
        return {**self.formulations, **self.shown}

    def builder(self, formulation: str | None) -> Callable[[C], Pyomo]:
        """What builds one of `formulations`, by default the first."""
        if formulation is None or formulation == next(iter(self.formulations)):
            return self.build
        if formulation not in self.formulations:
            hint = suggestion(str(formulation), self.formulations)
            raise InputError(f"No formulation {quoted(formulation)}. {hint}")
        return self.formulations[formulation]

    def build(self, case: C, formulation: str | None = None) -> Pyomo:
        """The first formulation; or the named one, as it is stated for a reader."""
        name = formulation or next(iter(self.formulations))
        built = (self.stated if formulation else self.formulations)[name](case)
        if not isinstance(built, pyo.Block):
            raise wrong_type(case, f"its formulation {quoted(name)}", built, "a Pyomo model")
        return built


def wrong_type(case: Case, part: str, given: object, wanted: str) -> InputError:
    """For a model from outside that breaks the contract."""
    return InputError(f"Model {case.model}: {part} must be {wanted}, not {type(given).__name__}.")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a long run. `result` holds the part that was finished."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def get_model(name: str) -> Model[Any]:
    if is_bare(name):
        return import_module("equigrid.models.bare").MODEL
    if not is_model(name):
        raise InputError(f"Unknown model {quoted(name)}. {suggestion(str(name), model_names())}")
    if name not in CATALOGUE:
        return outside(name).model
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
