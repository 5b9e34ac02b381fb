"""Every figure of `solve` for the bidding game, from the inputs and the result tables alone."""

from collections.abc import Sequence

import numpy as np

from equigrid.data.result import Result
from equigrid.models.model import listed
from equigrid.models.nash.inputs import Nash
from equigrid.solvers.programs.program import Mask, Vector
from equigrid.verify.accounts import Ledger
from equigrid.verify.dispatch.accounts import Audit
from equigrid.verify.dispatch.grid import least
from equigrid.verify.dispatch.parts.core import Core
from equigrid.verify.dispatch.parts.curves import Curves
from equigrid.verify.dispatch.program import Program
from equigrid.verify.nash.deviations import Deviations
from equigrid.verify.nash.hour import Hour
from equigrid.verify.nash.owners import audit_owners
from equigrid.verify.nash.physics import secure_angles, strengths, virtual_limits

# A generator's deviations take many linear programs, so this many divided by the buses are tried.
_EFFORT, _FEWEST_TRIED = 2000, 3
_NEGLIGIBLE = 1e-7


class _Audit(Audit):
    def book(self) -> None:
        """The game's tables have no labels and no emissions."""
        for kind in (Core, Curves):
            self.t.part(kind).book(self)

    def settle(self, price: Vector) -> None:
        """Generators are paid their bids, and the regime is that of the game."""


def audit(case: Nash, result: Result, run: str = "solve", own_rules: str = "") -> Ledger:
    limit = result.tables["lines"]["virtual_limit"].to_numpy(float)
    market = _Audit(Program(case, limit), result, run)
    ledger, p = market.ledger, Hour(market.p)
    ledger.equal("lines.limit", case.lines.limit)
    ledger.equal("lines.virtual_limit", virtual_limits(case))
    _physical_flows(ledger, case, p)

    low, high, bid = efficient_bids(case, p)
    # Where a bus has no price, its generators' output is fixed and any bid will do.
    for name, values in {"bid_low": low, "bid_high": high, "bid": bid}.items():
        ledger.equal(f"generators.{name}", values, p.money, where=~np.isnan(values))
    bid, size = ledger["generators.bid"], p.money * p.power
    ledger.equal("generators.profit", bid * p.output - p.costs.at(p.output), size)
    ledger.equal("payment", bid @ p.output, size + float(np.abs(bid * p.output).sum()))
    needed = False
    if all(comparison.holds for comparison in ledger.comparisons):  # else the LPs may be unbounded
        _gains(ledger, p)
        needed = audit_owners(ledger, p)
    _verdict(ledger, p, bool(market.not_unique[p.grid.home].any()), needed)
    _assumptions(ledger, case, p, own_rules)
    return ledger


def _near(p: Hour) -> float:
    return _NEGLIGIBLE * (float(np.max(np.abs(p.output), initial=0.0)) or 1.0)


def efficient_bids(case: Nash, p: Hour) -> tuple[Vector, Vector, Vector]:
    """The lowest, the highest and the case's own choice of the bids that meet Definition 3.2."""
    g, price, near = case.generators, p.price[p.grid.home], _near(p)
    last, following = p.costs.marginal(p.output, near)
    high = np.where(p.output <= g.min_output + near, np.maximum(price, following), price)
    low = np.where(p.output >= g.max_output - near, np.minimum(price, last), price)
    low = np.maximum(low, np.minimum(high, 0))  # no bid is negative unless it has to be
    return low, high, high if case.idle_bid == "cost" else np.clip(price, low, high)


def _physical_flows(ledger: Ledger, case: Nash, p: Hour) -> None:
    strength = strengths(case)
    across = None if np.isnan(strength).any() else secure_angles(p.grid, strength, p.flow)
    reported = ledger["lines.physical_flow"]
    if across is None and np.isfinite(reported).all() and np.isfinite(strength).all():
        # Newton's method stops short of a flow at 90 degrees, which must then balance at least.
        ledger.require(
            "power that the physical flows move",
            p.grid.incidence @ p.flow,
            p.grid.incidence @ reported,
            scale=p.power,
            covers=["lines.physical_flow"],
        )
        fullest = np.max(np.abs(reported / np.where(strength == 0, 1, strength)), initial=0.0)
        ledger.require("share of its strength on the fullest line", 1, fullest)
    else:
        physical = np.nan if across is None else strength * np.sin(across)
        ledger.equal("lines.physical_flow", physical, p.power)
    audit_overloads(ledger, case, reported, 1e-6)


def audit_overloads(ledger: Ledger, case: Nash, physical: Vector, slack: float) -> None:
    over = np.abs(physical) - case.lines.limit > slack * np.max(np.abs(physical), initial=0.0)
    ledger.noted("physical flow passes the limit", bool(over.any()))


def _gains(ledger: Ledger, p: Hour) -> None:
    names = [f"generators.{n}" for n in ("flexible_gain", "deviation_bid", "deviation_output")]
    bids, reported = ledger["generators.bid"], np.transpose([ledger[name] for name in names])
    count = min(p.grid.units, max(_EFFORT // p.grid.buses, _FEWEST_TRIED))
    ranked = np.argsort(reported[:, 0], kind="stable")
    for unit in ranked[np.linspace(0, len(ranked) - 1, count).astype(int)].tolist():
        tried, (gain, bid, output) = Deviations(p, bids, unit), reported[unit]
        needed, who = tried.needed(), f"of generator {p.grid.case.generators.name[unit]}"
        best = tried.best_gain(needed)
        size = p.money * p.power + (best if best < np.inf else 0.0)
        ledger.require(f"flexible_gain {who}", best, gain, scale=size)
        if gain in (0, np.inf):
            expected = tried.now if gain == 0 else (np.inf, needed)
            ledger.require(f"deviation_bid {who}", expected[0], bid, scale=p.money)
            ledger.require(f"deviation_output {who}", expected[1], output, scale=p.power)
        elif np.isfinite([bid, output]).all():
            cheapest, with_it = (tried.cleared(bid, fixed).payment(bid) for fixed in (None, output))
            ledger.require(
                f"gain at the deviation {who}", gain, tried.gain(bid, output), scale=size
            )
            ledger.require(f"payment at it {who}", cheapest, with_it, scale=size + abs(cheapest))
        else:
            ledger.require(f"the deviation {who} is finite", True, False)
    ledger.require("gains are not negative", 0, reported[:, 0], ">=", covers=names)


def _is_needed(p: Hour, unit: int) -> bool:
    """Whether the load would need a generator that had no min_output."""
    low, high = (ends.copy() for ends in p.grid.bounds)
    low[unit] = 0.0
    best = least(1.0 * (np.arange(len(low)) == unit), *p.grid.equations, low, high)
    return best is not None and bool(best[unit] > _near(p))


def _verdict(ledger: Ledger, p: Hour, open_price: bool, pivotal_owner: bool) -> None:
    g, near = p.grid.case.generators, _near(p)
    flexible = ledger["generators.flexible_gain"]
    gain = np.where(g.min_output > near, np.inf, flexible)
    low, high = ledger["generators.bid_low"], ledger["generators.bid_high"]
    has_choice = (high - low > _NEGLIGIBLE * np.abs(high)) | (g.min_output == g.max_output)
    is_nash = not np.any(gain > 0)
    unique = is_nash and not open_price and not np.any(has_choice & (p.output <= near))
    if is_nash and pivotal_owner:
        regime = "pivotal owner"
    elif is_nash:
        regime = "unique equilibrium" if unique else "many equilibria"
    else:
        regime = "pivotal generator" if np.isinf(gain).any() else "market power"
    ledger.equal("generators.deviation_gain", gain)
    ledger.equal("max_deviation_gain", np.max(gain, initial=0.0))
    ledger.same("generators.pivotal", np.isinf(gain))
    ledger.same("pivotal_generators", np.isinf(gain).sum())
    ledger.same("can_profit", np.sum(gain > 0))
    ledger.same("is_nash", is_nash)
    ledger.same("unique", unique)
    ledger.same("regime", regime)
    ledger.noted("not a Nash equilibrium", not is_nash)
    held = np.isinf(gain) & np.isfinite(flexible)
    needed = [_is_needed(p, unit) for unit in np.flatnonzero(held).tolist()]
    ledger.noted("Pivotal, as", bool(np.isinf(flexible).any() or any(needed)))
    ledger.noted("would pay more", bool(np.any((flexible > 0) & (flexible < np.inf))))
    ledger.noted("Pivotal only as", not all(needed))


def _assumptions(ledger: Ledger, case: Nash, p: Hour, own_rules: str) -> None:
    grid, g = p.grid, case.generators

    def named(kind: str, names: Sequence[str], chosen: Mask | list[bool]) -> str:
        return f"{kind} {listed(names, chosen)}" if np.any(chosen) else ""

    def units(chosen: Mask | list[bool]) -> str:
        return named("generator", g.name, chosen)

    producers = grid.at(grid.home) @ (p.output > _near(p)).astype(float)
    looped = grid.conducts.sum() + len(grid.reference) > grid.buses
    cut_off = grid.island != np.bincount(grid.island).argmax()
    broken = {
        "two producers at each producing bus": named("bus", case.buses.name, producers == 1),
        "no capacities": units(g.max_output < np.inf),
        "minimum outputs of 0": units(g.min_output != 0),
        "strictly convex costs": units(g.cost_slope == 0),
        "smooth costs": units([len(p.costs.slopes(unit)) > 1 for unit in range(grid.units)]),
        "no negative marginal cost": units(p.costs.marginal(0 * p.output, 0)[1] < 0),
        "a connected network": named("bus", case.buses.name, cut_off),
        "flows bound only by line limits": "the dc network"
        * bool(grid.is_dc and (looped or grid.angle_limited.any())),
        "inelastic load": "shed_cost" * (case.shed_cost is not None),
        "no further constraints": own_rules,
    }
    ledger.same("assumptions.assumption", list(broken))
    ledger.same("assumptions.holds", [not where for where in broken.values()])
    ledger.same("assumptions.broken_by", list(broken.values()))
    ledger.same("assumptions_hold", not any(broken.values()))
    ledger.noted("breaks assumptions", any(broken.values()))
