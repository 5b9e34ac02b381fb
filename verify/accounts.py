"""What the claims MODEL/accounts share: a ledger of the figures in a result that were recomputed.

A figure is a summary key, such as "cost", or a table's column, such as "buses.price".
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.solvers import Options, SolverError
from equigrid.verify.claim import (
    C,
    Claim,
    Comparison,
    Evidence,
    Hypothesis,
    NoAnswer,
    NotApplicable,
)

TOLERANCE = 1e-6

# The comparisons of every ledger that the running check has opened.
_ENTERED = ContextVar[list[list[Comparison]]]("entered")


class Ledger:
    """Comparisons for one result. `run` says where it is from, such as "solve" or "simulate".

    Errors are relative to `scale`, which should be the case's own size of that kind of figure.
    """

    def __init__(self, result: Result, run: str = "solve") -> None:
        self.result, self.run = result, run
        self.comparisons: list[Comparison] = []
        self._covered: set[str] = set()
        _ENTERED.get([]).append(self.comparisons)

    def __contains__(self, figure: str) -> bool:
        return figure in self.figures

    def __getitem__(self, figure: str) -> NDArray[Any]:
        """The figure as numbers, with NaN where it is empty. Reading it does not cover it."""
        return np.asarray(self._reported(figure), float)

    def certified(self, name: str) -> float:
        """An entry of the result's certificate, or NaN."""
        return float((self.result.certificate or {}).get(name, np.nan))

    @property
    def figures(self) -> list[str]:
        tables = self.result.tables.items()
        return [*self.result.summary, *(f"{name}.{c}" for name, table in tables for c in table)]

    @property
    def unchecked(self) -> list[str]:
        return [figure for figure in self.figures if figure not in self._covered]

    def equal(
        self,
        figure: str,
        expected: ArrayLike,
        scale: float | None = None,
        tolerance: float = TOLERANCE,
        where: ArrayLike = True,
    ) -> None:
        """The figure has these values, in the rows `where`. NaN stands for an empty one."""
        if self._has_the_shape(figure, expected):
            theory, computed, chosen = np.broadcast_arrays(
                np.asarray(expected, float), self[figure], np.asarray(where)
            )
            chosen = chosen & ~(np.isnan(theory) & np.isnan(computed))
            self.require(figure, theory[chosen], computed[chosen], "==", scale, tolerance)

    def within(
        self,
        figure: str,
        low: ArrayLike,
        high: ArrayLike,
        scale: float | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        if self._has_the_shape(figure, low) and self._has_the_shape(figure, high):
            self.require(f"{figure} against its least", low, self[figure], ">=", scale, tolerance)
            self.require(f"{figure} against its most", high, self[figure], "<=", scale, tolerance)

    def same(self, figure: str, expected: Any, where: ArrayLike = True) -> None:
        """Words, names, flags and counts, which have no tolerance."""
        if self._has_the_shape(figure, expected):
            sides = (np.asarray(side, object) for side in (expected, self._reported(figure)))
            theory, computed, chosen = np.broadcast_arrays(*sides, np.asarray(where))
            wrong = np.asarray((theory != computed) & chosen)
            first = f", as {computed[wrong][0]!r} for {theory[wrong][0]!r}" if wrong.any() else ""
            self.require(f"wrong entries of {figure}{first}", 0, wrong.sum(), tolerance=0)

    def savings(self, scale: float) -> None:
        """Where a result says what more room would save, that is from 0 to the dual beside it."""
        for saving in self.figures:
            if saving.endswith("saving") and saving not in self._covered:
                name = "price" if saving == "emission_saving" else "shadow_price"
                dual = self[saving.removesuffix("saving") + name]
                self.within(saving, 0 * dual, dual, scale)

    def noted(self, phrase: str, expected: bool) -> None:
        """A note with this phrase is there just if it is `expected`."""
        found = any(phrase in note for note in self.result.notes)
        self.require(f"a note with '{phrase}'", expected, found, tolerance=0)

    def require(
        self,
        label: str,
        theory: ArrayLike,
        computed: ArrayLike,
        relation: Literal["==", "<=", ">="] = "==",
        scale: float | None = None,
        tolerance: float = TOLERANCE,
        covers: Sequence[str] = (),
    ) -> None:
        """A constraint or an identity. `covers` names the figures that it pins down."""
        self.include([Comparison(label, theory, computed, tolerance, relation, scale)], covers)

    def include(self, comparisons: Sequence[Comparison], covers: Sequence[str] = ()) -> None:
        self._covered.update(covers)
        self.comparisons += [replace(c, label=f"{self.run}: {c.label}") for c in comparisons]

    def _reported(self, figure: str) -> Any:
        table, dot, column = figure.partition(".")
        if not dot:
            return self.result.summary[figure]
        values = self.result.tables[table][column]
        is_numeric = values.dtype.kind in "fiub"
        return values.to_numpy() if is_numeric else values.to_numpy(object, na_value=None)

    def _has_the_shape(self, figure: str, expected: Any) -> bool:
        """A figure that is missing, or has the wrong number of rows, is a failed comparison."""
        self._covered.add(figure)
        rows = np.size(self._reported(figure)) if figure in self else -1
        wanted = np.size(expected) if np.ndim(expected) else max(rows, 0)
        if rows != wanted:
            self.require(f"entries of {figure}, or -1 if it is missing", wanted, rows, tolerance=0)
        return rows == wanted


def evidence(ledgers: Sequence[Ledger], regime: str = "", remark: str = "") -> Evidence:
    """The remark first names any figure that no comparison covers. A test keeps that list empty."""
    left = [f"{figure} of {ledger.run}" for ledger in ledgers for figure in ledger.unchecked]
    if left:
        remark = f"Not recomputed: {', '.join(dict.fromkeys(left))}. {remark}"
    return Evidence([c for ledger in ledgers for c in ledger.comparisons], regime, remark.strip())


def accounts_claim(
    model: str,
    compare: Callable[[C, Options], Evidence],
    cases: Callable[[], Sequence[C]],
    draw: Callable[[np.random.Generator], C],
) -> Claim[C]:
    statement = (
        "Every constraint holds, and every reported figure is what the inputs and the result "
        "tables give when it is recomputed with no code of the model's."
    )
    return own_check(f"{model}/accounts", statement, compare, cases, draw)


def own_check(
    name: str,
    statement: str,
    compare: Callable[[C, Options], Evidence],
    cases: Callable[[], Sequence[C]],
    draw: Callable[[np.random.Generator], C] | None,
    hypotheses: Sequence[Hypothesis[C]] = (),
) -> Claim[C]:
    """A claim about our code. Its own cases all have answers, so giving none refutes it.

    On any case, a figure that was found wrong stays so when a later run gives no answer.
    """
    own_cases = cache(cases)

    def strictly(case: C, options: Options) -> Evidence:
        token = _ENTERED.set([])
        try:
            return compare(case, options)
        except (NotApplicable, InputError, NoAnswer, SolverError) as refusal:
            entered = [c for ledger in _ENTERED.get() for c in ledger]
            if isinstance(refusal, NoAnswer | SolverError) and not all(c.holds for c in entered):
                return Evidence(entered, remark=f"The check could not be finished. {refusal}")
            ours = options.solver == "auto" and not isinstance(refusal, SolverError)
            if not ours or options.seconds_left <= 0:
                raise  # which may be the solver's doing, or the clock's
            if not any(case is own for own in own_cases()):
                raise
            return Evidence([Comparison(f"a sound case gets no answer: {refusal}", False, True)])
        finally:
            _ENTERED.reset(token)

    return Claim(
        id=name,
        citation="Our own check of the model, and no statement of the paper",
        statement=statement,
        hypotheses=hypotheses,
        compare=strictly,
        cases=own_cases,
        draw=draw,
    )
