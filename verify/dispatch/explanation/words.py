"""The sentences of an explanation say what its tables do."""

import re
from functools import partial

import numpy as np

from equigrid.verify.accounts import Ledger
from equigrid.verify.dispatch.explanation.margin import Margin

_FIGURE = r"(-?\d(?:[\d,.]*\d)?(?:e[+-]\d+)?)"
# Prices are printed to six digits, and shares to four.
_PRICE, _SHARE = 1e-5, 1e-3
#: For each kind of mover, its words up to the amount, and whether "more" is a positive share.
_DOES = {
    "generator": ("{} makes", 1),
    "discharge": ("store {} gives", 1),
    "charge": ("store {} charges", -1),
    "link": ("link {} carries", 1),
    "bid": ("bid at {} buys", -1),
    "shedding": ("bus {} sheds", 1),
}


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
    figure("carbon price of {}", margin.case.carbon_price)
    worths = {"a tonne is worth": margin.worth_of_a_tonne} | {
        f"store {re.escape(name)} helps set the price: a MWh in it is then worth": partial(
            margin.worth_of_energy, k
        )
        for k, name in enumerate(margin.case.storage.name)
    }
    for words, ends in worths.items():
        for (amount,) in said(f"{words} {_FIGURE}"):
            inside = np.clip(worth := _number(amount), *ends())
            size = max(margin.money, abs(inside))
            ledger.require(f"the words '{words}'", inside, worth, "==", size, _PRICE)
    for name, part in tables["congestion"][["line", "part"]].to_numpy():
        for verb, sign in (("adds", 1), ("takes off", -1)):
            for (amount,) in said(rf"full line {re.escape(name)} {verb} {_FIGURE}"):
                label = f"the words on line {name}"
                ledger.require(label, part, sign * _number(amount), "==", None, _PRICE)

    for (kind, name), rows in tables["marginal"].groupby(["kind", "name"]):
        if kind == "elastic demand":
            doing = (
                rf"demand at {re.escape(name)} (?P<way>falls|rises) by (?P<share>{_FIGURE}) MWh?"
            )
            sign = -1
        else:
            words, sign = _DOES.get(kind, ("{}", 1))
            doing = "(?:, | and |generator |the |a )" + words.format(re.escape(name))
            doing += rf" (?P<share>{_FIGURE}) MWh? (?P<way>more|less)"
        for found in re.finditer(rf"{doing}(?: at (?P<cost>{_FIGURE}))?", text):
            share = _number(found["share"]) * (sign if found["way"] in ("more", "rises") else -sign)
            cost = _number(found["cost"] or "0")
            misses = np.abs(rows["share"] / (share or np.inf) - 1)
            misses += np.abs(rows["cost"] - cost) / margin.money
            ledger.require(f"the words on {kind} {name}", 0, misses.min(), tolerance=_SHARE)


def _number(figure: str) -> float:
    return float(figure.replace(",", ""))
