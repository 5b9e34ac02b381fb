"""The README, the manual and the notebooks are run as a reader would run them."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pytest

from equigrid.models import CATALOGUE
from equigrid.verify.runner import claims_of
from support import ROOT, cli, matpower_file

ADDING = ROOT / "docs" / "adding-a-model.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["equigrid"]]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != ADDING and blocks(page)], ids=lambda page: page.name
)
def test_commands_and_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(matpower_file("case118"), tmp_path)
    names = {}
    for language, title, code in blocks(page):
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            for arguments in commands(code):
                run = cli(*arguments)
                assert run.status == 0, (arguments, run.err)


def test_following_the_page_adds_a_cournot_market(tmp_path):
    package = shutil.copytree(ROOT / "equigrid", tmp_path / "equigrid")
    for folder in ("data", "models", "solvers", "verify"):
        shutil.copytree(ROOT / folder, package / folder)
    outputs = []
    for language, title, code in blocks(ADDING):
        if title:
            (package / title).parent.mkdir(exist_ok=True)
            (package / title).write_text(code, encoding="utf-8")
        elif language == "text":
            catalogue = package / "models" / "__init__.py"
            catalogue.write_text(catalogue.read_text().replace("\n}", f"\n{code}}}"))
        for arguments in commands(code) if language == "sh" else ():
            run = subprocess.run(
                [sys.executable, "-m", "equigrid", *arguments],
                cwd=tmp_path,
                env=os.environ | {"PYTHONUTF8": "1"},
                capture_output=True,
                encoding="utf-8",
                check=False,
            )
            assert run.returncode == 0, run.stderr
            outputs.append(run.stdout)
    solved, shown, verified, _ = outputs
    assert json.loads(solved)["summary"]["price"] == pytest.approx((100 + 20 + 30) / 3)
    assert "-c[i] - b x[i] + λ^balance + μ^output[i] = 0" in shown
    assert re.search(r"cournot/price +holds +21", verified)
    assert (tmp_path / "price.png").exists()


def test_the_site_builds_with_its_mathematics_typeset(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True
    )
    for model in CATALOGUE:
        assert "<math" in (tmp_path / "models" / f"{model}.html").read_text(encoding="utf-8")
    for page in tmp_path.rglob("*.html"):
        text = re.sub(r"<(pre|code|script)\b.*?</\1>", "", page.read_text("utf-8"), flags=re.DOTALL)
        assert not re.findall(r"\\[A-Za-z]+|\$\$|arithmatex", text), page.name


@pytest.mark.parametrize("model", CATALOGUE)
def test_the_manual_lists_every_refuted_claim(model):
    findings = (ROOT / "docs" / "claims.md").read_text("utf-8")
    for claim in claims_of(model):
        assert (f"`{claim.id}`" in findings) == (claim.expected == "refuted")


@pytest.mark.parametrize("model", CATALOGUE)
def test_each_lesson_runs_as_a_notebook(model, tmp_path):
    notebook = nbformat.read(ROOT / "examples" / f"{model}.ipynb", as_version=4)
    nbformat.validate(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("<math" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
