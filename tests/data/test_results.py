import errno
import os

import pandas as pd
import pytest

import equigrid
from equigrid import InputError

NAMES = ["=1+1", "@home", "007", "Süd", "-5", "'=x"]


@pytest.fixture
def case():
    return equigrid.load(
        model="dispatch",
        buses={"name": NAMES, "load": [5, 0, 0, 0, 0, 0]},
        generators={"bus": ["=1+1"], "marginal_cost": [-3.0], "max_output": [9]},
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_saved_result_opens_whole(tmp_path, case):
    result = equigrid.solve(case)
    result.save(tmp_path)
    opened = equigrid.read_result(tmp_path)
    assert opened.as_dict() == result.as_dict()
    pd.testing.assert_frame_equal(opened.tables["buses"], result.tables["buses"])
    assert list(opened.tables["lines"]) == list(result.tables["lines"])


def test_text_in_a_csv_cannot_become_a_formula(tmp_path):
    names = NAMES[:-1]
    generators = {"bus": ["=1+1"], "marginal_cost": [-3.0], "max_output": [9]}
    case = equigrid.load(
        model="dispatch", buses={"name": names, "load": [5] + [0] * 4}, generators=generators
    )
    equigrid.solve(case).save(tmp_path / "out")
    saved = pd.read_csv(tmp_path / "out" / "buses.csv", dtype=str)
    assert saved["name"].tolist() == ["'=1+1", "'@home", "007", "Süd", "'-5"]
    assert saved["price"][0] == "-3.0"
    assert equigrid.load(equigrid.init(case, tmp_path / "copy")).buses.name == tuple(names)


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
@pytest.mark.parametrize("files_written", [0, 3])
def test_a_failed_save_leaves_the_earlier_result(tmp_path, monkeypatch, fault, files_written):
    equigrid.solve("six-bus").save(tmp_path)
    before, calls = contents(tmp_path), iter(range(99))

    def sync(_):
        if next(calls) == files_written:
            raise fault

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises((InputError, KeyboardInterrupt), match=getattr(fault, "strerror", None)):
        equigrid.solve("six-bus", load_scale=1.1).save(tmp_path)
    assert contents(tmp_path) == before


def test_stale_tables_go_and_other_files_stay(tmp_path):
    (tmp_path / "mine.csv").write_text("keep")
    equigrid.solve("six-bus").save(tmp_path)
    equigrid.solve("six-bus", load_scale=9).save(tmp_path)
    assert set(contents(tmp_path)) == {"mine.csv", "result.json"}


def test_saving_never_overwrites_input_tables(tmp_path, case):
    path = equigrid.init(case, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"buses\.csv is not part of a saved result"):
        equigrid.solve(path).save(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("text", "message"), [("[1]", "not a saved"), ('{"format": 2}', "newer")])
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=message):
        equigrid.read_result(tmp_path)
