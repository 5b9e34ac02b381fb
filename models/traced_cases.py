"""A copy of a case in which some numbers are traced, for a formulation to be built from."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from equigrid.data.case import Case
from equigrid.solvers.tracing import TracedArray


class Place(NamedTuple):
    """Where a case holds a number: in a key, or in a cell if the key is a table."""

    key: str
    column: str | None = None
    position: int = 0

    def value_in(self, case: Case) -> Any:
        held = getattr(case, self.key)
        return held if self.column is None else held.column(self.column)[self.position]


def places_of(case: Case, name: str) -> list[Place]:
    """Of a key, a cell or a column, named as `replace` takes it."""
    if cells := case.cells_named(name, case.source):
        return [Place(cells.table, cells.column, position) for position in cells.positions]
    return [Place(case.key_named(name, case.source))]


def traced_case(
    plain: Case, numbers: Mapping[Place, Any], working_out: Callable[..., Any] | None = None
) -> Case:
    """Validation would turn the numbers into floats, so they are put in after it.

    `working_out` takes the place of `parts.worked_out`, with `plain` and `numbers` for the case.
    """

    def replaced(**changes: Any) -> Case:
        """A changed copy keeps the traced numbers that the changes do not overwrite."""
        changed = plain.replace(**changes)
        gone = {place for name in changes for place in places_of(changed, name)}
        kept = {place: n for place, n in numbers.items() if not gone & {place, Place(place.key)}}
        for place in kept:
            if place.value_in(changed) != place.value_in(plain):
                moved = place.column or place.key
                raise TypeError(f"the case is changed in a way that moves {moved}")
        return traced_case(changed, kept, working_out)

    copy = plain.model_copy()
    values = vars(copy)
    for name in values.keys() - type(plain).model_fields.keys():
        del values[name]  # cached from the plain numbers
    columns: dict[tuple[str, str], Any] = {}
    for (key, column, position), number in numbers.items():
        if column is None:
            values[key] = number
            continue
        if (key, column) not in columns:
            columns[key, column] = np.array(values[key].column(column), dtype=object)
        columns[key, column][position] = number
    for (key, column), cells in columns.items():
        values[key] = values[key].holding(column, cells.view(TracedArray))
    values["replace"] = replaced
    if working_out:
        values["working_out"] = partial(working_out, plain, numbers)
    return copy
