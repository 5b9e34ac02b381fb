"""One formulation on one screen: its equations, and just enough to read them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from equigrid.views.formulas import guides
from equigrid.views.formulas.algebra import Node, Relation
from equigrid.views.formulas.blocks import Block, Equations, Heading, Listing
from equigrid.views.formulas.components import Statement
from equigrid.views.formulas.kkt import Multiplier
from equigrid.views.formulas.notation import Text
from equigrid.views.formulas.render import WIDTH, as_text

_TEXT, _ON_A_LINE = Text(), 60
Row = tuple[str, Statement]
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
        elif isinstance(block, Listing) and block.headers[-1] == "meaning":
            # A variable is named among the symbols, which is enough unless it has a number.
            named = [name for _, name in symbols]
            if rows := [row for row in block.rows if row[0] not in named or any(row[1:-1])]:
                yield Listing(block.headers, rows)
        elif isinstance(block, Equations) and not in_conditions:
            yield Equations(_bounds_side_by_side(block.rows))
        elif isinstance(block, Equations):
            if new := [row for row in block.rows if row[1].label and not _restates(row[1])]:
                yield Equations(new)
        elif not (isinstance(block, str) and guides.is_one(block)):
            yield block
    yield from _across(("symbol", "in Pyomo"), symbols)
    yield from _across(("multiplier", "of"), multipliers)


def _bounds_side_by_side(rows: Sequence[Row]) -> list[Row]:
    """Bounds without a number share a line, if they hold for the same members."""
    kept, latest = list[Row](), dict[str, int]()
    for lead, row in rows:
        if row.kind in ("bounds", "integer") and not (lead or row.number):
            if (place := latest.get(members := _TEXT.for_all(row.over))) is not None:
                both = Relation(",", (kept[place][1].formula, row.formula))
                if len(_TEXT(both)) <= _ON_A_LINE:
                    kept[place] = "", replace(row, formula=both)
                    continue
            latest[members] = len(kept)
        kept.append((lead, row))
    return kept


def _across(headers: tuple[str, str], names: Named) -> Iterator[Listing]:
    """In as many columns as fit the page."""
    for count in range(min(len(names), 5), 0, -1):
        depth = -(-len(names) // count)
        filled = names + [("", "")] * (-len(names) % depth)
        rows = [[cell for pair in filled[k::depth] for cell in pair] for k in range(depth)]
        listing = Listing(headers * (len(filled) // depth), rows)
        if count == 1 or max(map(len, as_text([listing]).splitlines())) <= WIDTH:
            yield listing
            return


def _restates(row: Statement) -> bool:
    is_pair = isinstance(row.formula, Relation) and row.formula.sign == "perp"
    return row.label is not None and isinstance(row.label.owner, Multiplier) and not is_pair
