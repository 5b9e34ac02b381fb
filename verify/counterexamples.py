"""Shrink the counterexamples of a run, keeping each a counterexample for the same reason."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from equigrid.data.case import Case
from equigrid.solvers import Options
from equigrid.solvers.deadline import OutOfTime
from equigrid.verify.claim import Comparison
from equigrid.verify.examining import examine
from equigrid.verify.findings import Finding, Findings, rows_of, strain
from equigrid.verify.shrinking import shrink

#: The most that shrinking one counterexample may take.
SECONDS = 20.0
# A smaller case must miss by this many tolerances, or by half as many as the first one did.
# Otherwise shrinking could slide from a true failure into the solver's rounding error.
_CLEARLY = 100.0


def with_small_counterexamples(
    findings: Findings, options: Options, ours: Collection[str]
) -> Findings:
    """Shrink what a search found, and what a claim that is not among `ours` met in its own cases.

    This comes after every verdict, and shares what is left of the time limit, so it costs none.
    """
    claims = list(findings)
    todo = [
        k
        for k, found in enumerate(claims)
        if found.origin == "search"
        or (found.origin == "own" and not found.ok and found.id not in ours)
    ]
    for done, k in enumerate(todo):
        seconds = min(SECONDS, options.seconds_left / (len(todo) - done))
        claims[k] = _smallest(claims[k], Options(options.solver, seconds))
    return replace(findings, claims=claims)


def _smallest(finding: Finding, options: Options) -> Finding:
    """Shrinking can stop short of the smallest case, so it starts from a few."""
    starts = [finding]
    starts += [replace(finding, counterexample=c, evidence=e) for c, e in finding.runners_up]
    ends = [_shrunk(start, options) for start in starts]
    return min(ends, key=lambda end: rows_of(end.counterexample))


def _shrunk(finding: Finding, options: Options) -> Finding:
    first, best = finding.decisive, finding
    assert first is not None
    assert finding.counterexample is not None

    def keeps(case: Case) -> bool:
        nonlocal best
        evidence = None
        # A case that the claim's code was not written for, such as an empty one, is just not kept.
        with suppress(Exception):
            evidence = examine(finding.claim, case, options)
        if options.seconds_left <= 0:  # a run that was cut short shows nothing
            raise OutOfTime
        if evidence is None or not any(_fails_like(first, c) for c in evidence.comparisons):
            return False
        best = replace(
            finding, evidence=evidence, counterexample=case, shrunk_from=finding.counterexample
        )
        return True

    try:
        shrink(finding.counterexample, keeps, options)
    except OutOfTime:
        remark = f"{best.evidence.remark} Time ran out in shrinking the counterexample.".lstrip()
        return replace(best, evidence=replace(best.evidence, remark=remark))
    return best


def _fails_like(first: Comparison, other: Comparison) -> bool:
    """The same comparison, but for any numbers in its label, and clearly so."""
    labels = {re.sub(r"[\d.,e+-]*\d", "", str(each.label)) for each in (first, other)}
    finite = {math.isfinite(each.worst()[2]) for each in (first, other)}
    clearly = not other.holds and strain(other) >= min(_CLEARLY, strain(first) / 2)
    return len(labels) == len(finite) == 1 and clearly
