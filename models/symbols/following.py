"""The symbols of one build, and of the values that it works out on the way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from equigrid.data.case import Case
from equigrid.models.symbols.choosing import Input
from equigrid.models.traced_cases import Place, traced_case
from equigrid.solvers.symbolic.formulas import Symbolic, Trace


@dataclass
class Following:
    """One build of a formulation. `symbol_for` names a value that the formulation works out."""

    symbol_for: Callable[[Input], Any]
    trace: Trace = field(default_factory=Trace)
    worked_out: list[Input] = field(default_factory=list)

    def case(self, plain: Case, symbols: Mapping[Input, Any]) -> Case:
        numbers = {e.place: Symbolic(e.value, s, self.trace) for e, s in symbols.items() if e.place}
        return traced_case(plain, numbers, self._worked_out)

    def _worked_out(
        self,
        plain: Case,
        numbers: Mapping[Place, Symbolic],
        name: str,
        compute: Callable[[Case], float],
        least: float,
    ) -> Any:
        """A number if `compute` is seen to make no use of the symbols, and else a symbol."""
        aside = Following(self.symbol_for)
        apart = {place: Symbolic(n.value, n.formula, aside.trace) for place, n in numbers.items()}
        try:
            number = compute(traced_case(plain, apart, aside._worked_out))
            if not (isinstance(number, Symbolic) or aside.trace.guards or aside.trace.losses):
                return number
        except Exception:
            pass
        limits = ((">=", least),) if np.isfinite(least) else ()
        found = Input(name, name, (), compute(plain), limits=limits)
        self.worked_out.append(found)
        return Symbolic(found.value, self.symbol_for(found), self.trace)
