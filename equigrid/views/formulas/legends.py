"""The tables under a formulation: its symbols, what its rows mean, and its multipliers."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import pyomo.core as pyo

from equigrid.solvers.games.structure import priced_by
from equigrid.views.formulas import guides
from equigrid.views.formulas.algebra import Key, Node, Relation, Symbol, substituted, symbols_in
from equigrid.views.formulas.blocks import Block, Equations, Listing
from equigrid.views.formulas.components import Data, Family, Place, Statement, described
from equigrid.views.formulas.kkt import Multiplier
from equigrid.views.formulas.memberships import Memberships
from equigrid.views.formulas.notation import Text

_KINDS = {pyo.Var: "variable", pyo.Expression: "expression", pyo.Param: "data"}
_KINDS |= {pyo.Set: "set", pyo.RangeSet: "set"}
_MOST_VALUES, _TEXT = 6, Text()
Row = tuple[str | Node, ...]


def symbols(shown: Sequence[Statement]) -> Iterator[Block]:
    used = {s.owner: s for each in shown for s in symbols_in(each.formula, *each.over)}
    said = {s.owner for s in shown if s.kind in ("bounds", "integer")}
    rows: list[Row] = []
    for ctype, kind in _KINDS.items():
        for family in used:
            if isinstance(family, Family) and family.ctype is ctype:
                _, unit, remark = described(family.first)
                notes = [remark * (family not in said), _note(family)]
                if family.has_symbol or any(notes):
                    remark = "; ".join(filter(None, notes))
                    rows.append((Symbol(family.notation), family.name, kind, unit, remark))
    for data, symbol in used.items():
        if isinstance(data, Data) and data.kind != "bound" and not symbol.notation.startswith('"{'):
            kind = "set" if data.kind == "set" else "data"
            rows.append(
                (Symbol(symbol.notation), "", kind, "", _listed(symbol.notation, data.values))
            )
    yield from _table(("symbol", "in Pyomo", "kind", "unit", "remark"), rows)


def meanings(shown: Sequence[Statement]) -> Iterator[Block]:
    rows = (
        (s.owner.name, s.number and f"({s.number})", s.words + (s.dual and f". Dual: {s.dual}"))
        for s in shown
        if s.words and s.kind != "definition"
    )
    yield from _table(("in Pyomo", "number", "meaning"), list(dict.fromkeys(rows)))
    yield from [guides.DUALS] * any(s.dual for s in shown)


def multipliers(rows: Sequence[Statement], memberships: Memberships) -> Iterator[Block]:
    """What the optimality conditions bring in."""
    legend: dict[tuple[str, str], None] = {}
    for row in rows:
        if row.label is not None and isinstance(row.label.owner, Multiplier):
            what = "the bounds on " * (row.owner.ctype is pyo.Var) + row.owner.name
            what += row.number and f" ({row.number})"
            legend[what, row.label.notation] = None
    table: list[Row] = [
        (Relation(",", tuple(Symbol(name) for _, name in names)), what)
        for what, names in groupby(legend, key=lambda entry: entry[0])
    ]
    yield from _table(("multiplier", "of"), table)
    defined = [
        Statement("definition", None, substituted(member, inverse))
        for member, inverse in memberships.definitions.values()
    ]
    if defined:
        yield guides.FUNCTIONS
        yield Equations([("", statement) for statement in defined])


def _table(headers: Sequence[str], rows: Sequence[Row]) -> Iterator[Block]:
    """Without the columns that are empty."""
    kept = [k for k in range(len(headers)) if any(isinstance(r[k], Node) or r[k] for r in rows)]
    if rows:
        yield Listing([headers[k] for k in kept], [[row[k] for k in kept] for row in rows])


def _note(family: Family) -> str:
    """What the formulas leave out. A component with a symbol is stated for any data."""
    if (source := priced_by(family.first)) is not None:
        name = source.name if len(family.copies) == 1 else f"its block's {source.local_name}"
        return f"the dual of {name}"
    if family.has_symbol or family.ctype is pyo.Expression:
        return ""
    if family.ctype is pyo.Var:
        fixed = {place: v.value for place, v in family.values.items() if v.fixed}
        return f"fixed: {_listed(family.notation, fixed)}" if fixed else ""
    return _listed(family.notation, family.values)


def _listed(notation: str, values: dict[Place, Any]) -> str:
    def entry(place: Place) -> str:
        name = _TEXT(Symbol(notation, None, tuple(map(Key, place))))
        return f"{name} = " * bool(place) + _value(values[place])

    return _some(values, entry)


def _value(value: Any) -> str:
    if hasattr(value, "is_numeric_type") and value.is_numeric_type():
        value = pyo.value(value, exception=False)
    if isinstance(value, int | float):
        return _TEXT.number(value)
    if isinstance(value, str | tuple) or not hasattr(value, "__len__"):
        return str(value)
    return f"{{{_some(value, str)}}}"


def _some(entries: Collection[Any], spell: Callable[[Any], str]) -> str:
    more = f", ... ({len(entries):,} in all)" * (len(entries) > _MOST_VALUES)
    return ", ".join(map(spell, islice(entries, _MOST_VALUES))) + more
