"""What every part has in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.models.dispatch.periods.market import Market
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import parameter
from equigrid.solvers.programs.program import Indices, Mask


@dataclass(frozen=True)
class Part:
    """What a part adds to the supply at a bus, in MW, and to the cost of an hour."""

    supply: Callable[[Pyomo, str], Expression] | None = None
    cost: Callable[[Pyomo], Expression] = lambda m: 0


def add_varying(m: Pyomo, name: str, index: Pyomo, market: Market, doc: str) -> None:
    """A parameter that takes the market's numbers of the same name, period by period."""
    m.add_component(name, parameter(index, market.first(name), doc, mutable=True))
    m.varying.append(name)


def picked(names: Any, chosen: Mask | Indices) -> list[str]:
    return np.array(names, dtype=object)[chosen].tolist()
