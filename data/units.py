"""Convert a unit that a user wrote to the one that a column or key expects."""

import math
import re
from collections import Counter

from equigrid.data.errors import quoted

_SYMBOLS = {"$": "USD", "US$": "USD", "€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "¥", "₹": "INR"}
_CODES = "USD EUR GBP CHF NOK SEK DKK PLN CZK CAD AUD NZD JPY CNY INR BRL ZAR MXN KRW"
_CURRENCIES = _SYMBOLS | {code: code for code in _CODES.split()}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_WORDS: dict[str, tuple[float, str]] = {
    **dict.fromkeys(("", "-", "1", "count"), (1.0, "")),
    "%": (0.01, ""),
    "currency": (1.0, "money"),
    **dict.fromkeys(("ct", "cent", "cents", "¢"), (0.01, "money")),
    **dict.fromkeys(("h", "hr", "hour", "hours"), (1.0, "hour")),
    "min": (1 / 60, "hour"),
    **dict.fromkeys(("s", "sec"), (1 / 3600, "hour")),
    **dict.fromkeys(("deg", "degrees", "°"), (1.0, "angle")),
    "rad": (180 / math.pi, "angle"),
    **dict.fromkeys(("pu", "p.u.", "p.u"), (1.0, "per unit")),
}
_POWER = re.compile(r"([kmgt]?)(?:w|va)(?:\^?(2))?(h?)(?:\^?(2))?")


def conversion(written: str, expected: str) -> tuple[float, str | None]:
    """The factor from `written` to `expected`, and the currency that `written` names, if any."""
    if written.strip().casefold() == expected.casefold() and "mW" not in written:
        return 1.0, None
    try:
        (size, dimensions, currency), (wanted_size, wanted, _) = _parse(written), _parse(expected)
    except KeyError:
        pass
    else:
        if dimensions == wanted:
            return size / wanted_size, currency
    raise ValueError(
        f"the unit {quoted(written)} cannot be converted to {expected or 'a plain number'}"
    )


def is_unit(text: object) -> bool:
    """Whether the text is a unit of power, energy or price, perhaps in brackets."""
    try:
        return "watt" in _parse(str(text).strip(" []"))[1]
    except KeyError:
        return False


def _parse(unit: str) -> tuple[float, dict[str, int], str | None]:
    size, currency = 1.0, None
    dimensions: Counter[str] = Counter()
    unit = re.sub(r"[()]", "", unit.replace("²", "2").replace(" per ", "/"))
    for place, part in enumerate(unit[:60].split("/")):
        sign = -1 if place else 1
        for word in re.split(r"[\s*·]+", part.strip()):
            if word.upper() in _CURRENCIES:
                currency, word = _CURRENCIES[word.upper()], "currency"
            if (power := _POWER.fullmatch(word.lower())) and not word.startswith("mW"):
                exponent = sign * (2 if power[2] or power[4] else 1)
                size *= _PREFIXES[power[1]] ** exponent
                dimensions["watt"] += exponent
                dimensions["hour"] += sign * bool(power[3]) * (2 if power[4] else 1)
            else:
                factor, dimension = _WORDS[word.lower()]
                size *= factor**sign
                dimensions[dimension] += sign
    # Prices are quoted for one hour, so people write $/MW and $/MWh for the same thing.
    ignored = {"", "hour"} if dimensions["money"] else {""}
    return size, {name: n for name, n in dimensions.items() if n and name not in ignored}, currency
