"""Small helpers that carry a table's columns into Pyomo components, and back."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.param import IndexedParam, ParamData

from equigrid.models.model import C, Pyomo
from equigrid.solvers.programs.program import Indices, Mask, Vector


def by_name(names: Iterable[Any], values: Any) -> dict[Any, Any]:
    """For `initialize=`. NumPy's numbers become Python's, which Pyomo handles much faster."""
    plain = values.tolist() if isinstance(values, np.ndarray) else values
    return dict(zip(names, plain, strict=True))


def parameter(index: Pyomo, values: Any, doc: str, mutable: bool = False) -> Pyomo:
    """A Param with one value for each member of `index`, in order."""
    column = _Column(index, doc=doc, **({"mutable": True} if mutable else {"within": pyo.Any}))
    column.pending = by_name(index, values)
    return column


class _Column(IndexedParam):  # type: ignore[misc]
    """Filled in one step. Checking each value again would take a third of a grid's build time."""

    pending: dict[Any, Any]

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        values = self.__dict__.pop("pending", {})
        for name, value in values.items() if self.mutable else ():
            entry = values[name] = ParamData(self)
            entry._index, entry._value = name, value
        self._data.update(values)

    def __getitem__(self, index: Any) -> Any:
        try:
            return self._data[index]
        except (KeyError, TypeError):  # a slice, a template or a slip, which Pyomo knows about
            return super().__getitem__(index)


def bounds(names: Iterable[Any], lower: Vector, upper: Vector) -> dict[Any, tuple[float, float]]:
    """For a variable's `bounds=`."""
    return by_name(names, zip(lower.tolist(), upper.tolist(), strict=True))


def grouped(groups: Pyomo, names: Sequence[Any], position: Indices, doc: str) -> Pyomo:
    """The names that belong to each group. An indexed Set would take ten times longer to build."""
    members: list[list[str]] = [[] for _ in range(len(groups))]
    for name, group in zip(names, position.tolist(), strict=True):
        members[group].append(name)
    return parameter(groups, members, doc)


def picked(names: Any, chosen: Mask | Indices) -> list[str]:
    return np.array(names, dtype=object)[chosen].tolist()


def worked_out(case: C, name: str, compute: Callable[[C], float], least: float = -np.inf) -> Any:
    """`compute(case)`, for the mutable Param `name`, where a search or a solve finds the value.

    No formula leads from the inputs to such a value, so `derive` gives it a symbol of its own.
    """
    working_out = vars(case).get("working_out")
    return working_out(name, compute, least) if working_out else compute(case)


def current(parameter: Pyomo) -> Vector:
    """The values of an indexed mutable parameter, which a user may have changed since `build`."""
    return np.array([entry.value for entry in parameter.values()], dtype=float)


def numbers_of(parameter: Pyomo) -> Vector:
    """The values of any numeric parameter: mutable or not, indexed or not."""
    return np.array([pyo.value(entry) for entry in parameter.values()], dtype=float)


def assign(parameter: Pyomo, values: Vector) -> None:
    """The reverse of `current`. Over two sets, `values` has a row for each member of the first."""
    for entry, value in zip(parameter.values(), values.ravel().tolist(), strict=True):
        entry.value = value
