"""A document's blocks as terminal text, a LaTeX file and HTML with MathML."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence

from equigrid.views.formulas.algebra import Add, Node, Number, Product, Relation, Sum, terms_of
from equigrid.views.formulas.blocks import Block, Equations, Heading, Listing
from equigrid.views.formulas.components import Statement
from equigrid.views.formulas.notation import Latex, Text, escape, verbatim


class _ForMathml(Latex):
    """The converter knows few of LaTeX's escapes, so words pass through it in hexadecimal."""

    def text(self, text: str) -> str:
        return rf"\text{{HEX{text.encode().hex()}XEH}}"


_TEXT, _LATEX, _MATHML = Text(), Latex(), _ForMathml()
WIDTH = 100
PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,longtable}
\usepackage[a4paper,margin=15mm]{geometry}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
"""


def _pieces(formula: Node, spell: Text) -> list[str]:
    """The parts between which a line may break: terms, and those inside a long sum's brackets."""
    if isinstance(formula, Relation) and formula.sign == ",":
        return [spell(formula)]
    if isinstance(formula, Relation):
        first, *rest = (_pieces(side, spell) for side in formula.sides)
        for side, (start, *more) in zip(formula.sides[1:], rest, strict=True):
            piece = f"{spell.signs[formula.sign]} {start}"
            first += [f"{first.pop()} {piece}"] if isinstance(side, Number) else [piece, *more]
        return first
    pieces = []
    texts, terms = spell.terms(formula), terms_of(formula)
    if len(texts) < len(terms):  # it is cut short
        return texts
    for term, text in zip(terms, texts, strict=True):
        inner = term
        while isinstance(inner, Product | Sum):
            inner = inner.factors[-1] if isinstance(inner, Product) else inner.body
        is_long = isinstance(inner, Add) and len(_TEXT(inner)) > 60
        if is_long and all(way(term).endswith(way.bracketed(inner)) for way in (_TEXT, _LATEX)):
            inside = _pieces(inner, spell)
            inside[0] = text.removesuffix(spell.bracketed(inner)) + spell.tall[0] + inside[0]
            pieces += [*inside[:-1], inside[-1] + spell.tall[1]]
        else:
            pieces.append(text)
    return pieces


def _plain(cell: str | Node) -> str:
    return cell if isinstance(cell, str) else _TEXT(cell)


def _widths(block: Listing) -> list[int]:
    """In characters, of all columns but the last."""
    *columns, _ = zip(block.headers, *block.rows, strict=True)
    return [max(len(_plain(cell)) for cell in column) for column in columns]


def _lines(formula: Node, spell: Text, width: int) -> list[str]:
    """A long formula is broken between its terms."""
    lines, used = [""], 0
    for piece, text in zip(_pieces(formula, spell), _pieces(formula, _TEXT), strict=True):
        # Typeset, a sum's range goes under its sign and an index shrinks to a subscript.
        size = len(text if spell is _TEXT else re.sub(r"\{.*?\}|[][^_]", "", text))
        if used and used + size > width:
            lines, used = [*lines, ""], 0
        lines[-1], used = f"{lines[-1]} {piece}".strip(), used + size + 1
    return lines


def _ending(statement: Statement, spell: Text) -> str:
    """For which members a row holds."""
    proviso = statement.words if statement.kind == "stationarity" else ""
    return spell.for_all(statement.over) + (proviso and spell.word(verbatim(f", {proviso}")))


def as_text(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            rule = "=-. "[block.level - 1] * min(len(block.text), WIDTH)
            parts.append(f"{block.text}\n{rule}".rstrip())
        elif isinstance(block, Equations):
            parts.append("\n".join(_text_equations(block)))
        elif isinstance(block, Listing):
            parts.append("\n".join(_text_listing(block)))
        else:
            parts.append(textwrap.fill(block, WIDTH))
    return "\n\n".join(parts)


def _text_equations(block: Equations) -> Iterator[str]:
    rows = [(lead if s.label is None else f"{_TEXT(s.label)}:", s) for lead, s in block.rows]
    margin = max(len(lead) for lead, _ in rows)
    for lead, statement in rows:
        first, *rest = _lines(statement.formula, _TEXT, 76 - max(margin, 8))
        lines = [f"  {lead:{margin}}  {first}", *(f"  {'':{margin}}    {line}" for line in rest)]
        ending = f"{lines.pop()}    {_ending(statement, _TEXT)}"
        number = statement.number and f"({statement.number})"
        yield from [*lines, f"{ending:{WIDTH - 8}}  {number}".rstrip()]


def _text_listing(block: Listing) -> Iterator[str]:
    widths = _widths(block)
    for row in (block.headers, *block.rows):
        *cells, last = map(_plain, row)
        start = "".join(f"  {cell:{width}}" for cell, width in zip(cells, widths, strict=True))
        wrapped = textwrap.wrap(last, max(30, WIDTH - len(start) - 2))
        yield (f"{start}  " + f"\n{'':{len(start) + 2}}".join(wrapped)).rstrip()


def as_latex(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"\\{'sub' * min(block.level - 1, 2)}section*{{{escape(block.text)}}}")
        elif isinstance(block, Equations):
            rows = [
                (lead and rf"\text{{{lead}}}\quad ")
                + ("" if s.label is None else rf"{_LATEX(s.label)}:\quad ")
                + "& "
                + " \\\\\n  &\\qquad ".join(_lines(s.formula, _LATEX, 70))
                + (rf"\qquad {_ending(s, _LATEX)}" if s.over else "")
                + (s.number and rf" \tag{{{escape(s.number)}}}")
                for lead, s in block.rows
            ]
            parts.append("\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}")
        elif isinstance(block, Listing):
            parts.append(_latex_listing(block))
        else:
            parts.append(escape(block))
    return PREAMBLE + "\n\n".join(parts) + "\n\\end{document}\n"


def _latex_listing(block: Listing) -> str:
    def row(cells: Sequence[str | Node]) -> str:
        spelt = (escape(c) if isinstance(c, str) else _TEXT(c) and f"${_LATEX(c)}$" for c in cells)
        return " & ".join(spelt) + r" \\"

    widths = _widths(block)
    rest = max(40, 175 - sum(4.5 + 1.8 * width for width in widths))
    start = rf"\begin{{longtable}}[l]{{{'l' * len(widths)}p{{{rest:.0f}mm}}}}"
    return "\n".join(
        [start, row(block.headers) + r" \hline", *map(row, block.rows), r"\end{longtable}"]
    )


def mathml(latex: str, display: bool = False) -> str:
    from latex2mathml.converter import convert

    def word(coded: re.Match[str]) -> str:
        return html.escape(bytes.fromhex(coded[1]).decode()).replace(" ", "&nbsp;")

    converted = re.sub("HEX([0-9a-f]*)XEH", word, convert(latex))
    return converted.replace("<math ", '<math displaystyle="true" ', 1) if display else converted


def as_html(blocks: Sequence[Block], top_level: int = 2) -> str:
    def cell(content: str | Node) -> str:
        if isinstance(content, str):
            return html.escape(content)
        return _TEXT(content) and mathml(_MATHML(content))

    def table(kind: str, head: str, rows: Sequence[Sequence[str]]) -> str:
        style = 'style="text-align:left"'  # notebooks align cells to the right
        body = "".join("<tr>" + "".join(f"<td {style}>{c}</td>" for c in r) + "</tr>" for r in rows)
        return f'<div style="overflow-x:auto"><table class="{kind}">{head}{body}</table></div>'

    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            level = block.level + top_level - 1
            parts.append(f"<h{level}>{html.escape(block.text)}</h{level}>")
        elif isinstance(block, Equations):
            rows = [
                (
                    lead if s.label is None else mathml(f"{_MATHML(s.label)}:"),
                    "<br>".join(mathml(line, True) for line in _lines(s.formula, _MATHML, 100)),
                    mathml(_ending(s, _MATHML)) if s.over else "",
                    s.number and f"({html.escape(s.number)})",
                )
                for lead, s in block.rows
            ]
            parts.append(table("equations", "", rows))
        elif isinstance(block, Listing):
            head = "".join(f'<th style="text-align:left">{name}</th>' for name in block.headers)
            parts.append(
                table("listing", f"<tr>{head}</tr>", [[*map(cell, r)] for r in block.rows])
            )
        else:
            parts.append(f"<p>{html.escape(block)}</p>")
    return "\n".join(parts)
