"""A column of yes or no, held as 1 or 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.data.columns import Number, Vector
from equigrid.data.errors import BadCell
from equigrid.data.numbers import NumberReader

_WORDS = {
    **dict.fromkeys(("true", "yes", "y", "on", "wahr", "ja", "vrai", "oui"), 1.0),
    **dict.fromkeys(("false", "no", "n", "off", "falsch", "nein", "faux", "non"), 0.0),
}


@dataclass(kw_only=True)
class Flag(Number):
    least: float = 0
    most: float = 1
    whole: bool = True

    def parse(self, cells: Any, reader: NumberReader, factor: float) -> Vector:
        if not (isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"):
            cells = [_WORDS.get(str(cell).strip().lower(), cell) for cell in cells]
        try:
            return super().parse(cells, reader, factor)
        except BadCell as bad:
            raise BadCell(bad.position, bad.cause.replace("a number", "true or false")) from None
