"""The lessons run, their worked answers are right, and their stored outputs are today's."""

import re
import runpy
import shutil

import nbclient
import nbformat
import pytest

from equigrid.models import CATALOGUE
from support import ROOT

EXAMPLES = ROOT / "examples"
LESSONS = sorted(path.stem for path in EXAMPLES.glob("*.ipynb"))
run = runpy.run_path(str(ROOT / "tools" / "lessons.py"))["run"]
checker = runpy.run_path(str(EXAMPLES / "selfcheck.py"))
KEY, self_check = checker["KEY"], checker["self_check"]
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")


def stored(lesson):
    return nbformat.read(EXAMPLES / f"{lesson}.ipynb", as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def pictures(notebook):
    return [output for output in outputs(notebook) if "image/png" in output.get("data", ())]


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def figures(notebook):
    """Every number that is printed or tabled. Words and pixels may differ between machines."""
    shown = [output for output in outputs(notebook) if output not in pictures(notebook)]
    return numbers(" ".join(output.get("text") or output.data["text/plain"] for output in shown))


def asked(exercise):
    return {name: line for name, line in KEY[exercise].items() if name != "start"}


def assert_as_stored(fresh, lesson):
    assert figures(fresh) == pytest.approx(figures(stored(lesson))), "run `make lessons`"
    assert len(pictures(fresh)) == len(pictures(stored(lesson)))


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_runs_and_its_worked_answers_pass(lesson, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fresh, answers = run(stored(lesson), stored(f"answers/{lesson}"))
    for exercise in (f"{lesson} {number}" for number in (1, 2, 3)):
        (blank,), (worked,) = (
            [cell for cell in notebook.cells if f'"{exercise}"' in cell.source]
            for notebook in (fresh, answers)
        )
        assert blank.outputs[0].text.startswith("Not answered yet")
        assert worked.outputs[0].text.startswith("".join(f"{n}: right.\n" for n in asked(exercise)))
    assert_as_stored(fresh, lesson)
    assert_as_stored(answers, f"answers/{lesson}")
    assert pictures(fresh)
    assert not list(tmp_path.iterdir())


def test_a_real_kernel_runs_all_and_shows_the_same(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    fresh = nbclient.execute(stored("answers/storage"), cwd=str(tmp_path / "answers"), timeout=300)
    assert_as_stored(fresh, "answers/storage")


def test_the_course_has_every_lesson_and_every_model():
    linked = re.findall(r"\]\((\w+)\.md\) \|", (ROOT / "docs/lessons/index.md").read_text("utf-8"))
    assert sorted(linked) == LESSONS
    assert set(CATALOGUE) <= set(LESSONS)


@pytest.mark.parametrize("lesson", [*LESSONS, *(f"answers/{name}" for name in LESSONS)])
def test_a_stored_lesson_is_small_and_clean(lesson):
    notebook = stored(lesson)
    nbformat.validate(notebook)
    assert (EXAMPLES / f"{lesson}.ipynb").stat().st_size < 250_000
    assert not any(cell.metadata for cell in notebook.cells)
    assert not any(output.get("name") == "stderr" for output in outputs(notebook))
    assert str(ROOT) not in nbformat.writes(notebook)


@pytest.mark.parametrize("exercise", KEY)
def test_a_wrong_number_fails_with_a_hint_that_keeps_the_answer(exercise, capsys):
    right = {name: number for name, (number, _) in asked(exercise).items()}
    for name, (number, hint) in asked(exercise).items():
        for sign, word in (1, "high"), (-1, "low"):
            self_check(exercise, **right | {name: number + sign * 0.01 * (number or 1)})
            said = capsys.readouterr().out
            assert f"{name}: too {word}. {hint}\n" in said
            assert said.count(": right.") == len(right) - 1
        assert pytest.approx(number, rel=0.005) not in numbers(f"{hint} {KEY[exercise]['start']}")


@pytest.mark.parametrize("exercise", KEY)
def test_three_digits_are_enough(exercise, capsys):
    self_check(exercise, **{name: f"{number:.3g}" for name, (number, _) in asked(exercise).items()})
    assert capsys.readouterr().out.count(": right.") == len(asked(exercise))


@pytest.mark.parametrize(
    ("exercise", "answers", "said"),
    [
        ("nash 1", {"city_price": 54, "gain": ...}, "right.\ngain: not answered yet."),
        ("nash 1", {"city_price": None, "gain": 4800}, "city_price: not answered yet."),
        ("nash 1", {"city_price": [54, 34], "gain": "much"}, "one number.\ngain: this should"),
        ("nash 1", {"city_price": float("nan"), "gain": float("inf")}, "number.\ngain: too high"),
        ("nash 1", {"price": 54}, "asks for city_price, gain."),
        ("nash 4", {}, "There is no exercise 'nash 4'."),
    ],
)
def test_an_odd_answer_is_explained_and_stops_nothing(exercise, answers, said, capsys):
    self_check(exercise, **answers)
    assert said in capsys.readouterr().out
