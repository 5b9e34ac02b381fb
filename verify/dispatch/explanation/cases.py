"""Cases in which every kind of mover, and every kind of row of `congestion`, has a part."""

from equigrid.models.dispatch.inputs import Dispatch
from equigrid.verify.dispatch.features import islands, kink, meshed, scarce, steps
from equigrid.verify.dispatch.markets.cases import markets


def explained() -> list[Dispatch]:
    morning, capped, windows, looking, untied, one_hour = markets()
    return [
        *(meshed(), scarce(), islands(), kink(), steps(), one_hour),
        meshed().replace(title="the mesh without angles", network="transport", load_scale=1.31),
        *(morning, capped, windows, looking, untied),
    ]
