"""Record what a release offers beyond the earlier ones, as FOLDER/surface.json. From tests/:

    PYTHONPATH=RELEASE python -m released.record RELEASE FOLDER

RELEASE is a checkout of it, after `make editor`. A record is never written again.
"""

import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import typer
from typer.testing import CliRunner

import equigrid
from equigrid.cli import app
from equigrid.data.case import table_of
from equigrid.data.casefile import built_in
from equigrid.models import CATALOGUE
from equigrid.models.model import get_model
from equigrid.verify.runner import claims_of

HERE = Path(__file__).parent
HOUR, MARKET = "released/one-hour.toml", "saved/market/case.toml"
COMMANDS = f"""
    solve {HOUR}
    solve {HOUR} --model oligopoly
    solve {MARKET}
    solve {MARKET} --model oligopoly
    solve released/owners.toml
    solve released/game.py
    solve sce-night
    solve vpp-own-curves
    solve mpc-three-suppliers --set clearing=stabilised
    explain three-towns --bus city
    explain saved/market-in-windows/case.toml --bus town --period 2031-01-07T08:00
    sweep two-towns --over load_scale=1,2 --keep buses.price --jobs 1
    regimes three-towns --over load_scale=0.2:2
    regimes two-towns --over load_scale=0.5:1.5 --over shed_cost=30:300
    regimes sce-four-agents --over price_cap=1:12
    derive two-towns --symbols load_scale
    derive sce-four-agents --symbols price_cap --all-regimes
    verify dispatch/reading
    verify dispatch/six-bus --time-limit 0
"""
BUILDS = f"""
    two-towns
    {HOUR}
    {HOUR} period_count=2
    {MARKET}
    {HOUR} model=oligopoly
    {MARKET} model=oligopoly
    six-bus model=nash
    released/owners.toml
    sce-four-agents
    sce-night
    vpp-energy
    vpp-price
    vpp-utility
    vpp-own-curves
    mpc-three-suppliers
    mpc-three-suppliers clearing=stabilised
    mpc-three-suppliers clearing=summarising
    fairplay-two-node
"""
# Their keys are data.
OPAQUE = {"units", "columns", "regimes", "counterexample", "shrunk_from"}
KINDS = {"POSITIONAL_ONLY": "/", "KEYWORD_ONLY": ":", "VAR_KEYWORD": "**"}


def records():
    return [json.loads(path.read_text("utf-8")) for path in sorted(HERE.rglob("surface.json"))]


def printed(command):
    run = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
    return json.loads(run.stdout)


def keys_in(rows, path=""):
    """The keys of some JSON objects and of all below them, by their paths."""
    found = {path: {key for row in rows for key in row}}
    for key in found[path] - (set() if path == "tables" else OPAQUE):
        values = [row[key] for row in rows if key in row]
        below = [each for value in values for each in (value if type(value) is list else [value])]
        if below := [each for each in below if type(each) is dict]:
            found |= keys_in(below, f"{path}.{key}".lstrip("."))
    return found


def components_of(build):
    """By block and kind, such as `Var` or `period.Var`."""
    case, *changes = build.split()
    m, found = equigrid.build(case, **dict(change.split("=") for change in changes)), {}
    for part in m.component_objects():
        *blocks, name = re.sub(r"\[.*?\]", "", part.name).split(".")
        found.setdefault(".".join([*blocks, part.ctype.__name__]), set()).add(name)
    return found


def inputs_of(model):
    """Its keys, and each table's columns."""
    fields = get_model(model).inputs.model_fields
    tables = {name: table_of(field) for name, field in fields.items()}
    return {"": set(fields)} | {name: set(t.columns()) for name, t in tables.items() if t}


def members_of(cls):
    """With those that only an instance has."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("equigrid")]
    found = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for base in ours:
        made = getattr(vars(base).get("__init__"), "__code__", None)
        if made and not made.co_filename.startswith("<"):
            for targets in re.findall(r"^ +(self\..*?) = ", inspect.getsource(made), re.MULTILINE):
                found |= set(re.findall(r"self\.(\w+)", targets))
    return {name for name in found if not name.startswith("_")} - {"model_config"}


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    return " ".join(
        KINDS.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in parameters
        if p.kind is not p.VAR_POSITIONAL
    )


def _modules(release):
    """Every path, with the names that its `__all__`, the manual or the examples offer."""
    found = {}
    for top in ("equigrid", "data", "models", "solvers", "verify"):
        for file in (release / top).rglob("*.py"):
            path = ".".join(file.relative_to(release).with_suffix("").parts)
            path = "equigrid." * (top != "equigrid") + path.removesuffix(".__init__")
            if file.stem != "__main__":
                found[path] = set(getattr(import_module(path), "__all__", ()))
    for page in (*release.glob("docs/**/*.md"), *release.glob("examples/*.*")):
        for path, names in re.findall(r"from (equigrid\S*) import ([\w, ]+)", page.read_text()):
            found[path] |= set(re.findall(r"\w+", names))
    return found


def _signatures(modules, release):
    """A class has the members that the reference shows. Outside it, only its fields count."""
    reference = (release / "docs" / "reference.md").read_text()
    shown = dict(re.findall(r"::: equigrid\.(\w+)\n +options:\n +members: \[(.*)\]", reference))
    unmade = re.findall(r"::: equigrid\.(\w+)\n.*\n.*\n +merge_init_into_class: false", reference)
    signatures, members = {}, {}
    for path, names in modules.items():
        for name in names:
            thing, label = getattr(import_module(path), name), f"{path}:{name}"
            is_repeated = path != "equigrid" and thing is getattr(equigrid, name, None)
            if is_repeated or not getattr(thing, "__module__", "").startswith("equigrid"):
                continue
            if not inspect.isclass(thing):
                signatures[label] = _signature(thing)
                continue
            if inspect.isfunction(thing.__init__) and name not in unmade:
                signatures[label] = _signature(thing)
            fields = set(inspect.get_annotations(thing))
            members[label] = members_of(thing)
            if path != "equigrid":
                members[label] &= fields
            elif name in shown:
                members[label] = set(re.findall(r"\w+", shown[name]))
            for member in members[label] - fields:
                if inspect.isroutine(method := getattr(thing, member, None)):
                    signatures[f"{label}.{member}"] = _signature(method)
    return signatures, members


def _commands():
    group = typer.main.get_command(app)
    return {
        name: " ".join(o if o[0] == "-" else "ARGUMENT" for p in command.params for o in p.opts)
        for name, command in {"": group, **group.commands}.items()
    }


def _beyond(new, earlier):
    """What no earlier record has, with each set as one line of words."""
    if isinstance(new, set):
        return " ".join(sorted(new - {word for old in earlier for word in old.split()}))
    kept = {}
    for key, value in sorted(new.items()):
        before = [old[key] for old in earlier if key in old]
        if isinstance(value, str):
            kept |= {} if value in before else {key: value}
        elif left := _beyond(value, before):
            kept[key] = left
    return kept


def record(release):
    assert Path(equigrid.__file__).is_relative_to(release)
    modules, earlier, folders = _modules(release), records(), {}
    signatures, members = _signatures(modules, release)
    for package, _, name in (path.rpartition(".") for path in modules if "." in path):
        folders.setdefault(package, set()).add(name)
    commands = [command for old in earlier for command in old["json"]]
    commands += map(str.strip, COMMANDS.strip().splitlines())
    offered = {
        "paths": folders,
        "modules": modules,
        "signatures": signatures,
        "members": members,
        "commands": _commands(),
        "json": {command: keys_in([printed(command)]) for command in commands},
        "cases": set(built_in()),
        "claims": {model: {claim.id for claim in claims_of(model)} for model in CATALOGUE},
        "inputs": {model: inputs_of(model) for model in CATALOGUE},
        "formulations": {model: set(get_model(model).formulations) for model in CATALOGUE},
        "components": {b.strip(): components_of(b) for b in BUILDS.strip().splitlines()},
    }
    return _beyond(offered, earlier)


if __name__ == "__main__":
    text = json.dumps(record(Path(sys.argv[1]).resolve()), indent=1)
    with open(HERE / sys.argv[2] / "surface.json", "x", encoding="utf-8") as file:
        file.write(text + "\n")
