"""MkDocs hook: typeset the pages' mathematics as MathML, so the site needs no script."""

import html
import re

from latex2mathml.converter import convert

_MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _typeset(match: re.Match[str]) -> str:
    # latex2mathml knows the starred environment only.
    latex = html.unescape(match[2]).replace("{aligned}", "{align*}")
    latex = re.sub(r"\\tag\{(.*?)\}", r"\\qquad \\text{(\1)}", latex)
    return convert(latex, display="block" if match[1] == "div" else "inline")


def on_page_content(page_html: str, **_: object) -> str:
    return _MATHEMATICS.sub(_typeset, page_html)
