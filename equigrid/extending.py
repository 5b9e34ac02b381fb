"""Add a model from outside, with its cases and claims."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from equigrid.data.case import Case
from equigrid.data.casefile import built_in, read_toml
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.models import CATALOGUE
from equigrid.models.catalogue import REGISTERED, Entry, NamedCase, is_model
from equigrid.models.loading import Source
from equigrid.models.model import Model, get_model
from equigrid.verify.claim import Claim
from equigrid.verify.own import well_formed

_NAME = re.compile(r"\w[\w-]*")


def register(
    model: Model[Any] | type[Case],
    /,
    *,
    question: str = "",
    cases: str | Path | Mapping[str, Source] | None = None,
    claims: Iterable[Claim[Any]] = (),
) -> None:
    """Add a model under the name `model.inputs.model`, for every function and command.

    `question` says in a line what the model answers. `cases` is a folder of .toml case files, or
    maps each name to such a file, a dict or a loaded case. Each claim's id is `NAME/...`.
    Registering a name again replaces it, so a notebook's cell can be run twice.

    For a market with a part of your own, `model` is just its class of inputs.
    """
    if isinstance(model, type) and issubclass(model, Case):
        model = _extended(model)
    name = _name_of(model)
    if not isinstance(model.formulations, Mapping) or not model.formulations:
        raise InputError(f"Model {name}: formulations must map at least one name to a function.")
    named = {case: _named(name, case, source) for case, source in _sources(name, cases).items()}
    if model.example not in (examples := [*named, *built_in()]):
        raise InputError(
            f"Model {name}: its example {quoted(model.example)} is not among its cases or ours. "
            + suggestion(str(model.example), examples)
        )
    own = well_formed(claims, f"Model {name}")
    for claim in own:
        if not claim.id.startswith(f"{name}/"):
            raise InputError(f"Model {name}: the id {quoted(claim.id)} must start with '{name}/'.")
    REGISTERED[name] = Entry(model, question or f"The model {name}", named, own)


def _extended(inputs: type[Case]) -> Model[Any]:
    """The model of the nearest class that it is derived from, with these inputs."""
    names = (vars(base).get("model") for base in inputs.__mro__[1:])
    base = next((get_model(str(name)) for name in names if is_model(name)), None)
    if base is None or base.extend is None:
        raise InputError(
            f"{inputs.__name__} is not derived from the inputs of a model that takes parts. "
            "Register an equigrid.Model for it."
        )
    return base.extend(base, inputs)


def _name_of(model: Model[Any]) -> str:
    if not isinstance(model, Model):
        raise InputError(f"register takes an equigrid.Model, not a {type(model).__name__}.")
    if not (isinstance(model.inputs, type) and issubclass(model.inputs, Case)):
        raise InputError("A model's inputs must be a subclass of equigrid.Case.")
    name, inputs = getattr(model.inputs, "model", None), model.inputs.__name__
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f'{inputs} must name its model in letters, digits and hyphens: model = "my-market".'
        )
    if name in CATALOGUE or name in built_in():
        raise InputError(f'The name {name} is taken. Give {inputs} its own: model = "my-market".')
    return name


def _sources(model: str, cases: str | Path | Mapping[str, Source] | None) -> Mapping[str, Source]:
    if cases is None or isinstance(cases, Mapping):
        return cases or {}
    if not isinstance(cases, str | Path) or not Path(cases).is_dir():
        raise InputError(f"Model {model}: cases is {str(cases)!r}, which is no folder and no dict.")
    return {path.stem: path for path in sorted(Path(cases).glob("*.toml"))}


def _named(model: str, name: str, source: Source) -> NamedCase:
    where = f"Model {model}, case {quoted(name)}"
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"{where}: a name has only letters, digits and hyphens.")
    others = [case for key, entry in REGISTERED.items() if key != model for case in entry.cases]
    if name in (*CATALOGUE, *built_in(), *others):
        raise InputError(f"{where}: that name is taken.")
    if isinstance(source, Case):
        return NamedCase(source, source.model, source.title)
    if isinstance(source, Mapping):
        source = keys = {"model": model, **source}
    elif isinstance(source, str | Path) and Path(source).suffix.lower() == ".toml":
        source = Path(source).absolute()
        keys = read_toml(source)[0]
    else:
        raise InputError(f"{where}: it must be a .toml file, a dict or a loaded case.")
    return NamedCase(source, str(keys.get("model", model)), str(keys.get("title", "")))
