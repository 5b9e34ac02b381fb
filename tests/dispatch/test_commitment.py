"""Commitment against enumeration, published examples and closed forms."""

import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from small_commitments import as_case, least_cost, random_units

import equigrid
from equigrid import InputError
from equigrid.models.dispatch.parts.commitment import pricing
from equigrid.models.dispatch.periods.run import Run
from equigrid.models.model import Interrupted
from equigrid.solvers import Options
from equigrid.solvers.decomposition import search
from equigrid.verify.dispatch.commitment.cases import cases, draw
from support import cli

TWO, DAY = "commitment-two-plants", "commitment-day"


def unit(name, cost, most, **more):
    given = {"name": name, "bus": "town", "marginal_cost": cost, "max_output": most}
    return given | {"committable": True} | more


def town(loads, *generators, **changes):
    series = {"period": list(range(1, len(loads) + 1)), "town": loads}
    case = {"model": "dispatch", "buses": [{"name": "town"}], "generators": list(generators)}
    return case | {"load_series": series} | changes


def scarf(load):
    plants = [unit(f"smokestack {k}", 3, 16, fixed_cost=53) for k in range(6)]
    plants += [unit(f"high tech {k}", 2, 7, fixed_cost=30) for k in range(5)]
    plants += [unit(f"medium {k}", 7, 6, min_output=2) for k in range(5)]
    return {"model": "dispatch", "buses": [{"name": "town", "load": load}], "generators": plants}


SLOW = unit("slow", 56, 100, fixed_cost=600, ramp_up=60, ramp_down=60, max_start_output=60)
RAMPING = town([70, 100, 170], unit("quick", 60, 100), SLOW)
BACKSTOP = {"name": "backstop", "bus": "town", "marginal_cost": 100}


def solve(case, **changes):
    result = equigrid.solve(case, **changes)
    assert result.ok, result.notes
    assert result.certificate["ok"]
    return result


def column(result, table, name, of=None):
    rows = result.tables[table]
    return rows[name][slice(None) if of is None else rows["name"] == of].tolist()


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize(
    ("case", "cost", "fixed", "hull", "lost"),
    [
        (scarf(61), 388, [3], [6.3125], 3.875),
        (scarf(22), 142, [3], [44 / 7], 26 / 7),
        (TWO, 12_000, [110], [95], 750),
        (RAMPING, 20_960, [60, 60, 60], [60, 60, 65.6], 168),
    ],
)
def test_the_small_references(case, cost, fixed, hull, lost, built):
    for rule, prices in {"fixed": fixed, "convex_hull": hull}.items():
        loaded = equigrid.load(case, pricing=rule)
        result = solve(equigrid.build(loaded) if built else loaded)
        assert (result.status, result.summary["gap"]) == ("optimal", 0)
        assert result.summary["cost"] == result.summary["bound"] == pytest.approx(cost)
        assert column(result, "buses", "price") == pytest.approx(prices)
    assert result.summary["lost_opportunity"] == pytest.approx(lost)
    assert result.summary["dual_value"] == pytest.approx(cost - lost)


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_each_solver_finds_the_schedule(solver):
    result = solve(RAMPING, solver=solver, pricing="convex_hull")
    assert (result.solver, result.summary["cost"]) == (solver, pytest.approx(20_960))
    assert column(result, "buses", "price") == pytest.approx([60, 60, 65.6])


@pytest.mark.parametrize("seed", range(20))
def test_random_cases_agree_with_enumeration(seed, monkeypatch):
    if seed % 2:  # the way of a large case
        monkeypatch.setattr(search, "FEW", 0)
        monkeypatch.setattr(pricing, "FEW", 0)
    given = random_units(seed)
    cost, value = (least_cost(*given, mixed=mixed) for mixed in (False, True))
    rules = ("convex_hull", "fixed", "relaxed")
    hull, *others = (solve(as_case(*given), pricing=rule, gap=0).summary for rule in rules)
    assert [s["cost"] for s in (hull, *others)] == pytest.approx([cost] * 3, rel=1e-7)
    assert hull["dual_value"] == pytest.approx(value, rel=1e-7)
    assert all(s["lost_opportunity"] >= cost - value - 1e-6 * cost for s in others)


@pytest.mark.parametrize("seed", range(25))
def test_the_dynamic_programme_agrees_with_the_rows_at_any_prices(seed):
    rng = np.random.default_rng(seed)
    case = draw(rng) if seed % 2 else equigrid.load(as_case(*random_units(seed)))
    case = case.replace(window=None, lookahead=0, **{"generators.*.cost_slope": 0})
    run = Run(case, Options())
    periods = range(len(run.market.horizon))
    b = run.parts[-1].blocks(run.posed(periods))
    quick, b.quick = b.quick, None
    for _ in range(2):
        y = rng.uniform(-20, 110, b.p.rows) * (rng.random(b.p.rows) < 0.8)
        (_, floor, is_exact), best = quick.best(b.reduced(y)), b.best(y)[1]
        assert floor[is_exact] == pytest.approx(best[is_exact], abs=1e-6)
        assert np.all(floor <= best + 1e-6)


def test_the_settlement_and_the_story_say_who_is_left_wanting():
    result = solve(TWO)
    assert column(result, "generators", "on") == [1, 0]
    assert column(result, "settlement", "lost_opportunity") == pytest.approx([0, 3000])
    assert "no equilibrium: B would rather run and gain 3,000" in result.story
    hull = solve(TWO, pricing="convex_hull")
    assert column(hull, "settlement", "make_whole") == [0, 0]
    assert "A would rather change its output and gain 750" in hull.story
    assert "are an equilibrium" in solve(TWO, load_scale=0.5).story


def test_relaxed_prices_are_the_duals_of_the_relaxation():
    """A plant that may be partly on spreads its fixed cost over its full size."""
    case = town([30], unit("plant", 10, 80, fixed_cost=400), BACKSTOP)
    result = solve(case, pricing="relaxed")
    assert column(result, "buses", "price") == pytest.approx([10 + 400 / 80])
    assert column(result, "settlement", "make_whole") == pytest.approx([400 - 30 * 5, 0])


def test_times_are_hours_whatever_the_periods():
    case = town([40, 0, 0, 0, 0], unit("plant", 1, 50, fixed_cost=1, min_up_time=1.5), BACKSTOP)
    assert column(solve(case, period_hours=0.5), "generators", "on", "plant") == [1, 1, 1, 0, 0]
    lengths = {"period": [1, 2, 3, 4, 5], "hours": [1.4, 3, 1, 1, 1]}
    assert column(solve(case, period_lengths=lengths), "generators", "on", "plant") == [
        1,
        1,
        0,
        0,
        0,
    ]


def test_windows_carry_each_units_state_on():
    plant = unit("plant", 10, 50, fixed_cost=5, start_cost=7, min_up_time=4, min_down_time=3)
    colder = [{"generator": "plant", "hours_off": 4, "cost": 70}]
    case = town([40, 0, 0, 0, 0, 40, 40, 40], plant, BACKSTOP, start_costs=colder)
    result = solve(case, window=1)
    assert result.status == "completed"
    assert column(result, "generators", "on", "plant") == [1, 1, 1, 1, 0, 0, 0, 1]
    assert result.summary["cost"] == pytest.approx(70 + 7 + 5 * 5 + 80 * 10 + 80 * 100)
    # It loses in each hour on, and would have started once, for the three hours at 100.
    assert result.summary["make_whole"] == pytest.approx(70 + 7 + 5 * 5)
    assert result.summary["lost_opportunity"] == pytest.approx(102 + 3 * 50 * 90 - 70 - 4 * 5)


def test_a_cost_slope_is_solved_but_has_no_hull():
    case = town([30], unit("plant", 10, 80, fixed_cost=400, cost_slope=1), BACKSTOP)
    result = solve(case)
    assert result.summary["cost"] == pytest.approx(400 + 300 + 450)
    assert result.summary["lost_opportunity"] == pytest.approx(0, abs=1e-3)
    with pytest.raises(InputError, match="no cost_slope under pricing = convex_hull"):
        equigrid.load(case, pricing="convex_hull")


def test_the_hull_takes_elastic_demand():
    """At the average cost of 15, demand on its line is 30 (1 + (20 - 15) / 20)."""
    case = town([30], unit("plant", 10, 80, fixed_cost=400), elasticity=1, reference_price=20)
    result = solve(case, pricing="convex_hull")
    assert column(result, "buses", "price") == pytest.approx([15])
    assert result.summary["dual_value"] == pytest.approx(-(40 - 15) * 37.5 / 2)


def test_without_committable_the_columns_take_no_part_as_before():
    plant = {"name": "plant", "bus": "town", "marginal_cost": 10, "max_output": 50}
    case = town([40], plant | {"start_cost": "high", "min_up_time": -1})
    result = solve(case)
    assert "these columns take no part in the model: 'start_cost', 'min_up_time'" in result.notes[0]
    assert column(result, "generators", "start_cost") == ["high"]
    switched = solve(town([40], plant | {"start_cost": 70}), **{"generators.*.committable": True})
    assert switched.summary["cost"] == pytest.approx(470)
    assert not switched.notes
    mixed = solve(town([40], unit("other", 99, 9), plant | {"start_cost": 70}))
    assert mixed.summary["cost"] == pytest.approx(400)
    assert "Generator plant is not committable" in mixed.notes[-1]


@pytest.mark.parametrize(
    ("rules", "more", "words"),
    [
        (
            {"max_output": np.inf},
            {},
            "row 1: generator plant is committable, so needs a max_output",
        ),
        ({"initial_hours": 0}, {}, "row 1: initial_hours is 0"),
        ({"initial_hours": -2, "initial_output": 5}, {}, "says that it is off"),
        ({"start_cost": -1}, {}, "row 1: start_cost is -1"),
        ({}, {"start_costs": [["plant", 2, 9], ["plant", 5, 4]]}, "row 2: a start of generator"),
        ({}, {"start_costs": [["plan", 2, 9]]}, "row 1: generator 'plan' is an unknown"),
        ({}, {"pricing": "hull"}, "'fixed', 'relaxed' or 'convex_hull'"),
        ({}, {"model": "oligopoly", "elasticity": 1, "reference_price": 9}, "column committable"),
    ],
)
def test_bad_input_is_named(rules, more, words):
    keys = "generator", "hours_off", "cost"
    more = more | {
        "start_costs": [dict(zip(keys, r, strict=True)) for r in more.get("start_costs", ())]
    }
    with pytest.raises(InputError, match=words):
        equigrid.load(town([5, 5], unit("plant", 1, 9) | rules, **more))


@pytest.mark.parametrize(
    ("loads", "rules", "words"),
    [
        ([20, 5], {}, "In period '2', 5 MW cannot be"),
        ([20, 70], {}, "In period '2', 20 MW cannot be delivered"),
        ([20, 0, 20], {"min_down_time": 3}, "In period '"),
        (
            [20, 20],
            {"must_run": True, "initial_hours": -1, "min_down_time": 2},
            "Generator plant has no schedule that keeps its own rules. In period '1', it must run",
        ),
        ([20, 20], {"must_run": True, "max_start_output": 5}, "Generator plant has no schedule"),
    ],
)
def test_an_impossible_case_names_the_unit_or_the_hour(loads, rules, words):
    result = equigrid.solve(town(loads, unit("plant", 1, 50, min_output=10, **rules)))
    assert result.status == "infeasible"
    assert words in " ".join(result.notes)


@pytest.fixture
def cut_short(monkeypatch):
    """Ends the search after its first round, in a given way."""

    def arrange(how):
        ask = search.Search._ask

        def asked(self, *arguments):
            answer = ask(self, *arguments)
            how(self)
            return answer

        monkeypatch.setattr(search, "FEW", 0)
        monkeypatch.setattr(pricing, "FEW", 0)
        monkeypatch.setattr(search.Search, "_ask", asked)

    return arrange


def assert_kept(result, least):
    s = result.summary
    assert s["bound"] < least <= s["cost"] * (1 + 1e-9)
    assert s["gap"] == pytest.approx(1 - s["bound"] / s["cost"])
    assert result.tables["buses"]["price"].notna().all()
    assert "The search was stopped with a gap of" in " ".join(result.notes)


def test_at_the_time_limit_the_best_schedule_is_kept_and_priced(cut_short):
    least = solve(DAY).summary["cost"]
    cut_short(lambda search: setattr(search, "options", Options(time_limit=0)))
    result = equigrid.solve(DAY, gap=0, time_limit=1000)
    assert (result.status, result.ok) == ("time-limit", False)
    assert_kept(result, least)
    assert equigrid.solve(DAY, gap=0.2, time_limit=1000).status == "near-optimal"


def test_so_it_is_after_ctrl_c(cut_short, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    least = solve(DAY).summary["cost"]
    cut_short(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(Interrupted) as stop:
        equigrid.solve(DAY, gap=0)
    assert_kept(stop.value.result, least)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_schedule_that_breaks_a_rule_fails_the_certificate():
    m = equigrid.build(town([40, 0], unit("plant", 1, 50, fixed_cost=1, min_up_time=2), BACKSTOP))
    for block in m.period.values():
        block.stays_on.deactivate()
    result = equigrid.solve(m)
    assert (result.status, result.certificate["schedule"]) == ("not-converged", 1)


def test_show_and_explain_speak_of_it():
    shown = cli("show", cases()[2].model, "--formulation", "parts").out
    assert all(words in shown for words in ("stays_on", "unit_easing", "cooling", "unit_rise"))
    assert "The schedule is held" in " ".join(equigrid.explain(DAY, "town").notes)
    with pytest.raises(InputError, match="only the prices of pricing = fixed"):
        equigrid.explain(TWO, "town", pricing="relaxed")


def test_regimes_find_the_load_at_which_a_plant_is_turned_on():
    """A alone costs 6,500 + 110 (D - 100), and with B 10,000 + 65 (D - 100)."""
    found = equigrid.regimes(TWO, {"load_scale": (1, 1.3)}).tables["regimes"]
    assert 150 * found["end"][0] == pytest.approx(100 + 3500 / 45, rel=1e-5)
    assert "generator B is turned on" in found["border"][0]
    assert "stays_on" not in found["regime"][0]


def test_a_built_model_is_one_piece_whatever_its_case_s_window():
    case = equigrid.load("commitment-day", period_count=6, gap=0)
    built = equigrid.solve(equigrid.build(case, window=2))
    assert built.summary["cost"] == pytest.approx(equigrid.solve(case).summary["cost"])
    assert not any("window" in note for note in built.notes)


def test_a_quadratic_constraint_is_refused_by_name():
    m = equigrid.build("commitment-two-plants")
    m.added = pyo.Constraint(expr=m.output["B"] ** 2 <= 9)
    with pytest.raises(equigrid.InputError, match="constraint that is quadratic"):
        equigrid.solve(m)
