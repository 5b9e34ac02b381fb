"""Check claims on their own cases, on a user's case, and on seeded random ones."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from equigrid.data.case import Case
from equigrid.models import CATALOGUE
from equigrid.models.catalogue import is_bare, outside
from equigrid.models.faults import warn
from equigrid.solvers import Options, SolverError
from equigrid.verify.claim import Claim, Evidence, NoAnswer, NotApplicable
from equigrid.verify.examining import BrokenClaim, drawn_case, examine, own_cases
from equigrid.verify.findings import Finding, Findings, rows_of, strain

_DRAWS_PER_CASE = 200
_RUNNERS_UP = 2
_MOST_NOTES = 3

#: Is told a claim's id as soon as it is seen to contradict its record, since a solver may crash.
ON_SURPRISE = ContextVar[Callable[[str], None]]("on_surprise", default=lambda _: None)

Checked = tuple[Case, Evidence]


def claims_of(model: str) -> Sequence[Claim[Any]]:
    if model not in CATALOGUE:
        return () if is_bare(model) else outside(model).claims
    return import_module(f"equigrid.verify.{model}").CLAIMS


def check_claims(
    claims: Sequence[Claim[Any]],
    options: Options,
    case: Case | None = None,
    search: int = 0,
    seed: int = 0,
    skip_broken: bool = False,
) -> Findings:
    """A run without an answer stops no other, and is raised at the end unless there is a surprise.

    With `skip_broken`, an outside claim whose code fails gets a warning and is left out.
    """
    findings: list[Finding] = []
    stops: list[tuple[str, Exception]] = []
    for done, claim in enumerate(claims):
        options.progress(done, len(claims))
        # A simulation inside a claim must not move the claims' progress bar.
        quiet = replace(options, progress=Options.progress)
        trial = _Trial(claim, quiet, case)
        try:
            finding = trial.proved(trial.finding(search, seed))
        except BrokenClaim as error:
            if not skip_broken:
                raise
            warn(f"{error} It is left out.")
            continue
        if trial.is_settled(finding):
            findings.append(finding)
        if trial.stop:
            extent = " in full" * trial.is_settled(finding)
            stops.append((f"{claim.id} could not be checked{extent}.", trial.stop))
    if not stops:
        return Findings(findings)

    status = "time-limit" if options.seconds_left <= 0 else NoAnswer.status
    notes = [f"{what} {why}" for what, why in stops]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"Nor could {len(notes) - _MOST_NOTES} more."]
    if not Findings(findings).ok:
        return Findings(findings, status, notes)
    if refusal := next((why for _, why in stops if isinstance(why, SolverError)), None):
        raise refusal
    stop = NoAnswer("\n".join(notes))
    stop.status, stop.finished = status, findings
    raise stop


def check_claim(
    claim: Claim[Any], options: Options, case: Case | None = None, search: int = 0, seed: int = 0
) -> Finding:
    """One claim, without its proofs."""
    trial = _Trial(claim, options, case)
    finding = trial.finding(search, seed)
    if trial.stop and not trial.is_settled(finding):
        raise trial.stop
    return finding


class _Trial:
    """The runs of one claim. `stop` says why the first that gave no answer did not."""

    def __init__(self, claim: Claim[Any], options: Options, case: Case | None) -> None:
        self.claim, self.options, self.case = claim, options, case
        self.stop: Exception | None = None
        #: The last hypothesis that a listed case broke.
        self._unmet: str | None = None

    def is_settled(self, finding: Finding) -> bool:
        """No missing answer could undo a counterexample, or mend a proof."""
        refuted = finding.verdict == "refuted" and not finding.ok
        return self.stop is None or refuted or finding.proof_failure is not None

    def finding(self, search: int, seed: int) -> Finding:
        claim = self.claim
        listed, drawn = list(self._listed()), list(self._drawn(search, seed))
        if not (listed or drawn or self._unmet is not None or self.stop):
            remedy = "ask for a search (--search N)" if claim.draw else "give it cases, or draw"
            raise BrokenClaim(f"Claim {claim.id} has no case to be checked on: {remedy}.")
        return self._told(self._verdict(listed, drawn))

    def proved(self, finding: Finding) -> Finding:
        is_open = finding.verdict == "holds" or (self.stop and not finding.cases)
        if self.claim.proofs and self.case is None and is_open:
            from equigrid.verify.proofs import with_proof

            with self._going_on():
                return self._told(with_proof(finding, self.options))
        return finding

    def _listed(self) -> Iterator[Checked]:
        cases = []
        with self._going_on():
            cases = own_cases(self.claim) if self.case is None else [self.case]
        for case in cases:
            with self._going_on():
                try:
                    yield self._examined(case)
                except NotApplicable as broken:
                    self._unmet = str(broken)

    def _drawn(self, count: int, seed: int) -> Iterator[Checked]:
        for number in range(count if self.claim.draw else 0):
            # Each case has its own stream, so it is the same whatever else is checked.
            rng = np.random.default_rng([seed, zlib.crc32(self.claim.id.encode()), number])
            with self._going_on():
                if (checked := self._applicable(rng)) is None:
                    cause = f"{_DRAWS_PER_CASE} random cases in a row broke its hypotheses."
                    self.stop = self.stop or NoAnswer(cause)
                    return
                yield checked
            if self.stop and self.options.seconds_left <= 0:
                return

    def _applicable(self, rng: np.random.Generator) -> Checked | None:
        for _ in range(_DRAWS_PER_CASE):
            case = drawn_case(self.claim, rng)
            with suppress(NotApplicable):
                return self._examined(case)
        return None

    def _examined(self, case: Case) -> Checked:
        checked = case, examine(self.claim, case, self.options)
        if self.claim.expected == "holds" and _fails(checked):
            ON_SURPRISE.get()(self.claim.id)
        return checked

    def _told(self, finding: Finding) -> Finding:
        if not finding.ok and self.is_settled(finding):
            ON_SURPRISE.get()(finding.id)
        return finding

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except (NoAnswer, SolverError) as stop:
            self.stop = self.stop or stop
        except MemoryError:
            self.stop = self.stop or NoAnswer("There is not enough memory.")

    def _verdict(self, listed: list[Checked], drawn: list[Checked]) -> Finding:
        claim, is_given, checked = self.claim, self.case is not None, listed + drawn
        if not checked:
            return Finding(claim, "not-applicable", is_given, failed_hypothesis=self._unmet)

        failing = list(filter(_fails, checked))
        if failing:
            shown = min(failing, key=lambda pair: rows_of(pair[0]))
        else:
            shown = max(checked, key=lambda pair: max(map(strain, pair[1].comparisons)))
        verdict = "refuted" if failing else "holds"
        found = list(filter(_fails, drawn)) if failing else []
        origin = "given" if is_given else "own"
        if any(shown is pair for pair in found):
            origin = "search"
        return Finding(
            claim,
            verdict,
            # A statement that is false in general may still be true of the user's case.
            ok=verdict == claim.expected or (is_given and verdict == "holds"),
            evidence=shown[1],
            cases=len(checked),
            failures=len(failing),
            regimes=dict(Counter(e.regime for _, e in drawn or checked if e.regime).most_common()),
            failed_hypothesis=self._unmet,
            counterexample=shown[0] if failing else None,
            origin=origin if failing else None,
            runners_up=[pair for pair in found if pair is not shown][:_RUNNERS_UP],
        )


def _fails(checked: Checked) -> bool:
    return not all(comparison.holds for comparison in checked[1].comparisons)
