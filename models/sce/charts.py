"""Supply and demand under the cap, and the trajectories of the paper's Figure 1."""

from dataclasses import replace

import numpy as np

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.sce.agents.surplus import Baseline
from equigrid.models.sce.inputs import Sce
from equigrid.models.sce.simulate import OPENING
from equigrid.solvers.programs.program import Vector

_PRICE = "price (currency/kWh)"
_MOST_BARS = 30
#: The points on a demand curve that floors bend.
_BENT = 200


def charts(case: Sce, result: Result) -> list[Chart]:
    if "trajectory" in result.tables:
        return _trajectories(case, result)
    return [_supply_and_demand(case, result), _allocation(case, result)]


def _cap(case: Sce, result: Result) -> dict[str, float]:
    """The cap of a changed model is not the case's, but where it binds it is the price."""
    regime = result.summary["regime"]
    moved = regime == "cap binding" and "trajectory" not in result.tables
    cap = result.summary["price"] if moved else case.price_cap
    return {} if cap is None or regime == "no cap" else {"price cap": cap}


def _supply_and_demand(case: Sce, result: Result) -> Panel:
    price, competitive = result.summary["price"], result.summary["competitive_price"]
    supply, cap = result.tables["agents"]["consumption"].sum(), _cap(case, result)
    shown = [0.0, price, competitive, *cap.values()]
    room = 0.4 * np.ptp(shown) or 1.0
    lowest = min(shown) - room * (min(shown) < 0)
    prices = np.linspace(lowest, max(shown) + room, _BENT if case.has_floor else 2)
    agents, own = result.tables["agents"], Baseline.of(case)

    def demand(through: float, adjustment: Vector | float) -> Vector:
        """Anchored at a known point, which a changed model moves."""
        curve = replace(own, linear_cost=own.linear_cost + adjustment)
        return (
            supply + np.array([curve.demand(p).sum() for p in prices]) - curve.demand(through).sum()
        )

    series = [
        Series("supply", [supply, supply], prices[[0, -1]], colour=2),
        Series("demand", demand(competitive, 0.0), prices, colour=0),
        Series(f"competitive price {competitive:.4g}", [supply], [competitive], "points", 0),
    ]
    if result.summary["regime"] == "cap binding":
        adjusted = demand(price, agents["adjustment"].to_numpy())
        series += [
            Series("adjusted demand", adjusted, prices, "dashed", 1),
            Series(f"capped price {price:.4g}", [supply], [price], "points", 1),
        ]
    return Panel("Supply and demand", "energy (kWh)", _PRICE, series, y_marks=cap)


def _allocation(case: Sce, result: Result) -> Panel:
    agents = result.tables["agents"]
    change = agents["consumption"] - agents["competitive_consumption"]
    if change.abs().max() > 1e-7 * agents["consumption"].abs().max():
        title, label, values = "What the cap moves", "change of consumption (kWh)", change
    else:
        title, label, values = "Consumption", "consumption (kWh)", agents["consumption"]
    if len(agents) <= _MOST_BARS:
        return Panel(title, "agent", label, [Series("", agents["name"], values, "bars")])
    points = Series("", case.agents.urgency, values, "points")
    return Panel(title, "urgency (currency/kWh²)", label, [points])


def _trajectories(case: Sce, result: Result) -> list[Chart]:
    whole, agents = result.tables["trajectory"], result.tables["agent_trajectory"]
    market, agents = whole[whole["time"] <= OPENING], agents[agents["time"] <= OPENING]
    span = f", first {OPENING:g} units of time" if len(market) < len(whole) else ""

    def by_agent(column: str, unit: str) -> Panel:
        series = [
            Series(f"agent {name}", rows["time"], rows[column])
            for name, rows in agents.groupby("name", sort=False)
        ]
        return Panel(column.capitalize() + span, "time", f"{column} ({unit})", series)

    price = Series("", market["time"], market["price"])
    marks = _cap(case, result) or {"competitive price": result.summary["competitive_price"]}
    # Far down, only the integrator's error is left.
    distance = whole["lyapunov"].mask(whole["lyapunov"] < 1e-14 * whole["lyapunov"].max())
    lyapunov = Series("", whole["time"], distance)
    return [
        by_agent("consumption", "kWh"),
        Panel("Price" + span, "time", _PRICE, [price], y_marks=marks),
        *([by_agent("adjustment", "currency/kWh")] if "mu" in whole else []),
        Panel(
            "Distance from equilibrium, whole run",
            "time",
            "Lyapunov function: half its square",
            [lyapunov],
            log_y=bool(whole["lyapunov"].any()),
        ),
    ]
