"""What is wrong with a header once it is matched: columns misspelt, doubled or missing."""

from equigrid.data.errors import quoted, some
from equigrid.data.headers import misspelt, split_header
from equigrid.data.options import advice, listed
from equigrid.data.reader.matching import Match, Schema, is_number, spellings
from equigrid.data.reader.selection import as_toml
from equigrid.data.times import looks_like_a_time


def check_header(match: Match, schema: Schema) -> None:
    """Adds to the match's problems, so that all are reported at once."""
    if _lacks_a_header(match):
        line = advice("header = false, columns = { ... }")
        match.problems.append(
            f"the first row holds values. If the file has no header, {line} with the columns' "
            "numbers. If that is its header, name them by their text."
        )
    lacking = {n: c for n, c in schema.items() if n not in match.places}
    words = {word: n for n, column in lacking.items() for word in (n, *column.aliases)}
    for place in list(match.free)[:1000]:
        is_replaced = split_header(match.headers[place])[0] in spellings(schema)
        if not is_replaced and (word := misspelt(match.headers[place], words)):
            header = as_toml(match.sheet, place)
            line = advice(f"columns = {{ {words[word]} = {header} }}")
            match.problems.append(
                f"unknown column {quoted(match.headers[place])}. Did you mean '{words[word]}'? "
                f"If so, {line}; if not, with ignore = [{header}]."
            )
            lacking.pop(words[word], None)
    for name, places in match.places.items():
        if len(places) > 1 and not (name == match.clock and match.in_parts) and match.clash(places):
            match.problems.append(match.twice(name, places[0]))
    missing = [n for n, c in lacking.items() if c.default is None and len(match.sheet.rows)]
    match.problems += [f"the column '{n}' is missing: {schema[n].doc}." for n in missing]
    if missing and match.free:
        line = advice(f'columns = {{ {missing[0]} = "..." }}')
        others = some([as_toml(match.sheet, place) for place in match.free], 20)
        match.problems[-1] += f" To name one of {others}, {line}."


def _lacks_a_header(match: Match) -> bool:
    """Whether the row taken for it has a time over the times, or values where numbers point."""
    asked = [h for headers in match.sheet.options.columns.values() for h in listed(headers)]
    by_number = [h for k, h in enumerate(match.headers, start=1) if k in asked]
    clock = [match.headers[k] for k in match.places.get(str(match.clock), ()) if k >= 0]
    times = [h for h in clock if h[:1].isdigit() and looks_like_a_time(h)]
    return bool(times or (match.sheet.is_file and by_number and all(map(is_number, by_number))))
