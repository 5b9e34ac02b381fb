"""A PyPSA network -> the tables of the problem that its `optimize` would solve."""

from pathlib import Path
from typing import Any

from equigrid.data.errors import InputError
from equigrid.data.matpower import Grid
from equigrid.data.networks.from_pypsa import branches, traders
from equigrid.data.networks.from_pypsa.attributes import refuse_the_unknown
from equigrid.data.networks.from_pypsa.reading import Reading
from equigrid.data.networks.tools import quietly

_ELECTRICAL = ("Bus", "Line", "LineType", "Transformer", "TransformerType")


def read(network: Any, source: str, as_optimised: bool = False) -> Grid:
    """With `as_optimised`, the sizes that PyPSA chose are taken as fixed."""
    with quietly("PyPSA", source) as pypsa:
        if isinstance(network, Path):
            # Otherwise PyPSA asks the internet for its latest version.
            with pypsa.option_context("general.allow_network_requests", False):
                network = worked_out = pypsa.Network(network.absolute())
        else:
            worked_out = pypsa.Network(ignore_standard_types=True)
            for kind in _ELECTRICAL:
                worked_out.components[kind].static = network.components[kind].static.copy()
        reading = Reading(network, source, as_optimised)
        worked_out.calculate_dependent_values()  # applies the standard types, in place
        for kind in ("Line", "Transformer"):
            reading.use(kind, worked_out.components[kind].static)
        refuse_the_unknown(reading)
        _note_sizes(reading)
        branches.buses(reading)
        branches.lines(reading)
        branches.links(reading)
        traders.generators(reading)
        traders.storage(reading)
        traders.emission_cap(reading)
        reading.periods()
    reading.refusals.settle()
    return Grid(branches.BASE_MVA, reading.tables, tuple(reading.notes), reading.keys)


def _note_sizes(reading: Reading) -> None:
    """A network that was never optimised has 0 for every size that PyPSA would choose."""
    found = [
        part.static.filter(regex="^[pse]_nom_opt$")[flags.to_numpy(bool)]
        for part in reading.parts.values()
        for _, flags in part.static.filter(regex="^[pse]_nom_extendable$").items()
    ]
    is_optimised = any(sizes.to_numpy(float).any() for sizes in found)
    if reading.as_optimised and any(map(len, found)) and not is_optimised:
        raise InputError(
            f"{reading.source}: optimised_sizes needs a network that has been optimised, but every "
            "p_nom_opt is 0."
        )
    if is_optimised and not reading.as_optimised:
        reading.notes.append(
            "The network has been optimised, and its sizes are chosen anew. To take its p_nom_opt "
            "as fixed, set optimised_sizes = true."
        )
