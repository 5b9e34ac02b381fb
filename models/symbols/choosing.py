"""Which numbers of a case, or mutable parameters of a model, a name stands for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
import sympy

from equigrid.data.case import Case, kinds_of, unit_of
from equigrid.data.cells import Cells
from equigrid.data.columns import Number
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.data.flags import Flag
from equigrid.models.model import Pyomo
from equigrid.models.traced_cases import Place
from equigrid.solvers.symbolic.formulas import exact
from equigrid.solvers.tracing import value_of

_SOURCE = "--symbols"
_RULES = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


@dataclass(frozen=True)
class Input:
    """A number that can be a symbol."""

    #: As the user writes it: a key, `table.row.column`, or a parameter's name in Pyomo.
    address: str
    #: The key, column or parameter, and its row or index.
    name: str
    index: tuple[str, ...]
    value: float
    #: The paper's symbol and the unit, as in a component's doc.
    doc: str = ""
    #: What it keeps to anyway, such as (">", 0).
    limits: tuple[tuple[str, float], ...] = ()
    is_whole: bool = False
    #: Where the case holds it. A parameter has no place there.
    place: Place | None = None
    prefix: tuple[str, ...] = ()

    @property
    def is_parameter(self) -> bool:
        """A parameter stands for itself, whatever inputs it was computed from."""
        return self.place is None

    @property
    def label(self) -> str:
        """For its symbol. Rows without names are told from another table's by the table."""
        return "_".join([*self.prefix, self.name, *self.index])

    def domain(self, symbol: Any) -> list[Any]:
        """With the sign that a limit implies, which is the quickest to reason with."""
        limits = [*self.limits]
        limits += [(s[0], 0) for s, edge in self.limits if (edge > 0 if ">" in s else edge < 0)]
        return [sympy.Rel(symbol, exact(edge), sign) for sign, edge in reversed(limits)]


@dataclass(frozen=True)
class Wish:
    """What one name stands for. One that was not asked for is dropped if it cannot be had."""

    name: str
    inputs: tuple[Input, ...]
    is_asked: bool = True


def split_names(names: str | Sequence[str] | None) -> list[str] | None:
    """From one text with commas, or several. A comma in brackets is part of an index."""
    if names is None:
        return None
    found, depth = [""], 0
    for sign in names if isinstance(names, str) else ",".join(map(str, names)):
        depth += (sign == "[") - (sign == "]")
        found[-1:] = [found[-1], ""] if sign == "," and not depth else [found[-1] + sign]
    return list(dict.fromkeys(name.strip() for name in found if name.strip()))


def usual_wishes(case: Case, everything: bool = False) -> list[Wish]:
    """The numbers that the case gives, and keys that have a symbol; or else all its numbers."""
    wishes = [
        Wish(name, (key,), False)
        for name, field in type(case).model_fields.items()
        if (key := _key(case, name))
        and (everything or unit_of(field, "symbol") or getattr(case, name) != field.default)
    ]
    for title, name in _columns(case):
        table = getattr(case, title)
        if everything or name in table.given() or name not in table.columns():
            wishes.append(Wish(f"{title}.*.{name}", _column(case, title, name), False))
    return [wish for wish in wishes if wish.inputs]


def wish_for(case: Case, model: Pyomo, name: str) -> Wish:
    """A key, cells, a column by its name alone, or else a mutable parameter of the formulation."""
    if name in type(case).model_fields and (key := _key(case, name)):
        return Wish(name, (key,))
    columns = [_column(case, *each) for each in _columns(case) if each[1] == name]
    if found := [cell for column in columns for cell in column] or parameters_named(model, name):
        return Wish(name, tuple(found))
    if cells := case.cells_named(name, _SOURCE):
        if found := list(_cells(case, cells)):
            return Wish(name, tuple(found))
    elif not columns and name not in type(case).model_fields:
        known = [wish.name.rpartition(".")[2] for wish in usual_wishes(case, True)]
        hint = suggestion(name, [*known, *(each.name for each in parameters(model))])
        raise InputError(f"{_SOURCE}: {quoted(name)} is no key, column or parameter. {hint}")
    raise InputError(
        f"{_SOURCE}: {name} has no finite number in this case, so it cannot be a symbol. "
        "If it can take one, give it one with --set."
    )


def parameters(model: Pyomo) -> Iterator[Input]:
    """Every mutable parameter that holds a finite number."""
    for component in model.component_objects(pyo.Param):
        for entry in component.values() if component.mutable else ():
            number = value_of(entry(exception=False))
            if isinstance(number, str | None) or not math.isfinite(float(number)):
                continue
            yield Input(
                entry.name,
                component.local_name,
                index_of(entry),
                float(number),
                component.doc or "",
                _limits_of(component.domain),
            )


def parameters_named(model: Pyomo, name: str) -> list[Input]:
    wanted = name.replace(" ", "")
    return [
        each
        for each in parameters(model)
        if wanted in (each.name, (address := each.address.replace(" ", "")), address.split("[")[0])
    ]


def index_of(entry: Any) -> tuple[str, ...]:
    """A component's index, after those of the blocks that hold it."""
    block, own = entry.parent_block(), entry.index()
    if block is None:
        return ()
    own = () if own is None else own if isinstance(own, tuple) else (own,)
    outer = index_of(block) or (() if block.parent_block() is None else (block.local_name,))
    return (*outer, *map(str, own))


def _limits_of(domain: Any) -> tuple[tuple[str, float], ...]:
    try:
        ends = zip(domain.bounds(), "><", strict=True)
        return tuple(
            (sign + "=" * (edge in domain), edge) for edge, sign in ends if edge is not None
        )
    except (AttributeError, TypeError, ValueError):  # Any, or a set of other things
        return ()


def _key(case: Case, name: str) -> Input | None:
    field, number = type(case).model_fields[name], getattr(case, name)
    if isinstance(number, bool) or not isinstance(number, int | float) or not math.isfinite(number):
        return None
    limits = tuple(
        (sign, getattr(rule, word))
        for rule in field.metadata
        for word, sign in _RULES.items()
        if hasattr(rule, word)
    )
    doc = f"{unit_of(field, 'symbol')}, {unit_of(field)}"
    return Input(name, name, (), number, doc, limits, float not in kinds_of(field), Place(name))


def _columns(case: Case) -> Iterator[tuple[str, str]]:
    for title, table in case.tables().items():
        for name, kind in table.changeable().items() if len(table) else ():
            if isinstance(kind, Number) and not isinstance(kind, Flag):
                yield title, name


def _column(case: Case, title: str, name: str) -> tuple[Input, ...]:
    table = getattr(case, title)
    cells = Cells(title, "*", name, table.changeable()[name], tuple(range(len(table))))
    return tuple(_cells(case, cells))


def _cells(case: Case, cells: Cells) -> Iterator[Input]:
    table, kind = getattr(case, cells.table), cells.kind
    if not isinstance(kind, Number) or isinstance(kind, Flag):
        return
    rows = named[1] if (named := table.named()) else [str(k + 1) for k in range(len(table))]
    edges = (">", kind.above), (">=", kind.least), ("<=", kind.most)
    limits = tuple((sign, edge) for sign, edge in edges if math.isfinite(edge))
    is_series = cells.column not in table.columns()
    for position, number in zip(cells.positions, cells.values(table), strict=True):
        if math.isfinite(number):
            yield Input(
                f"{cells.table}.{rows[position]}.{cells.column}",
                cells.table if is_series else cells.column,
                (cells.column, rows[position]) if is_series else (rows[position],),
                number,
                f"{kind.symbol}, {kind.unit}",
                limits,
                kind.whole,
                Place(cells.table, cells.column, position),
                prefix=() if named or is_series else (cells.table,),
            )
