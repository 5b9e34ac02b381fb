"""A figure as the bytes of a file."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from equigrid.data.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's file name must end in {', '.join(_FORMATS)}.")


def image(figure: "Figure", suffix: str, dpi: int = 130) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # `font_notes` says it once, and better
        figure.savefig(content, format=suffix.lower().lstrip("."), dpi=dpi, bbox_inches="tight")
    return content.getvalue()
