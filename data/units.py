"""Convert a unit that a user wrote to the one that a column or key expects."""

import math
import re
from collections import Counter
from contextlib import suppress

from equigrid.data.errors import quoted

_SYMBOLS = {"$": "USD", "US$": "USD", "€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "¥", "₹": "INR"}
_SYMBOLS |= {"ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "LEI": "RON", "R$": "BRL", "A$": "AUD"}
_SYMBOLS |= {"₩": "KRW", "₺": "TRY", "₽": "RUB", "₴": "UAH", "KR": "kr", "KR.": "kr"}
_CODES = "USD EUR GBP CHF NOK SEK DKK ISK PLN CZK HUF RON RUB UAH"
_CODES += " CAD AUD NZD JPY CNY INR BRL ZAR MXN KRW"
#: Signs that several currencies share.
_SHARED = {"kr": {"NOK", "SEK", "DKK", "ISK"}, "¥": {"JPY", "CNY"}}
_CURRENCIES = _SYMBOLS | {code: code for code in _CODES.split()}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_WORDS: dict[str, tuple[float, str]] = {
    **dict.fromkeys(("", "-", "1", "count", "period", "interval"), (1.0, "")),
    "%": (0.01, ""),
    "currency": (1.0, "money"),
    **dict.fromkeys(("ct", "cent", "cents", "¢", "c", "p", "øre", "öre"), (0.01, "money")),
    **dict.fromkeys(("h", "hr", "hour", "hours"), (1.0, "hour")),
    **dict.fromkeys(("year", "yr", "a", "annum"), (8760.0, "hour")),
    **dict.fromkeys(("min", "minute", "minutes"), (1 / 60, "hour")),
    **dict.fromkeys(("s", "sec"), (1 / 3600, "hour")),
    **dict.fromkeys(("deg", "degrees", "°"), (1.0, "angle")),
    **dict.fromkeys(("t", "tonne", "tonnes", "tco2", "tco2e"), (1.0, "mass")),
    **dict.fromkeys(("kg", "kgco2", "kgco2e"), (1e-3, "mass")),
    "rad": (180 / math.pi, "angle"),
    **dict.fromkeys(("pu", "p.u.", "p.u"), (1.0, "per unit")),
}
_POWER = re.compile(r"([kmgt]?)(?:w|va)(?:\^?(2))?(h?)(?:\^?(2))?(?:p|e|el|ac|dc)?")
_SPELT_OUT = re.compile(r"(?i)\b(?:([kmgt])(?:ilo|ega|iga|era))?watts?[ -]?(h)?(?:ours?)?\b")
#: Units in Cyrillic, Chinese and Japanese.
_OTHER_SCRIPTS = {"квт": "kW", "мвт": "MW", "гвт": "GW", "ч": "h", "год": "h", "грн": "UAH"}
_OTHER_SCRIPTS |= {"руб": "RUB"}  # noqa: RUF001
_OTHER_SCRIPTS |= {"千瓦": "kW", "兆瓦": "MW", "时": "h", "時": "h", "元": "¥", "円": "¥"}
_OTHER_WORD = re.compile(rf"(?i)({'|'.join(_OTHER_SCRIPTS)})\.?")
_SEVERAL = re.compile(r"(?<![\w^])([1-9]\d?)[ -]?(min|h)\b")
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6}
_MYRIADS = {"万": 1e4, "亿": 1e8, "億": 1e8}
_SIGNS = "|".join(map(re.escape, _CURRENCIES))
#: Units of the trade that are not converted, and must not pass for mere words.
_FOREIGN = re.compile(
    rf"\b[kmMGT](?:W|VA|J)[a-z]{{0,3}}\b|(?i:btu\b|\bhp\b|\btherms?\b|\b[km]?toe\b|\b[km]var\b)"
    rf"|(?:{_SIGNS}) ?/|/ ?(?i:[kmg]wh?)\b"
)
_BARE = re.compile(
    rf"(?i)(?<![^ ,])(?:(?P<money>{_SIGNS}|ct|cents?)(?:/| per | ))?"
    r"(?P<power>[kmgt]wh?(?:p|el?|ac|dc)?|[kmg]va)"
    r"(?P<time>(?:/| per )(?:\d* ?min|minute|hour|hr?))?(?![^ ,])"
)


def conversion(written: str, expected: str) -> tuple[float, str | None]:
    """The factor from `written` to `expected`, and the currency that `written` names, if any."""
    if written.strip().casefold() == expected.casefold() and "mW" not in written:
        return 1.0, None
    with suppress(KeyError):  # a word that is no unit
        (size, dimensions, currency), (wanted_size, wanted, _) = _parse(written), _parse(expected)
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


def shows_unit(text: object) -> bool:
    """Whether the text is plainly meant as a unit, though perhaps not as one that is known."""
    word = str(text).strip(" []()")
    if not isinstance(text, str) or len(word) > 30 or re.match(r"[\d.,]+(?![\d.,/])", word):
        return False
    if is_unit(word) or word in ("%", "p.u.", "pu", "deg", "rad", "ct", *_CURRENCIES):
        return True
    return len(word.split()) == 1 and "_" not in word and mentions_unit(word)


def mentions_unit(text: str) -> bool:
    """Whether a unit stands anywhere in the text, as in '1000 kWh'."""
    return bool(_FOREIGN.search(text))


def distinct_currencies(named: set[str]) -> list[str]:
    """A sign such as kr is no second currency beside one that it may stand for."""
    return sorted(name for name in named if not _SHARED.get(name, set()) & named)


def bare_unit(header: str) -> tuple[str, str] | None:
    """'load_kw' or 'Price in EUR/MWh' -> the words without the unit, and the unit."""
    text = re.sub(r"(?<=[a-z])(?=[kKMG](?:Wh?|VA)$)", " ", _abbreviated(header.replace("_", " ")))
    found = _BARE.search(text)
    if found is None and not re.search("(?i)cost|price|slope", text):  # Capacity/kW
        found = _BARE.search(text := re.sub(r"/(?=[kMG](?:W|VA)$)", " ", text))
    if found is None:
        return None
    unit = (f"{found['money']}/" if found["money"] else "") + found["power"] + (found["time"] or "")
    return re.sub(r"( in)?[ ,]*$", "", text[: found.start()]) + text[found.end() :], unit


def money_in(unit: str) -> float:
    """How much of a currency the unit counts in: 0.01 for ct/kWh."""
    try:
        return conversion(re.split("/| per ", unit)[0], "currency")[0]
    except ValueError:
        return 1.0


def _abbreviated(text: str) -> str:
    """With the Latin symbol for each unit that is spelt out or in another script."""
    text = _SPELT_OUT.sub(lambda word: f"{word[1] or ''}w{word[2] or ''}", text)
    text = _OTHER_WORD.sub(lambda word: _OTHER_SCRIPTS.get(word[1].lower(), word[1]), text)
    text = re.sub(r"-(?=(?:yr|year)\b)", "/", text)
    return re.sub(r"(?<=[kMG]W)[ *·⋅.-]h\b", "h", text)


def _parse(unit: str) -> tuple[float, dict[str, int], str | None]:
    size, currency = 1.0, None
    dimensions: Counter[str] = Counter()
    unit = re.sub(r"[()]", "", unit.replace("²", "2").replace(" per ", "/"))
    unit = _SEVERAL.sub(r"\1x\2", _abbreviated(unit))
    for place, part in enumerate(unit[:60].split("/")):
        sign = -1 if place else 1
        for word in re.split(r"[\s*·]+", part.strip()):
            if several := re.fullmatch(r"([1-9]\d?)x(min|h)", word):
                size, word = size * int(several[1]) ** sign, several[2]
            if word[:1] in _MYRIADS:
                size, word = size * _MYRIADS[word[0]] ** sign, word[1:]
            if word[:1] in _MULTIPLES and word[1:] in _CURRENCIES:
                size, word = size * _MULTIPLES[word[0]] ** sign, word[1:]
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
