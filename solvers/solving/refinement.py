"""Iterative refinement: the same program, seen from a point and magnified around it.

One scale cannot suit a program whose answer holds both huge and tiny numbers. So what a first
solve left wrong is solved for again, in units in which that error is about 1. The method is that
of Gleixner, Steffy and Wolter, "Iterative refinement for linear programming".
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.certifying.residuals import Residuals
from equigrid.solvers.programs.program import Products, Program, Vector
from equigrid.solvers.solving.scaling import Scaled

_ROUNDING = 1e-15
# Residuals below this share of the worst are left for a later round.
_LESSER = 1e-3


@dataclass(frozen=True)
class Zoom:
    """`program` has the changes to (x, y) in `whole` as its solution, in units of their own."""

    program: Program
    whole: Program
    x: Vector
    y: Vector
    quantity: float
    price: float

    @classmethod
    def at(cls, p: Program, x: Vector, y: Vector, quantity: float, price: float) -> "Zoom":
        quantity, price = np.exp2(np.round(np.log2([quantity, price]))).tolist()
        q, jacobian = p.products, p.jacobian(x)
        y = np.where(np.bincount(q.row, minlength=p.rows) > 0, 0.0, y)
        activity, terms = p.activity(x), abs(jacobian) @ np.abs(x)
        lower, upper = (_beyond(side - activity, terms) for side in (p.row_lower, p.row_upper))
        cost = _beyond(p.reduced_cost(x, y), np.abs(p.gradient(x)) + np.abs(y) @ abs(jacobian))

        # An inequality's multiplier may fall as well as rise, so it becomes the cost of a slack.
        priced = np.flatnonzero((y != 0) & (p.row_lower < p.row_upper))
        count, kept = len(priced), np.ones(p.rows, dtype=bool)
        kept[priced] = False
        slack = sp.csr_array((-np.ones(count), (priced, np.arange(count))), (p.rows, count))
        program = Program(
            cost=np.r_[cost, y[priced]] / price,
            hessian=sp.block_diag(
                [p.hessian * (quantity / price), sp.csr_array((count, count))], format="csr"
            ),
            matrix=sp.hstack([jacobian, slack], format="csr"),
            row_lower=np.where(kept, lower, 0.0) / quantity,
            row_upper=np.where(kept, upper, 0.0) / quantity,
            lower=np.r_[p.lower - x, lower[priced]] / quantity,
            upper=np.r_[p.upper - x, upper[priced]] / quantity,
            integer=np.zeros(p.columns + count, dtype=bool),
            products=Products(q.row, q.first, q.second, q.weight * quantity),
        )
        return cls(program, p, x, y, quantity, price)

    def moved(self, change: Vector, shift: Vector) -> tuple[Vector, Vector]:
        """The point of the whole program that a solution of the magnified one stands for."""
        p, near, count = self.whole, self.program, self.whole.columns
        change = change[:count]
        x = _beyond(self.x + self.quantity * change, np.abs(self.x))
        x = np.where(change <= near.lower[:count], p.lower, x)
        x = np.where(change >= near.upper[:count], p.upper, x)
        return x, _beyond(self.y + self.price * shift, np.abs(self.y))


def on_the_error(p: Program, scaled: Scaled, x: Vector, y: Vector) -> Zoom:
    """Magnify what is most wrong with (x, y), a point of `p` in its own units."""
    r, s = Residuals(p, x, y), scaled.program
    x, y = scaled.rescale(x, y)
    activity, violation = s.activity(x), r.rows.violation
    fault = np.concatenate([r.row_fault, r.variable_fault])
    least = _LESSER * max(violation.max(initial=0.0), fault.max(initial=0.0))
    missed = np.maximum(s.row_lower - activity, activity - s.row_upper)[violation > least]
    pressed = np.abs(np.concatenate([y, s.reduced_cost(x, y)]))[fault > least]
    quantity, price = (float(errors.max(initial=0.0)) or 1.0 for errors in (missed, pressed))
    return Zoom.at(s, x, y, quantity, price)


def _beyond(difference: Vector, terms: Vector) -> Vector:
    """Rounding error must not be magnified into a contradiction."""
    return np.where(np.abs(difference) <= _ROUNDING * terms, 0.0, difference)
