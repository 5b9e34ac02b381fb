"""Run the lessons and store their outputs: `python tools/lessons.py [NAME ...]`.

The cells run in this process, with no kernel, so nothing in a notebook differs between runs.
"""

import ast
import base64
import contextlib
import io
import sys
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import nbformat
from IPython.core.formatters import DisplayFormatter
from nbformat.v4 import new_output
from PIL import Image

EXAMPLES = Path(__file__).parent.parent / "examples"
WIDEST = 1200  # pixels


def run(*notebooks):
    """Replace the outputs of a lesson, and then of its answers, by fresh ones."""
    names = {}
    cells = [cell for notebook in notebooks for cell in notebook.cells if cell.cell_type == "code"]
    cells = [cell for cell in cells if "%run" not in cell.source]
    plt.switch_backend("agg")
    with (
        mock.patch.object(sys, "path", [str(EXAMPLES), *sys.path]),
        mock.patch.object(plt, "show", return_value=None),  # open figures are collected instead
    ):
        for count, cell in enumerate(cells, start=1):
            cell.execution_count = count
            cell.outputs = list(_outputs(cell, names))
    return notebooks


def _outputs(cell, names):
    code, value = ast.parse(cell.source), None
    last = code.body.pop() if isinstance(code.body[-1], ast.Expr) else None
    where = f"cell {cell.execution_count}"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, where, "exec"), names)
        if last:
            value = eval(compile(ast.Expression(last.value), where, "eval"), names)
    if printed.getvalue():
        yield new_output("stream", text=printed.getvalue())
    if isinstance(value, plt.Figure):
        yield _picture(value)
    elif value is not None:
        data, _ = DisplayFormatter().format(value, exclude=["image/png"])
        yield new_output("execute_result", data, execution_count=cell.execution_count)
    for number in plt.get_fignums():
        yield _picture(plt.figure(number))
        plt.close(number)


def _picture(figure):
    """A PNG with a palette, which is a third of the size. Its titles are its text."""
    drawn, small = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, dpi=min(100, WIDEST / figure.get_figwidth()), bbox_inches="tight")
    Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png")
    titles = (axes.get_title("left") or axes.get_title() for axes in figure.axes)
    text = "; ".join(" ".join(title.split()) for title in titles if title)
    data = {"image/png": base64.b64encode(small.getvalue()).decode(), "text/plain": text}
    return new_output("display_data", data)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in EXAMPLES.glob("*.ipynb")):
        paths = EXAMPLES / f"{name}.ipynb", EXAMPLES / "answers" / f"{name}.ipynb"
        for notebook, path in zip(run(*(nbformat.read(p, 4) for p in paths)), paths, strict=True):
            nbformat.write(notebook, path)
