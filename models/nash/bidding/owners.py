"""The screen by owner: a firm can be needed although none of its generators is."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.data.errors import some
from equigrid.models.dispatch.grid.network import Network
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.ties.names import ranked
from equigrid.models.model import Pyomo
from equigrid.models.nash.bidding.deviation import Unsolved, simplex_first
from equigrid.models.nash.bidding.efficient_bids import Bids
from equigrid.models.nash.inputs import Nash
from equigrid.models.parts import grouped
from equigrid.solvers import Options, Solution
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.solvers.solution import posed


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
    load = np.array([buses["load"].sum() + case.buses.shunt.sum()])
    names, owns, sizes = holdings(case, bids.most[None], load)
    least, status = np.full((len(names), 2), np.nan), "optimal"
    shed = np.bincount(network.island, buses.get("shed", 0 * buses["load"])).astype(float)
    try:
        count_production(lp, network)
        least = least_production(lp, posed(lp), owns, shed[None], options)[0]
    except Unsolved as failure:
        status = failure.status
    least[least <= bids.near] = 0.0
    table = {"name": names, **{name: values[0] for name, values in sizes.items()}}
    table |= {"pivotal_output": least[:, 0], "needed_output": least[:, 1]}
    several = [name for name, own in zip(names, owns, strict=True) if own.sum() > 1]
    return Owners(pd.DataFrame(table), several, status)


def holdings(
    case: Dispatch, most: Vector, load: Vector
) -> tuple[list[str], Mask, dict[str, Vector]]:
    """The owners, their generators, and their sizes with a row for each period."""
    owner = np.array(case.generators.owner, dtype=object)
    names = [name for name in dict.fromkeys(owner) if name]
    owns, size = owner == np.array(names, dtype=object)[:, None], np.maximum(most, 0)
    capacity, rivals = (
        np.transpose([size[:, each].sum(axis=1) for each in whose]) for whose in (owns, ~owns)
    )
    total, load = size.sum(axis=1, keepdims=True), load[:, None]
    with np.errstate(all="ignore"):  # an unlimited capacity is no share of an unlimited total
        share, index = (
            capacity / np.where(total, total, 1),
            np.where(load > 0, rivals / load, np.inf),
        )
    return names, owns, {"capacity": capacity, "share": share, "residual_supply_index": index}


def least_production(
    lp: Pyomo, solved: Solution, owns: Mask, shed: Vector, options: Options
) -> Vector:
    """By period and firm: with its plants within their limits, and if each could stand still too.

    Neither more shedding, nor what a firm buys elsewhere, may hide that its output is needed.
    Which buses shed is often a tie, so it is each island's total that may not pass `shed`.
    """
    p, found = solved.program, []
    outputs, produced, lost = (
        np.atleast_2d(solved.compiled.columns(each))
        for each in (lp.output, lp.produced, lp.island_shed)
    )
    for own in owns:
        cost, lower, upper = np.zeros(p.columns), p.lower.copy(), p.upper.copy()
        cost[produced[:, own]], upper[lost], mine = 1.0, shed, outputs[:, own]
        solved = bound = simplex_first(
            partial(solved.changed, cost=cost, lower=lower, upper=upper), options
        )
        if np.any((lower[mine] > 0) | (upper[mine] < 0)):
            lower, upper = lower.copy(), upper.copy()
            lower[mine], upper[mine] = lower[mine].clip(max=0), upper[mine].clip(min=0)
            solved = simplex_first(partial(bound.changed, lower=lower, upper=upper), options)
        found.append([each.x[produced[:, own]].sum(axis=1) for each in (bound, solved)])
    return np.transpose(found, (2, 0, 1))


def count_production(lp: Pyomo, network: Network) -> None:
    lp.islands = pyo.Set(initialize=range(len(network.reference)))
    lp.buses_of = grouped(lp.islands, list(lp.buses), network.island, doc="V")
    lp.island_shed = pyo.Var(lp.islands, bounds=(0, None))
    lp.is_shed = pyo.Constraint(
        lp.islands, rule=lambda m, a: m.island_shed[a] >= sum(m.shed[k] for k in m.buses_of[a])
    )
    lp.produced = pyo.Var(lp.generators, bounds=(0, None))
    lp.is_produced = pyo.Constraint(lp.generators, rule=lambda m, i: m.produced[i] >= m.output[i])
