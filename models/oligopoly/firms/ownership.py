"""How owners behave, and which firm each belongs to once mergers are made."""

import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from equigrid.data.case import is_none, key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import going_on, quoted, suggestion
from equigrid.data.table import Table
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.tables.completing import remade

_CONDUCT = "from 0, for a firm that takes prices, to 1, for Cournot competition"
_MERGE = 'groups of two or more owners, such as [["A", "B"]], or A+B on the command line'


class Owners(Table):
    name = Label("an owner of generators or stores", aliases=("owner", "firm"), default=None)
    conduct = Number("in place of the key of that name", symbol="theta", default=math.nan)
    contract = Number("what it has sold ahead, in every period", unit="MW", symbol="K", default=0)
    contract_bus = Text("where that is delivered, if the owner is on several islands", default="")

    def check(self) -> None:
        self.require(
            ~((self.conduct < 0) | (self.conduct > 1)),
            lambda k: f"conduct {self.conduct[k]:g} should be {_CONDUCT}",
        )


def _conduct(value: Any) -> Any:
    if isinstance(value, int | float) and not 0 <= value <= 1:
        raise ValueError(_CONDUCT)
    return value


def _mergers(value: Any) -> tuple[tuple[str, ...], ...]:
    """One list of names is one merger. As text, they are `A+B, C+D`, or lists as in a file."""
    if is_none(value):
        return ()
    if isinstance(value, str):
        lists = [names.split(",") for names in re.findall(r"\[([^][]+)\]", value)]
        parts = [part for part in value.split(",") if part.strip("[] ")]
        value = lists or ([part.split("+") for part in parts] if "+" in value else parts)
    if not isinstance(value, list | tuple):
        raise ValueError(_MERGE)
    if value and all(np.isscalar(name) for name in value):
        value = [value]
    if not all(isinstance(group, list | tuple) for group in value):
        raise ValueError(_MERGE)
    groups = tuple(tuple(str(name).strip().strip("\"'") for name in group) for group in value)
    if not all(len(set(group)) > 1 for group in groups):
        raise ValueError(_MERGE)
    return groups


class WithOwners(Dispatch):
    conduct: Annotated[float, BeforeValidator(_conduct)] = key(
        "how much of its effect on prices a firm counts: 1 for Cournot, 0 for a price taker",
        1.0,
        symbol="theta",
        ge=0,
        le=1,
    )
    owners: Owners = key("the conduct and the contract of single owners", Owners.read([]))
    merge: Annotated[tuple[tuple[str, ...], ...], BeforeValidator(_mergers)] = key(
        "groups of owners that each become one firm", ()
    )

    @property
    def plants(self) -> dict[str, Any]:
        """The tables of all that can have an owner. The generators come first."""
        return {
            k: table
            for k, table in self.tables().items()
            if {"owner", "bus"} <= table.columns().keys()
        }

    @property
    def plant_owners(self) -> tuple[str, ...]:
        return tuple(owner for table in self.plants.values() for owner in table.owner)

    def as_traded(self) -> Self:
        """Dispatch's own code reads only the column `owner`, so that names the firms."""
        if not self.merge:
            return self
        firm = {owner: name for name, members in members_of(self).items() for owner in members}
        renamed = {
            title: remade(
                type(table),
                table,
                range(len(table)),
                owner=np.array([firm.get(owner, "") for owner in table.owner], dtype=object),
            )
            for title, table in self.plants.items()
            if len(table)
        }
        return self.model_copy(update=renamed)

    def check(self) -> None:
        with going_on():
            _check_names(self)
        super().check()


def owners_of(case: WithOwners) -> tuple[str, ...]:
    return tuple(filter(None, dict.fromkeys(case.plant_owners)))


def members_of(case: WithOwners) -> dict[str, list[str]]:
    """The owners in each firm, whose name joins theirs. Mergers that share an owner are one."""
    owners = owners_of(case)
    group = {owner: {owner} for owner in owners}
    for merger in case.merge:
        joined = set().union(*(group[owner] for owner in merger))
        group |= dict.fromkeys(joined, joined)
    place = {owner: k for k, owner in enumerate(owners)}
    firms = (sorted(members, key=place.__getitem__) for members in group.values())
    return {"+".join(members): members for members in firms}


def conduct_of(case: WithOwners) -> dict[str, float]:
    """Of each owner, before any merger."""
    given = np.nan_to_num(case.owners.conduct, nan=case.conduct).tolist()
    return dict.fromkeys(owners_of(case), case.conduct) | dict(
        zip(case.owners.name, given, strict=True)
    )


def _check_names(case: WithOwners) -> None:
    known, table = owners_of(case), case.owners

    def unknown(name: str) -> str:
        hint = suggestion(name, known) if known else ""
        return (
            f"{quoted(name)} is an unknown owner. Give a name from the column owner of generators "
            f"or storage. {hint}"
        ).rstrip(". ")

    table.require([name in known for name in table.name], lambda k: unknown(table.name[k]))
    table.require(
        [not bus or bus in case.buses.name for bus in table.contract_bus],
        lambda k: (
            f"contract_bus {quoted(table.contract_bus[k])} is an unknown bus. "
            + suggestion(table.contract_bus[k], case.buses.name)
        ),
    )
    for name in (name for merger in case.merge for name in merger if name not in known):
        raise case.error(f"in merge, {unknown(name)}")
    if sum(map(len, members_of(case).values())) < len(known):
        raise case.error("a merged firm would have the name of another owner. Rename that one")
