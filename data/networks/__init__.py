"""A network that is kept in another tool's form -> the tables and keys of a case.

tools.py           importing PyPSA or pandapower, and keeping them quiet
from_pypsa/        what a PyPSA network may hold, and its tables
from_pandapower/   the same for a pandapower net
from_pglib_uc.py   and for a unit commitment case of pglib-uc

Neither tool is imported until one of its networks is read.
"""

import os
import re
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from equigrid.data.errors import InputError
from equigrid.data.matpower import Grid, grid_from_matrices, read_grid

BUILT_IN = {"ieee14": "case14", "ieee57": "case57", "ieee118": "case118"}
KINDS = (
    "a MATPOWER .m or .mat file, a PyPSA folder or .nc file, or a .json file of pandapower or "
    "pglib-uc"
)
_BY_SUFFIX = {".m": "MATPOWER", ".mat": "MATPOWER", ".nc": "PyPSA", ".json": "pandapower"}
_CLASSES = {"PyPSA": "Network", "pandapower": "pandapowerNet"}


def tool_of(network: Any) -> str | None:
    """The tool that a path or an object belongs to, if any."""
    if isinstance(network, str | Path):
        path = Path(network)
        if any(os.path.isfile(path / name) for name in ("network.csv", "snapshots.csv")):
            return "PyPSA"
        if os.path.isfile(path / "buses.csv") and _has_pypsa_loads(path):
            return "PyPSA"
        tool = _BY_SUFFIX.get(path.suffix.lower())
        return "pglib-uc" if tool == "pandapower" and _is_pglib_uc(path) else tool
    for tool, kind in _CLASSES.items():
        if isinstance(network, getattr(sys.modules.get(tool.lower()), kind, ())):
            return tool
    return None


def _has_pypsa_loads(folder: Path) -> bool:
    """A folder of our own tables has a buses.csv too, and PyPSA would find no load in it."""
    try:
        with (folder / "loads.csv").open(encoding="utf-8-sig", errors="replace") as file:
            headers = re.findall(r"\w+", file.readline(10_000))
    except OSError:
        return False
    return "bus" in headers and ("p_set" in headers or os.path.isfile(folder / "loads-p_set.csv"))


def _is_pglib_uc(path: Path) -> bool:
    """By its first key, in any encoding."""
    try:
        with path.open("rb") as file:
            head = file.read(1000).replace(b"\0", b"")
    except OSError:
        return False
    return bool(re.match(rb'[^"]*"(time_periods|demand|reserves|\w+_generators)"', head))


def name_of(network: Any) -> str:
    return str(network) if isinstance(network, str | Path) else f"the {tool_of(network)} network"


def is_built_in(network: Any) -> bool:
    return isinstance(network, str) and network in BUILT_IN


def read_network(
    network: Any, folder: Path, where: str, dclines: bool | None = None, as_optimised: bool = False
) -> Grid:
    """`where` gave the network. `dclines` overrules what a MATPOWER file says of its DC lines."""
    if (
        as_optimised
        and tool_of(folder / network if isinstance(network, str | Path) else network) != "PyPSA"
    ):
        raise InputError(f"{where}: the key optimised_sizes is only for a PyPSA network.")
    if is_built_in(network):
        name = BUILT_IN[network]
        matrices = getattr(import_module(f"pypower.{name}"), name)()
        return grid_from_matrices(f"PYPOWER's {name}", matrices)
    if isinstance(network, str | Path):
        network = folder / network
    tool = tool_of(network)
    if isinstance(network, Path) and tool in (None, "MATPOWER") and not os.path.isdir(network):
        return read_grid(network, dclines)
    if tool not in (*_CLASSES, "pglib-uc"):
        raise InputError(
            f"{where}: expected the path of {KINDS}; a network of PyPSA or pandapower; or one of "
            f"{', '.join(BUILT_IN)}."
        )
    if dclines is not None:
        raise InputError(f"{name_of(network)}: the key dclines is only for a MATPOWER file.")
    if isinstance(network, Path) and not os.path.exists(network):
        raise InputError(f"{network}: no such file.")
    reader = import_module(f"equigrid.data.networks.from_{tool.lower().replace('-', '_')}")
    return reader.read(network, name_of(network), *[True] * as_optimised)
