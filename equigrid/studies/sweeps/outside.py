"""What a sweep needs for a model that is not ours: to send it away, and to see it change."""

import hashlib
import pickle
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from equigrid.data.errors import InputError
from equigrid.models.catalogue import plug_ins
from equigrid.models.model import Model
from equigrid.studies.sweeps.plan import Plan


def parcel(plan: Plan) -> bytes:
    """Its work with its model's code, unless that is installed, and so expected everywhere."""
    model = plan.outside
    packages = [] if model is None or model.inputs.model in plug_ins() else _packages(model)
    added = [p for p in packages if p.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for package in added:
        cloudpickle.register_pickle_by_value(package)
    try:
        return cloudpickle.dumps(plan.run)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"Model {plan.case.model} cannot be sent to other processes: {error}. "
            "Make it a plug-in, or run the sweep in one process (jobs=1)."
        ) from None
    finally:
        for package in added:
            cloudpickle.unregister_pickle_by_value(package)


def fingerprint(model: Model[Any]) -> str | None:
    """A digest of its source files, if it has any. A model in a notebook has none."""
    digest = hashlib.sha256()
    for package in _packages(model):
        folders = map(Path, getattr(package, "__path__", ()))
        files = sorted(file for folder in folders for file in folder.rglob("*.py"))
        try:
            for file in files or [Path(str(package.__file__))]:
                digest.update(file.read_bytes())
        except (AttributeError, OSError):
            return None
    return digest.hexdigest()


def _packages(model: Model[Any]) -> list[ModuleType]:
    return [sys.modules[name] for name in sorted(model.packages) if name in sys.modules]
