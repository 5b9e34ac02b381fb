"""The verdicts of a run of claims."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from equigrid.data.case import Case
from equigrid.data.figures import rounded
from equigrid.data.result import FORMAT
from equigrid.verify.claim import Claim, Comparison, Evidence


@dataclass(frozen=True)
class Finding:
    """One claim's verdict. `evidence` is from the smallest failing case, or the closest call."""

    claim: Claim[Any]
    #: `holds`, `refuted` or `not-applicable`.
    verdict: str
    #: False if the verdict contradicts the recorded one.
    ok: bool
    evidence: Evidence = field(default_factory=lambda: Evidence(()))
    cases: int = 0
    failures: int = 0
    regimes: Mapping[str, int] = field(default_factory=dict)
    failed_hypothesis: str | None = None
    #: A case that meets every hypothesis, and on which the claim fails.
    counterexample: Case | None = None
    #: Where the counterexample came from: the claim's `own` cases, a `given` one, or the `search`.
    origin: str | None = None
    #: The counterexample as it was found, if it has been shrunk since.
    shrunk_from: Case | None = None
    #: A few more of the search's failing cases. Shrinking starts from these too.
    runners_up: Sequence[tuple[Case, Evidence]] = field(default=(), repr=False)
    #: The sizes for which the claim is proved and not only sampled, such as "2 and 3 consumers".
    proved_for: str | None = None
    #: Why the claim's proof did not go through.
    proof_failure: str | None = None

    @property
    def id(self) -> str:
        return self.claim.id

    @property
    def expected(self) -> str:
        return self.claim.expected

    @property
    def decisive(self) -> Comparison | None:
        return max(self.evidence.comparisons, key=strain, default=None)

    def as_dict(self) -> dict[str, Any]:
        decisive = self.decisive.as_dict() if self.decisive else {}
        return {
            "id": self.id,
            "verdict": self.verdict,
            "expected": self.expected,
            "ok": self.ok,
            "citation": self.claim.citation,
            "statement": self.claim.statement,
            "hypotheses": [hypothesis.text for hypothesis in self.claim.hypotheses],
            "failed_hypothesis": self.failed_hypothesis,
            **{key: decisive.get(key) for key in ("theory", "computed", "error", "tolerance")},
            "comparisons": [comparison.as_dict() for comparison in self.evidence.comparisons],
            "remark": self.evidence.remark,
            "proved_for": self.proved_for,
            "proof_failure": self.proof_failure,
            "cases": self.cases,
            "failures": self.failures,
            "regimes": dict(self.regimes),
            "counterexample": self.counterexample.as_dict() if self.counterexample else None,
            "shrunk_from": self.shrunk_from.as_dict() if self.shrunk_from else None,
        }


def rows_of(case: Case | None) -> int:
    """The size of a counterexample: the rows of all its tables."""
    return sum(map(len, case.tables().values())) if case else 0


def strain(comparison: Comparison) -> float:
    """The error as a share of the tolerance."""
    return comparison.worst()[2] / max(comparison.tolerance, 1e-300)


@dataclass(frozen=True)
class Findings:
    """Iterate over it, or look a claim up by id or position."""

    claims: Sequence[Finding]
    #: `not-converged` or `time-limit` if some run gave no answer. `notes` then say which.
    status: str | None = None
    notes: Sequence[str] = ()

    @property
    def ok(self) -> bool:
        return self.status is None and all(finding.ok for finding in self.claims)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def __getitem__(self, which: str | int) -> Finding:
        if isinstance(which, int):
            return self.claims[which]
        return {finding.id: finding for finding in self.claims}[which]

    def as_dict(self) -> dict[str, Any]:
        found = {"format": FORMAT, "ok": self.ok, "claims": [f.as_dict() for f in self.claims]}
        return found | ({"status": self.status, "notes": list(self.notes)} if self.status else {})

    def to_json(self) -> str:
        return json.dumps(self.as_dict(), allow_nan=False)

    def frame(self) -> pd.DataFrame:
        columns = "id verdict expected theory computed error tolerance cases failed_hypothesis"
        return pd.DataFrame(self.as_dict()["claims"], columns=[*columns.split(), "proved_for"])

    def __repr__(self) -> str:
        return self._shown().to_string(index=False)

    def _repr_html_(self) -> str:
        return self._shown().to_html(index=False)

    def _shown(self) -> pd.DataFrame:
        """Rounded, and without the columns that are empty throughout."""
        frame = self.frame().replace("", None).dropna(axis=1, how="all")
        return frame.apply(lambda column: [rounded(value) for value in column.tolist()])
