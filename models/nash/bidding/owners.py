"""The screen by owner: a firm can be needed although none of its generators is."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid import solvers
from equigrid.data.errors import some
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.ties.names import ranked
from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.deviation import Unsolved, simplex_first
from equigrid.models.nash.bidding.efficient_bids import Bids
from equigrid.models.nash.inputs import Nash
from equigrid.models.parts import grouped
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Mask


@dataclass(frozen=True)
class Owners:
    """`pivotal_output` is NaN for those that were not reached, and `status` says why."""

    table: pd.DataFrame
    #: The owners of more than one generator, whose joint bids no check has tried.
    with_several: list[str]
    status: str

    def verdict(self, of_generators: dict[str, Any]) -> dict[str, Any]:
        """An equilibrium of single generators is no all-clear while a firm is pivotal."""
        count = int((self.table["pivotal_output"] > 0).sum())
        verdict = of_generators | {"pivotal_owners": count}
        if verdict["is_nash"] and (count or self.status != "optimal"):
            verdict["regime"] = "pivotal owner" if count else "not checked"
        return verdict

    def notes(self) -> list[str]:
        needed, notes = self.table["pivotal_output"], []
        if needed.isna().any():
            notes.append(f"Only {needed.count()} of {len(needed)} owners were checked.")
        if amounts := most_needed(self.table):
            notes.append(
                "The load cannot be served without this much from all the plants of owner "
                f"{some([f'{name} ({mw:.6g} MW)' for name, mw in amounts])}."
            )
        if len(bound := self.table["name"][(needed > 0) & (self.table["needed_output"] == 0)]):
            notes.append(
                f"Owner {some(sorted(bound))} is pivotal only because its own plants' limits, such "
                "as a min_output, keep them running. The others could serve the load."
            )
        if self.with_several:
            notes.append(
                f"Bids were changed for one generator at a time. Owner {some(self.with_several)} "
                "may gain more by changing several at once, pivotal or not. The model oligopoly "
                "lets a firm's plants act together."
            )
        return notes


def most_needed(owners: pd.DataFrame) -> list[tuple[str, float]]:
    """The owners that the load needs, and for how much."""
    rows = ranked(owners[owners["needed_output"] > 0], "needed_output")
    return list(zip(rows["name"], rows["needed_output"], strict=True))


def screen_owners(
    case: Nash, network: Network, lp: Pyomo, bids: Bids, buses: pd.DataFrame, options: Options
) -> Owners:
    """`lp` is the clearing (5), which is used up. `buses` is the dispatch's table."""
    owner = np.array(case.generators.owner, dtype=object)
    names = [name for name in dict.fromkeys(owner) if name]
    owns, size = owner == np.array(names, dtype=object)[:, None], np.maximum(bids.most, 0)
    capacity, rivals = (np.where(whose, size, 0.0).sum(axis=1) for whose in (owns, ~owns))
    load = float(buses["load"].sum() + case.buses.shunt.sum())
    least, status = np.full((len(names), 2), np.nan), "optimal"
    try:
        _count_production(lp, network, buses)
        solved = simplex_first(partial(solvers.solve, lp), options)
        for k, own in enumerate(owns):
            least[k] = _least_production(lp, solved, own, options)
    except Unsolved as failure:
        status = "time-limit" if failure.outcome.status == "time-limit" else "not-converged"
    with np.errstate(invalid="ignore"):  # an unlimited capacity is no share of an unlimited total
        share = capacity / (size.sum() or 1.0)
    table = {
        "name": names,
        "capacity": capacity,
        "share": share,
        "residual_supply_index": rivals / load if load > 0 else np.inf,
        "pivotal_output": np.where(least[:, 0] <= bids.near, 0.0, least[:, 0]),
        "needed_output": np.where(least[:, 1] <= bids.near, 0.0, least[:, 1]),
    }
    several = [name for name, own in zip(names, owns, strict=True) if own.sum() > 1]
    return Owners(pd.DataFrame(table), several, status)


def _least_production(
    lp: Pyomo, solved: Solution, own: Mask, options: Options
) -> tuple[float, float]:
    """Of a firm's plants within their limits, and then if each of them could also stand still."""
    p, outputs = solved.program, solved.compiled.columns(lp.output)[own]
    cost, lower, upper = np.zeros(p.columns), p.lower.copy(), p.upper.copy()
    cost[solved.compiled.columns(lp.produced)[own]] = 1.0
    bound = simplex_first(partial(solved.changed, cost=cost), options)
    if np.all((lower[outputs] <= 0) & (upper[outputs] >= 0)):
        return float(cost @ bound.x), float(cost @ bound.x)
    lower[outputs], upper[outputs] = np.minimum(lower[outputs], 0), np.maximum(upper[outputs], 0)
    free = simplex_first(partial(bound.changed, lower=lower, upper=upper), options)
    return float(cost @ bound.x), float(cost @ free.x)


def _count_production(lp: Pyomo, network: Network, buses: pd.DataFrame) -> None:
    """Neither more shedding, nor what a firm buys elsewhere, may hide that its output is needed.

    Which buses shed is often a tie, so it is each island's total that may not grow.
    """
    if len(lp.shedding_buses):
        shed = np.bincount(network.island, buses["shed"]).tolist()
        lp.islands = pyo.Set(initialize=range(len(shed)))
        lp.buses_of = grouped(lp.islands, list(lp.buses), network.island, doc="V")
        lp.no_more_shed = pyo.Constraint(
            lp.islands, rule=lambda m, a: sum(m.shed[k] for k in m.buses_of[a]) <= shed[a]
        )
    lp.produced = pyo.Var(lp.generators, bounds=(0, None))
    lp.is_produced = pyo.Constraint(lp.generators, rule=lambda m, i: m.produced[i] >= m.output[i])
    for goal in lp.component_objects(pyo.Objective):
        goal.deactivate()
    lp.production = pyo.Objective(expr=sum(lp.produced.values()))
