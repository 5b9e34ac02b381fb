"""A floor on consumption: each Pyomo model that takes one, against our closed form (F5)."""

import numpy as np

from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.solve import solve
from equigrid.solvers import Options
from equigrid.verify.claim import Evidence, answered
from equigrid.verify.sce import equilibrium
from equigrid.verify.sce.theory import Theory


def least_adjustment(case: Sce, options: Options) -> Evidence:
    t, result = Theory(case), answered(solve(case, options))
    agents, price = result.tables["agents"], result.summary["price"]
    x, u = agents["consumption"].to_numpy(), agents["adjustment"].to_numpy()
    comparisons = [
        t.energies("each agent's own choice", np.maximum(-(price + t.c + u) / t.q, t.floor), x),
        t.prices("the price", t.price, price),
        t.prices("the competitive price", t.competitive_price, result.summary["competitive_price"]),
        t.energies("consumption (F5)", t.x, x),
        t.prices("the adjustment (F5)", t.u, u),
    ]
    if t.spare > 0:  # otherwise the prices of these problems are not unique
        lemmas = [equilibrium.lemma_1, equilibrium.lemma_3]
        lemmas += [equilibrium.lemma_4] * (case.price_cap is not None)
        comparisons += [c for lemma in lemmas for c in lemma(case, options).comparisons]
    held = t.x <= t.floor + 1e-9 * t.energy_size
    who = "all" if held.all() else "some" if held.any() else "none"
    return Evidence(comparisons, f"{t.regime}, {who} on the floor")
