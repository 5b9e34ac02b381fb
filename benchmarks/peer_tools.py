"""Each tool's way from a PGLib file to a cost and nodal prices.

All solve the same DC optimal power flow, with the series susceptance of PGLib's baseline. Peers
without a MATPOWER reader get equigrid's, and every peer gets angle limits as flow limits, which is
faster for them. Each entry of TOOLS imports its tool and returns the function to be timed.
"""

import logging
import warnings
from functools import partial

import numpy as np

from equigrid.data.matpower.script import read_matrices


def matrices(path):
    fields = read_matrices(path)[0]
    base, bus, gen, branch = (
        fields["baseMVA"].item(),
        fields["bus"],
        fields["gen"],
        fields["branch"],
    )
    running = gen[:, 7] > 0
    branch = branch[(branch[:, 10] != 0) & (branch[:, 3] != 0)]
    branch[:, 3] += branch[:, 2] ** 2 / branch[:, 3]
    by_angle = np.radians(branch[:, 12]) / np.abs(branch[:, 3]) * base
    branch[:, 5] = np.where(branch[:, 5] > 0, np.minimum(branch[:, 5], by_angle), by_angle)
    branch[:, [2, 8, 9, 11, 12]] = 0, 0, 0, -360, 360
    return base, bus[bus[:, 1] != 4], gen[running], branch, fields["gencost"][running]


def equigrid_tool():
    import equigrid.api
    import equigrid.models.dispatch
    import equigrid.solvers.backends.highs
    import equigrid.solvers.backends.piqp

    def run(path):
        result = equigrid.solve(path, susceptance="series")
        return result.summary["cost"], result.tables["buses"]["price"]

    return run


def pypower_tool():
    from pypower.api import ppoption, rundcopf

    def run(path):
        base, bus, gen, branch, gencost = matrices(path)
        gen = np.pad(gen, ((0, 0), (0, 21 - gen.shape[1])))
        case = {"version": "2", "baseMVA": base, "bus": bus, "gen": gen, "branch": branch}
        solved = rundcopf(case | {"gencost": gencost}, ppoption(VERBOSE=0, OUT_ALL=0))
        if not solved["success"]:
            raise RuntimeError("no convergence")
        return solved["f"], solved["bus"][:, 13]

    return run


def pypsa_tool(method):
    import pypsa

    def run(path):
        base, bus, gen, branch, gencost = matrices(path)
        buses, at, start, end = (
            numbers.astype(int).astype(str) for numbers in (bus[:, 0], gen[:, 0], *branch[:, :2].T)
        )
        n = pypsa.Network()
        n.add("Bus", buses)
        n.add("Load", buses, bus=buses, p_set=bus[:, 2] + bus[:, 4])
        n.add(
            "Line",
            range(len(branch)),
            bus0=start,
            bus1=end,
            x=branch[:, 3] / base,
            s_nom=branch[:, 5],
        )
        n.add(
            "Generator",
            range(len(gen)),
            bus=at,
            p_nom=1.0,
            p_min_pu=gen[:, 9],
            p_max_pu=gen[:, 8],
            marginal_cost=gencost[:, 5],
            marginal_cost_quadratic=gencost[:, 4],
        )
        options = {"solver": method, "output_flag": False, "run_crossover": "off"}
        _, condition = n.optimize(
            solver_name="highs",
            io_api="direct",
            solver_options=options,
            include_objective_constant=False,
        )
        if condition != "optimal":
            raise RuntimeError(condition)
        return n.objective + gencost[:, 6].sum(), n.buses_t.marginal_price.iloc[0]

    return run


def highs_for_pyomo(method):
    import pyomo.environ as pyo

    solver = pyo.SolverFactory("highs")
    solver.options.update({"solver": method, "run_crossover": "off"})
    return solver


def pyomo_tool(method):
    import highspy  # noqa: F401
    import pyomo.environ as pyo
    from pyomo.common.gc_manager import PauseGC

    def build(path):
        base, bus, gen, branch, gencost = matrices(path)
        m = pyo.ConcreteModel()
        low, high, limit = (
            column.tolist() for column in (*(gen[:, [9, 8]] / base).T, branch[:, 5] / base)
        )
        m.output = pyo.Var(range(len(gen)), bounds=lambda _, i: (low[i], high[i]))
        m.flow = pyo.Var(range(len(branch)), bounds=lambda _, k: (-limit[k], limit[k]))
        m.angle = pyo.Var(bus[:, 0].astype(int).tolist())
        m.angle[int(bus[bus[:, 1] == 3][0, 0])].fix(0)
        terms = {k: [] for k in m.angle}
        for i, at in enumerate(gen[:, 0].tolist()):
            terms[at].append(m.output[i])
        m.kirchhoff = pyo.ConstraintList()
        for k, (start, end, _, x) in enumerate(branch[:, :4].tolist()):
            terms[start].append(-m.flow[k])
            terms[end].append(m.flow[k])
            m.kirchhoff.add(x * m.flow[k] == m.angle[int(start)] - m.angle[int(end)])
        load = dict(zip(m.angle, ((bus[:, 2] + bus[:, 4]) / base).tolist(), strict=True))
        m.balance = pyo.Constraint(list(terms), rule=lambda _, k: sum(terms[k]) == load[k])
        m.cost = pyo.Objective(
            expr=sum(
                (a * base**2 * m.output[i] ** 2 if a else 0) + b * base * m.output[i] + c
                for i, (a, b, c) in enumerate(gencost[:, 4:7].tolist())
            )
        )
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return m, base

    def run(path):
        with PauseGC():
            m, base = build(path)
            pyo.assert_optimal_termination(highs_for_pyomo(method).solve(m))
            return pyo.value(m.cost), [m.dual[row] / base for row in m.balance.values()]

    return run


def egret_tool(formulation, method):
    import highspy  # noqa: F401
    from egret.common import solver_interface
    from egret.models import dcopf
    from egret.parsers.matpower_parser import create_ModelData

    # Egret's lazy loop takes back only solvers of Pyomo's older interface, but takes any by name.
    solve_model = solver_interface._solve_model
    solver_interface._solve_model = lambda m, _, **options: solve_model(m, "highs", **options)

    def run(path):
        data = create_ModelData(str(path))
        base = data.data["system"]["baseMVA"]
        for _, line in data.elements("branch"):
            r, x = line["resistance"], line["reactance"]
            line.update(branch_type="line", resistance=0.0, reactance=x + r**2 / x)
            by_angle = np.radians(line["angle_diff_max"]) / abs(line["reactance"]) * base
            line["rating_long_term"] = float(min(line["rating_long_term"] or np.inf, by_angle))
        solved = dcopf.solve_dcopf(
            data,
            "highs",
            solver_tee=False,
            options={"solver": method, "run_crossover": "off"},
            dcopf_model_generator=getattr(dcopf, f"create_{formulation}_dcopf_model"),
        )
        return solved.data["system"]["total_cost"], [
            bus["lmp"] for _, bus in solved.elements("bus")
        ]

    return run


METHODS = ("ipm", "hipo", "simplex")
TOOLS = {
    "equigrid": {"auto": equigrid_tool},
    "PYPOWER": {"PIPS": pypower_tool},
    "PyPSA": {method: partial(pypsa_tool, method) for method in METHODS},
    "Egret": {
        f"{formulation} {method}": partial(egret_tool, formulation, method)
        for formulation, method in [("ptdf", "simplex"), *(("btheta", m) for m in METHODS)]
    },
    "Pyomo": {method: partial(pyomo_tool, method) for method in METHODS},
}


def prepare(tool, setting):
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    return TOOLS[tool][setting]()
