"""The inputs of an oligopoly: a dispatch with elastic demand, and the keys of its owners."""

from equigrid.models.oligopoly.firms.ownership import Owners as Owners
from equigrid.models.oligopoly.firms.ownership import WithOwners
from equigrid.models.oligopoly.formulation import MarketPower


class Oligopoly(WithOwners, part=MarketPower):
    model = "oligopoly"
    takes_plants_as_given = True
