"""A built-in name, a TOML file, another tool's network or a dict -> the inputs of some model."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Protocol, TypeVar

import pyomo.core as pyo

from equigrid.data.case import Case, Given, table_of
from equigrid.data.casefile import built_in, read_toml
from equigrid.data.cells import is_address
from equigrid.data.errors import InputError, quoted, some, suggestion, with_all_faults
from equigrid.data.headers import split_header
from equigrid.data.networks import KINDS, name_of, tool_of
from equigrid.models import CATALOGUE
from equigrid.models.bare import Bare, case_of, model_in
from equigrid.models.catalogue import case_names, is_model, model_names, outside_cases
from equigrid.models.model import get_model


class PyPSANetwork(Protocol):
    def optimize(self) -> Any: ...


#: A pandapower net is a mapping too.
Source = str | Path | Mapping[str, Any] | Case | PyPSANetwork
C = TypeVar("C", bound=Case)
_GRID_MODEL = next(iter(CATALOGUE))
_WORKBOOKS = ".xlsx", ".xlsm"


def load_case(
    source: Source,
    model: str | None = None,
    changes: Mapping[str, Given] | None = None,
    simulating: bool = False,
) -> Case:
    """A section named after a model, such as [nash], holds keys for when that model is run.

    When `simulating`, a case whose own model has no dynamics is run by its section's model.
    """
    if own_model := _bare(source):
        if model not in (None, own_model.model):
            raise own_model.error(f"a Pyomo model of your own cannot be run as {model}")
        given = {name: Given(value) for name, value in own_model} | dict(changes or {})
        return own_model.read(given, own_model.source) if changes else own_model
    if isinstance(source, Case) and model in (None, source.model) and not changes:
        return source
    values, name, folder, notes = _open(source)
    own = values.pop("model", model)
    if own is None:
        raise InputError(f"{name}: 'model' is missing. It is one of: {', '.join(model_names())}.")
    if not is_model(own):
        hint = suggestion(str(own), model_names())
        raise InputError(f"{name}: unknown model {quoted(own)}. {hint}")
    mappings = [key for key, value in values.items() if isinstance(value, Mapping)]
    keys = get_model(own).inputs.model_fields
    sections = {key: values.pop(key) for key in mappings if key not in keys and is_model(key)}
    if model is None and simulating and get_model(own).simulate is None:
        model = min(sections, key=model_names().index, default=None)
    inputs, own_inputs = get_model(model or own).inputs, get_model(own).inputs
    if inputs is not own_inputs and issubclass(own_inputs, inputs):
        values = {
            key: value
            for key, value in values.items()
            if own_inputs.key_named(key.partition(".")[0], name) in inputs.model_fields
        }
    notes += tuple(_given_twice(values, name))
    values |= sections.get(inputs.model, {})
    if "add" in values and "add" not in inputs.model_fields:
        raise InputError(f"{name}: `add` is an option, and no key. Put the rows in their tables.")
    given = {key: Given(value, name, folder) for key, value in values.items()}
    for key, change in (changes or {}).items():
        given.pop(key, None)
        given[key] = change
    return with_all_faults(lambda: inputs.read(given, name, notes))


def _given_twice(keys: Iterable[str], source: str) -> Iterator[str]:
    first: dict[str, str] = {}
    for key in (key for key in keys if not is_address(key)):
        if (earlier := first.setdefault(split_header(key)[0], key)) != key:
            yield f"{source}: {quoted(earlier)} and {quoted(key)} are one key, and the last counts."


def _bare(source: Source) -> Bare | None:
    if isinstance(source, str | Path) and str(source).lower().endswith(".py"):
        return case_of(model_in(source), str(source))
    if isinstance(source, pyo.Block):
        return case_of(source)
    return source if isinstance(source, Bare) else None


def load_as(inputs: type[C], source: Source) -> C:
    """`load_case` for a caller that knows the model, and wants its type."""
    case = load_case(source, inputs.model)
    assert isinstance(case, inputs)
    return case


def locate(case: str | Path) -> Path:
    """The file of a built-in name or a path."""
    path = built_in().get(case, Path(case)) if isinstance(case, str) else case
    if path.suffix.lower() in (".toml", *_WORKBOOKS) or tool_of(path):
        return path
    if path.suffix or path.exists():
        raise InputError(
            f"{path}: a case is a built-in name, a .toml case file, an .xlsx workbook, {KINDS}. "
            "`equigrid init` makes a case file, which can name CSV and xlsx tables."
        )
    raise InputError(f"No built-in case {quoted(case)}. {suggestion(str(case), case_names())}")


def _workbook(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Each sheet is the table of its name. The sheet `keys` has a row for each other key."""
    from equigrid.data.reader.workbooks import keys_and_sheets

    values, sheets = keys_and_sheets(path)
    if sheets[:2] == ["answer", "summary"]:
        raise InputError(f"{path} is a result, and no case. To use a result, save it in a folder.")
    if not is_model(model := values.setdefault("model", _GRID_MODEL)):
        return values, ()
    fields, others = get_model(model).inputs.model_fields, []
    tables = {split_header(name)[0]: name for name in fields if table_of(fields[name])}
    for sheet in sheets:
        if name := tables.get(word := split_header(sheet)[0]):
            if name in values:
                raise InputError(f"{path}: the sheet {quoted(sheet)} gives {name} a second time.")
            values[name] = {"file": path.name, "sheet": sheet}
        elif get_close_matches(word, tables, cutoff=0.8):
            hint = suggestion(word, tables.values())
            raise InputError(f"{path}: the sheet {quoted(sheet)} is no table. {hint}")
        else:
            others.append(quoted(sheet))
    return values, (
        f"{path}: these sheets are no tables, and were left out: {some(others, 20)}.",
    ) * bool(others)


def _open(source: Source) -> tuple[dict[str, Any], str, Path, tuple[str, ...]]:
    if isinstance(source, Case):
        values = {key: getattr(source, key) for key in source.model_fields_set}
        return {"model": source.model, **values}, source.source, Path(), source.own_notes
    if not isinstance(source, str | Path) and tool_of(source):
        return {"model": _GRID_MODEL, "grid": source}, name_of(source), Path(), ()
    if isinstance(source, Mapping):
        return dict(source), "input", Path(), ()
    if not isinstance(source, str | Path):
        raise InputError(f"A case is a name, a path or a dict, not a {type(source).__name__}.")
    may_be_named = isinstance(source, str) and source not in built_in() and not Path(source).suffix
    if may_be_named and (named := outside_cases().get(str(source))):
        values, _, folder, notes = _open(named.source)
        return {"model": named.model, **values}, str(source), folder, notes
    path = locate(source)
    if tool_of(path):
        return {"model": _GRID_MODEL, "grid": path}, str(source), Path(), ()
    values, notes = _workbook(path) if path.suffix.lower() in _WORKBOOKS else read_toml(path)
    return values, str(source), path.parent, notes
