"""The README and the manual are run as a reader would run them."""

import re
import runpy
import shutil
import subprocess
import sys
import zipfile

import pytest

import equigrid
from equigrid.models import CATALOGUE
from equigrid.models.catalogue import REGISTERED
from equigrid.verify.runner import claims_of
from support import ROOT, blocks, cli, commands, matpower_file

ADDING = ROOT / "docs" / "adding-a-model.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != ADDING and blocks(page)], ids=lambda page: page.name
)
def test_commands_and_snippets_run(page, tmp_path, monkeypatch, request):
    request.addfinalizer(REGISTERED.clear)
    monkeypatch.chdir(tmp_path)
    if page.name == "matpower.md":
        shutil.copy(matpower_file("case118"), tmp_path)
    names = {}
    for language, title, code in blocks(page):
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            for arguments, status in commands(code):
                run = cli(*arguments)
                assert run.status == status, (arguments, run.err)


def test_the_demo_shows_three_things_in_a_page(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"))
    out = capsys.readouterr().out
    assert len(out.splitlines()) < 50
    for words in (
        "Line valley-city is full",
        "firm[old]    60.0",
        "proved in exact arithmetic for 2",
    ):
        assert words in out


def test_the_site_builds_with_its_mathematics_typeset(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True
    )
    for model in CATALOGUE:
        assert "<math" in (tmp_path / "models" / f"{model}.html").read_text(encoding="utf-8")
    reference = (tmp_path / "reference.html").read_text(encoding="utf-8")
    assert not [name for name in equigrid.__all__ if f'id="equigrid.{name}"' not in reference]
    assert "The steady-state equilibrium." in reference
    assert "The recorded verdict." in reference
    for notebook in (ROOT / "examples").glob("*.ipynb"):
        lesson = (tmp_path / "lessons" / f"{notebook.stem}.html").read_text(encoding="utf-8")
        assert '<table class="equations">' in lesson
        answers = (tmp_path / "lessons" / "answers" / f"{notebook.stem}.html").read_text("utf-8")
        assert [len(re.findall(r'id="answer-\d"', page)) for page in (lesson, answers)] == [0, 3]
        pictures = re.findall(r'<img src="(.*?)"', lesson)
        assert len(pictures) == notebook.read_text(encoding="utf-8").count('"image/png"')
        assert all((tmp_path / "lessons" / picture).is_file() for picture in pictures)
    with zipfile.ZipFile(tmp_path / "lessons" / "lessons.zip") as archive:
        needed = {"lessons/games.ipynb", "lessons/selfcheck.py", "lessons/answers.toml"}
        assert needed <= set(archive.namelist())
    for page in tmp_path.rglob("*.html"):
        text = re.sub(r"<(pre|code|script)\b.*?</\1>", "", page.read_text("utf-8"), flags=re.DOTALL)
        assert not re.findall(r"\\[A-Za-z]+|\$\$|arithmatex", text), page.name


@pytest.mark.parametrize("model", CATALOGUE)
def test_the_manual_lists_every_refuted_claim(model):
    findings = (ROOT / "docs" / "claims.md").read_text("utf-8")
    for claim in claims_of(model):
        assert (f"`{claim.id}`" in findings) == (claim.expected == "refuted")
