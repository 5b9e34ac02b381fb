"""What a change is worth, and to whom."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from equigrid import api
from equigrid.data.case import Case
from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.data.units import distinct_currencies
from equigrid.models.comparing import compared
from equigrid.models.loading import Source, load_case


def compare(
    base: Source | Result,
    other: Source | Result | None = None,
    /,
    *,
    changes: Mapping[str, Any] | None = None,
    add: Mapping[str, Any] | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: api.Progress | None = None,
    **both: Any,
) -> Result:
    """Who gains and who loses from `base` to `other`, each a case, a result or a saved one.

    `changes` and `add` make the other side, from the base if none is given: `changes` has keys,
    cells or the `model`, and `add` has rows by table. Further keywords change both sides.
    """
    own = {**(changes or {}), **({"add": add} if add else {})}
    if other is None and not own:
        raise InputError("There is nothing to compare: give another case, a change or a new row.")
    first, second = map(opened, (base, base if other is None else other))
    if (both and isinstance(first, Result)) or ((both or own) and isinstance(second, Result)):
        raise InputError("A result cannot be changed. Give its case instead.")
    if not isinstance(first, Result):
        first = api.load(first, **both)
    if not isinstance(second, Result):
        model = own.pop("model", both.pop("model", None))
        second = load_case(second, model, api.as_given(both | own))
    cases = (side for side in (first, second) if isinstance(side, Case))
    named = {
        each for case in cases for table in case.tables().values() for each in table.currencies
    }
    if len(currencies := distinct_currencies(named)) > 1:
        raise InputError(f"The sides are in {' and '.join(currencies)}, which are never converted.")
    sides: list[Result] = []
    for side in (first, second):
        if not isinstance(side, Result) and all(each.ok for each in sides):
            side = api.solve(side, solver=solver, time_limit=time_limit, progress=progress)
        sides.append(side if isinstance(side, Result) else sides[0])
    return compared(*sides)


def opened(side: Source | Result) -> Source | Result:
    """A saved result is read, and anything else is left as it is."""
    if not isinstance(side, str | Path):
        return side
    is_saved = Path(side).name == "result.json" or os.path.isfile(Path(side) / "result.json")
    return api.read_result(side) if is_saved else side
