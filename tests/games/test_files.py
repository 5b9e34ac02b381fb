"""`equigrid solve game.py`"""

import pytest

import equigrid
from support import cli


def script(tmp_path, text):
    (path := tmp_path / "game.py").write_text(f"import known_games\n{text}\n")
    return path


def test_a_file_that_defines_a_model(tmp_path):
    path = script(tmp_path, "print('building')\nmodel = known_games.river_basin()")
    run = cli("solve", path, "--json", "--out", tmp_path / "out")
    assert (run.status, run.json["status"], run.err) == (0, "optimal", "building\n")
    assert run.json["tables"]["variables"][0] == {
        "name": "p[0].x",
        "value": pytest.approx(21.144796),
    }
    assert run.json["tables"]["duals"][0] == {"name": "limit[1]", "dual": pytest.approx(0.57436)}
    assert equigrid.read_result(tmp_path / "out").tables["players"]["gain"].max() < 1e-9
    assert "p[2].x" in cli("solve", path).out


def test_no_equilibrium_exits_3(tmp_path):
    run = cli("solve", script(tmp_path, "model = known_games.cournot([1], slope=0)"))
    assert run.status == 3
    assert "p[0] still gains" in run.err


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("m = known_games.bard()", [], "must define `model`"),
        ("model = 1 / 0", [], "game.py, line 2: ZeroDivisionError"),
        ("model = known_games.players(2)[0]", [], "no players"),
        ("model = known_games.bard()", ["--set", "x=1"], "is no mutable Param"),
    ],
)
def test_a_bad_file_exits_2(tmp_path, text, more, message):
    run = cli("solve", script(tmp_path, text), *more)
    assert run.status == 2
    assert message in run.err
