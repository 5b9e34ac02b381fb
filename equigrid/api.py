"""The Python interface. Nothing here prints, and no case is ever changed.

Wherever a case is taken, it is a built-in name, the path of a .toml or .xlsx file, a network of
MATPOWER, PyPSA or pandapower, a dict of keys and tables, or a loaded case. Further keyword
arguments replace its keys and tables, and `add={"storage": [row]}` adds rows.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

import equigrid.solvers.startup  # noqa: F401
from equigrid.data.case import Case, Given
from equigrid.data.errors import InputError
from equigrid.data.extras import with_extras
from equigrid.data.networks import tool_of
from equigrid.data.result import Result
from equigrid.data.saving import strict
from equigrid.models import CATALOGUE
from equigrid.models.catalogue import is_model
from equigrid.models.handover import blaming_deletions, hand_over, noting_integers
from equigrid.models.loading import Source, load_case
from equigrid.models.model import Interrupted, Pyomo, get_model, wrong_type
from equigrid.solvers import Options
from equigrid.solvers.deadline import NOT_BUILT, OutOfTime, in_time
from equigrid.verify.claim import Claim
from equigrid.verify.counterexamples import with_small_counterexamples
from equigrid.verify.findings import Findings
from equigrid.verify.own import has_claims, is_claims_file
from equigrid.verify.runner import check_claims
from equigrid.verify.selection import catalogued, own_and_ids

Progress = Callable[[int, int], None]


def load(case: Source | None = None, /, *, model: str | None = None, **changes: Any) -> Case:
    """Read and validate a case. Without one, `model` and the keyword arguments make it."""
    return load_case({} if case is None else case, model, as_given(changes))


def build(case: Source, /, *, model: str | None = None, **changes: Any) -> Pyomo:
    """The case's Pyomo model, to read or change. `solve` takes it."""
    loaded = load(case, model=model, **changes)
    with PauseGC():
        return hand_over(get_model(loaded.model).build(loaded), loaded)


def solve(
    case: Source | Pyomo,
    /,
    *,
    model: str | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **changes: Any,
) -> Result:
    """The steady-state equilibrium. Without one, the result's status and notes say why.

    Given a model from `build`, it solves that model as it now stands and, as Pyomo does, leaves
    the answer in its variables. Solving it again after a change of parameters is fast.

    A long run calls `progress` with (done, total). Periods that nothing ties together are spread
    over `jobs` local processes or a Dask `scheduler`; by default they are solved in this process.
    """
    built = None
    if isinstance(case, pyo.Block):
        if model or changes or not isinstance(getattr(case, "case", None), Case):
            raise InputError(
                "solve takes a Pyomo model only from equigrid.build, and with no further changes. "
                "For a game use equigrid.equilibrium, and otherwise equigrid.solvers.solve."
            )
        built, case = case, case.case
    loaded = load(case, model=model, **changes)
    options = options_for(solver, time_limit, progress)
    check_jobs(jobs)
    if scheduler or (jobs or 1) > 1:
        from equigrid.workers import in_order

        options = replace(options, spread=partial(in_order, jobs=jobs, scheduler=scheduler))
    return _told(loaded, noting_integers(built, solve_case(loaded, options, built)))


def solve_case(case: Case, options: Options, built: Pyomo | None = None) -> Result:
    """`solve` for a claim, which is handed a loaded case and the run's solver and time limit."""
    run = get_model(case.model).solve
    # Pyomo makes many small objects, and collecting among them can double the time.
    with PauseGC(), blaming_deletions(built):
        return _run(case, options, lambda options: run(case, options, built))


def simulate(
    case: Source,
    /,
    *,
    model: str | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Result:
    """The paper's dynamics or closed loop. `progress` is called with (done, total)."""
    loaded = load_case(case, model, as_given(changes), simulating=True)
    run = get_model(loaded.model).simulate
    if run is None:
        raise loaded.error(f"model {loaded.model} has no dynamics. Use solve, or another --model")
    options = options_for(solver, time_limit, progress)
    return _told(loaded, _run(loaded, options, partial(run, loaded)))


def explain(
    case: Source,
    /,
    bus: str | int,
    period: object = None,
    *,
    model: str | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Result:
    """Why the price at a bus is what it is: in the result's notes, and in two tables.

    `marginal` says who moves for one more MW there, and `congestion` what each full line adds to
    the energy price. `period` is a label or a time; by default, that of the bus's highest price.
    """
    loaded = load(case, model=model, **changes)
    run = get_model(loaded.model).explain
    if run is None:
        raise loaded.error(f"model {loaded.model} does not explain its prices. Try another --model")
    options = options_for(solver, time_limit, progress)
    when = None if period is None else str(period)
    try:
        with PauseGC():
            return _run(loaded, options, lambda options: run(loaded, options, str(bus), when))
    except Interrupted:  # a part of the run explains nothing
        raise KeyboardInterrupt from None


def check(
    target: Source | Claim[Any] | None = None,
    /,
    *,
    model: str | None = None,
    claims: Sequence[str | Path | Claim[Any]] = (),
    search: int = 0,
    seed: int = 0,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Findings:
    """Check the claims of every model, of one model, or of a case's model on that case.

    `claims` picks some by id, or gives your own: each a `Claim`, or a .py file of them. The target
    can also be one of these. `search` adds that many seeded random cases to each claim, and shrinks
    a counterexample among them to few rows and round numbers.
    """
    if search < 0 or seed < 0:
        raise InputError("search and seed cannot be negative.")
    wanted: list[Any] = [claims] if isinstance(claims, str | Path | Claim) else list(claims)
    # Beside other claims, a Python file without any is the model that they are put to.
    is_model_file = bool(wanted) and is_claims_file(target) and not has_claims(str(target))
    if is_model_file:
        target = Path(str(target))
    elif isinstance(target, Claim) or is_claims_file(target):
        wanted, target = [target, *wanted], None
    elif isinstance(target, str) and not is_case(target):
        if model not in (None, named := target.partition("/")[0]):
            raise InputError(f"{target} is of the model {named}, so it cannot be run as {model}.")
        model = named
        wanted, target = [*wanted, target] if "/" in target else wanted, None
    if target is None and changes:
        raise InputError("Keys can only be set on a case, not on a whole model's claims.")
    # A file of claims is run first, because it may register the case's model.
    own, ids = own_and_ids(wanted)
    case = None if target is None else load(target, model=model, **changes)
    chosen = [*own, *catalogued(ids, case.model if case else model)] if ids or not own else own
    options, everything = options_for(solver, time_limit, progress), not (wanted or model or case)
    findings = check_claims(chosen, options, case, search, seed, skip_broken=everything)
    ours = {claim.id for claim in chosen if claim.id.partition("/")[0] in CATALOGUE}
    return with_small_counterexamples(findings, options, ours - {claim.id for claim in own})


def is_case(target: str) -> bool:
    """Whether a target of `check` is a case, and not a model, a claim's id or a file of claims."""
    if target.lower().endswith((".toml", ".xlsx", ".xlsm")) or tool_of(target):
        return True
    return not is_claims_file(target) and not is_model(target.partition("/")[0])


def read_result(path: str | Path) -> Result:
    """Open a result that `Result.save` or `--out` wrote."""
    result = Result.read(path)
    with suppress(InputError):  # its model need not be installed here
        spec = get_model(result.model)
        result = replace(result, ranked_by=spec.ranked_by, labels=spec.labels)
    return result


def options_for(solver: str, time_limit: float | None, progress: Progress | None = None) -> Options:
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"The time limit is {time_limit} s; it cannot be negative.")
    return Options(solver, time_limit, progress or Options.progress)


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}; it must be at least 1.")


def as_given(changes: Mapping[str, Any]) -> dict[str, Given]:
    return {key: Given(value) for key, value in changes.items()}


def _run(case: Case, options: Options, work: Callable[[Options], Result]) -> Result:
    """A model's own function, held to the time limit while it builds."""
    try:
        return _labelled(case, in_time(options, work))
    except OutOfTime:
        return _labelled(case, Result(case.model, "time-limit", notes=(NOT_BUILT,)))
    except Interrupted as interruption:
        raise Interrupted(_labelled(case, interruption.result)) from None


def _told(case: Case, result: Result) -> Result:
    tell = get_model(case.model).story
    if tell is None or not result.ok:
        return result
    sentences = tell(case, result)
    return replace(result, story=sentences if isinstance(sentences, str) else " ".join(sentences))


def _labelled(case: Case, result: Result) -> Result:
    if not isinstance(result, Result):
        raise wrong_type(case, "its answer", result, "a Result")
    for name, table in result.tables.items():
        if not isinstance(table, pd.DataFrame):
            raise wrong_type(case, f"its table '{name}'", table, "a DataFrame")
    for name, value in result.summary.items():
        if not isinstance(strict(value), str | int | float | list | dict | None):
            raise wrong_type(case, f"its summary's '{name}'", value, "a number or a text")
    spec, notes = get_model(case.model), (*result.notes, *case.notes)
    units = {**spec.units, **result.units}
    tables = with_extras(result.tables, case.tables())
    return replace(
        result,
        tables=tables,
        notes=notes,
        units=units,
        ranked_by=spec.ranked_by,
        labels=spec.labels,
    )
