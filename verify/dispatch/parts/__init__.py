"""All that the checks know of each part of a market, with no code of the model's."""

from equigrid.verify.dispatch.parts.bids import Bids
from equigrid.verify.dispatch.parts.commitment import Commitment
from equigrid.verify.dispatch.parts.contingencies import Contingencies
from equigrid.verify.dispatch.parts.curves import Curves
from equigrid.verify.dispatch.parts.elastic import Elastic
from equigrid.verify.dispatch.parts.emissions import Emissions
from equigrid.verify.dispatch.parts.investment import Investment
from equigrid.verify.dispatch.parts.links import Links
from equigrid.verify.dispatch.parts.offers import Offers
from equigrid.verify.dispatch.parts.part import Part
from equigrid.verify.dispatch.parts.ramps import Ramps
from equigrid.verify.dispatch.parts.reserves import Reserves
from equigrid.verify.dispatch.parts.storage import Storage

#: A part may build on those before it.
PARTS: tuple[type[Part], ...] = (
    Commitment,
    Curves,
    Offers,
    Bids,
    Elastic,
    Links,
    Storage,
    Investment,
    Ramps,
    Emissions,
    Reserves,
    Contingencies,
)
