"""Files to take elsewhere: an editable case, and a model for another solver."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
import tomli_w

from equigrid.api import build
from equigrid.data.atomic import write_files
from equigrid.data.case import Case
from equigrid.data.casefile import built_in, read_toml
from equigrid.data.errors import InputError
from equigrid.data.networks import is_built_in
from equigrid.data.saving import to_csv
from equigrid.data.spreadsheet import is_workbook, to_xlsx
from equigrid.models.loading import Source, load_case
from equigrid.models.model import Pyomo

_FORMATS = (".lp", ".mps", ".nl")


def init(case: Source, folder: str | Path, /, *, model: str | None = None) -> Path:
    """Write an editable copy of a case into `folder`, and return its case file.

    A built-in case is copied with its comments. Any other, and a network such as `ieee14` or a
    MATPOWER file, becomes CSV tables. Nothing is overwritten. A name that ends in .xlsx gives one
    workbook in place of a folder.
    """
    if is_workbook(target := Path(folder)):
        return _init_workbook(load_case(case, model), target)
    target /= "case.toml"
    files: dict[Path, str | bytes]
    is_copied = model is None and not is_built_in(case)
    if is_copied and isinstance(case, str) and (original := built_in().get(case)):
        named = [v for v in read_toml(original)[0].values() if str(v).endswith(".csv")]
        files = {target.with_name(name): original.with_name(name).read_bytes() for name in named}
        files[target] = original.read_bytes()
    else:
        loaded = load_case(case, model)
        values = loaded.as_dict()
        tables = {name: table for name, table in loaded.tables().items() if values.get(name)}
        files = {
            target.with_name(f"{name}.csv"): to_csv(pd.DataFrame(table.written()))
            for name, table in tables.items()
        }
        notes = "".join(f"# {line}\n" for note in loaded.notes for line in note.splitlines())
        for name, table in tables.items():
            values[name] = (
                {"file": f"{name}.csv", **table.options} if table.options else f"{name}.csv"
            )
        files[target] = notes + tomli_w.dumps(values)
    for path in filter(Path.exists, files):
        raise InputError(f"{path} already exists. Choose another folder.")
    write_files(files)
    return target


def _init_workbook(case: Case, path: Path) -> Path:
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name.")
    values = case.as_dict()
    tables = {name: table for name, table in case.tables().items() if values.pop(name, None)}
    for name in (name for name, table in tables.items() if table.options):
        raise case.error(f"{name} needs options to be read, which only a folder can hold")
    for name in (name for name, value in values.items() if isinstance(value, list | tuple)):
        values[name] = ", ".join(
            v if isinstance(v, str) else "+".join(v) if isinstance(v, list | tuple) else str(v)
            for v in values[name]
        )
    sheets = {
        name: pd.DataFrame(table.written()).replace([np.inf, -np.inf], ["inf", "-inf"])
        for name, table in tables.items()
    }
    keys = pd.DataFrame(values.items(), columns=["key", "value"])
    write_files({path: to_xlsx({"keys": keys, **sheets}, {}, are_results=False)})
    return path


def case_file(case: Case) -> str:
    """A case as TOML, with its tables inline."""
    return tomli_w.dumps(case.as_dict())


def export(case: Source | Pyomo, file: str | Path, /, **changes: Any) -> None:
    """Write a case's model, or one from `build`, as an .lp, .mps or .nl file."""
    path = Path(file)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the file name must end in {', '.join(_FORMATS)}.")
    if changes and isinstance(case, pyo.Block):
        raise InputError("export takes a Pyomo model only with no further changes.")
    model = case if isinstance(case, pyo.Block) else build(case, **changes)
    options = {} if path.suffix.lower() == ".nl" else {"labeler": _Labels()}
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / f"model{path.suffix.lower()}"
        try:
            model.write(str(draft), io_options=options)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{path}: the model cannot be written: {error}") from None
        write_files({path: draft.read_bytes()})


class _Labels:
    """Readable names that every solver accepts, distinct whatever the user's names were."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def __call__(self, part: Any) -> str:
        label = part.parent_component().name
        if part.parent_component().is_indexed():
            index = part.index() if isinstance(part.index(), tuple) else (part.index(),)
            label += f"({'_'.join(map(str, index))[:100]})"
        label = re.sub(r"[^A-Za-z0-9_()]", "_", label)
        self._uses[label] = self._uses.get(label, 0) + 1
        return label if self._uses[label] == 1 else f"{label}.{self._uses[label]}"
