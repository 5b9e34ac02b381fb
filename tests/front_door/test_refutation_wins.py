"""A refutation exits with 1, whatever becomes of the runs before and after it."""

import os

import pytest

import equigrid
from equigrid.verify.sce import accounts
from support import ROOT, cli, python, scale_column

# A case's title says what its run does.
CLAIMS = """
import itertools, os, signal
import equigrid
from equigrid import Claim, Comparison, Evidence, NoAnswer, Proof, SolverError

def case(title):
    plant = {"bus": 1, "marginal_cost": 3}
    return equigrid.load(model="dispatch", title=title, buses=[{"load": 5}], generators=[plant])

def compare(case, options):
    if case.title == "late":
        os.environ["SECONDS_LEFT"] = "0"
    if case.title == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    stops = {"stuck": NoAnswer, "late": NoAnswer, "refused": SolverError, "huge": MemoryError}
    if case.title in stops:
        raise stops[case.title]("It gave up.")
    return Evidence([Comparison("truth", True, case.title != "false")])

ids = (f"mine/{k}" for k in itertools.count())

def claim(titles, drawn="", **more):
    draws = itertools.cycle(drawn.split())
    return Claim(
        id=next(ids),
        statement="It is so.",
        compare=compare,
        cases=lambda: [case(title) for title in titles.split()],
        draw=(lambda rng: case(next(draws))) if drawn else None,
        **more,
    )

wrong = Proof(
    statements=lambda case, answer: [answer["output"][0] > case.buses.load[0]],
    cases=lambda: [case("true")],
    counts="generators",
)
"""


@pytest.fixture
def written(tmp_path, monkeypatch):
    def write(claims):
        (tmp_path / "mine.py").write_text(f"{CLAIMS}\nCLAIMS = [{claims}]\n")
        return "mine.py"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SECONDS_LEFT", "inf")
    clock = property(lambda _: float(os.environ["SECONDS_LEFT"]))
    monkeypatch.setattr(equigrid.Options, "seconds_left", clock)
    return write


@pytest.mark.parametrize(
    "claims",
    [
        *(f"claim('false'), claim('{stop}')" for stop in ("stuck", "late", "refused", "huge")),
        *(f"claim('false {stop}')" for stop in ("stuck", "late", "refused", "huge")),
        "claim('stuck'), claim('false')",
        "claim('refused false')",
        "claim('stuck', 'false')",
        "claim('false', 'stuck')",
        "claim('true', 'stuck false')",
        "claim('true', 'false late')",
        "claim('true', proofs=[wrong]), claim('stuck')",
        "claim('true stuck', proofs=[wrong])",
        "claim('stuck', proofs=[wrong])",
        "claim('true', expected='refuted'), claim('stuck')",
    ],
)
def test_a_surprise_outweighs_a_missing_answer(claims, written):
    run = cli("verify", written(claims), "--search", 2, "--json", "--out", "found")
    assert run.status == 1
    assert [finding["ok"] for finding in run.json["claims"]] == [False]
    assert run.json["status"] == ("time-limit" if "late" in claims else "not-converged")
    assert "could not be checked" in run.json["notes"][0]
    assert run.json["notes"][0] in run.err
    assert any(name.endswith(".toml") for name in os.listdir("found")) == ("false" in claims)


@pytest.mark.parametrize(
    ("claims", "status"),
    [
        ("claim('true stuck')", 3),
        ("claim('true huge')", 3),
        ("claim('false', expected='refuted'), claim('stuck')", 3),
        # The case without an answer may be the recorded counterexample.
        ("claim('true stuck', expected='refuted')", 3),
        ("claim('stuck'), claim('true refused')", 2),
    ],
)
def test_a_missing_answer_alone_accuses_nobody(claims, status, written):
    assert cli("verify", written(claims)).status == status


def test_python_gets_the_findings_either_way(written):
    findings = equigrid.check(written("claim('stuck'), claim('false')"))
    assert (findings.ok, findings["mine/1"].verdict) == (False, "refuted")
    assert findings.notes == ["mine/0 could not be checked. It gave up."]
    with pytest.raises(equigrid.NoAnswer) as stop:
        equigrid.check(written("claim('stuck'), claim('true')"))
    assert [finding.id for finding in stop.value.finished] == ["mine/1"]


def test_a_wrong_solve_is_refuted_though_its_simulation_gives_no_answer(monkeypatch):
    stuck = equigrid.Result("sce", "not-converged", None)
    monkeypatch.setattr(accounts, "simulate", lambda *_: stuck)
    asked = ("verify", ROOT / "tests" / "saved" / "sce" / "case.toml", "--claim", "sce/accounts")
    assert cli(*asked).status == 3
    scale_column(monkeypatch, accounts, "solve", "agents", "consumption", 1.01)
    assert cli(*asked).status == 1


@pytest.mark.skipif(os.name != "posix", reason="crashes are caught by their signals")
def test_a_crash_does_not_undo_a_refutation(written, tmp_path):
    file = written("claim('false crash')")
    run = python("-m", "equigrid", "verify", file, cwd=tmp_path, path=[ROOT])
    assert run.status == 1
    assert "mine/0 contradicted its recorded verdict" in run.err
