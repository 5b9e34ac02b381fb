"""What a reader of the result should be told."""

import numpy as np

from equigrid.data.errors import quoted
from equigrid.models.dispatch.curves.notes import curve_notes
from equigrid.models.dispatch.reporting.accounts import Accounts
from equigrid.models.dispatch.ties import savings
from equigrid.models.model import Pyomo, listed
from equigrid.solvers.programs.program import Mask


def notes_of(a: Accounts, m: Pyomo) -> list[str]:
    notes = _prices(a)
    notes += savings.notes_of(a.r, lambda table, rows: _where(a, getattr(a.case, table).name, rows))
    notes += curve_notes(a.case, m, a.r["output"])
    if np.any(shed := a.r.get("shed", 0 * a.hours) > 0):
        amount = f"{a.total(a.r['shed']).sum():g} {'MWh' if a.case.over_time else 'MW'}"
        notes.append(f"{amount} of load is shed, at bus {_where(a, a.case.buses.name, shed)}.")
    return notes + _broken_angle_limits(a) + _oddities(a) + a.market.service.note(a.case)


def added_cost(a: Accounts, objective: float | None) -> list[str]:
    """A user may have put costs into a model's objective that no table knows of."""
    if objective is None:
        return []
    own = a.cost.sum() - a.worth.sum()
    size = a.total(np.abs(a.r["generation_cost"])).sum() + np.abs([a.cost, a.worth]).sum()
    if abs(objective - own) <= 1e-9 * max(size, 1.0):
        return []
    over_time = " It is in no period's cost either." * a.case.over_time
    return [
        f"The changed objective adds {objective - own:g} to the case's own costs. That is in the "
        f"summary's cost, and in nobody's profit.{over_time}"
    ]


def _where(a: Accounts, names: tuple[str, ...], chosen: Mask) -> str:
    """The things chosen in any period, and over time when."""
    things, periods = listed(names, chosen.any(axis=0)), np.flatnonzero(chosen.any(axis=1))
    if not a.case.over_time or not len(periods):
        return things
    first = quoted(a.market.horizon.labels[periods[0]])
    several = f"{len(periods):,} periods, the first {first}"
    return f"{things} (in {f'period {first}' if len(periods) == 1 else several})"


def _prices(a: Accounts) -> list[str]:
    r = a.r
    unknown = np.isnan(r["price_low"])
    notes = {
        "The price is not unique at bus {}: one MW less is worth price_low, and one MW more costs "
        "price_high. Shown as price are those for slightly more load at all these buses. One that "
        "can take no more has the lowest price that fits the others.": (r["ambiguous"] > 0)
        & ~unknown,
        "The price is not unique at bus {}, and rounding hides its range, or the time limit came "
        "first. Shown is one of the right prices; another solver may give another.": unknown,
        "Bus {} has no price: nothing there can follow its load.": np.isnan(r["price"])
        & a.market.service.buses,
    }
    names = a.case.buses.name
    return [note.format(_where(a, names, where)) for note, where in notes.items() if where.any()]


def _broken_angle_limits(a: Accounts) -> list[str]:
    """The model omits angle limits that flow limits imply, and a user may have raised those."""
    network, lines = a.market.network, a.case.lines
    if "angle" not in a.r or not network.angle_limited.any():
        return []
    spread = a.r["angle"][:, network.start] - a.r["angle"][:, network.end]
    broken = np.maximum(lines.min_angle - spread, spread - lines.max_angle) > 1e-4
    broken &= network.angle_limited
    note = (
        f"The changed model passes the case's angle limit on line {_where(a, lines.name, broken)}."
    )
    return [note] if broken.any() else []


def _oddities(a: Accounts) -> list[str]:
    r, case, notes = a.r, a.case, []
    if "charge" in r:
        lossy = case.storage.charge_efficiency * case.storage.discharge_efficiency < 1
        both = lossy & (np.minimum(r["charge"], r["discharge"]) > 1e-7 * case.storage.power)
        if both.any():
            notes.append(
                f"Store {_where(a, case.storage.name, both)} charges and discharges at once, which "
                "wastes energy that is worth nothing or less. A real store may not be able to."
            )
    if "link_flow" in r and np.any(back := (r["link_flow"] < 0) & (case.links.efficiency != 1)):
        notes.append(
            f"Link {_where(a, case.links.name, back)} flows backwards, and then gains what it "
            "would lose forwards. For losses both ways, give one link for each."
        )
    offering = np.isin(np.array(case.generators.name, dtype=object), case.offers.generator)
    if np.any(both := offering & a.market.marginal_cost.any(axis=0)):
        names = listed(case.generators.name, both)
        notes.append(f"Generator {names} has a marginal_cost as well as offers. They are added.")
    return notes
