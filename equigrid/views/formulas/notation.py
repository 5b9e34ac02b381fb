"""Indexed expressions as terminal text and as LaTeX."""

import re
import unicodedata
from fractions import Fraction

from equigrid.views.formulas.algebra import (
    Add,
    Call,
    Index,
    Key,
    Member,
    Node,
    Number,
    Power,
    Relation,
    Sum,
    Symbol,
    node,
    power,
    split,
    terms_of,
)

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER "
        + name.upper().replace("LAMBDA", "LAMDA")
    )
    for name in _GREEK_NAMES.split()
} | {"ell": "\u2113"}
_SIGNS = {"le": "≤", "ge": "≥", "perp": "⊥", "in": "∈"}
_ACCENTED = re.compile(r"(bar|hat|tilde|under|over)\((.*)\)(.*)")
_SCRIPT = re.compile(r"([_^])(?:\{([^}]*)\}|([^_^]+))")
_MOST_TERMS = 24


def verbatim(name: str) -> str:
    """The notation that prints a name as it stands, with no part of it raised or lowered."""
    return name if name in _GREEK or (len(name) == 1 and name.isalpha()) else f'"{name}"'


def _parts(notation: str) -> tuple[list[str], str, list[str], list[str]]:
    """'bar(P_g)^max' -> accents ['bar'], base 'P', subscripts ['g'], superscripts ['max']."""
    accents = []
    while accented := _ACCENTED.fullmatch(notation):
        accents.append(accented[1])
        notation = accented[2] + accented[3]
    quoted = notation.startswith('"')
    base = notation[: notation.rindex('"') + 1] if quoted else re.split("[_^]", notation)[0]
    scripts = _SCRIPT.findall(notation[len(base) :])
    below, above = ([a or b for mark, a, b in scripts if mark == which] for which in "_^")
    return accents, base, below, above


def _divides(part: Node) -> bool:
    return isinstance(part, Power) and not isinstance(part.exponent, Node) and part.exponent < 0


class Text:
    """The layout of an expression. LaTeX changes only how each piece is spelt."""

    signs = {"=": "=", "!=": "≠", "<=": "≤", ">=": "≥", "perp": " ⊥ ", "in": "∈"}  # noqa: RUF012
    times = " "
    #: Brackets that may stand on different lines.
    tall = "(", ")"

    def __call__(self, part: Node) -> str:
        if isinstance(part, Number):
            return self.number(part.value)
        if isinstance(part, Key):
            # A member of one letter is quoted, or it would be taken for an index.
            is_letter = (
                isinstance(part.value, str) and len(part.value) == 1 and part.value.isalpha()
            )
            return self.word(f'"{part.value!r}"' if is_letter else f'"{part.value}"')
        if isinstance(part, Call):
            return self.call(part.function, ", ".join(map(self, part.arguments)))
        if isinstance(part, Index):
            return self.word(part.name.rstrip("'")) + "'" * part.name.count("'")
        if isinstance(part, Symbol):
            return self.symbol(part.notation, [self.index(index) for index in part.indices])
        if isinstance(part, Add):
            return " ".join(self.terms(part))
        if isinstance(part, Member):
            is_variable = part.domain.owner is None  # as in x[i] in {0,1}
            names = ", ".join(map(self if is_variable else self.index, part.indices))
            members = f"({names})" if len(part.indices) > 1 else names
            return f"{members} {self.signs['in']} {self(part.domain)}"
        if isinstance(part, Relation):
            sign = f" {self.signs[part.sign]} " if part.sign in self.signs else ", "
            return sign.join(map(self, part.sides))
        if isinstance(part, Sum):
            body = self.bracketed(part.body) if isinstance(part.body, Add) else self(part.body)
            return self.sum([*map(self, part.over)], [*map(self.index, part.conditions)], body)
        if isinstance(part, Power) and not _divides(part):
            plain = isinstance(part.base, Symbol) and not self.has_superscript(part.base.notation)
            return self.power(
                self(part.base) if plain else self.bracketed(part.base), self(node(part.exponent))
            )
        return self._product(*split(part))

    def index(self, part: Node) -> str:
        """Where it picks a member of a set, a symbol is written as a function: k(i)."""
        if isinstance(part, Symbol) and part.indices:
            return f"{self.symbol(part.notation, [])}({', '.join(map(self.index, part.indices))})"
        if isinstance(part, Relation) and part.sign in ("=", "!="):
            return f" {self.signs[part.sign]} ".join(map(self.index, part.sides))
        return self(part)

    def terms(self, part: Node) -> list[str]:
        """The terms of a sum, each but the first with its sign. A very long one is cut short."""
        terms = terms_of(part)
        shown = terms if len(terms) <= _MOST_TERMS else terms[: _MOST_TERMS // 2]
        first, *rest = map(self, shown)
        if left := len(terms) - len(shown):
            rest.append(self.word(verbatim(f"... ({left:,} more terms)")))
        return [first, *(f"- {t[1:]}" if t.startswith("-") else f"+ {t}" for t in rest)]

    def number(self, value: float) -> str:
        """As it was typed, or to six digits if it is the outcome of some division or root."""
        typed = f"{value:.15g}"
        return typed if len(typed.strip("-0.")) <= 13 else f"{value:g}"

    def call(self, function: str, arguments: str) -> str:
        return f"{function}({arguments})"

    def _product(self, coefficient: float, factors: tuple[Node, ...]) -> str:
        ratio = Fraction(abs(coefficient)).limit_denominator(12)
        exact = float(ratio) == abs(coefficient) and (
            (ratio == Fraction(1, 2) and not isinstance(factors[0], Sum))
            or (ratio.numerator <= 12 and ratio.denominator not in (2, 4, 5, 8, 10))
        )
        numbers = (ratio.numerator, ratio.denominator) if exact else (abs(coefficient), 1)
        top, bottom = ([node(n)] * (n != 1) for n in numbers)
        top += [factor for factor in factors if not _divides(factor)]
        bottom += [power(factor, -1) for factor in factors if _divides(factor)]
        sign = "-" * (coefficient < 0)
        if not bottom:
            return sign + self._factors(top)
        return sign + self.fraction(top or [Number(1)], bottom)

    def _factors(self, factors: list[Node]) -> str:
        return self.times.join(
            self.bracketed(f)
            if isinstance(f, Add) or (isinstance(f, Sum) and place < len(factors))
            else self(f)
            for place, f in enumerate(factors, 1)
        )

    def fraction(self, top: list[Node], bottom: list[Node]) -> str:
        divisor = self._factors(bottom)
        dividend = (
            self.bracketed(top[0])
            if isinstance(top[-1], Sum) and len(top) == 1
            else self._factors(top)
        )
        is_long = len(bottom) > 1 or isinstance(bottom[0], Sum)
        return f"{dividend} / " + (f"({divisor})" if is_long else divisor)

    def bracketed(self, part: Node) -> str:
        return f"({self(part)})"

    def word(self, word: str) -> str:
        return word[1:-1] if word.startswith('"') else _GREEK.get(word, word)

    def has_superscript(self, notation: str) -> bool:
        return "^" in notation or notation.startswith(("under(", "over("))

    def symbol(self, notation: str, indices: list[str]) -> str:
        accents, base, below, above = _parts(notation)
        marks = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303"}
        above += [{"under": "min", "over": "max"}[a] for a in accents if a not in marks]
        text = self.word(base) + "".join(marks.get(accent, "") for accent in accents)
        for mark, words in (("_", below), ("^", above)):
            text += (mark + ".".join(self.word(w).replace(" ", "_") for w in words)) * bool(words)
        return text + f"[{', '.join(indices)}]" * bool(indices)

    def power(self, base: str, exponent: str) -> str:
        is_short = re.fullmatch(r"[\d.]+|\w", exponent)
        return base + ("²" if exponent == "2" else f"^{exponent}" if is_short else f"^({exponent})")

    def sum(self, over: list[str], conditions: list[str], body: str) -> str:
        if not over:
            return f"[{', '.join(conditions)}] {body}"
        where = f": {', '.join(conditions)}" * bool(conditions)
        return f"Σ{{{', '.join(over)}{where}}} {body}"

    def for_all(self, over: tuple[Member, ...]) -> str:
        return f"∀ {', '.join(map(self, over))}" * bool(over)


class Latex(Text):
    signs = {"=": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "in": r"\in"}  # noqa: RUF012
    signs |= {"perp": r"\;\perp\;"}
    times = r"\, "
    tall = r"\Bigl(", r"\Bigr)"

    def number(self, value: float) -> str:
        digits, _, exponent = super().number(value).replace("inf", r"\infty").partition("e")
        return rf"{digits}\cdot 10^{{{int(exponent)}}}" if exponent else digits

    def call(self, function: str, arguments: str) -> str:
        if function == "sqrt":
            return rf"\sqrt{{{arguments}}}"
        return rf"{self.text(function)}\left({arguments}\right)"

    def text(self, text: str) -> str:
        return rf"\text{{{escape(text)}}}"

    def fraction(self, top: list[Node], bottom: list[Node]) -> str:
        over, under = (self(s[0]) if len(s) == 1 else self._factors(s) for s in (top, bottom))
        if all(isinstance(factor, Number) for factor in bottom) and not isinstance(top[0], Number):
            return rf"\tfrac{{1}}{{{under}}}{self.times}{self._factors(top)}"
        return rf"\frac{{{over}}}{{{under}}}"

    def bracketed(self, part: Node) -> str:
        return rf"\left({self(part)}\right)"

    def word(self, word: str) -> str:
        if word in _GREEK:
            return f"\\{word}"
        if word.startswith('"'):
            return word[1:-1] if re.fullmatch(r"[0-9]+", word[1:-1]) else self.text(word[1:-1])
        if word.startswith("{"):
            return rf"\{{{word[1:-1]}\}}"
        plain = len(word) == 1 and word.isascii() and (word.isalnum() or word in "+-*")
        return word if plain or re.fullmatch("[0-9]+", word) else self.text(word)

    def symbol(self, notation: str, indices: list[str]) -> str:
        accents, base, below, above = _parts(notation)
        text = self.word(base)
        for accent in reversed(accents):
            command = f"{accent}line" if accent in ("under", "over") else accent
            text = f"\\{command}{{{text}}}"
        for mark, words in (
            ("_", [*map(self.word, below), *indices]),
            ("^", [*map(self.word, above)]),
        ):
            text += f"{mark}{{{','.join(words)}}}" * bool(words)
        return text

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def sum(self, over: list[str], conditions: list[str], body: str) -> str:
        if not over:
            return rf"\left[{', '.join(conditions)}\right]\, {body}"
        where = rf"\,:\, {', '.join(conditions)}" * bool(conditions)
        return rf"\sum_{{{', '.join(over)}{where}}} {body}"

    def for_all(self, over: tuple[Member, ...]) -> str:
        return (r"\forall\, " + r",\ ".join(map(self, over))) * bool(over)


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands. A sign that its fonts lack is given by its code."""
    spelt = {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
    }
    spelt |= {sign: f"\\{sign}" for sign in "&%$#_{}"}
    text = re.sub(r'"([^"]*)"', r"``\1''", " ".join(text.split()))
    spelt |= {sign: rf"\ensuremath{{\{name}}}" for name, sign in (_GREEK | _SIGNS).items()}
    printable = re.compile(r"[ -~À-ÅÇ-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")
    return "".join(
        spelt.get(sign, sign if printable.match(sign) else f"(U+{ord(sign):04X})") for sign in text
    )
