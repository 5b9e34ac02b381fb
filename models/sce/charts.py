"""Supply and demand under the cap, and the trajectories of the paper's Figure 1."""

import numpy as np

from equigrid.data.result import Result
from equigrid.models.charts import Chart, Panel, Series
from equigrid.models.sce.inputs import Market
from equigrid.models.sce.simulate import OPENING

_PRICE = "price (currency/kWh)"
_MOST_BARS = 30


def charts(case: Market, result: Result) -> list[Chart]:
    if "trajectory" in result.tables:
        return _trajectories(case, result)
    return [_supply_and_demand(case, result), _allocation(case, result)]


def _cap(case: Market, result: Result) -> dict[str, float]:
    """The cap of a changed model is not the case's, but where it binds it is the price."""
    regime = result.summary["regime"]
    moved = regime == "cap binding" and "trajectory" not in result.tables
    cap = result.summary["price"] if moved else case.price_cap
    return {} if cap is None or regime == "no cap" else {"price cap": cap}


def _supply_and_demand(case: Market, result: Result) -> Panel:
    price, competitive = result.summary["price"], result.summary["competitive_price"]
    supply, cap = result.tables["agents"]["consumption"].sum(), _cap(case, result)
    shown = [0.0, price, competitive, *cap.values()]
    room = 0.4 * np.ptp(shown) or 1.0
    prices = np.array([min(shown) - room * (min(shown) < 0), max(shown) + room])
    slope = (1 / case.agents.urgency).sum()
    series = [
        Series("supply", [supply, supply], prices, colour=2),
        Series("demand", supply + slope * (competitive - prices), prices, colour=0),
        Series(f"competitive price {competitive:.4g}", [supply], [competitive], "points", 0),
    ]
    if result.summary["regime"] == "cap binding":
        series += [
            Series("adjusted demand", supply + slope * (price - prices), prices, "dashed", 1),
            Series(f"capped price {price:.4g}", [supply], [price], "points", 1),
        ]
    return Panel("Supply and demand", "energy (kWh)", _PRICE, series, y_marks=cap)


def _allocation(case: Market, result: Result) -> Panel:
    agents = result.tables["agents"]
    change = agents["consumption"] - agents["competitive_consumption"]
    if result.summary["welfare_lost"] > 0:
        title, label, values = "What the cap moves", "change of consumption (kWh)", change
    else:
        title, label, values = "Consumption", "consumption (kWh)", agents["consumption"]
    if len(agents) <= _MOST_BARS:
        return Panel(title, "agent", label, [Series("", agents["name"], values, "bars")])
    points = Series("", case.agents.urgency, values, "points")
    return Panel(title, "urgency (currency/kWh²)", label, [points])


def _trajectories(case: Market, result: Result) -> list[Chart]:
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
    lyapunov = Series("", whole["time"], whole["lyapunov"])
    return [
        by_agent("consumption", "kWh"),
        Panel("Price" + span, "time", _PRICE, [price], y_marks=marks),
        *([by_agent("adjustment", "currency/kWh")] if "mu" in whole else []),
        Panel(
            "Lyapunov function, whole run",
            "time",
            "half the squared distance from equilibrium",
            [lyapunov],
            log_y=bool(whole["lyapunov"].any()),
        ),
    ]
