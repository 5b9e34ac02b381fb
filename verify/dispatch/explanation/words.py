"""The sentences of an explanation say what its tables do."""

import re

import numpy as np

from equigrid.verify.accounts import Ledger
from equigrid.verify.dispatch.explanation.margin import Margin

_FIGURE = r"(-?\d(?:[\d,.]*\d)?(?:e[+-]\d+)?)"
# Prices are printed to six digits, and shares to four.
_PRICE, _SHARE = 1e-5, 1e-3
_AMOUNT = rf"(?P<share>{_FIGURE}) MWh?"
#: How a sentence goes on after a mover's words.
_MOVES = (rf"{_AMOUNT} (?P<way>more|less|larger|smaller)", rf"(?P<way>falls|rises) by {_AMOUNT}")


def audit_words(ledger: Ledger, margin: Margin, way: int) -> None:
    text, tables = " ".join(ledger.result.notes), ledger.result.tables
    ledger.noted("There is no price", not way)
    if not way:
        return

    def said(pattern: str) -> list[tuple[str, ...]]:
        return [found.groups() for found in re.finditer(pattern, text)]

    def figure(words: str, value: float, needed: bool = False) -> None:
        figures = [_number(each) for (each,) in said(words.format(_FIGURE))] or [np.nan] * needed
        ledger.require(f"the words '{words}'", value, figures, "==", margin.money, _PRICE)

    figure("is {} per MWh", float(ledger["price"]), needed=True)
    figure("one MW less would save {}", float(ledger["price_low"]))
    figure("energy price of {}", float(ledger["energy_price"]))
    figure("`solve` lists {}", margin.listed)
    for words, value in (pair for part in margin.t.parts for pair in part.quoted().items()):
        figure(words + " {}", value)
    for words, dual in (pair for part in margin.t.parts for pair in part.worths().items()):
        for (amount,) in said(f"{re.escape(words)} {_FIGURE}"):
            inside = np.clip(worth := _number(amount), *margin.worth(*dual))
            size = max(margin.money, abs(inside))
            ledger.require(f"the words '{words}'", inside, worth, "==", size, _PRICE)
    for name, part in tables["congestion"][["line", "part"]].to_numpy():
        for verb, sign in (("adds", 1), ("takes off", -1)):
            for (amount,) in said(rf"full line {re.escape(name)} {verb} {_FIGURE}"):
                label = f"the words on line {name}"
                ledger.require(label, part, sign * _number(amount), "==", None, _PRICE)

    for (kind, name), rows in tables["marginal"].groupby(["kind", "name"]):
        if kind not in margin.movers:
            continue  # which `audit_movers` has found
        _, _, sign, words, _ = margin.movers[kind]
        doing = words.format(re.escape(name))
        patterns = (
            rf"{doing} {moves}(?:(?: in [a-z]+)? at (?P<cost>{_FIGURE}))?" for moves in _MOVES
        )
        for found in (found for pattern in patterns for found in re.finditer(pattern, text)):
            share = _number(found["share"]) * (
                sign if found["way"] in ("more", "rises", "larger") else -sign
            )
            cost = _number(found["cost"] or "0")
            misses = np.abs(rows["share"] / (share or np.inf) - 1)
            misses += np.abs(rows["cost"] - cost) / margin.money
            ledger.require(f"the words on {kind} {name}", 0, misses.min(), tolerance=_SHARE)


def _number(figure: str) -> float:
    return float(figure.replace(",", ""))
