"""What a study can vary: a key that holds one value, a table's cell, or a whole column."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from equigrid.data.case import Case, kinds_of, table_of, unit_of
from equigrid.data.cells import Cells
from equigrid.data.columns import Number
from equigrid.data.errors import InputError


@dataclass(frozen=True)
class Key:
    """`case.replace` takes its `name`."""

    case: Case
    name: str
    unit: str
    #: The types of its values.
    kinds: set[Any]
    #: The option that named it, for messages.
    where: str
    cells: Cells | None = None

    def read(self, value: Any) -> Any:
        """A value as typed, in the key's unit but not yet checked against its range."""
        if self.cells:
            value = self.cells.read(value, self.where)
        else:
            value = self.case.value_for(self.name, value, self.where)
        is_whole = isinstance(value, float) and value.is_integer()
        return int(value) if is_whole and int in self.kinds and float not in self.kinds else value


def keys_of(case: Case, spellings: Iterable[str]) -> dict[str, Key]:
    """By their proper names. Refuses an unknown one, a table, and one that is named twice."""
    keys: dict[str, Key] = {}
    for spelling in spellings:
        key = _key(case, spelling, f"--over {spelling}")
        if key is None or key.name in keys:
            raise InputError(
                f"--over {spelling}: a study goes over single values, each key once. A table's "
                "cell is TABLE.ROW.COLUMN."
            )
        keys[key.name] = key
    return keys


def _key(case: Case, spelling: str, where: str) -> Key | None:
    if cells := case.cells_named(spelling, where):
        kind = cells.kind
        numbers = str if not isinstance(kind, Number) else int if kind.whole else float
        return Key(case, cells.name, kind.unit, {numbers}, where, cells)
    name = case.key_named(spelling, where)
    field = type(case).model_fields[name]
    if table_of(field) or kinds_of(field) == {type(None)}:
        return None
    if ("(" in spelling or "[" in spelling) and "[" not in name:
        raise InputError(f"{where}: write a unit after each value, not after the key.")
    return Key(case, name, unit_of(field), kinds_of(field), where)
