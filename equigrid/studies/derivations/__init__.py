"""The answer as formulas, with the conditions under which they hold.

posing.py     from a case or a Pyomo model to its optimality conditions, if it is small enough
deriving.py   from those to regimes
writing.py    a regime as SymPy expressions and as text
results.py    what is returned
"""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from equigrid import api
from equigrid.data.errors import InputError
from equigrid.models.loading import Source
from equigrid.models.model import Pyomo
from equigrid.solvers.deadline import OutOfTime, within
from equigrid.studies.derivations.results import Derivation


def derive(
    case: Source | Pyomo,
    /,
    symbols: str | Sequence[str] | None = None,
    *,
    all_regimes: bool = False,
    formulation: str | None = None,
    model: str | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    **changes: Any,
) -> Derivation:
    """Solve a case, hold what binds, and solve the optimality conditions with inputs as symbols.

    `symbols` names keys, columns or cells; by default, the numbers that the case gives. In a Pyomo
    model or game of your own they are its mutable parameters. `all_regimes` gives the formulas of
    every other set of binding limits too. A case too large for symbols raises InputError.
    """
    is_model = isinstance(case, pyo.Block)
    if is_model and (model or changes or formulation):
        raise InputError("derive takes a Pyomo model as it stands, with no further changes.")
    source = case if is_model else api.load(case, model=model, **changes)
    from equigrid.studies.derivations import deriving, posing

    options, name = api.options_for(solver, time_limit), posing.name_of(source)
    request = posing.Request(source, symbols, all_regimes, formulation, options)
    try:
        return within(options.seconds_left, lambda: deriving.derived(request))
    except OutOfTime:
        note = "The time limit was reached. Fewer symbols take less time."
        return Derivation(name, "time-limit", notes=(note,))
    except RecursionError:
        raise InputError("The model's expressions are nested too deeply for symbols.") from None
