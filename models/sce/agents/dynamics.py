"""The primal-dual dynamics (6), and the closed loop (10) and (19), as projected affine systems."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from equigrid.models.sce.inputs import Sce
from equigrid.solvers.dynamics import Matrix
from equigrid.solvers.programs.program import Vector


@dataclass(frozen=True)
class Dynamics:
    """state' = matrix @ state + constant, with mu kept at or above 0.

    `parts` says where each of the paper's variables lies in the state.
    """

    matrix: Matrix
    constant: Vector
    parts: Mapping[str, slice]

    @classmethod
    def of(cls, case: Sce) -> Self:
        """Without a price cap there is no controller, and (10) is (6)."""
        q, c, a = case.agents.urgency, case.agents.linear_cost, case.agents.generation
        each, one = sparse.eye_array(len(q)), sparse.eye_array(1)
        spread = sparse.coo_array(np.ones((len(q), 1)))
        urgency, inverse = sparse.diags_array(q), sparse.diags_array(1 / q)
        # Each variable's rate of change: its terms in other variables, and its constant.
        rates: dict[str, tuple[dict[str, Any], Vector]] = {
            "x": ({"x": -urgency, "rho": -each, "u": -each}, -c),  # (10a)
            "rho": ({"x": each, "epsilon": -each}, -a),  # (10b)
            "epsilon": ({"rho": each, "lambda": -spread}, 0 * q),  # (10c)
            "lambda": ({"epsilon": spread.T}, np.zeros(1)),  # (10d)
        }
        if (cap := case.price_cap) is not None:
            rates |= {
                "u": ({"u": -inverse, "pi": -urgency, "x": -each}, -(c + cap) / q),  # (19a)
                "pi": ({"u": urgency, "nu": -spread}, 0 * q),  # (19b)
                "nu": ({"pi": spread.T, "mu": one}, np.zeros(1)),  # (19c)
                "mu": ({"nu": -one}, np.zeros(1)),  # (19d)
            }
        terms, constants = zip(*rates.values(), strict=True)
        blocks = [[row.get(name) for name in rates] for row in terms]
        ends = np.cumsum([0, *map(len, constants)]).tolist()
        parts = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(rates)}
        return cls(sparse.block_array(blocks, format="csr"), np.concatenate(constants), parts)

    def field(self, state: Vector) -> Vector:
        return self.matrix @ state + self.constant

    @property
    def lower(self) -> Vector:
        return self.state({"mu": 0.0}, otherwise=-np.inf)

    def state(self, values: Mapping[str, ArrayLike], otherwise: float = 0.0) -> Vector:
        """The state with these values, of those variables that the system has."""
        state = np.empty(len(self.constant))
        for name, part in self.parts.items():
            state[part] = values.get(name, otherwise)
        return state


def market_at_rest(case: Sce, consumption: Vector, price: float) -> dict[str, ArrayLike]:
    """The market's variables at an equilibrium, by (33b) and (33c)."""
    purchase = consumption - case.agents.generation
    return {"x": consumption, "rho": price, "epsilon": purchase, "lambda": price}


def controller_at_rest(case: Sce, price: float, adjustment: Vector) -> dict[str, ArrayLike]:
    """The controller's variables at an equilibrium, by (33e) to (33g)."""
    if case.price_cap is None:
        return {}
    q = case.agents.urgency
    pi = (price - case.price_cap) / q**2
    nu = (adjustment / q).sum() / (1 / q**2).sum()
    return {"u": adjustment, "pi": pi, "nu": nu, "mu": max(-pi.sum(), 0.0)}
