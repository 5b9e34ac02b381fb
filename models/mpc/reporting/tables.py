"""The tables and summary that a solve and a simulation share, and a simulation's plans."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equigrid.models.model import listed
from equigrid.models.mpc.inputs import SLOPE_UNIT
from equigrid.models.mpc.window import ramps
from equigrid.models.mpc.window.market import Window
from equigrid.models.mpc.window.outcome import Play
from equigrid.solvers.programs.program import Vector

UNITS = {
    **dict.fromkeys(("demand", "output", "shed", "surplus", "shortfall"), "MW"),
    **dict.fromkeys(("price", "ideal_price", "min_price", "max_price"), "currency/MWh"),
    **dict.fromkeys(("max_price_gap", "price_floor", "shed_cost"), "currency/MWh"),
    **dict.fromkeys(("bid_slope", "slope_floor"), SLOPE_UNIT),
}
#: A period's games by name, each with whether it is certified.
Games = Mapping[str, tuple[Play, bool]]
#: The one game whose window begins in the next period.
AFTER_EXACT = "after exact"


def columns_of(play: Play) -> dict[str, Vector]:
    """What is reported of each period, which runs along the last axis."""
    market = play.market
    rising, falling, _, _ = ramps.tight(market, play.output)
    span = market.max_output - market.min_output
    held = (rising & (market.ramp_up < span)) | (falling & (market.ramp_down < span))
    return {
        "demand": market.demand,
        "price": play.price,
        "ideal_price": play.ideal[0],
        "efficiency": play.efficiency,
        "surplus": np.where(play.surplus > 1e-8 * market.typical_output, play.surplus, 0.0),
        **({"shed": market.shed(play.output)} if market.sheds else {}),
        "tight_ramps": held.sum(axis=0),
        **({} if market.clearing == "standard" else {"emphasis": play.emphasis}),
        "output": play.output,
        "bid_slope": play.bids,
    }


def tabulate(
    market: Window, labels: Sequence[str], columns: Mapping[str, Vector]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """The summary, the tables and the notes."""
    by_period = {name: values for name, values in columns.items() if values.ndim == 1}
    periods = pd.DataFrame({"period": labels, **by_period})
    offers = pd.DataFrame(
        {
            "period": np.repeat(np.array(labels, object), len(market.names)),
            "supplier": np.tile(np.array(market.names, object), len(labels)),
            **{name: columns[name].T.ravel() for name in ("output", "bid_slope")},
        }
    )
    price, efficiency = columns["price"], columns["efficiency"]
    below = market.below_floor(efficiency)
    summary = {
        "regime": _regime(columns, bool(below.any())),
        "stable": not below.any(),
        "min_efficiency": float(efficiency.min()),
        "mean_efficiency": float(efficiency.mean()),
        "periods_below_floor": int(below.sum()),
        "min_price": float(price.min()),
        "max_price": float(price.max()),
        "max_price_gap": float(np.abs(price - columns["ideal_price"]).max()),
        "price_floor": market.price_floor,
        "slope_floor": market.slope_floor,
    }
    notes = []
    if (surplus := columns["surplus"] > 0).any():
        notes.append(
            f"Ramps or least outputs force a surplus in period {listed(labels, surplus)}. The "
            f"price there is 0, and suppliers bid as at the price_floor, {market.price_floor:g}."
        )
    unwilling = (columns["bid_slope"] <= market.slope_floor) & (
        columns["output"] > 1e-4 * market.typical_output
    )
    if unwilling.any():
        notes.append(
            f"Supplier {listed(market.names, unwilling.any(axis=1))} must produce in period "
            f"{listed(labels, unwilling.any(axis=0))} although its bid is at the slope_floor, "
            f"{market.slope_floor:g}. The efficiency there depends on that floor."
        )
    return summary, {"periods": periods, "offers": offers}, notes


def _regime(columns: Mapping[str, Vector], below_floor: bool) -> str:
    if "shed" in columns and columns["shed"].any():
        return "load shed"
    if below_floor:
        return "below the efficiency floor"
    if "emphasis" in columns and (columns["emphasis"] > 1 + 1e-9).any():
        return "held at the efficiency floor"
    return "ramps bind" if columns["tight_ramps"].any() else "ramps slack"


def tabulate_plans(labels: Sequence[str], steps: Sequence[Games]) -> pd.DataFrame:
    """Every game that a simulation solves, over the whole of its window."""
    periods, parts = np.array(labels, object), []
    for k, games in enumerate(steps):
        for name, (play, certified) in games.items():
            t, i = np.indices(play.output.T.shape).reshape(2, -1)
            parts.append(
                {
                    "period": np.full(len(t), labels[k], object),
                    "game": np.full(len(t), name, object),
                    "clearing": np.full(len(t), play.market.clearing, object),
                    "certified": np.full(len(t), certified),
                    "planned_period": periods[k + (name == AFTER_EXACT) + t],
                    "demand": play.market.demand[t],
                    "price": play.price[t],
                    "emphasis": play.emphasis[t],
                    "supplier": np.array(play.market.names, object)[i],
                    "output": play.output[i, t],
                    "bid_slope": play.bids[i, t],
                }
            )
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
