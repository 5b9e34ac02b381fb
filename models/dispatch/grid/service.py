"""What is in service: by its own flag, by the key `outages`, and by its bus's flag."""

from dataclasses import dataclass

import numpy as np

from equigrid.data.errors import quoted, suggestion
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.model import listed
from equigrid.solvers.programs.program import Mask

_KINDS = {"generator": "generators", "line": "lines", "link": "links", "store": "storage"}


@dataclass(frozen=True)
class Service:
    buses: Mask
    generators: Mask
    lines: Mask
    links: Mask
    storage: Mask

    @classmethod
    def of(cls, case: Dispatch) -> "Service":
        buses, masks = case.buses.in_service > 0, {}
        for title in _KINDS.values():
            table = getattr(case, title)
            masks[title] = table.in_service > 0
            for end in {"bus", "from_bus", "to_bus"} & set(table.columns()):
                masks[title] &= buses[table.positions(end, case.buses.name, "bus")]
        for outage in case.outages:
            title, name = _meant(case, outage)
            masks[title][getattr(case, title).name.index(name)] = False
        return cls(buses, **masks)

    def note(self, case: Dispatch) -> list[str]:
        out = [
            f"{kind} {listed(getattr(case, title).name, ~getattr(self, title))}"
            for kind, title in {"bus": "buses", **_KINDS}.items()
            if not np.all(getattr(self, title))
        ]
        return [f"Out of service: {'; '.join(out)}."] if out else []


def _meant(case: Dispatch, outage: str) -> tuple[str, str]:
    """Where a line and a generator share a name, "line 7" tells which."""
    kinds = [kind for kind, title in _KINDS.items() if outage in getattr(case, title).name]
    if len(kinds) == 1:
        return _KINDS[kinds[0]], outage
    if kinds:
        ways = " or ".join(f'"{kind} {outage}"' for kind in kinds)
        raise case.error(f"the outage {quoted(outage)} has two meanings. Write {ways}")
    kind, _, name = outage.partition(" ")
    if kind in _KINDS and name in getattr(case, _KINDS[kind]).name:
        return _KINDS[kind], name
    known = [name for title in _KINDS.values() for name in getattr(case, title).name]
    hint = suggestion(outage, known).rstrip(".")
    raise case.error(f"the outage {quoted(outage)} is no line, generator, link or store. {hint}")
