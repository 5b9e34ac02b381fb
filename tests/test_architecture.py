import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import jedi
import pytest

import equigrid
from equigrid.models import CATALOGUE
from equigrid.moved import new_path
from support import ROOT, copy_source, python

MAY_IMPORT = {
    "data": {"data"},
    "solvers": {"solvers"},
    "models": {"models", "solvers", "data"},
    "verify": {"verify", "models", "solvers", "data"},
}

# Inside equigrid/, a room imports only from those before it.
ROOMS = ("workers", "api", "exporting", "extending", "games", "studies", "views", "cli")
FRONT_ROOMS = {"__init__", "inputs", "formulation", "solve", "charts"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    for path in files:
        used = {f"{name}.".split(".")[1] for name in imported(path) if name.startswith("equigrid")}
        assert used <= MAY_IMPORT[layer], path


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_one_way_inside_the_front_door(room):
    later = ROOMS[ROOMS.index(room) + 1 :]
    files = [*(ROOT / "equigrid").glob(f"{room}.py"), *(ROOT / "equigrid" / room).rglob("*.py")]
    assert files
    for path in files:
        used = {f"{name}.".split(".")[1] for name in imported(path) if name.startswith("equigrid")}
        assert not used & {*later, *equigrid.__all__}, path


def test_no_module_lies_on_a_circle_of_imports():
    """Those inside functions and for type checkers count too."""
    files = {}
    for top in ("equigrid", *MAY_IMPORT):
        for path in (ROOT / top).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            files[name if top == "equigrid" else f"equigrid.{name}"] = path
    needs = {
        module: {name if name in files else name.rpartition(".")[0] for name in imported(path)}
        for module, path in files.items()
    }
    assert "equigrid.models.catalogue" in needs["equigrid.models.model"]
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


@pytest.mark.parametrize("model", CATALOGUE)
def test_every_model_has_the_same_front_rooms(model):
    folder = ROOT / "models" / model
    assert {path.stem for path in folder.glob("*.py")} - {"simulate", "words"} == FRONT_ROOMS
    guide = ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8")))
    for path in folder.glob("*/__init__.py"):
        assert f"{path.parent.name}/" in guide


def test_our_own_code_imports_nothing_by_an_old_path():
    for top in ("equigrid", *MAY_IMPORT, "benchmarks", "tests"):
        for path in (ROOT / top).rglob("*.py"):
            assert not {name: new_path(name) for name in imported(path) if new_path(name)}, path


def test_shared_code_names_no_model():
    shared = [
        path for top in ("equigrid", "data", "solvers") for path in (ROOT / top).rglob("*.py")
    ]
    shared += [path for top in ("models", "verify") for path in (ROOT / top).glob("*.py")]
    shared.remove(ROOT / "models" / "__init__.py")
    for path in shared:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        parts = {part for name in imported(path) for part in name.split(".")}
        assert not (texts | parts) & set(CATALOGUE), path


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_import_nothing_heavy(argument):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "equigrid", argument],
        capture_output=True,
        text=True,
        check=True,
    )
    modules = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in modules
    assert not modules & {"pyomo", "pandas", "numpy"}


def test_a_solve_imports_only_what_it_uses(tmp_path):
    run = python("-X", "importtime", "-m", "equigrid", "solve", "six-bus", cwd=tmp_path)
    modules = {line.split("|")[-1].strip() for line in run.err.splitlines()}
    assert run.status == 0
    assert "scipy.sparse" in modules
    assert not modules & {"scipy.stats", "scipy.integrate", "matplotlib", "jinja2", "loky"}


def test_pyomo_still_gets_scipy_when_it_asks(tmp_path):
    code = "import equigrid.solvers; from pyomo.common.dependencies import scipy; scipy.stats.norm"
    assert python("-c", code, cwd=tmp_path).status == 0


def test_editors_are_told_every_public_name():
    declared = set(imported(ROOT / "equigrid" / "__init__.py"))
    for name in equigrid.__all__:
        assert f"equigrid.{equigrid._HOMES[name]}.{name}" in declared
        assert hasattr(equigrid, name)


def test_go_to_definition_crosses_the_folders_once_they_are_linked(tmp_path):
    copy_source(tmp_path)
    assert python("tools/links.py", cwd=tmp_path).status == 0
    code = "import equigrid\nfrom equigrid.solvers import Options\nequigrid.Claim"
    project = jedi.Project(tmp_path, sys_path=[])
    script = jedi.Script(code, path=tmp_path / "models" / "new.py", project=project)
    for line, file in ((2, "solvers/options.py"), (3, "verify/claim.py")):
        (found,) = script.goto(line, follow_imports=True)
        assert found.module_path.resolve() == (tmp_path / file).resolve()
