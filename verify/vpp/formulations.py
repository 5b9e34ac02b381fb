"""Each of the Pyomo models as a user gets it, changed after it was built."""

from typing import Literal

import numpy as np
import pyomo.core as pyo

from equigrid.models.vpp import MODEL
from equigrid.models.vpp.formulation import fix_states
from equigrid.models.vpp.inputs import Vpp
from equigrid.models.vpp.solve import solve
from equigrid.solvers import Options
from equigrid.verify.accounts import evidence
from equigrid.verify.claim import Evidence, answered
from equigrid.verify.vpp.accounts import audit
from equigrid.verify.vpp.pairs import curves
from equigrid.verify.vpp.search import Consumers, Search

_NAMES = {"none": "profit-only", "price": "price-fairness", "utility": "utility-fairness"}
_COLUMNS = ("capacity", "cost_slope", "threshold")
_KEYS = ("cost_slope", "saturation_price", "market_price", "max_energy", "alpha", "max_gap")


def other_models(case: Vpp, options: Options) -> Evidence:
    case, people = case.replace(method="enumerate"), case.consumers
    halved = {key: getattr(case, key) / 2 for key in _KEYS if getattr(case, key) is not None}
    columns = {name: getattr(people, name)[::-1] / 2 for name in _COLUMNS}
    columns["count"] = people.count[::-1] + 1
    other = case.replace(**halved, consumers=people.given() | columns)
    m = MODEL.formulations[_NAMES.get(case.fairness, "pricing")](other)
    solve(other, options, m)  # which must leave nothing behind in the model
    a, c, _ = curves(case)
    by_class = {"capacity": people.capacity, "size": people.count, "cost_slope": a, "threshold": c}
    for part in m.component_objects(pyo.Param):
        if part.is_indexed():
            part.store_values(dict(zip(people.name, by_class[part.name].tolist(), strict=True)))
        elif part.name in halved:
            part.set_value(getattr(case, part.name))
    ledgers = [audit(case, answered(solve(other, options, m)), "a changed model")]
    ledgers[0].same("method", "enumerate")
    if case.has_partitions:
        states = ["partial" if size > people.capacity.min() else "idle" for size in people.capacity]
        fix_states(m, states)
        held, consumers = solve(other, options, m), Consumers(case)
        best = Search(consumers, states).best()
        if not np.isnan(best):
            relation: Literal["==", "<="] = "==" if held.status == "optimal" else "<="
            profit, size = held.summary.get("profit", np.nan), consumers.money_size
            ledgers[0].require("profit with the states fixed", best, profit, relation, size, 1e-4)
    if case.has_partitions and options.solver in ("auto", "gurobi", "scip"):
        whole = answered(solve(case.replace(method="mixed-integer"), options))
        ledgers.append(audit(case, whole, "mixed-integer"))
        ledgers[1].same("method", "mixed-integer")
    return evidence(ledgers, case.fairness)
