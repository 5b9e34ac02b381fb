"""A map of regimes as text: every border, and not an excerpt of them."""

from dataclasses import replace

import pandas as pd

from equigrid.data.result import Result
from equigrid.views.text import console, print_result, print_table

_MOST_ROWS, _WIDEST = 200, 90


def print_regimes(result: Result) -> None:
    print_result(replace(result, tables={}))
    out = console()
    for name in ("regimes", "borders"):
        if name in result.tables and len(table := result.tables[name]):
            rest = f": the first {_MOST_ROWS} of {len(table):,}" * (len(table) > _MOST_ROWS)
            out.print(f"\n{name}{rest}", style="bold")
            print_table(out, _shortened(table.head(_MOST_ROWS)), result, exact=True)
    names = ", ".join(result.tables)
    out.print(f"\n--out DIR or --json gives these tables in full: {names}.", style="dim")


def _shortened(table: pd.DataFrame) -> pd.DataFrame:
    """What binds comes last, as it may be long."""

    def short(text: str) -> str:
        return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."

    texts = {name: table[name].map(short) for name in ("border", "regime") if name in table}
    numbers = table.drop(columns=list(texts))
    return numbers[sorted(numbers, key=lambda name: name != "number")].assign(**texts)
