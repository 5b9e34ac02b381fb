"""SymPy expressions in a paper's symbols, as text and as LaTeX."""

import re
from collections import Counter
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from equigrid.studies.derivations.results import Derivation
from equigrid.studies.derivations.writing import decimals, is_short
from equigrid.views.formulas.notation import Latex, Text

_DIGITS, _LONGEST = 6, 24


class Spelling:
    """The paper's symbol, unless two things would share it; and else the plain name."""

    def __init__(self, derivation: Derivation, layout: Text) -> None:
        self.layout, self.notation = layout, derivation.notation
        owners = Counter(symbol for symbol, _ in {entry[:2] for entry in self.notation.values()})
        self.is_clear = {symbol: owners[symbol] == 1 and " " not in symbol for symbol in owners}

    def __call__(self, what: Any) -> str:
        symbol, name, index = self.notation.get(what) or (str(what), "", ())
        if symbol and self.is_clear.get(symbol, True):
            words = [self.layout.word(part) for part in index] if self.is_latex else list(index)
            return self.layout.symbol(symbol, words)
        if not self.is_latex:
            return name + f"[{', '.join(index)}]" * bool(index)
        below = ",".join(map(self.layout.word, index))
        return self.layout.word(name) + f"_{{{below}}}" * bool(index)

    @property
    def is_latex(self) -> bool:
        return isinstance(self.layout, Latex)

    def formula(self, formula: Any) -> str:
        formula = _over_one_denominator(decimals(formula, _DIGITS, _LONGEST))
        names = {symbol: self(symbol) for symbol in formula.free_symbols}
        if self.is_latex:
            braced = {s: f"{{{name}}}" if "^" in name else name for s, name in names.items()}
            return str(_Typeset({"symbol_names": braced}).doprint(formula))
        if formula.is_Relational:
            sign = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}.get(formula.rel_op, formula.rel_op)
            return f"{self.formula(formula.lhs)} {sign} {self.formula(formula.rhs)}"
        # Stand-ins keep the users' own names out of the rewriting of the operators.
        numbered = {symbol: f"@{k}@" for k, symbol in enumerate(names)}
        text = _Plain(numbered).doprint(formula)
        text = re.sub(r"\*\*2(?![\d.])", "²", text).replace("**", "^").replace("*", " ")
        text = re.sub(r"(?<!\d)/|/(?!\d)", " / ", text)
        return re.sub(r"@(\d+)@", lambda k: list(names.values())[int(k[1])], text)


def _over_one_denominator(formula: Any) -> Any:
    if not formula.is_Add:
        return formula
    content, rest = formula.primitive()
    if (
        content.q == 1
        or not is_short(content.q, _LONGEST)
        or any(x.q > 1 for x in rest.atoms(sympy.Rational))
    ):
        return formula
    return sympy.Mul(sympy.Rational(1, content.q), rest * content.p, evaluate=False)


class _InReadingOrder:
    def _as_ordered_terms(self, formula: Any, order: Any = None) -> list[Any]:
        """What is added comes before what is taken away, and the rest goes by name."""

        def place(term: Any) -> tuple[bool, bool, list[str]]:
            names = sorted(symbol.name for symbol in sympy.fraction(term)[0].free_symbols)
            others = sorted(symbol.name for symbol in term.free_symbols)
            return term.could_extract_minus_sign(), term.is_number, [*names, "", *others]

        return sorted(formula.args, key=place)


class _Plain(_InReadingOrder, StrPrinter):  # type: ignore[misc]
    def __init__(self, names: dict[Any, str]) -> None:
        super().__init__({"full_prec": False})
        self._names = names

    def _print_Symbol(self, symbol: Any) -> str:
        return self._names[symbol]

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp.is_Integer and power.exp < -1:
            return f"1/{self._print(power.base**-power.exp)}"
        return str(super()._print_Pow(power, rational))


class _Typeset(_InReadingOrder, LatexPrinter):  # type: ignore[misc]
    pass
