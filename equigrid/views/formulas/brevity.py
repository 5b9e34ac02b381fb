"""One formulation on one screen: its equations, and just enough to read them."""

from collections.abc import Iterable, Iterator

from equigrid.views.formulas import guides
from equigrid.views.formulas.algebra import Node, Relation
from equigrid.views.formulas.blocks import Block, Equations, Heading, Listing
from equigrid.views.formulas.components import Statement
from equigrid.views.formulas.kkt import Multiplier

Named = list[tuple[str | Node, str | Node]]


def in_brief(blocks: Iterable[Block]) -> Iterator[Block]:
    """Symbols are only named, and a condition that restates an equation is left out."""
    in_conditions, symbols, multipliers = False, Named(), Named()
    for block in blocks:
        if isinstance(block, Heading) and block.text.startswith("Optimality"):
            in_conditions = True
            yield Heading(block.text, 4)
        elif isinstance(block, Listing) and block.headers[0] == "symbol":
            symbols += [(row[0], row[1] or row[-1]) for row in block.rows]
        elif isinstance(block, Listing) and block.headers[0] == "multiplier":
            multipliers += [(row[0], row[1]) for row in block.rows]
        elif isinstance(block, Equations) and in_conditions:
            if rows := [row for row in block.rows if row[1].label and not _restates(row[1])]:
                yield Equations(rows)
        elif not (isinstance(block, str) and guides.is_one(block)):
            yield block
    yield from _across(3, ("symbol", "in Pyomo"), symbols)
    yield from _across(2, ("multiplier", "of"), multipliers)


def _across(count: int, headers: tuple[str, str], names: Named) -> Iterator[Listing]:
    if depth := -(-len(names) // count):
        names = names + [("", "")] * (depth * count - len(names))
        rows = [[cell for pair in names[k::depth] for cell in pair] for k in range(depth)]
        yield Listing(headers * count, rows)


def _restates(row: Statement) -> bool:
    is_pair = isinstance(row.formula, Relation) and row.formula.sign == "perp"
    return row.label is not None and isinstance(row.label.owner, Multiplier) and not is_pair
