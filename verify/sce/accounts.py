"""Every figure of the capped market, from the inputs and the result tables alone."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from equigrid.data.errors import InputError
from equigrid.data.result import Result
from equigrid.models.parts import assign
from equigrid.models.sce import MODEL
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.simulate import simulate
from equigrid.models.sce.solve import solve
from equigrid.solvers import Options
from equigrid.solvers.programs.program import Indices, Vector
from equigrid.verify.accounts import Ledger, evidence
from equigrid.verify.claim import Evidence, answered, simulated
from equigrid.verify.sce.equations import Loop, decay_rates, faces
from equigrid.verify.sce.theory import Theory

# What docs/models/sce.md says of a simulation.
_MOST_EXACT, _MOST_TRACED, _OPENING, _SETTLED = 300, 12, 400.0, 1e-8
# The check integrates for this many radians of the fastest mode.
_RADIANS = 400
_MOST_SIMULATED, _MOST_EXPONENTIATED = 2000, 60


def recompute(case: Sce, options: Options) -> Evidence:
    t = Theory(case)
    ledgers = [_solved(t, answered(solve(case, options)))]
    if t.floored:
        ledgers[0].require("simulate refuses a floor", True, _is_refused(case, options))
        return evidence(ledgers, t.regime)
    if len(t.q) > _MOST_SIMULATED:
        remark = f"simulate was left out, as there are more than {_MOST_SIMULATED:,} agents."
        return replace(evidence(ledgers, t.regime), remark=remark)
    if len(t.q) > _MOST_EXACT:  # such a run is too slow to settle
        case = case.replace(duration=min(case.duration or np.inf, 10 / Loop(t).speed))
    ledgers.append(_simulated(Theory(case), simulated(simulate(case, options))))
    return evidence(ledgers, t.regime)


def _is_refused(case: Sce, options: Options) -> bool:
    try:
        simulate(case, options)
    except InputError as refusal:
        return "min_consumption" in str(refusal)
    return False


def changed_model(case: Sce, options: Options) -> Evidence:
    t = Theory(case)
    numbers = {"urgency": 2 * t.q, "linear_cost": t.c - 1, "generation": t.a / 2}
    lower = {"min_consumption": np.where(np.isinf(t.floor), np.nan, t.floor - 1)}
    other = case.replace(agents=case.agents.given() | numbers | lower, price_cap=t.price + 1)
    m = MODEL.build(other)
    if t.floored:
        assign(m.min_consumption, t.floor[np.isfinite(t.floor)])
    for name in numbers:
        assign(m.component(name), getattr(case.agents, name))
    m.price_cap.set_value(t.cap)
    return evidence([_solved(t, answered(solve(other, options, m)), "a changed model")], t.regime)


def _solved(t: Theory, result: Result, run: str = "solve") -> Ledger:
    ledger = Ledger(result, run)
    x, u, price = ledger["agents.consumption"], ledger["agents.adjustment"], ledger["price"]
    ledger.require("(8a) the price against its cap", t.cap, price, "<=", t.price_size)
    excess = np.maximum(price + t.c + u + t.q * t.floor, 0.0)
    ledger.require("(8b) marginal utility", price - excess, -t.q * x - t.c - u, scale=t.price_size)
    ledger.require("(8c) demand per agent", t.a.mean(), x.mean(), scale=t.energy_size)
    ledger.equal("price", t.price, t.price_size)
    ledger.equal("agents.consumption", t.x, t.energy_size)
    ledger.equal("agents.adjustment", t.u, t.price_size)
    ledger.equal("cap_shadow_price", t.u.sum(), t.price_size * len(t.q))
    _allocation(ledger, t)
    return ledger


def _allocation(ledger: Ledger, t: Theory) -> None:
    """What follows from a consumption, a price and an adjustment, at an equilibrium or not."""
    x, price = ledger["agents.consumption"], float(ledger["price"])
    free_price, free = t.competitive_price, t.phi(t.competitive_price)
    utility, free_utility = (-t.q * y**2 / 2 - t.c * y for y in (x, free))
    surplus = utility - price * (x - t.a) - free_utility + free_price * (free - t.a)
    each = max(t.price_size * t.energy_size, np.abs(utility).max())
    ledger.same("agents.name", t.case.agents.name)
    ledger.equal("competitive_price", free_price, t.price_size)
    ledger.equal("agents.competitive_consumption", free, t.energy_size)
    ledger.equal("agents.surplus_change", surplus, each, 1e-8)
    ledger.equal("welfare", utility.sum(), each * len(x), 1e-8)
    ledger.equal("welfare_lost", (free_utility - utility).sum(), each * len(x), 1e-8)
    ledger.equal("adjustment_norm", np.hypot.reduce(abs(ledger["agents.adjustment"])), t.price_size)
    # A cap within rounding of the competitive price may be called either.
    close = abs(t.cap - free_price) <= 1e-7 * t.price_size and t.regime != "on the border"
    ledger.same("regime", t.regime.replace("on the border", "cap slack"), not close)
    ledger.noted("floors take all the generation", t.spare == 0)
    lowest = np.minimum(x, free)[np.isinf(t.floor)].min(initial=np.inf) / t.energy_size
    if ledger.result.ok and abs(lowest) > 1e-6 and abs(free_price) > 1e-6 * t.price_size:
        ledger.noted("the paper's model does not bound it", lowest < 0)
        ledger.noted("competitive price is negative", free_price < 0)


def _simulated(t: Theory, result: Result) -> Ledger:
    ledger, loop = Ledger(result, "simulate"), Loop(t)
    times, count = ledger["trajectory.time"], len(t.q)
    ranks = np.linspace(0, count - 1, _MOST_TRACED).round().astype(int)
    traced = np.unique(np.argsort(t.q, kind="stable")[ranks])
    ledger.same("agent_trajectory.name", [t.case.agents.name[k] for k in traced] * len(times))
    ledger.equal("agent_trajectory.time", times.repeat(len(traced)))
    ledger.require("the first and last times", [0, float(ledger["time"])], times[[0, -1]])
    ledger.require("times that do not rise", 0, np.sum(np.diff(times) <= 0))
    opening = np.diff(times[:-1][times[:-1] <= _OPENING])
    ledger.require("the opening's intervals", opening[:1], opening, covers=["trajectory.time"])
    stopped = any("it stopped at time" in note for note in result.notes)
    ledger.equal("time", t.case.duration or np.nan, where=bool(t.case.duration) and not stopped)
    _allocation(ledger, t)
    if not loop.capped:
        ledger.equal("agents.adjustment", 0)
    if all(comparison.holds for comparison in ledger.comparisons):
        _records(ledger, loop, traced, *_known_states(loop, times))
        _ending(ledger, loop, traced)
    return ledger


def _known_states(loop: Loop, times: Vector) -> tuple[Indices, Vector]:
    """Which records the check can reach, and its own states there."""
    rows = np.flatnonzero(times <= _RADIANS / loop.speed)
    states, t = loop.follow(times[rows]), loop.t
    # The distance from the equilibrium never rises. Once it is too short for nu or mu to reach 0,
    # the motion is linear for good.
    miss = states[-1] - loop.rest
    margin = max(loop.rest[-2:]) if loop.capped else np.inf
    held = t.regime == "cap binding"
    if len(t.q) > _MOST_EXPONENTIATED or np.linalg.norm(miss) >= margin or (held and miss[-1] > 0):
        return rows, states
    later = np.unique(np.linspace(rows[-1], len(times) - 1, 9).astype(int))[1:]
    later = later[times[later] * loop.speed < 1e7]
    face, ahead = faces(t)[0], np.tile(loop.rest, (len(later), 1))
    for state, time in zip(ahead, times[later], strict=True):
        state[: len(face)] += expm(face * (time - times[rows[-1]])) @ miss[: len(face)]
    return np.r_[rows, later], np.r_[states, ahead]


def _records(ledger: Ledger, loop: Loop, traced: Indices, rows: Indices, states: Vector) -> None:
    x, _, _, price, u, _, nu, mu = loop.split(states)
    moments, reach = len(ledger["trajectory.time"]), float(np.abs(states).max()) or 1.0
    series = {
        "trajectory.price": price,
        "trajectory.imbalance": (x - loop.t.a).sum(axis=1),
        "trajectory.lyapunov": ((states - loop.rest) ** 2).sum(axis=1) / 2,
        "agent_trajectory.consumption": x[:, traced],
        "agent_trajectory.adjustment": u[:, traced],
        **({"trajectory.nu": nu, "trajectory.mu": mu} if loop.capped else {}),
    }
    for figure, values in series.items():
        reported, size = ledger[figure].reshape(moments, -1)[rows], max(np.abs(values).max(), reach)
        label = f"{figure}, by (10) and (19)"
        ledger.require(label, values.ravel(), reported.ravel(), scale=size, covers=[figure])
    if rows[-1] == moments - 1:
        ledger.equal("agents.consumption", x[-1], reach)
        ledger.equal("agents.adjustment", u[-1], reach)


def _ending(ledger: Ledger, loop: Loop, traced: Indices) -> None:
    t, prices, v = loop.t, ledger["trajectory.price"], ledger["trajectory.lyapunov"]
    ledger.equal("price", prices[-1], t.price_size)
    ledger.equal("peak_price", prices.max(), t.price_size)
    for name, size in (("consumption", t.energy_size), ("adjustment", t.price_size)):
        figure, last = f"agents.{name}", ledger[f"agent_trajectory.{name}"][-len(traced) :]
        ledger.require(figure, last, ledger[figure][traced], scale=size, covers=[figure])
    excess = (ledger["agents.consumption"] - t.a).sum()
    ledger.require(
        "the last imbalance", excess, ledger["trajectory.imbalance"][-1], scale=t.a.sum()
    )
    yardstick = loop.size + np.abs(loop.rest)
    ledger.require("V a moment later", v[:-1], v[1:], "<=", v[0] + 1e-9 * yardstick @ yardstick)

    # V tells the distance to within the ratio of the largest yardstick to the least.
    norm, distance = np.sqrt(2 * v[-1]), ledger.certified("distance")
    shares = norm / np.linalg.norm(yardstick), norm / yardstick.min()
    ledger.require(
        "the certificate's distance", np.clip(distance, *shares), distance, tolerance=1e-10
    )
    worst = max(distance, ledger.certified("velocity"))
    ledger.same("settled", worst <= _SETTLED)
    ledger.require("the status says whether it settled", ledger["settled"], ledger.result.ok)
    if len(t.q) > _MOST_EXACT:
        ledger.equal("decay_rate", np.nan)
    else:
        # Within rounding of the border, either face may count.
        near = abs(t.cap - t.competitive_price) <= 1e-7 * t.price_size
        rates = decay_rates(Theory(t.case.replace(price_cap=t.competitive_price)) if near else t)
        ledger.within("decay_rate", min(rates), max(rates), max(rates) + 1e-6 * loop.speed)
