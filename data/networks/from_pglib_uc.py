"""A JSON file of pglib-uc, the IEEE library of unit commitment cases -> the tables of a case."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from equigrid.data.errors import InputError, quoted
from equigrid.data.matpower import Grid
from equigrid.data.networks.tools import sheet
from equigrid.data.series import header_for
from equigrid.data.text import read_text

_BUS, _RESERVE = "system", "spinning"
_KEYS = "time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"
_NUMBERS = (
    *("must_run", "power_output_minimum", "power_output_maximum", "power_output_t0", "unit_on_t0"),
    *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "time_up_t0", "time_down_t0"),
)
_LISTS = {"startup": ("lag", "cost"), "piecewise_production": ("mw", "cost")}
_RANGE = "power_output_minimum", "power_output_maximum"


def read(path: Path, source: str) -> Grid:
    text, _ = read_text(path)
    try:
        data = json.loads(text, object_pairs_hook=_once)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}.") from None
    _fields(data, _KEYS, source)
    count = int(_number(data["time_periods"], f"{source}, time_periods"))
    load, reserve = (_series(data, key, count, source) for key in ("demand", "reserves"))
    tables: dict[str, list[dict[str, Any]]] = {"buses": [{"name": _BUS, "load": 0.0}]}
    series = {"load_series": {_BUS: load}}
    if reserve.any():
        tables["reserves"], series["reserve_series"] = [{"name": _RESERVE}], {_RESERVE: reserve}
    for name, unit, where in _members(data, "thermal_generators", source):
        for title, rows in _thermal(name, unit, where, bool(reserve.any())).items():
            tables.setdefault(title, []).extend(rows)
    for name, plant, where in _members(data, "renewable_generators", source):
        _fields(plant, _RANGE, where)
        least, most = (_series(plant, key, count, where) for key in _RANGE)
        series.setdefault("min_output_series", {})[name] = least
        series.setdefault("max_output_series", {})[name] = most
        row = {"name": name, "bus": _BUS, "marginal_cost": 0.0, "fuel": "renewable"}
        limits = {"max_output": most.max(), "ramp_up": math.inf, "ramp_down": math.inf}
        tables.setdefault("generators", []).append(row | limits)
    sheets, periods = {}, [str(t + 1) for t in range(count)]
    for title, rows in ((title, rows) for title, rows in tables.items() if rows):
        columns = {key: [row.get(key, math.nan) for row in rows] for key in rows[0]}
        names = columns.get("generator") or columns["name"]
        sheets[title] = sheet(f"{source}, {title}", names, columns)
    for title, values in series.items():
        columns = {header_for(name, "MW"): each.tolist() for name, each in values.items()}
        sheets[title] = sheet(f"{source}, {title}", periods, {"period": periods, **columns})
    return Grid(100.0, sheets, ())


def _thermal(name: str, unit: Any, where: str, has_reserve: bool) -> dict[str, list[Any]]:
    _fields(unit, (*_NUMBERS, *_LISTS), where)
    n = {key: _number(unit[key], f"{where}, {key}") for key in _NUMBERS}
    starts, points = (_pairs(unit[key], keys, f"{where}, {key}") for key, keys in _LISTS.items())
    least, most, is_on = *(n[key] for key in _RANGE), n["unit_on_t0"] == 1
    # The library's ramps count from the minimum, also at a start and at a stop.
    at_start = min(n["ramp_startup_limit"], least + n["ramp_up_limit"])
    at_stop = min(n["ramp_shutdown_limit"], least + n["ramp_down_limit"])
    if n["unit_on_t0"] not in (0, 1):
        raise InputError(f"{where}: unit_on_t0 must be 0 or 1.")
    if not np.allclose([points[0][0], points[-1][0]], [least, most], 1e-9, 1e-9):
        raise InputError(f"{where}: piecewise_production must run from {' to '.join(_RANGE)}.")
    if has_reserve and min(n["ramp_shutdown_limit"], most) > at_stop * (1 + 1e-9):
        raise InputError(
            f"{where}: equigrid cannot carry over a ramp_shutdown_limit that leaves more room for "
            "reserve than the minimum plus ramp_down_limit."
        )
    row = {
        **{"name": name, "bus": _BUS, "marginal_cost": 0.0, "fuel": "thermal", "committable": 1.0},
        **{"min_output": least, "max_output": most, "must_run": n["must_run"]},
        **{"ramp_up": n["ramp_up_limit"], "ramp_down": n["ramp_down_limit"]},
        **{"min_up_time": n["time_up_minimum"], "min_down_time": n["time_down_minimum"]},
        **{"max_start_output": at_start, "max_stop_output": at_stop, "start_cost": starts[0][1]},
        "fixed_cost": points[0][1] * (is_flat := points[0][0] == points[-1][0]),
        "initial_output": n["power_output_t0"] * is_on,
        # A time of 0 means that it has only just been switched.
        "initial_hours": max(n["time_up_t0"], 1e-9) if is_on else -max(n["time_down_t0"], 1e-9),
    }
    offer = {"generator": name, "reserve": _RESERVE, "quantity": most - least}
    return {
        "generators": [row],
        "start_costs": [{"generator": name, "hours_off": h, "cost": c} for h, c in starts[1:]],
        "cost_points": [
            {"generator": name, "output": p, "cost": c} for p, c in points if not is_flat
        ],
        "reserve_offers": [offer] * has_reserve,
    }


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"{quoted(next(k for k in keys if keys.count(k) > 1))} is given twice")
    return found


def _fields(value: Any, keys: tuple[str, ...], where: str) -> None:
    if not isinstance(value, dict):
        raise InputError(f"{where}: expected an object with the keys {', '.join(keys)}.")
    for key in (key for key in keys if key not in value):
        raise InputError(f"{where}: the key '{key}' of a pglib-uc file is missing.")
    for key in (key for key in value if key not in (*keys, "name")):
        raise InputError(f"{where}: {quoted(key)} is no key of a pglib-uc file. Leave it out.")


def _members(data: Any, key: str, source: str) -> list[tuple[str, Any, str]]:
    if not isinstance(data[key], dict):
        raise InputError(f"{source}: {key} must be an object, with a key for each generator.")
    return [(name, each, f"{source}, generator {quoted(name)}") for name, each in data[key].items()]


def _number(value: Any, where: str) -> float:
    if not isinstance(value, int | float) or not abs(value) < 1e15:
        raise InputError(f"{where}: {quoted(value)} is not a number.")
    return float(value)


def _series(holder: Any, key: str, count: int, where: str) -> Any:
    if not isinstance(values := holder[key], list) or len(values) != count or not count:
        raise InputError(f"{where}: {key} must be a list of {count} numbers, as time_periods says.")
    return np.array([_number(v, f"{where}, {key}, period {t + 1}") for t, v in enumerate(values)])


def _pairs(entries: Any, keys: tuple[str, str], where: str) -> list[tuple[float, ...]]:
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{where}: expected a list of one or more objects.")
    for entry in entries:
        _fields(entry, keys, where)
    return sorted(
        tuple(_number(entry[key], f"{where}, {key}") for key in keys) for entry in entries
    )
