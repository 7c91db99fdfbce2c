"""The unit that a header names, and the factor from it to the column's own."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from scenarios.reading.schema import HOURS, MONEY, InputColumn, Schema

M3, PERCENT = "m³", "%"


@dataclass(frozen=True)
class Unit:
    """A unit as a header wrote it. `factor` leads from it to the column's own.

    `volume` is `M3` for a true volume, or else what is counted. `spellings` may follow a number.
    """

    text: str = ""
    factor: float = 1.0
    volume: str = ""
    currency: str = ""
    spellings: str = ""

    @property
    def is_counted(self) -> bool:
        return self.volume not in ("", M3, PERCENT)


OWN_UNIT = Unit()


def _table(factors: Mapping[str, float]) -> dict[str, tuple[float, str]]:
    return {word: (factor, words) for words, factor in factors.items() for word in words.split()}


_MILE, _YEAR = 1.609344, 365.25
_LENGTHS = _table(
    {
        "km kms kilometre kilometres kilometer kilometers 公里 千米": 1,
        "mi mile miles 英里": _MILE,
        "metre metres meter meters 米": 0.001,
    }
)
_DURATIONS = _table(
    {
        f"{HOURS} stunden": 1,
        "min mins minute minutes minuten 分钟": 1 / 60,
        "s sec secs second seconds 秒": 1 / 3600,
        "d day days tage 天": 24,
    }
)
_VOLUMES = _table(
    {
        "m3 cbm cubicmetres cubicmeters cubicmetre cubicmeter 立方米 方": 1,
        "ft3 cft cuft cubicfeet cubicfoot cubicft": 0.3048**3,
        "yd3 cubicyards": 0.9144**3,
        "l ltr litre litres liter liters dm3 升": 1e-3,
        "cm3 立方厘米": 1e-6,
    }
)
_COUNTED = {
    word: words.split()[0]
    for words in (
        "parcels parcel packages package pkgs pakete colis 包裹 包裹数 包裹量",
        "pieces piece pcs items cartons boxes 件 件数 件量",
        "shipments consignments orders sendungen 票 票数",
        "pallets pallet plt paletten 托 托盘",
        "cages rollcages totes bags",
        "kg kgs kilos kilograms 千克 公斤",
        "tonnes tonne tons ton t 吨",
        "lb lbs pounds",
        "weight gewicht 重量",
        "ldm loadingmetres loadingmeters",
        "units qty quantity count menge anzahl 数量",
    )
    for word in words.split()
}
_PERIODS = _table(
    {
        "h hr hour 小时": 1 / 24,
        "min minute": 1 / 1440,
        "d day tag 天 日": 1,
        "w wk week woche 周": 7,
        "mo mth month monat 月": _YEAR / 12,
        "quarter": _YEAR / 4,
        "y yr year annum jahr 年": _YEAR,
    }
)
_ADVERBS = {
    "hourly": "hour",
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "annual": "year",
}
_MULTIPLES = _table(
    {"k 000 000s 1000 1000s thousand thousands 千": 1e3, "万": 1e4, "million millions mio": 1e6}
    | {"cent cents ct pence": 0.01}
)
_CURRENCIES = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "rmb": "cny", "yuan": "cny"}
_CURRENCIES |= {
    "元": "cny",
    "tl": "try",
    "₺": "try",
    "zł": "pln",
    "$": "$",
    "¥": "¥",
    "dollars": "$",
}
_SHARED_SIGNS = {"$": "usd ars aud brl cad clp cop hkd mxn nzd sgd twd", "¥": "cny jpy"}
_CODES = (
    f"{MONEY} aed ars aud bdt bgn brl cad clp cop czk dkk egp hkd huf idr ils inr isk jpy kes krw "
    "kzt mad mxn myr ngn nok nzd pen php pkr qar ron rsd rub sar sek sgd thb twd uah vnd zar kr ₹"
)
_ASIDES = (
    "in a approx est estimate estimated net gross optional required avg average excl ex vat all "
    "once one off oneoff time"
)
_STARTS_A_REMARK = "incl including inc excl excluding ex with without plus before after"
_NOT_CONVERTED = (
    "nm nmi league furlong yd yard ft foot feet inch cm mm li gal gallon bu bushel bbl barrel teu "
    "feu m2 sqm sqft ft2 g gram oz ounce stone cwt wk week fortnight month year shift"
)
_BRACKETED = re.compile(r"[(\[（]([^(\[（]*)[)\]）]")
# Alone in a name these are more often something else: a minimum, a day, an initial.
_UNSURE = {"min", "s", "second", "d", "day", "l", "t", "h", "std", "k", "order", "orders"}


def words_of(text: str) -> list[str]:
    """`costPerMile (€)` is cost, per, mile, €."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    text = re.sub(r"/|每|(?i:\bpro\b)", " per ", text.replace("^3", "3"))
    return re.findall(r"[万千](?=元)|[^\W_]+|[%€$£¥₺₹]", text.casefold())


def bracketed(header: str) -> str:
    return " ".join(_BRACKETED.findall(header))


def without_brackets(header: str) -> str:
    return _BRACKETED.sub("", header).strip()


def with_period_last(words: Sequence[str]) -> list[str]:
    """`monthly cost` is `cost per month`."""
    periods = [part for word in words if word in _ADVERBS for part in ("per", _ADVERBS[word])]
    return [word for word in words if word not in _ADVERBS] + periods


def is_unit_word(word: str) -> bool:
    tables = (_LENGTHS, _DURATIONS, _VOLUMES, _COUNTED, _ADVERBS)
    return word in ("per", "m", PERCENT) or any(word in table for table in tables)


def look_like_a_unit(words: Sequence[str]) -> bool:
    """As `nautical miles` and any lone plural do, and a remark such as `by road` does not."""
    known = (is_unit_word(w) or w.removesuffix("s") in _NOT_CONVERTED.split() for w in words)
    return any(known) or bool(re.fullmatch(r"[a-z]{2,}[^su]s", " ".join(words)))


def is_quantity_word(word: str) -> bool:
    """Whether it is a unit of freight."""
    return len(word) > 1 - (not word.isascii()) and (word in _VOLUMES or word in _COUNTED)


def currency_code(word: str) -> str:
    """Its code in small letters, or a sign that several share; empty for an unknown word."""
    word = word.casefold()
    return _CURRENCIES.get(word, word if word in _CODES.split() and len(word) == 3 else "")


def may_be_one_currency(first: str, second: str) -> bool:
    """Whether two results of `currency_code` can mean the same, as `$` and `usd` can."""
    pairs = ((first, second), (second, first))
    return first == second or any(
        code in _SHARED_SIGNS.get(sign, "").split() for sign, code in pairs
    )


def is_aside(text: str) -> bool:
    """Whether it has only words that may stand beside a unit, such as `estimate`."""
    words = words_of(text)
    return bool(words) and all(word in _ASIDES.split() for word in words)


def unit_for(column: InputColumn, words: Sequence[str], currency: str = "") -> Unit | None:
    """None unless all those words together are a unit that the column can be converted from."""
    text = " ".join(words)
    if column.units == MONEY:
        words = _before_remark(words)
    words = [word for word in with_period_last(words) if word not in _ASIDES.split()]
    if not words:
        return Unit(text)
    head, *pers = (part.split() for part in f" {' '.join(words)} ".split(" per "))
    if column.per and not pers and head[-1] in (_LENGTHS if column.per == "km" else _PERIODS):
        head, pers = head[:-1], [head[-1:]]
    divisors = [_divisor(column, per) for per in pers]
    unit = _price(head, currency) if column.units == MONEY else _measure(column, "".join(head))
    if unit is None or None in divisors:
        return None
    factor = unit.factor
    for divisor in filter(None, divisors):
        factor /= divisor
    return Unit(text, factor, unit.volume, unit.currency, unit.spellings)


def names_a_unit(schema: Schema, cells: Iterable[str]) -> bool:
    """Whether any of those cells of a `unit` column is a known unit of freight."""
    volume = next(column for column in schema.columns if column.counted)
    found = (unit_for(volume, words_of(cell)) for cell in cells)
    return any(unit and unit.volume not in ("", "units") for unit in found)


def _before_remark(words: Sequence[str]) -> Sequence[str]:
    """`EUR per km incl. fuel`. A period is no remark, wherever it stands."""
    start = next((n for n, word in enumerate(words) if word in _STARTS_A_REMARK.split()), None)
    return words if start is None or "per" in with_period_last(words[start:]) else words[:start]


def is_remark(words: Sequence[str]) -> bool:
    """Whether they are a phrase such as `driver and truck`, which names no unit or multiple."""
    is_phrase = len(words) > 1 and all(len(w) > 2 and w not in _MULTIPLES for w in words)
    return is_phrase and not look_like_a_unit(words)


def unit_within(column: InputColumn, header: str, currency: str) -> Unit | None:
    """The unit in a header of the user's own, such as `Minutes driven` or `leg_dist_mi`."""
    words = with_period_last(words_of(header))
    found = []
    for start in range(len(words)):
        for end in range(start + 1, len(words) + 1):
            some = words[start:end]
            unsure = some[0] in _UNSURE and (end < len(words) or len(some[0]) == 1 < len(some))
            if not unsure and (unit := unit_for(column, some, currency)):
                sure = len(some) > 1 or some[0] not in _UNSURE
                if (sure or some[0] in ("min", "s")) and unit != Unit(unit.text):
                    found.append(((len(some), sure, unit.volume != "units", end), unit))
    if not found:
        return Unit() if "per" not in words or _per_is_harmless(words) else None
    unit = max(found, key=lambda one: one[0])[1]
    if "per" in words and "per" not in unit.text.split() and not _per_is_harmless(words):
        return None
    # "Quantity" is whatever the user says it is.
    return Unit() if unit.volume == "units" and unit.factor == 1 else unit


def _per_is_harmless(words: Sequence[str]) -> bool:
    """`hours per trip` is in hours, but `volume per week` is no day's volume."""
    after = (second for first, second in pairwise(words) if first == "per")
    return all(word == "day" or word not in (*_PERIODS, "fortnight", "shift") for word in after)


def _measure(column: InputColumn, word: str) -> Unit | None:
    own = column.units.split()
    if not word:
        return Unit()
    if own[:1] in (["m3"], ["m3/h"]):
        if column.counted and word in _COUNTED:
            return Unit(volume=_COUNTED[word], spellings=word)
        if column.name == "sd_m3" and word == PERCENT:
            return Unit(factor=0.01, volume=PERCENT, spellings=PERCENT)
        found = _VOLUMES.get(word)
        return found and Unit(factor=found[0], volume=M3, spellings=found[1])
    is_duration = column.units == HOURS and column.high > 24
    if found := (_LENGTHS if "km" in own else _DURATIONS if is_duration else {}).get(word):
        return Unit(factor=found[0], spellings=found[1])
    return Unit(spellings=column.units) if word in own else None


def _price(words: Sequence[str], currency: str) -> Unit | None:
    factor, code = 1.0, ""
    for word in words:
        if word[0] == "k" and currency_code(word[1:]):
            factor, word = factor * 1e3, word[1:]
        if word in _MULTIPLES:
            factor *= _MULTIPLES[word][0]
        elif word in (*_CURRENCIES, *_CODES.split(), currency.casefold()):
            code = currency_code(word)
        else:
            return None
    return Unit(factor=factor, currency=code)


def _divisor(column: InputColumn, words: Sequence[str]) -> float | None:
    """How many of the column's own days, hours or km one of those is."""
    count = float(words[0]) if len(words) > 1 and words[0].isdecimal() else None
    word = "".join(words if count is None else words[1:])
    if column.per == "m3":
        return (count or 1) * _VOLUMES[word][0] if word in _VOLUMES else None
    if column.per == "km" and word in _LENGTHS:
        return (count or 1) * _LENGTHS[word][0]
    if column.per in ("day", "hour") and word in _PERIODS:
        days = (count or 1) * _PERIODS[word][0]
        # How many hours a sorter works in a day is not known, nor the other way round.
        if column.per == "hour":
            return 24 * days if days < 1 else None
        return days if days >= 1 else None
    harmless = {"km": ("truck", "vehicle"), "day": ("line",)}.get(column.per, ())
    own = column.name.partition("_per_")[2]
    daily = column.counted and _PERIODS.get(word, (0,))[0] == 1
    return 1.0 if count is None and word and (word in (*harmless, own) or daily) else None
