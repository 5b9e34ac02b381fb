"""Theorems 1 to 4 and Table I: the memory, the operator and the event trigger.

Distances are per unit. The theory's side comes from `reference`, never from the model.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.core as pyo

from equigrid.models.fairplay.allocation import lottery
from equigrid.models.fairplay.formulation import build
from equigrid.models.fairplay.grid.market import PowerSystem
from equigrid.models.fairplay.grid.operator import Operator, State
from equigrid.models.fairplay.grid.polytope import Stopped
from equigrid.models.fairplay.inputs import FairPlay
from equigrid.models.fairplay.simulate import simulate
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.claim import Comparison, Evidence, NoAnswer, NotApplicable, answered
from equigrid.verify.fairplay.books import Books
from equigrid.verify.fairplay.reference import Conditions, Reference, conditions_of
from equigrid.verify.fairplay.setting import Setting
from equigrid.verify.games import put

TABLE_I = {"mu": 0.01, "L": 0.5, "eta": 0.15, "q": 0.946, "step_bound": 0.16, "L_star": 18.5}
_MOST_REMEMBERED, _MOST_TRACKED, _MOST_STEPS = 1000, 100, 2000


def factor(eta: float, mu: float, lipschitz: float) -> float:
    """(16)."""
    return math.sqrt(max(0.0, 1 - 2 * eta * mu + (eta * lipschitz) ** 2))


@contextmanager
def _running() -> Iterator[None]:
    try:
        yield
    except Stopped as stop:
        if stop.status == "infeasible":
            raise NotApplicable("the polytope U(x) is not empty") from None
        raise NoAnswer(str(stop)) from None


class _Bench:
    """The model's operator, and the reference that it is held against."""

    def __init__(self, case: FairPlay, options: Options) -> None:
        self.setting, self.operator = Setting(case), Operator(PowerSystem.of(case), options)
        self.reference, self.x = Reference(self.setting, options), conditions_of(self.setting)
        self.q, self.rng = _contraction(self.setting), np.random.default_rng(case.seed)
        self.fixed = self.reference.fixed_point(self.x)
        self.regime = "congested" if self.reference.moved_by_lines > 1e-6 else "scarce"
        if self.fixed.sum() >= (1 - 1e-9) * self.x.demand.sum():
            self.regime = "ample"

    def path(self, allocation: Vector, steps: int) -> Vector:
        return np.r_[[allocation], self.operator.iterate(allocation, State(*self.x), steps)]

    def norm(self, difference: Vector) -> Vector:
        return np.linalg.norm(difference, axis=(-2, -1)) / self.setting.base


def _contraction(setting: Setting) -> float:
    """The gradient of (15) is epsilon_r * u - w, so both constants are epsilon_r."""
    return factor(setting.step, setting.case.regularisation, setting.case.regularisation)


def theorem_1(case: FairPlay, options: Options) -> Evidence:
    short = case.replace(
        intervals=min(case.horizon, _MOST_REMEMBERED), record_every=1, compare=False
    )
    result = answered(simulate(short, options))
    shortage, memory = (
        result.tables["history"][name].to_numpy().reshape(short.horizon, -1)
        for name in ("shortage", "memory")
    )
    age = np.subtract.outer(*[np.arange(short.horizon)] * 2)
    if case.memory == "forgetting":
        beta = case.memory_step
        weights = np.tril(beta * (1 - beta) ** np.abs(age))
    else:
        beta = 1 / 5  # the step of interval 4, which is the one probed below
        weights = (age >= 0) / (1 + age[:, :1])

    def remembered(z: Vector) -> Vector:
        return lottery.remember(case, 4, z, level, np.ones_like(z))

    first, second, level = np.random.default_rng(case.seed).random((3, 100))
    path = [first]
    for _ in range(30):
        path.append(remembered(path[-1]))
    decay = np.outer((1 - beta) ** np.arange(len(path)), np.abs(first - level))
    apart = np.abs(remembered(first) - remembered(second))
    return Evidence(
        [
            Comparison("(a) the memory's distance from 1/2", 0.5, abs(memory - 0.5), 0, "<="),
            Comparison("the memory as a mean of past shortage", weights @ shortage, memory, 1e-12),
            Comparison(
                "(b) contraction (12)", (1 - beta) * abs(first - second), apart, 1e-12, "<="
            ),
            Comparison("(c) the fixed point", level, remembered(level), 1e-12),
            Comparison("(c) the approach to it", decay, abs(np.array(path) - level), 1e-12, "<="),
        ],
        f"{case.memory}, {result.summary['regime']}",
    )


@_running()
def theorem_2(case: FairPlay, options: Options) -> Evidence:
    bench = _Bench(case, options)
    x, state, fixed, q, norm = bench.x, State(*bench.x), bench.fixed, bench.q, bench.norm
    targets = x.demand * bench.rng.uniform(-0.5, 2, (2, *x.demand.shape))
    starts, in_pyomo = (
        np.array([project(target, state) for target in targets])
        for project in (bench.operator.project, bench.operator.project_in_pyomo)
    )
    nearest = np.array([bench.reference.project(target, x) for target in targets])
    steps = min(_MOST_STEPS, math.ceil(math.log(1e-8) / math.log(np.clip(q, 0.1, 1 - 1e-12))))
    one, other = (bench.path(start, steps) for start in starts)
    apart, distance = norm(one - other), norm(one - fixed)
    bound = distance[0] * q ** np.arange(steps + 1)
    return Evidence(
        [
            Comparison("the projection", 0, norm(starts - nearest)),
            Comparison("the projection's Pyomo model", 0, norm(in_pyomo - nearest)),
            Comparison("a step's contraction by q", q * apart[:-1], apart[1:], relation="<="),
            Comparison("the QP's solution is fixed", 0, norm(bench.path(fixed, 1) - fixed)),
            Comparison("(17), the distance to the QP's solution", bound, distance, relation="<="),
        ],
        bench.regime,
        f"With mu = L = {case.regularisation:g} and eta = {bench.setting.step:g}, q = {q:.4g}. "
        f"After {steps} steps the operator is {distance[-1]:.0e} p.u. from the QP's solution.",
    )


@_running()
def theorem_3(case: FairPlay, options: Options) -> Evidence:
    bench = _Bench(case, options)
    x, moves, gaps = bench.x, [], []
    fixed = bench.operator.fixed_point(State(*x))
    for size in (1e-3, 0.1, 0.5):
        other = Conditions(
            x.supply * (1 + size * bench.rng.random(x.supply.shape)),
            x.essential,
            x.demand * (1 + size * bench.rng.uniform(-1, 1, x.demand.shape)),
        )
        moves.append(bench.norm(bench.operator.fixed_point(State(*other)) - fixed))
        # The least that L_x * |x - x'| can be, which makes this the sharpest form of (19).
        moved = bench.reference.fixed_point(other)
        gaps.append(bench.norm(bench.reference.step(moved, x) - moved))
    bound = np.array(gaps) / (1 - bench.q)
    return Evidence(
        [Comparison("(19), the fixed point's move", bound, moves, relation="<=")], bench.regime
    )


def theorem_4(case: FairPlay, options: Options) -> Evidence:
    intervals = min(Setting(case).horizon, _MOST_TRACKED)
    books = Books(case.replace(intervals=intervals), options)
    reference, q = Reference(books.setting, options), _contraction(books.setting)

    def norm(difference: Vector) -> float:
        return float(np.linalg.norm(difference)) / books.setting.base

    first = last = norm(books.allocation[0] - reference.fixed_point(books.conditions(0)))
    rows, trigger = [], 0
    for t in range(1, intervals):
        fixed = reference.fixed_point(books.conditions(t))
        error = norm(books.allocation[t] - fixed)
        gap = norm(reference.step(fixed, books.conditions(trigger)) - fixed)
        rows.append((error, last, norm(books.allocation[trigger] - fixed), gap))
        if books.moves[1][t]:
            trigger, last = t, error
    errors, before, inherited, gaps = np.array(rows).reshape(-1, 4).T
    moves, fired = books.moves[0][1:], books.moves[1][1:]
    shrink, reported = q**case.iterations, books.result.tables["intervals"][1:]
    l_x = np.max(gaps[moves > 0] / moves[moves > 0], initial=0.0)
    drift = l_x / (1 - q) * moves
    ultimate = drift[fired].max(initial=0.0) / (1 - shrink)
    transient = first * shrink ** np.cumsum(fired)

    def at_most(label: str, bound: Vector, when: Mask) -> Comparison:
        return Comparison(label, bound[when], errors[when], relation="<=", scale=1)

    return Evidence(
        [
            Comparison("(20), when the trigger fires", fired, reported["triggered"], 0),
            Comparison("the reported tracking error", errors, reported["tracking_error"]),
            at_most("K steps shrink the error by q^K", shrink * inherited, fired),
            at_most("(a) the error at a trigger", shrink * before + drift, fired),
            at_most("(b) the error between triggers", before + drift, ~fired),
            at_most("(c) the ultimate bound (21)", transient + ultimate, fired),
        ],
        "always fires" if fired.all() else "sometimes holds",
        f"Over the first {intervals} intervals L_x = {l_x:.3g}, and (21) is {ultimate:.3g} p.u.; "
        f"the largest error at a trigger is {errors[fired].max(initial=first):.3g}.",
    )


def table_1(case: FairPlay, options: Options) -> Evidence:
    mu, lipschitz, eta = (TABLE_I[name] for name in ("mu", "L", "eta"))
    q, bound = factor(eta, mu, lipschitz), 2 * mu / lipschitz**2
    return Evidence(
        [
            Comparison("the contraction factor (16)", TABLE_I["q"], q, 5e-4),
            Comparison("the step bound 2 mu / L^2", TABLE_I["step_bound"], bound, 5e-3),
            Comparison("the step within that bound", bound, eta, 5e-3, "<="),
        ],
        remark=f"q = sqrt(1 - 2*{eta}*{mu} + {eta}^2*{lipschitz}^2) = {q:.4f}, where the table has "
        f"{TABLE_I['q']}. 2*{mu}/{lipschitz}^2 = {bound:g}, where it has {TABLE_I['step_bound']}.",
    )


@_running()
def table_1_corrected(case: FairPlay, options: Options) -> Evidence:
    bench = _Bench(case, options)
    m = build(case)
    # A quadratic's second difference is its curvature, here along a random direction.
    direction, potentials = bench.rng.uniform(-1, 1, len(m.allocation)), []
    for multiple in (-bench.setting.base, 0, bench.setting.base):
        put(m.allocation.values(), multiple * direction)
        potentials.append(pyo.value(m.potential) / bench.setting.base)
    curvature = np.diff(potentials, 2) / (direction @ direction)
    distance = bench.norm(bench.path(bench.x.demand, 60)[1:] - bench.fixed)
    measured = distance[:-1] > 1e-4
    rate = np.max(distance[1:][measured] / distance[:-1][measured], initial=0.0)
    mu, q = TABLE_I["mu"], TABLE_I["q"]
    return Evidence(
        [
            Comparison("the curvature of the Pyomo QP is mu", mu, curvature, 1e-9),
            Comparison("the contraction factor (16)", q, bench.q, 5e-4),
            Comparison("L_star for L_x = 1", TABLE_I["L_star"], 1 / (1 - bench.q), 0.05, scale=1),
            Comparison("the operator's slowest step", q, rate, 5e-4, "<="),
        ],
        remark=f"The operator's slowest step keeps {rate:.4f} of the error.",
    )
