"""What is in service: by its own flag, by the key `outages`, and by its bus's flag."""

from equigrid.data.errors import going_on, quoted, suggestion
from equigrid.data.table import Table
from equigrid.models.dispatch.tables.basics import Basics, noun_of
from equigrid.models.model import listed
from equigrid.solvers.programs.program import Mask


def in_service(case: Basics) -> dict[str, Mask]:
    """For each table that has the column `in_service`."""
    buses, masks = case.buses.in_service > 0, {}
    for title, table in _tables(case).items():
        with going_on():
            masks[title] = table.column("in_service") > 0
            for end in {"bus", "from_bus", "to_bus"} & set(table.columns()):
                masks[title] &= buses[table.positions(end, case.buses.name, "bus")]
    for outage in case.outages:
        with going_on():
            title, name = _meant(case, outage)
            masks[title][getattr(case, title).name.index(name)] = False
    return masks


def out_of_service(case: Basics, service: dict[str, Mask]) -> list[str]:
    out = [
        f"{noun_of(table)} {listed(table.column('name'), ~service[title])}"
        for title, table in _tables(case).items()
        if not service[title].all()
    ]
    return [f"Out of service: {'; '.join(out)}."] if out else []


def _tables(case: Basics) -> dict[str, Table]:
    return {k: table for k, table in case.tables().items() if "in_service" in table.columns()}


def _meant(case: Basics, outage: str) -> tuple[str, str]:
    """Where a line and a generator share a name, "line 7" tells which."""
    titles = {noun_of(table): title for title, table in _tables(case).items() if title != "buses"}
    names = {kind: getattr(case, title).name for kind, title in titles.items()}
    kinds = [kind for kind in titles if outage in names[kind]]
    if len(kinds) == 1:
        return titles[kinds[0]], outage
    if kinds:
        ways = " or ".join(f'"{kind} {outage}"' for kind in kinds)
        raise case.error(f"the outage {quoted(outage)} has two meanings. Write {ways}")
    kind, _, name = outage.partition(" ")
    if name in names.get(kind, ()):
        return titles[kind], name
    hint = suggestion(outage, [name for each in names.values() for name in each]).rstrip(".")
    first, second, *others, last = titles
    known = f"{', '.join([second, first, *others])} or {last}"
    raise case.error(f"the outage {quoted(outage)} is no {known}. {hint}")
