"""A unit's rules in Pyomo, for one period. Relaxed, they come near to its convex hull.

The minimum times are those of Rajan and Takriti, the limits at a start or stop those of Gentile,
Morales-España and Ramos, and the ramps those of Damcı-Kurt and others.
"""  # noqa: RUF002

from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.models.dispatch.parts.commitment.units import NEARLY, Numbers
from equigrid.models.dispatch.parts.part import Carried
from equigrid.models.dispatch.periods.market import add_varying
from equigrid.models.model import Expression, Pyomo, Relation
from equigrid.models.parts import bounds, grouped, parameter, picked
from equigrid.solvers.programs.program import Indices, Mask, Vector


def add_switching(m: Pyomo, u: Numbers) -> None:
    m.units = pyo.Set(initialize=u.names, doc="N^u")
    m.forced_units = pyo.Set(initialize=picked(u.names, u.must_run), doc="N^m")
    m.start_cost = parameter(m.units, u.start_costs[0], "C^start, currency", mutable=True)
    m.stop_cost = parameter(m.units, u.given("stop_cost"), "C^stop, currency", mutable=True)
    m.starts = pyo.Var(m.units, within=pyo.Binary, doc="u^start; 1 in its first period on")
    m.stops = pyo.Var(m.units, within=pyo.Binary, doc="u^stop; 1 in its first period off")
    _before(m, "was_on", m.units, u.was_on.astype(float), "u^before; on in the period before")
    all_ = slice(None)
    _recent(
        m, "starts", m.units, u.lately(True, all_, u.up_time), "U^start; within its min_up_time"
    )
    _recent(
        m, "stops", m.units, u.lately(False, all_, u.down_time), "U^stop; within its min_down_time"
    )

    @m.Constraint(m.units, doc="it is switched by a start or a stop; multiplier: theta")
    def switching(m: Pyomo, i: str) -> Relation:
        return m.on[i] - m.was_on[i] - m.starts[i] + m.stops[i] == 0

    @m.Constraint(m.units, doc="it stays on for a while after a start; multiplier: theta^+")
    def stays_on(m: Pyomo, i: str) -> Relation:
        return m.starts[i] + m.recent_starts[i] - m.on[i] <= 0

    @m.Constraint(m.units, doc="it stays off for a while after a stop; multiplier: theta^-")
    def stays_off(m: Pyomo, i: str) -> Relation:
        return m.stops[i] + m.recent_stops[i] + m.on[i] <= 1

    @m.Constraint(m.forced_units, doc="it must run; multiplier: theta^m")
    def must_run(m: Pyomo, i: str) -> Relation:
        return m.on[i] >= 1


def add_cold_starts(m: Pyomo, u: Numbers) -> None:
    _, unit, hours, more = u.start_costs
    m.start_steps = pyo.Set(initialize=range(len(unit)), doc="S^v")
    m.step_unit = parameter(m.start_steps, picked(u.names, unit), "unit")
    m.cold_cost = parameter(m.start_steps, more, "C^cold, currency; beyond a warmer start", True)
    m.cold = pyo.Var(m.start_steps, bounds=(0, 1), doc="u^cold; 1 at a start after so long off")
    doc = "U^warm; within the step's hours_off"
    _recent(m, "warm_stops", m.start_steps, u.lately(False, unit, hours), doc)

    @m.Constraint(
        m.start_steps, doc="a start is cold unless a stop was recent; multiplier: theta^c"
    )
    def cooling(m: Pyomo, s: int) -> Relation:
        return m.cold[s] - m.starts[m.step_unit[s]] + m.recent_warm_stops[s] >= 0


def add_limits(m: Pyomo, u: Numbers, up: Indices, down: Indices) -> None:
    """`up` and `down` give the unit of each reserve step, or -1."""
    add_varying(m, "least_on", m.units, u.least, "P^on, MW; its min_output while it is on")
    add_varying(m, "most_at_start", m.units, u.most_at_start, "P^start, MW; its max_start_output")
    peak = m.output
    if (down >= 0).any():
        m.unit_down_steps = _steps(m, down, "O^u-")
    if (up >= 0).any():
        m.unit_up_steps = _steps(m, up, "O^u+")
        m.peak = peak = pyo.Var(m.units, doc="P^peak, MW; output and upward reserve")

        @m.Constraint(m.units, doc="upward reserve counts as output; multiplier: nu^p")
        def with_reserve(m: Pyomo, i: str) -> Relation:
            return m.peak[i] - m.output[i] - _held(m, "unit_up_steps", i) == 0

    @m.Constraint(m.units, doc="while on it makes its minimum; multiplier: nu^l")
    def unit_floor(m: Pyomo, i: str) -> Relation:
        return m.output[i] - _held(m, "unit_down_steps", i) - m.least_on[i] * m.on[i] >= 0

    @m.Constraint(m.units, doc="it makes nothing while off, and less at a start; multiplier: nu^u")
    def unit_roof(m: Pyomo, i: str) -> Relation:
        most = m.max_output[i]
        return peak[i] - most * m.on[i] + (most - m.most_at_start[i]) * m.starts[i] <= 0

    if len(up):
        _add_offer_limits(m, u, np.maximum(up, down))
    if (eased := easing(u)).any():
        _add_easing(m, u, eased)
    if u.slow.any():
        _add_ramps(m, u, u.slow, peak)


def _add_offer_limits(m: Pyomo, u: Numbers, unit: Indices) -> None:
    """A whole schedule meets these anyway. They keep one partly on from offering in full."""
    quantity = m.varying["reserve_offer_quantity"]
    steps = np.flatnonzero((unit >= 0) & np.any(quantity < (u.most - u.least)[:, unit], axis=0))
    m.unit_offers = pyo.Set(initialize=steps.tolist(), doc="O^u")
    m.offer_unit = parameter(m.unit_offers, picked(u.names, unit[steps]), "holder")

    @m.Constraint(m.unit_offers, doc="it offers reserve only while on; multiplier: nu^o")
    def unit_offer(m: Pyomo, j: int) -> Relation:
        return m.reserve_held[j] - m.reserve_offer_quantity[j] * m.on[m.offer_unit[j]] <= 0


def add_step_limits(m: Pyomo, u: Numbers, unit: Indices) -> None:
    """The same for the steps in which it sells power."""
    steps = np.flatnonzero(unit >= 0)
    m.unit_steps = pyo.Set(initialize=steps.tolist(), doc="O^on")
    m.seller = parameter(m.unit_steps, picked(u.names, unit[steps]), "seller")

    @m.Constraint(m.unit_steps, doc="it sells only while on; multiplier: phi^o")
    def unit_step(m: Pyomo, j: int) -> Relation:
        return m.sold[j] - m.offer_quantity[j] * m.on[m.seller[j]] <= 0


def easing(u: Numbers) -> Mask:
    """Those that must come down before they stop."""
    return np.any(u.most_before_stop < u.most_before, axis=0)


def _add_easing(m: Pyomo, u: Numbers, eased: Mask) -> None:
    m.easing_units = units = pyo.Set(initialize=picked(u.names, eased), doc="N^w")
    most, at_stop = u.most_before, u.most_before_stop
    at_start = np.vstack([most[0], u.most_at_start[:-1]])
    is_brief = np.vstack([u.hours[0], u.hours[:-1]]) >= u.up_time * NEARLY
    cut = np.where(is_brief, np.maximum(at_stop - at_start, 0), most - at_start)
    add_varying(m, "most_before", units, most[:, eased], "P^could, MW; in the period before")
    add_varying(
        m, "stop_cut", units, (most - at_stop)[:, eased], "D^stop, MW; down to max_stop_output"
    )
    doc = "D^start, MW; down to max_start_output, less D^stop if it may stop at once"
    add_varying(m, "start_cut", units, cut[:, eased], doc)
    _before(m, "peak_before", units, u.output_before[eased], "P^peaked, MW; with upward reserve")
    _before(
        m, "had_started", units, np.zeros(len(units)), "u^started; it started the period before"
    )

    @m.Constraint(units, doc="it has come down before it stops; multiplier: nu^w")
    def unit_easing(m: Pyomo, i: str) -> Relation:
        cuts = m.stop_cut[i] * m.stops[i] + m.start_cut[i] * m.had_started[i]
        return m.peak_before[i] - m.most_before[i] * m.was_on[i] + cuts <= 0


def _add_ramps(m: Pyomo, u: Numbers, slow: Mask, peak: Pyomo) -> None:
    m.slow_units = units = pyo.Set(initialize=picked(u.names, slow), doc="N^s")
    for name, values, doc in (
        ("rise", u.ramps[0][0], "R^u, MW; ramp_up over the period"),
        ("fall", u.ramps[0][1], "R^d, MW; ramp_down over the period"),
        ("least_before", u.least_before, "P^had, MW; in the period before"),
        ("most_before_stop", u.most_before_stop, "P^stop, MW; its max_stop_output"),
    ):
        add_varying(m, name, units, values[:, slow], doc)
    _before(
        m, "made_before", units, u.output_before[slow], "P^made, MW; its output the period before"
    )

    @m.Constraint(units, doc="between two periods on it rises only so fast; multiplier: chi^u")
    def unit_rise(m: Pyomo, i: str) -> Relation:
        room = m.rise[i] * (m.on[i] - m.starts[i]) + m.most_at_start[i] * m.starts[i]
        return peak[i] - m.made_before[i] - room + m.least_before[i] * m.stops[i] <= 0

    @m.Constraint(units, doc="and it falls only so fast; multiplier: chi^d")
    def unit_fall(m: Pyomo, i: str) -> Relation:
        room = m.fall[i] * (m.on[i] - m.starts[i]) + m.most_before_stop[i] * m.stops[i]
        return m.made_before[i] - m.output[i] - room + m.least_on[i] * m.starts[i] <= 0


def carried(u: Numbers, peak: str) -> list[Carried]:
    _, unit, hours, _ = u.start_costs
    ties = [
        Carried("was_on", "on", "a unit's was_on is its on of the period before"),
        Carried(
            "recent_starts",
            "starts",
            "recent_starts adds up its earlier starts that are less than its min_up_time ago",
            within=u.up_time,
        ),
        Carried(
            "recent_stops",
            "stops",
            "recent_stops does so for its stops and its min_down_time",
            within=u.down_time,
        ),
    ]
    if len(unit):
        words = "recent_warm_stops for its stops and a step's hours_off"
        names = picked(u.names, unit)
        ties.append(Carried("recent_warm_stops", "stops", words, within=hours, members=names))
    if easing(u).any():
        ties.append(Carried("peak_before", peak, f"peak_before is its {peak} of the period before"))
        ties.append(Carried("had_started", "starts", "had_started is its starts then"))
    if u.slow.any():
        ties.append(Carried("made_before", "output", "made_before is its output the period before"))
    return ties


def _before(m: Pyomo, name: str, index: Pyomo, first: Vector, doc: str) -> None:
    m.add_component(name, pyo.Var(index, bounds=bounds(index, first, first), doc=doc))


def _recent(m: Pyomo, what: str, index: Pyomo, before_the_run: Vector, doc: str) -> None:
    symbol, words = doc.split("; ")
    add_varying(m, f"old_{what}", index, before_the_run, f"{symbol}0; those from before the run")
    old: Any = m.component(f"old_{what}")
    doc = f"{symbol}; its earlier {what.removeprefix('warm_')} {words}"
    m.add_component(f"recent_{what}", pyo.Var(index, bounds=lambda m, i: (old[i], old[i]), doc=doc))


def _steps(m: Pyomo, unit: Indices, doc: str) -> Pyomo:
    return grouped(m.units, np.flatnonzero(unit >= 0).tolist(), unit[unit >= 0], doc)


def _held(m: Pyomo, steps: str, unit: str) -> Expression:
    return sum(m.reserve_held[j] for j in getattr(m, steps)[unit]) if hasattr(m, steps) else 0
