"""What each release offered, as its surface.json lists it, is still there. Additions are free.

The first release's record is in this folder. A later one's has only what that release added.
A signature is its arguments in order: /positional, :keyword, **rest, with = for a default.
"""

import inspect
import math
import pickle
import re
import shutil
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
import typer
from released.record import components_of, inputs_of, keys_in, members_of, printed, records

import equigrid
from equigrid.cli import app
from equigrid.data.casefile import built_in
from equigrid.models import catalogue
from equigrid.models.model import get_model
from equigrid.moved import MOVED
from equigrid.verify import counterexamples
from equigrid.verify.runner import claims_of
from support import blocks, cli, commands, copy_source, python

HERE = Path(__file__).parent
RECORDS = records()


def entries(part):
    return [entry for record in RECORDS for entry in record.get(part, {}).items()]


def each(part):
    """Gives a test each name in that part of the records, with what they all say of it."""
    said = {}
    for name, old in entries(part):
        said.setdefault(name, []).append(old)
    return pytest.mark.parametrize(("name", "said"), said.items(), ids=list(said))


def lost(said, found):
    """Each record has a line of words under each key, and `found` a set."""
    words = [(key, word) for old in said for key, line in old.items() for word in line.split()]
    return [(key, word) for key, word in words if word not in found.get(key, ())]


def named(name):
    module, _, attributes = name.partition(":")
    return reduce(getattr, attributes.split("."), import_module(module))


@each("paths")
def test_every_module_of_a_package_imports(name, said):
    for module in " ".join(said).split():
        assert import_module(f"{name}.{module}")


@each("modules")
def test_a_module_imports_with_its_names(name, said):
    module = import_module(name)
    assert not [word for word in " ".join(said).split() if not hasattr(module, word)]


@each("members")
def test_a_class_keeps_its_fields_and_methods(name, said):
    assert set(" ".join(said).split()) <= members_of(named(name))


def test_an_old_path_gives_the_very_same_module():
    for old, new in (*MOVED.items(), ("plots.drawing", "views.plots.drawing")):
        assert import_module(f"equigrid.{old}") is import_module(f"equigrid.{new}")
    assert pickle.loads(b"cequigrid.models.projected\nSystem\n.") is equigrid.System
    with pytest.raises(ModuleNotFoundError):
        import_module("equigrid.plots.nothing")


@each("signatures")
def test_a_call_that_fitted_still_fits(name, said):
    found = named(name)
    for old in said:
        if old is not None:
            fits(re.findall(r"(/|:|\*\*|)(\w+)(=?)", old), inspect.signature(found))


def fits(old, signature):
    ordered = [name for kind, name, _ in old if kind in ("", "/")]
    keywords = {name: name for kind, name, _ in old if kind in (":", "**")}
    given = signature.bind(*ordered, **keywords).arguments
    assert all(given[name] == name for kind, name, _ in old if kind in ("", ":"))
    needed = [(kind, name) for kind, name, default in old if not default and kind != "**"]
    signature.bind(*(n for k, n in needed if k == "/"), **{n: n for k, n in needed if k != "/"})


def test_every_command_and_flag_is_there():
    group = typer.main.get_command(app)
    for name, old in entries("commands"):
        options = [
            o for part in (group.commands[name] if name else group).params for o in part.opts
        ]
        assert set(old.split()) - {"ARGUMENT"} <= set(options), name
        assert old.count("ARGUMENT") <= sum(not option.startswith("-") for option in options), name


@each("json")
def test_every_json_key_is_there(name, said, monkeypatch):
    monkeypatch.chdir(HERE.parent)
    assert not lost(said, keys_in([printed(name)]))


@each("components")
def test_a_built_model_keeps_its_components(name, said, monkeypatch):
    monkeypatch.chdir(HERE.parent)
    assert not lost(said, components_of(name))


@each("inputs")
def test_a_model_keeps_its_keys_and_columns(name, said):
    assert not lost(said, inputs_of(name))


def test_every_case_claim_and_formulation_keeps_its_name():
    assert {case for record in RECORDS for case in record["cases"].split()} <= set(built_in())
    for model, ids in entries("claims"):
        assert set(ids.split()) <= {claim.id for claim in claims_of(model)}
    for model, names in entries("formulations"):
        assert set(names.split()) <= set(get_model(model).formulations)


def followed(page, before_commands=""):
    """Does what a page of the second release says, in this folder. Gives its commands' runs."""
    runs, names = [], {}
    for language, title, code in blocks(HERE / "second" / page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "sh":
            exec(before_commands, names)
            for arguments, status in commands(code):
                runs.append(cli(*arguments))
                assert runs[-1].status == status, (arguments, runs[-1].err)
    return runs, names


def test_the_page_on_games_still_runs():
    _, names = followed("games.md")
    assert names["result"].tables["players"]["objective"].tolist() == pytest.approx([1800, 800])


def test_the_page_on_own_claims_still_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The page counts the buses of a counterexample, so no clock may cut its shrinking short.
    monkeypatch.setattr(counterexamples, "SECONDS", math.inf)
    (searched, *_), _ = followed("own-claims.md")
    assert re.search(r"mine/price-ceiling +refuted +30", searched.out)


def test_the_page_on_adding_a_model_still_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "cournot-market")])
    try:
        (_, solved, _, verified, *_), _ = followed("adding-a-model.md", "import cournot_market")
    finally:
        catalogue.REGISTERED.pop("cournot", None)
        for module in [name for name in sys.modules if name.startswith("cournot_market")]:
            del sys.modules[module]
    assert solved.json["summary"]["price"] == pytest.approx(50)
    assert re.search(r"cournot/price +holds +21", verified.out)


def test_a_model_added_inside_the_checkout_still_works(tmp_path):
    copy_source(tmp_path)
    package, script = tmp_path / "equigrid", "from equigrid.cli import app\n"
    for folder in ("data", "models", "solvers", "verify"):
        shutil.move(tmp_path / folder, package)
    for language, title, code in blocks(HERE / "adding-a-model.md"):
        if title:
            (package / title).parent.mkdir(exist_ok=True)
            (package / title).write_text(code, encoding="utf-8")
        elif language == "text":
            listing = package / "models" / "__init__.py"
            listing.write_text(listing.read_text().replace("\n}", f"\n{code}}}"))
        for arguments, _ in commands(code) if language == "sh" else ():
            script += f"assert app({arguments}, standalone_mode=False) == 0\n"
    run = python("-c", script, cwd=tmp_path)
    assert run.status == 0, run.err
    assert float(re.search(r'"price": ([\d.]+)', run.out)[1]) == pytest.approx(50)
    assert "-c[i] - b x[i] + λ^balance + μ^output[i] = 0" in run.out
    assert re.search(r"cournot/price +holds +21", run.out)
    assert (tmp_path / "price.png").exists()
