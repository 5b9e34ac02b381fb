"""Whether a statement holds at every solution of the optimality conditions, whatever the symbols.

Each solution has one set of inequalities without room. For each such set the equations are solved,
and the statement's failing there is shown to be impossible. Borders and ties are not left out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from equigrid.solvers.symbolic.active_sets import Active, tight_sets
from equigrid.solvers.symbolic.deciding import Point, decide, holds, impossible
from equigrid.solvers.symbolic.facts import Fact, Facts
from equigrid.solvers.symbolic.polynomials import Poly
from equigrid.solvers.symbolic.slopes import Piece, pieces, without_slope
from equigrid.solvers.symbolic.statements import Way, ways, ways_of_all
from equigrid.solvers.symbolic.system import System
from equigrid.solvers.symbolic.terms import Slope

_GLANCE, _MANY = 2_000, 2


@dataclass(frozen=True)
class Gap:
    """A statement that was not proved, where, and a point at which it fails if one was found."""

    statement: Any
    active: Active
    point: Point | None
    #: The derivative that may not exist at the point, if that is all that is wrong there.
    missing: Any = None
    #: Whether it holds as the prover was given it, and fails as it was written.
    on_numbers: bool = False


class Prover:
    """Statements and hypotheses are SymPy's relations and logic."""

    def __init__(self, system: System, hypotheses: Sequence[Any], statements: Sequence[Any]):
        self.system, self.assumed = system, ways_of_all(hypotheses)
        self._failures, self._with_slopes = _Tree(), list[tuple[Any, Way]]()
        for statement in statements:
            for way in ways(statement, False):
                if _slopes_in(way):
                    self._with_slopes.append((statement, way))
                else:
                    self._failures.add(self._facts(way), statement)
        #: The derivatives that the statements rest on.
        self.slopes = _slopes_in([relation for _, way in self._with_slopes for relation in way])
        self.pieces = pieces(system, self.slopes)

    def first_gap(self) -> Gap | None:
        """None is a proof. A statement that is false comes before one that is left open."""
        undecided = None
        for gap in self._gaps():
            if gap.point and gap.missing is None:
                return gap
            undecided = gap if not undecided or (gap.point and not undecided.point) else undecided
        return undecided

    def _gaps(self) -> Iterator[Gap]:
        system = self.system
        for assumed in self.assumed:
            start = system.known.given([*self._facts(assumed), *system.stated()])
            for active, facts in tight_sets(system, start, range(len(system.pairs))):
                if impossible(facts, _GLANCE):
                    continue
                for statement, failing in self._failures.not_ruled_out(facts, facts, {}):
                    if not (decision := decide(failing)).impossible:
                        yield Gap(statement, active, decision.point)
                if self.slopes:
                    yield from self._gaps_of_slopes(active, facts)

    def _gaps_of_slopes(self, active: Active, facts: Facts) -> Iterator[Gap]:
        meeting = [p for p in self.pieces if not impossible(facts.given(p.where()), _GLANCE)]
        for piece in meeting:
            for statement, way in self._with_slopes:
                if piece.slopes.keys() >= set(_slopes_in(way)):
                    yield from self._gap_in(piece, facts, way, Gap(statement, active, None))
        for slope in self.slopes:
            for there in without_slope(self.system, facts, meeting, slope):
                for statement, way in self._with_slopes:
                    if slope in _slopes_in(way):
                        rest = self._facts([each for each in way if not each.has(Slope)])
                        if not (decision := decide(there.given(rest))).impossible:
                            yield Gap(statement, active, decision.point, slope)

    def _gap_in(self, piece: Piece, facts: Facts, way: Way, gap: Gap) -> Iterator[Gap]:
        failing = facts.given([*piece.where(), *self._facts(way, piece.slopes)])
        if failing and not (decision := decide(failing)).impossible:
            point = decide(failing.given(piece.where(">"))).point or decision.point
            if point and any(holds((p, "=="), point) for p in piece.pivots):
                point = None
            yield replace(gap, point=point)

    def _facts(self, way: Way, slopes: Mapping[Any, Any] | None = None) -> list[Fact]:
        if slopes:
            way = [each.func(each.lhs.xreplace(slopes), 0, evaluate=False) for each in way]
        return [self.system.fact(relation) for relation in way]

    def follows(self, relation: Any) -> bool:
        """Whether a relation between the symbols holds wherever the hypotheses do."""
        return all(
            impossible(self.system.known.given(self._facts([*assumed, *failing])))
            for assumed in self.assumed
            for failing in ways(relation, False)
        )


def holds_at(system: System, relation: Any, point: Point) -> bool:
    return any(all(holds(system.fact(r), point) for r in way) for way in ways(relation, True))


def _slopes_in(way: Way) -> list[Any]:
    return sorted({slope for relation in way for slope in relation.atoms(Slope)}, key=str)


class _Tree:
    """Ways to fail that begin alike share a branch, so that one contradiction settles them all."""

    def __init__(self) -> None:
        self.branches: dict[Fact, _Tree] = {}
        self.failed: list[Any] = []

    def add(self, way: list[Fact], statement: Any) -> None:
        if way:
            self.branches.setdefault(way[0], _Tree()).add(way[1:], statement)
        else:
            self.failed.append(statement)

    def not_ruled_out(
        self, facts: Facts, root: Facts, at_root: dict[Poly, Poly]
    ) -> Iterator[tuple[Any, Facts]]:
        """`at_root` keeps each polynomial as it is at the solution that `root` knows."""
        yield from ((statement, facts) for statement in self.failed[:1])
        for (p, relation), branch in self.branches.items():
            if p not in at_root:
                at_root[p] = root.substituted(p)
            more = facts.given([(at_root[p], relation)], len(root.solved))
            if more and not (len(branch.branches) > _MANY and impossible(more, _GLANCE)):
                yield from branch.not_ruled_out(more, root, at_root)
