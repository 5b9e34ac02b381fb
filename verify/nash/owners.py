"""The screen by owner, from linear programs that are written and solved here."""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.programs.program import Mask
from equigrid.verify.accounts import Ledger
from equigrid.verify.claim import NoAnswer
from equigrid.verify.dispatch.grid import least
from equigrid.verify.nash.hour import Hour


def audit_owners(ledger: Ledger, p: Hour) -> bool:
    """Gives whether some owner is pivotal."""
    grid, g = p.grid, p.grid.case.generators
    names, owner = [name for name in dict.fromkeys(g.owner) if name], np.array(g.owner, object)
    if not names:
        return False
    size, load = np.maximum(g.max_output, 0), grid.demand.sum()
    capacity = np.array([size[owner == name].sum() for name in names])
    rivals = np.array([size[owner != name].sum() for name in names])
    ledger.same("owners.name", names)
    ledger.equal("owners.capacity", capacity)
    with np.errstate(invalid="ignore"):
        ledger.equal("owners.share", capacity / (size.sum() or 1))
    ledger.equal("owners.residual_supply_index", rivals / load if load > 0 else np.inf)

    # Each output is split into what is produced, and a further column for what is bought.
    (matrix, sides), (low, high) = grid.equations, (grid.split(ends) for ends in grid.bounds)
    matrix = sp.hstack([matrix, matrix[:, : grid.units]], "csr")
    # A last column for each island is what it sheds in all, which may not grow.
    islands = np.arange(len(grid.reference))[:, None] == grid.island
    sheds = [np.r_[grid.vector(0, 0, island, 0, 0), np.zeros(grid.units)] for island in islands]
    matrix = sp.block_array(
        [[matrix, None], [sp.csr_array(sheds), -sp.eye_array(len(sheds))]], format="csr"
    )
    shed, none = islands @ p.shed, np.zeros(len(sheds))
    shed += 1e-10 * p.power * (shed > 0)

    def production(own: Mask, may_stop: bool) -> float:
        floor = np.where(own & may_stop, np.minimum(g.min_output, 0), g.min_output)
        roof = np.where(own & may_stop, size, g.max_output)
        lower = grid.vector(*low._replace(output=np.maximum(floor, 0)))
        upper = grid.vector(*high._replace(output=size))
        limits = np.r_[lower, np.minimum(floor, 0), none], np.r_[upper, np.minimum(roof, 0), shed]
        cost = np.r_[own, np.zeros(matrix.shape[1] - grid.units)]
        if (best := least(cost, matrix, np.r_[sides, none], *limits)) is None:
            raise NoAnswer("The load that the dispatch serves cannot be served.")
        return float(cost @ best)

    for column, may_stop in (("pivotal_output", False), ("needed_output", True)):
        ledger.equal(f"owners.{column}", [production(owner == n, may_stop) for n in names], p.power)
    pivotal, needed = ledger["owners.pivotal_output"] > 0, ledger["owners.needed_output"] > 0
    ledger.same("pivotal_owners", pivotal.sum())
    ledger.noted("all the plants of owner", bool(needed.any()))
    if 0 < needed.sum() <= 5:  # a longer list is cut short
        for name, mw in zip(names, ledger["owners.needed_output"], strict=True):
            ledger.noted(f" {name} ({mw:.6g} MW)", bool(mw > 0))
    ledger.noted("is pivotal only because", bool(np.any(pivotal & ~needed)))
    ledger.noted("one generator at a time", any(g.owner.count(name) > 1 for name in names))
    return bool(pivotal.any())
