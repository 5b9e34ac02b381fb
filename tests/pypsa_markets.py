"""Seeded random PyPSA markets with everything that carries over, and a comparison of answers."""

import numpy as np
import pandas as pd
import pypsa
from packaging.version import Version

pypsa.options.general.allow_network_requests = False


def random_market(seed):
    """By turns hourly, three-hourly, of unequal weights and numbered; odd seeds have a cap."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    count, timing = 6, seed % 4
    times = pd.date_range("2030-03-01", periods=count, freq="3h" if timing == 1 else "h")
    n.set_snapshots(range(0, 2 * count, 2) if timing == 3 else times)
    hours = rng.uniform(0.5, 4, (count, 1)) if timing == 2 else [1.0, 3.0, None, 0.5][timing]
    n.snapshot_weightings[list(n.snapshot_weightings)] = hours * np.ones((count, 3))

    def series(low, high):
        return pd.Series(rng.uniform(low, high, count), n.snapshots)

    high, low, direct = list("abcd"), list("ef"), list("xyz")
    buses = high + low + direct
    n.add(
        "Bus", buses, v_nom=[380.0] * 4 + [110.0] * 2 + [400.0] * 3, x=rng.uniform(5, 9, 9), y=50.0
    )
    n.buses.loc[direct, "carrier"] = "DC"
    n.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0.0])
    _add_branches(n, rng, series)
    n.add("Load", buses, bus=buses, p_set=rng.uniform(10, 60, (count, 9)))
    n.add("Load", ["works", "roof", "shut"], bus="c", p_set=15.0, sign=[-1, 1, -1])
    n.loads.loc["shut", "active"] = False
    _add_generators(n, rng, series, buses, ramps=timing != 2, quadratic=seed % 5 == 4)
    _add_storage(n, rng, series)
    if Version(pypsa.__version__) >= Version("1.4"):  # 1.2 passes over these, or fails on them
        n.add("Generator", "shut", bus="c", p_nom=500, active=False)
        n.add("Line", "shut", bus0="a", bus1="c", x=5.0, s_nom=500, active=False)
        n.transformers.loc["1", "phase_shift"] = rng.uniform(-3, 3)
        n.lines.loc["2", "v_ang_max"] = rng.uniform(0.2, 1)
    if seed % 2:
        cap = rng.uniform(40, 90) * n.snapshot_weightings.generators.sum()
        n.add("GlobalConstraint", "co2", sense="<=", constant=cap)
    return n


def random_plan(seed):
    """The same with sizes to be chosen, hydrogen, stores' costs and links' series."""
    n, rng = random_market(seed), np.random.default_rng([seed, 1])
    u, hours = rng.uniform, n.snapshot_weightings.objective.sum()

    def series(low, high):
        return pd.Series(u(low, high, len(n.snapshots)), n.snapshots)

    n.add("Bus", "h", carrier="H2")
    n.add("Load", "steel", bus="h", p_set=series(0, 9))
    n.add("Generator", "import", bus="h", p_nom=20, marginal_cost=u(60, 200))
    varying = {"efficiency": series(0.5, 0.8), "marginal_cost": series(0, 3), "p_nom": 30}
    n.add("Link", "electrolysis", bus0="a", bus1="h", p_max_pu=series(0.3, 1), **varying)
    n.add("Link", "turbine", bus0="h", bus1="c", efficiency=0.5, p_nom=9, p_min_pu=series(0, 0.1))
    costs = {"marginal_cost": u(0, 2), "marginal_cost_storage": u(0, 0.2)}
    fills = {"e_min_pu": series(-0.1, 0.2), "e_max_pu": series(0.6, 1)}
    n.add("Store", "cavern", bus="h", e_nom=80, e_cyclic=True, **costs, **fills)
    lake = {"inflow": series(-2, 30), "spill_cost": u(0, 5), "state_of_charge_initial": 20}
    n.add("StorageUnit", "lake", bus="e", p_nom=10, max_hours=3, **lake)
    must = series(0.2, 1)
    n.add("Generator", "roofs", bus="f", p_nom=9, p_min_pu=must, p_max_pu=must)
    n.add("Generator", "trade", bus="d", p_nom=9, p_min_pu=-0.5, marginal_cost=series(20, 80))

    fixed = ["planned", "contract", "typed", "battery", "pumped"]
    for kind in ("Generator", "StorageUnit", "Store", "Link", "Line", "Transformer"):
        rows = n.components[kind].static
        size = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}.get(kind, "p_nom")
        able = ~rows.index.isin(fixed)
        now, count = rows[size].clip(lower=50), len(rows)
        rows[f"{size}_extendable"] = able & (rng.random(count) < 0.6)
        rows[f"{size}_min"] = now * u(0, 0.3, count) * (rng.random(count) < 0.3)
        rows[f"{size}_max"] = np.where(rng.random(count) < 0.7, now * u(1, 3, count), np.inf)
        rows["capital_cost"] = hours * u(0, 12, count) * (rng.random(count) < 0.9)
    n.generators.loc["in kW", "capital_cost"] /= 1e3
    n.generators.loc[["wind", "buyer", "trade", "roofs"], "p_nom_max"] = 400.0
    return n


def _add_branches(n, rng, series):
    def ends(*pairs):
        return {"bus0": [a for a, _ in pairs], "bus1": [b for _, b in pairs]}

    u = rng.uniform
    n.add("Line", list("1234"), **ends("ab", "bc", "cd", "ef"), x=u(5, 40, 4), s_nom=u(40, 120, 4))
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": u(50, 200), "num_parallel": 2}
    n.add("Line", "typed", bus0="d", bus1="a", s_nom=150, s_max_pu=series(0.4, 1), **typed)
    n.add("Line", list("567"), **ends("xy", "yz", "zx"), r=u(1, 5, 3), s_nom=u(20, 60, 3))
    n.add("Transformer", "1", bus0="a", bus1="e", x=0.1, s_nom=u(60, 120), tap_ratio=u(0.9, 1.1))
    typed = {"type": "160 MVA 380/110 kV", "tap_position": int(rng.integers(-5, 6))}
    n.add("Transformer", "2", bus0="c", bus1="f", s_max_pu=0.4, **typed)
    n.add(
        "Link", "in", bus0="b", bus1="x", p_nom=u(50, 120), efficiency=0.95, marginal_cost=u(0, 2)
    )
    n.add("Link", "both", bus0="z", bus1="d", p_nom=u(30, 80), p_min_pu=-0.8)
    n.add("Link", "contract", bus0="f", bus1="y", p_nom=20, p_set=u(0, 8))


def _add_generators(n, rng, series, buses, ramps, quadratic):
    u = rng.uniform
    for k, fuel in enumerate(["coal", "gas", "coal", "gas"]):
        size, limits = u(80, 160), {"ramp_limit_up": u(0.1, 0.3), "ramp_limit_down": u(0.1, 0.3)}
        n.add(
            "Generator",
            f"{fuel} {k}",
            bus=str(rng.choice(buses)),
            carrier=fuel,
            p_nom=size,
            p_min_pu=series(0, 0.1) if k == 0 else 0.02,
            efficiency=u(0.35, 0.6),
            marginal_cost=series(35, 70) if fuel == "gas" else u(15, 30),
            marginal_cost_quadratic=u(0.01, 0.1) * quadratic,
            p_init=0.2 * size if k < 2 else np.nan,
            **(limits if ramps else {}),
        )
    n.add("Generator", "wind", bus="a", carrier="wind", p_nom=250, p_max_pu=series(0, 1))
    planned = series(0, 20).where(rng.random(len(n.snapshots)) < 0.5)
    n.add("Generator", "planned", bus="e", p_nom=20, marginal_cost=45, p_set=planned)
    limits = {"ramp_limit_up": 0.3} if ramps else {}
    n.add("Generator", "buyer", bus="b", sign=-1, p_nom=40, marginal_cost=-u(30, 70), **limits)
    n.add("Generator", "in kW", bus="d", sign=1e-3, p_nom=2e4, marginal_cost=u(0.03, 0.08))
    n.add("Generator", buses, suffix=" peak", bus=buses, p_nom=200, marginal_cost=u(150, 300, 9))


def _add_storage(n, rng, series):
    u = rng.uniform
    n.add(
        "StorageUnit",
        ["battery", "pumped"],
        bus=["b", "f"],
        p_nom=30.0,
        p_min_pu=-u(0.5, 1, 2),
        p_max_pu=u(0.5, 1, 2),
        max_hours=3.0,
        efficiency_store=u(0.8, 1, 2),
        efficiency_dispatch=u(0.8, 1, 2),
        standing_loss=u(0, 0.05, 2),
        marginal_cost=u(0, 3, 2),
        state_of_charge_initial=90.0,
        cyclic_state_of_charge=[False, True],
    )
    n.add("StorageUnit", "dam", bus="y", p_nom=15, p_min_pu=0, max_hours=1, inflow=series(0, 40))
    n.add("StorageUnit", "river", bus="c", p_nom=15, max_hours=2, inflow=4.0)
    n.add(
        "Store", "battery", bus="d", e_nom=60, e_max_pu=0.9, e_initial=u(0, 50), standing_loss=0.02
    )
    n.add("Store", "tank", bus="z", e_nom=u(10, 40), e_cyclic=True)


def optimised(n):
    options = {"output_flag": False, "time_limit": 120}
    _, condition = n.optimize(
        solver_options=options, progress=False, include_objective_constant=False
    )
    assert condition == "optimal"
    return n


def differences(result, n):
    """From a solved network: in cost (relative), and in each price that is unique."""
    buses = result.tables["buses"]
    theirs = n.buses_t.marginal_price.reindex(columns=buses["name"].unique(), fill_value=0.0)
    unique = np.isclose(buses["price_low"], buses["price_high"], rtol=1e-9, atol=1e-9)
    gaps = abs(buses["price"].to_numpy() - theirs.to_numpy().ravel())
    return abs(result.summary["cost"] / n.objective - 1), gaps[unique]
