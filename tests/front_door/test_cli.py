import highspy
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import api
from equigrid.data.casefile import built_in
from equigrid.models import CATALOGUE
from support import GRID, cli, matpower_file, pglib_file

CASE = 'model = "dispatch"\nbuses = "buses.csv"\ngenerators = "generators.csv"\n'
FILES = {
    "case.toml": CASE,
    "buses.csv": "name,load\nA,50\n",
    "generators.csv": "name,bus,marginal_cost,min_output,max_output\ng,A,10,0,40\n[b]h,A,20,0,40\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_list_names_every_model_and_case():
    listed = cli("list", "--json").json
    assert [model["name"] for model in listed["models"]] == list(CATALOGUE)
    assert {case["name"] for case in listed["cases"]} == set(built_in())
    assert all(name in cli("list").out for name in built_in())


def test_json_has_the_documented_shape(folder):
    run = cli("solve", "case.toml", "--json")
    assert (run.status, run.err) == (0, "")
    assert (run.json["format"], run.json["model"], run.json["status"]) == (1, "dispatch", "optimal")
    assert run.json["summary"]["cost"] == pytest.approx(600)
    assert run.json["tables"]["generators"][0] == {
        "name": "g",
        "bus": "A",
        "output": 40,
        "profit": 400,
    }
    assert set(run.json["certificate"]) == {
        "ok",
        "primal",
        "dual",
        "complementarity",
        "duality_gap",
    }


def test_no_answer_exits_3_with_json(folder):
    run = cli("solve", "case.toml", "--json", "--set", "load_scale=2")
    assert (run.status, run.json["status"]) == (3, "infeasible")
    assert "20 MW too little" in run.err


def test_names_are_not_markup(folder):
    assert "[b]h" in cli("solve", "case.toml").out


def test_a_large_grid_prints_a_short_page():
    run = cli("solve", pglib_file("case1354_pegase"))
    assert "10 of 1,354 rows" in run.out
    assert len(run.out.splitlines()) < 70


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("case.toml", "buses.csv", "gone.csv", "gone.csv: no such file"),
        (
            "case.toml",
            "buses =",
            "busses =",
            "case.toml: unknown key 'busses' for model dispatch. Did you mean 'buses'?",
        ),
        ("case.toml", '"dispatch"', '"dispach"', "Did you mean 'dispatch'?"),
        (
            "case.toml",
            '"dispatch"',
            "dispatch",
            "case.toml: not valid TOML: Invalid value (at line 1",
        ),
        (
            "case.toml",
            "buses =",
            "load_scale = -1\nbuses =",
            "case.toml, key 'load_scale': '-1' should be greater",
        ),
        ("case.toml", "buses =", "format = 2\nbuses =", "reads format 1"),
        ("case.toml", "buses =", 'grid = "ring.m"\nbuses =', "either a grid file or 'buses'"),
        ("generators.csv", "g,A", "g,B", "generators.csv, row 2: bus 'B' is an unknown bus"),
        (
            "generators.csv",
            "20,0",
            "20,41",
            "generators.csv, row 3: min_output 41 is above max_output 40",
        ),
        (
            "buses.csv",
            "50",
            "fifty",
            "buses.csv, row 2: load cannot be read: 'fifty' is not a number",
        ),
    ],
)
def test_bad_input_exits_2_and_keeps_the_earlier_result(folder, file, old, new, message):
    assert cli("solve", "case.toml", "--out", "out").status == 0
    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    (folder / "ring.m").write_text(GRID)
    (folder / file).write_text(FILES[file].replace(old, new))
    run = cli("solve", "case.toml", "--out", "out", "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err
    assert {path: path.read_bytes() for path in (folder / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve six-buss", "Did you mean 'six-bus'?"),
        ("solve missing.m", "missing.m: no such file"),
        ("solve buses.csv", "a case is a built-in name"),
        ("solve six-bus --set load_scale", "expected KEY=VALUE"),
        (
            "solve six-bus --set load_scale=much",
            "--set load_scale, key 'load_scale': 'much' is not a number",
        ),
        ("solve six-bus --set network=ac", "'transport' or 'dc'"),
        ("solve six-bus --set network=dc", "lines, row 1: a dc network needs a reactance"),
        ("solve six-bus --set model={a=1}", "{'a': 1}"),
        ("solve six-bus --solver higs", "Did you mean 'highs'?"),
        ("solve six-bus --time-limit -1", "cannot be negative"),
        ("solve six-bus --plot a.doc", "must end in .png"),
        ("solve six-bus --report a.doc", "must end in .html"),
        ("solve six-bus --out case.toml", "cannot be written"),
        ("simulate case.toml", "has no dynamics"),
        ("verify dispatch/kkk", "Did you mean 'dispatch/kkt'?"),
        ("export six-bus a.txt", "must end in .lp"),
        ("init six-bus .", "case.toml already exists"),
        ("show dispach", "Did you mean 'dispatch'?"),
    ],
)
def test_bad_arguments_exit_2(folder, arguments, message):
    run = cli(*arguments.split())
    assert run.status == 2
    assert message in run.err


def test_export_refuses_changes_that_a_built_model_would_not_get(tmp_path):
    with pytest.raises(equigrid.InputError, match="no further changes"):
        equigrid.export(equigrid.build("two-towns"), tmp_path / "model.lp", load_scale=2)


@pytest.mark.parametrize("case", built_in())
def test_init_copies_a_built_in_case(tmp_path, case):
    assert cli("init", case, tmp_path).status == 0
    assert equigrid.load(tmp_path / "case.toml").as_dict() == equigrid.load(case).as_dict()


@pytest.mark.parametrize("name", ["case30pwl", "case89pegase"])
def test_init_turns_a_grid_file_into_tables(tmp_path, name):
    assert cli("init", matpower_file(name), tmp_path).status == 0
    assert (
        equigrid.load(tmp_path / "case.toml").tables()
        == equigrid.load(matpower_file(name)).tables()
    )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_another_solver_reads_the_export_whatever_the_names(tmp_path, suffix):
    names = ["a b", "a_b", "Süd: x >= 1\\"]
    case = equigrid.load(
        model="dispatch",
        buses={"name": names[:1], "load": [6]},
        generators={
            "name": names,
            "bus": names[:1] * 3,
            "marginal_cost": [1] * 3,
            "cost_slope": [1] * 3,
        },
    )
    equigrid.export(case, tmp_path / f"model.{suffix}")
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(str(tmp_path / f"model.{suffix}"))
    reader.run()
    assert reader.getObjectiveValue() == pytest.approx(3 * (2 + 2**2 / 2))


@pytest.mark.parametrize("model", CATALOGUE)
@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_every_model_exports(tmp_path, model, suffix):
    example = api.get_model(model).example
    run = cli("export", example, tmp_path / f"m.{suffix}", "--model", model)
    assert (run.status, run.out) == (0, "")
    assert [path.stat().st_size > 100 for path in tmp_path.iterdir()] == [True]


def test_verify_on_a_users_case_names_the_broken_hypothesis(folder):
    run = cli("verify", "case.toml", "--json")
    verdicts = {claim["id"]: claim for claim in run.json["claims"]}
    assert run.status == 0
    assert verdicts["dispatch/kkt"]["verdict"] == "holds"
    assert verdicts["dispatch/six-bus"]["verdict"] == "not-applicable"
    assert "six-bus example" in verdicts["dispatch/six-bus"]["failed_hypothesis"]


def test_a_surprise_exits_1_and_saves_a_case_that_fails_again(folder, monkeypatch):
    from equigrid.verify import dispatch

    def wrong_with_many_lines(case, tables):
        lines = 0 if case.market_inputs else len(case.lines)  # a market takes long to shrink
        return [dispatch.Comparison("lines", 5, lines, relation="<=")]

    monkeypatch.setattr(dispatch, "kkt_conditions", wrong_with_many_lines)
    run = cli("verify", "two-towns", "--claim", "dispatch/kkt", "--search", 20)
    assert run.status == 1
    assert "The recorded verdict is 'holds'" in run.out
    again = cli("verify", "counterexamples/dispatch-kkt.toml", "--claim", "dispatch/kkt", "--json")
    assert (again.status, again.json["claims"][0]["verdict"]) == (1, "refuted")


def test_a_search_is_seeded():
    first, again, other = (
        equigrid.check("two-towns", claims=["dispatch/kkt"], search=8, seed=s).to_json()
        for s in (1, 1, 2)
    )
    assert first == again != other


def test_the_api_prints_nothing_and_changes_no_case(capfd):
    case = equigrid.load("six-bus")
    before = case.as_dict()
    for solver in ("highs", "piqp", "ipopt", "gurobi"):
        assert equigrid.solve(case, solver=solver, load_scale=1.1).ok
    assert equigrid.check(case).ok
    assert case.as_dict() == before
    assert capfd.readouterr() == ("", "")


def test_solve_refuses_a_model_that_it_did_not_build():
    with pytest.raises(equigrid.InputError, match=r"equigrid\.solvers\.solve"):
        equigrid.solve(pyo.ConcreteModel())


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("solve six-bus", "result.json"),
        ("solve six-bus", "buses.csv"),
        ("verify nash/prop-5.3", "claims.csv"),
        ("verify nash/prop-5.3", "nash-prop-5.3.toml"),
    ],
)
def test_out_replaces_its_own_files_and_no_others(tmp_path, command, file):
    for _ in range(2):
        assert cli(*command.split(), "--out", tmp_path).status == 0
    (tmp_path / file).write_text("name,load\nmine,1\n")
    run = cli(*command.split(), "--out", tmp_path)
    assert (run.status, (tmp_path / file).read_text()) == (2, "name,load\nmine,1\n")


def test_an_interrupted_simulation_spares_a_finished_result(tmp_path, monkeypatch):
    finished, partial = (equigrid.solve("six-bus", load_scale=scale) for scale in (1, 0.5))
    finished.save(tmp_path)

    def interrupt(*_, **__):
        raise equigrid.Interrupted(partial)

    monkeypatch.setattr(api, "simulate", interrupt)
    assert cli("simulate", "six-bus", "--out", tmp_path).status == 130
    assert equigrid.read_result(tmp_path).summary == finished.summary
    assert equigrid.read_result(tmp_path / "interrupted").summary == partial.summary


def test_verify_without_an_answer_exits_3():
    assert cli("verify", "six-bus", "--set", "load_scale=9").status == 3
    late = cli("verify", "dispatch", "--time-limit", 0, "--json")
    assert (late.status, late.json["status"], late.json["claims"]) == (3, "time-limit", [])


def test_none_clears_a_table():
    assert len(equigrid.load("six-bus", lines="none").lines) == 0
    assert "'buses' is missing" in cli("solve", "six-bus", "--set", "buses=none").err
