"""Sentences on how to read the notation, each for the documents that use it."""

from collections.abc import Iterable, Iterator, Sequence

from equigrid.views.formulas.algebra import Relation, Sum, walk
from equigrid.views.formulas.blocks import Block
from equigrid.views.formulas.components import Statement

MULTIPLIERS = (
    "Each constraint has a price, called its multiplier: the rate at which the best objective "
    "would change if the constraint were moved. A row labelled by a variable says that a small "
    "change of that variable gains nothing, once the constraints are charged at those prices. A "
    "row labelled by a multiplier restates its constraint. In a convex problem, a point that meets "
    "every row is the best one. In any other, it may not be."
)
AS_GIVEN = "Each player takes every variable that it does not choose as given."
SHARED = "A shared constraint has one multiplier, the same for all who share it."
DUALS = (
    "A constraint's dual is what the best objective would change by if its right-hand side were "
    "one unit larger."
)
FUNCTIONS = (
    "A generator has one bus. In the same way each member below lies in just one of its sets, and "
    "the name with round brackets says which:"
)
_PAIR = (
    "0 ≤ a ⊥ b ≥ 0 says that both inequalities hold, and at least one of them exactly. So a limit "
    "that is not reached has no price."
)
_EQUATION = "An equation joined by ⊥ to a variable must hold, and it is what sets that variable."
_RANGE = (
    "Where ⊥ joins a range to an expression, the expression is 0 inside the range. It may be "
    "positive at the range's lower end, and negative at its upper end."
)
_BRACKETS = "A condition in square brackets before a term counts as 1 if it holds, and as 0 if not."
_ALL = (MULTIPLIERS, AS_GIVEN, SHARED, DUALS, _PAIR, _EQUATION, _RANGE, _BRACKETS)


def to_signs(rows: Sequence[Statement]) -> list[str]:
    found: dict[str, None] = {}
    for part in (part for row in rows for part in walk(row.formula)):
        if isinstance(part, Relation) and part.sign == "perp":
            sides = [side for side in part.sides if isinstance(side, Relation)]
            is_equation = any(side.sign == "=" for side in sides)
            found[_EQUATION if is_equation else _PAIR if len(sides) == 2 else _RANGE] = None
        elif isinstance(part, Sum) and not part.over:
            found[_BRACKETS] = None
    return list(found)


def is_one(sentence: str) -> bool:
    return sentence in (*_ALL, FUNCTIONS)


def once(blocks: Iterable[Block]) -> Iterator[Block]:
    """A document says each of these only where it first needs it."""
    said = set()
    for block in blocks:
        if isinstance(block, str) and block in _ALL:
            if block in said:
                continue
            said.add(block)
        yield block
