"""Call a claim's own functions. A fault in a user's becomes an error that says where it is."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted
from equigrid.models.faults import described, frames, package_of
from equigrid.models.loading import load_case
from equigrid.solvers import Options, SolverError
from equigrid.solvers.deadline import OutOfTime, in_time
from equigrid.verify.claim import Claim, Comparison, Evidence, NoAnswer, NotApplicable


class BrokenClaim(InputError):
    """A claim's own code raised an exception, or gave the wrong kind of thing."""


def own_cases(claim: Claim[Any], listing: Callable[[], Any] | None = None) -> list[Case]:
    cases = called(claim, "cases()", listing or claim.cases)
    if isinstance(cases, str | dict | Case) or not hasattr(cases, "__iter__"):
        raise broken(claim, f"cases() must give a list of cases, not a {type(cases).__name__}.")
    return [_loaded(claim, "cases()", case) for case in called(claim, "cases()", list, cases)]


def drawn_case(claim: Claim[Any], rng: np.random.Generator) -> Case:
    assert claim.draw is not None
    return _loaded(claim, "draw(rng)", called(claim, "draw(rng)", claim.draw, rng))


def examine(claim: Claim[Any], case: Case, options: Options) -> Evidence:
    """Raises NotApplicable if the case breaks a hypothesis, and NoAnswer if a run gives none."""
    with suppress(OutOfTime):
        if options.seconds_left > 0:
            return in_time(options, lambda _: _examined(claim, case, options))
    raise NoAnswer("The time limit was reached.")


def _examined(claim: Claim[Any], case: Case, options: Options) -> Evidence:
    for hypothesis in claim.hypotheses:
        part = f"the hypothesis {quoted(hypothesis.text)}"
        holds = called(claim, part, hypothesis.holds, case, options)
        if not called(claim, f"reading True or False from {part}", bool, holds):
            raise NotApplicable(hypothesis.text)
    evidence = called(claim, "compare(case, options)", claim.compare, case, options)
    listed = isinstance(evidence, Evidence) and isinstance(evidence.comparisons, Sequence)
    if not listed or not all(isinstance(each, Comparison) for each in evidence.comparisons):
        raise broken(claim, "compare must give Evidence([Comparison(label, theory, computed)]).")
    if not evidence.comparisons:
        raise NoAnswer("It made no comparison.")
    for comparison in evidence.comparisons:
        _check(claim, comparison)
    return evidence


def _check(claim: Claim[Any], comparison: Comparison) -> None:
    """A slip here must not pass for a verdict."""
    name = f"the comparison {quoted(comparison.label)}"
    if comparison.relation not in ("==", "<=", ">="):
        raise broken(claim, f"the relation of {name} must be '==', '<=' or '>='.")
    if not isinstance(comparison.tolerance, int | float | np.number):
        raise broken(claim, f"the tolerance of {name} must be a number.")
    try:
        comparison.worst()
    except (TypeError, ValueError) as error:
        raise broken(claim, f"{name} needs numbers of one shape on both sides: {error}") from None


def called(claim: Claim[Any], part: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (NotApplicable, NoAnswer, SolverError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        callers = [package_of(frame) for frame, _ in frames(error)[1:2]]
        if callers == ["equigrid"]:  # our own fault, for which a traceback is the better report
            raise
        raise broken(claim, f"{part} failed. {described(error, callers)}") from error


def _loaded(claim: Claim[Any], part: str, case: Any) -> Case:
    try:
        return load_case(case)
    except InputError as error:
        raise broken(claim, f"{part} gave no case. {error}") from None


def broken(claim: Claim[Any], cause: str) -> BrokenClaim:
    return BrokenClaim(f"Claim {claim.id}: {cause}")
