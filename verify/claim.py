"""A claim: a statement, its hypotheses, and a comparison of theory with computed output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from equigrid.data.case import Case
from equigrid.data.result import Result
from equigrid.data.saving import strict
from equigrid.solvers import Options, Solution

SOLVABLE = "the case has a solution"

C = TypeVar("C", bound=Case)
Answer = TypeVar("Answer", Result, Solution)


@dataclass(frozen=True)
class Comparison:
    """`computed` should be equal to, at most or at least `theory`, entry by entry.

    The error is relative to `scale`: by default the largest theoretical value, and at least 1.
    """

    label: str
    theory: ArrayLike
    computed: ArrayLike
    tolerance: float = 1e-6
    relation: Literal["==", "<=", ">="] = "=="
    scale: float | None = None

    def worst(self) -> tuple[float, float, float]:
        """(theory, computed, error) of the entry that comes closest to failing."""
        sides = np.broadcast_arrays(
            np.asarray(self.theory, float), np.asarray(self.computed, float)
        )
        theory, computed = (side.ravel() for side in sides)
        if not theory.size:
            return np.nan, np.nan, 0.0
        with np.errstate(invalid="ignore"):
            excess = np.where(theory == computed, 0.0, computed - theory)
        miss = {"==": np.abs(excess), "<=": excess, ">=": -excess}[self.relation]
        miss = np.where(np.isnan(miss), np.inf, miss)
        scale = self.scale or np.max(np.abs(theory[np.isfinite(theory)]), initial=1.0)
        k = int(np.argmax(miss))
        return float(theory[k]), float(computed[k]), max(0.0, float(miss[k] / scale))

    @property
    def holds(self) -> bool:
        return self.worst()[2] <= self.tolerance

    def as_dict(self) -> dict[str, Any]:
        theory, computed, error = self.worst()
        sides = {"theory": theory, "computed": computed, "error": error}
        described = {"label": self.label, "relation": self.relation, "tolerance": self.tolerance}
        return strict({**described, **sides, "holds": self.holds})


@dataclass(frozen=True)
class Evidence:
    """What one case showed. `regime` is what a search counts."""

    comparisons: Sequence[Comparison]
    regime: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Hypothesis(Generic[C]):
    """A condition of a claim, in words and as a test of (case, options)."""

    text: str
    holds: Callable[[C, Options], bool]


@dataclass(frozen=True, kw_only=True)
class Proof(Generic[C]):
    """A claim in SymPy's terms, to be shown of every optimum of every case of some shapes."""

    #: A function of (case, answer) that lists what is claimed, as SymPy relations or logic. The
    #: case has symbols for its numbers. `answer["energy"]` or `answer["dual[limit]"]` is a
    #: variable, a named expression, an objective or a dual: an array if it is indexed.
    statements: Callable[[Any, Any], Sequence[Any]]
    #: Each stands for all cases of its shape: its rows, its words and which limits it has.
    cases: Callable[[], Sequence[C]]
    #: The table whose rows are the size, such as `consumers`. A Pyomo model of your own has none.
    counts: str = ""
    #: A function of the case in symbols that lists what is assumed, beyond the inputs' ranges.
    hypotheses: Callable[[Any], Sequence[Any]] = lambda case: ()
    #: Words for `proved_for`, if the cases or the hypotheses cover less than the claim does.
    #: Without them it lists the hypotheses.
    provided: str = ""
    #: The inputs that are symbols, as for `derive`. By default every number of the case is.
    symbols: Sequence[str] | None = None
    #: By default the model's first.
    formulation: str | None = None


@dataclass(frozen=True, kw_only=True)
class Claim(Generic[C]):
    """A statement, and how to put it to the test on a case."""

    #: A name such as `dispatch/kkt`.
    id: str
    #: Where the statement is made, if anywhere.
    citation: str = ""
    #: The statement in words.
    statement: str
    #: Tested in order, up to the first that fails.
    hypotheses: Sequence[Hypothesis[C]] = ()
    #: Solves a case that meets the hypotheses, and sets the answer beside the theory.
    compare: Callable[[C, Options], Evidence]
    #: The cases that `equigrid verify` checks. A refuted claim's include its counterexample.
    cases: Callable[[], Sequence[C]] = tuple
    #: A random case for a search. One that breaks a hypothesis is drawn again.
    draw: Callable[[np.random.Generator], C] | None = None
    #: The recorded verdict. Any other is a surprise.
    expected: Literal["holds", "refuted"] = "holds"
    #: If these all go through, the finding's `proved_for` has their sizes. One that fails is a
    #: surprise.
    proofs: Sequence[Proof[C]] = ()


class NotApplicable(Exception):
    """Raised in a comparison, with the hypothesis that turned out to fail."""


class NoAnswer(RuntimeError):
    """A solver or a simulation gave a claim nothing to compare with."""

    status = "not-converged"
    #: The findings of the claims that were checked before it.
    finished: Sequence[Any] = ()


def answered(answer: Answer) -> Answer:
    """`answer`, if it is one. An infeasible case is outside every claim that needs a solution."""
    if answer.status in ("infeasible", "unbounded"):
        raise NotApplicable(f"{SOLVABLE} (it is {answer.status})")
    if not answer.ok:
        raise NoAnswer(" ".join([f"The run ended as {answer.status}.", *answer.notes]))
    return answer


def simulated(run: Result) -> Result:
    """`run`, if it has a trajectory that the clock did not cut short. It need not have settled."""
    return run if run.tables and run.status != "time-limit" else answered(run)
