"""This module finds the unit that a header names, and its factor to the column's standard unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from scenarios.reading.schema import DENSITY, HOURS, KG, MONEY, InputColumn, Schema

M3, PERCENT = "m³", "%"
BY_WEIGHT = frozenset({"kg", "tonnes", "lb", "weight"})
"""These values of `Unit.volume` mean that freight is weighed and not counted."""


@dataclass(frozen=True)
class Unit:
    """A unit is a unit of measure as a header wrote it.

    Attributes
    ----------
    text
        The words that name the unit.
    factor
        The multiplier from this unit to the column's standard unit.
    volume
        `M3` for a true volume, or else the thing that is counted or weighed.
    currency
        The code of the currency, for a price.
    spellings
        The words that may follow a number in a cell.
    """

    text: str = ""
    factor: float = 1.0
    volume: str = ""
    currency: str = ""
    spellings: str = ""

    @property
    def is_counted(self) -> bool:
        """Return whether freight in this unit is counted or weighed, and so has no known volume."""
        return self.volume not in ("", M3, PERCENT)


STANDARD_UNIT = Unit()


def _table(factors: Mapping[str, float]) -> dict[str, tuple[float, str]]:
    """Return, for each word of each group of synonyms, the group's factor and all its words."""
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
_WEIGHTS = _table(
    {
        f"{KG} kilo kilos kilogram kilograms": 1,
        "t tonne tonnes ton tons tonnen 吨": 1e3,
        "lb lbs pound pounds": 0.45359237,
        "g gram grams 克": 1e-3,
    }
)


def _synonyms(*groups: str) -> dict[str, str]:
    """Return, for each word of each group of synonyms, the first word of the group."""
    return {word: words.split()[0] for words in groups for word in words.split()}


_COUNTED = _synonyms(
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
_CURRENCIES = _synonyms(
    "eur € euro euros", "gbp £", "cny rmb yuan 元", "try tl ₺", "pln zł", "$ dollars", "¥"
)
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
# A factor such as 1.200 is refused, since it could be 1.2 or 1,200.
_WITH_A_FACTOR = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}\s)(\d{1,9}(?:[.,]\d+)?)\s+(.+)")
# Alone in a name these are more often something else: a minimum, a day, an initial.
_UNSURE = {"min", "s", "second", "d", "day", "l", "t", "h", "std", "k", "order", "orders"}


def words_of(text: str) -> list[str]:
    """Split a header into lower-case words: `costPerMile (€)` gives cost, per, mile and €."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    text = re.sub(r"/|每|(?i:\bpro\b)", " per ", text.replace("^3", "3"))
    return re.findall(r"[万千](?=元)|[^\W_]+|[%€$£¥₺₹]", text.casefold())


def bracketed_text(header: str) -> str:
    """Return the text that a header has in brackets."""
    return " ".join(_BRACKETED.findall(header))


def without_brackets(header: str) -> str:
    """Return a header without its brackets and the text in them."""
    return _BRACKETED.sub("", header).strip()


def with_period_last(words: Sequence[str]) -> list[str]:
    """Return the words with any period moved last: `monthly cost` becomes `cost per month`."""
    periods = [part for word in words if word in _ADVERBS for part in ("per", _ADVERBS[word])]
    return [word for word in words if word not in _ADVERBS] + periods


def is_unit_word(word: str) -> bool:
    """Return whether a word can be part of a known unit of length, time or freight."""
    tables = (_LENGTHS, _DURATIONS, _VOLUMES, _COUNTED, _ADVERBS)
    return word in ("per", "m", "grams", PERCENT) or any(word in table for table in tables)


def look_like_a_unit(words: Sequence[str]) -> bool:
    """Return whether the words look like a unit, known or not.

    `nautical miles` and any lone plural do. A remark such as `by road` does not.
    """
    known = (is_unit_word(w) or w.removesuffix("s") in _NOT_CONVERTED.split() for w in words)
    return any(known) or bool(re.fullmatch(r"[a-z]{2,}[^su]s", " ".join(words)))


def is_quantity_word(word: str) -> bool:
    """Return whether a word is a unit of freight. A single Latin letter is too doubtful."""
    return (len(word) > 1 or not word.isascii()) and (word in _VOLUMES or word in _COUNTED)


def currency_code(word: str) -> str:
    """Return a currency's lower-case code, or a sign that several share, or "" if it is unknown."""
    word = word.casefold()
    return _CURRENCIES.get(word, word if word in _CODES.split() and len(word) == 3 else "")


def may_be_one_currency(first: str, second: str) -> bool:
    """Return whether two results of `currency_code` can be one currency, as `$` and `usd` can."""
    pairs = ((first, second), (second, first))
    share_a_sign = any(code in _SHARED_SIGNS.get(sign, "").split() for sign, code in pairs)
    return first == second or share_a_sign


def is_aside(text: str) -> bool:
    """Return whether the text has only words that may stand beside a unit, such as `estimate`."""
    words = words_of(text)
    return bool(words) and all(word in _ASIDES.split() for word in words)


def unit_for(column: InputColumn, words: Sequence[str], currency: str = "") -> Unit | None:
    """Return the unit that all the words together name, or None if the column cannot have it."""
    text = " ".join(words)
    if column.units == MONEY:
        words = _before_remark(words)
    words = [word for word in with_period_last(words) if word not in _ASIDES.split()]
    if not words:
        return Unit(text)
    head, *pers = (part.split() for part in f" {' '.join(words)} ".split(" per "))
    if column.per and not pers and head[-1] in (_LENGTHS if column.per == "km" else _PERIODS):
        head, pers = head[:-1], [head[-1:]]
    if column.units == DENSITY and not pers:
        return None
    divisors = [_divisor(column, per) for per in pers]
    unit = _price(head, currency) if column.units == MONEY else _measure(column, "".join(head))
    if unit is None or None in divisors:
        return None
    factor = unit.factor
    for divisor in filter(None, divisors):
        factor /= divisor
    return Unit(text, factor, unit.volume, unit.currency, unit.spellings)


def stated_unit(column: InputColumn, text: str, currency: str) -> Unit | None:
    """Return the unit that `[columns]` states, which may begin with a factor: `0.035 m3/h`."""
    if unit := unit_for(column, words_of(text), currency):
        return unit
    found = _WITH_A_FACTOR.fullmatch(text.strip())
    if found is None or column.is_time_of_day or not (factor := float(found[1].replace(",", "."))):
        return None
    unit = unit_for(column, words_of(found[2]), currency)
    return unit and Unit(text, factor * unit.factor, unit.volume, unit.currency)


def names_a_unit(schema: Schema, cells: Iterable[str]) -> bool:
    """Return whether any of the cells of a `unit` column is a known unit of freight."""
    volume = next(column for column in schema.columns if column.counted)
    found = (unit_for(volume, words_of(cell)) for cell in cells)
    return any(unit and unit.volume not in ("", "units") for unit in found)


def _before_remark(words: Sequence[str]) -> Sequence[str]:
    """Drop a closing remark, as in `EUR per km incl. fuel`, unless the remark names a period."""
    start = next((n for n, word in enumerate(words) if word in _STARTS_A_REMARK.split()), None)
    return words if start is None or "per" in with_period_last(words[start:]) else words[:start]


def is_remark(words: Sequence[str]) -> bool:
    """Return whether the words are a phrase with no unit or multiple, like `driver and truck`."""
    is_phrase = len(words) > 1 and all(len(w) > 2 and w not in _MULTIPLES for w in words)
    return is_phrase and not look_like_a_unit(words)


def unit_within(column: InputColumn, header: str, currency: str) -> Unit | None:
    """Return the unit within a free-form header, such as `Minutes driven` or `leg_dist_mi`.

    The result is None if the header is per something that the column cannot be converted from.
    """
    words = with_period_last(words_of(header))
    found = []
    for start in range(len(words)):
        for end in range(start + 1, len(words) + 1):
            phrase = words[start:end]
            unsure = phrase[0] in _UNSURE and (
                end < len(words) or len(phrase[0]) == 1 < len(phrase)
            )
            if not unsure and (unit := unit_for(column, phrase, currency)):
                sure = len(phrase) > 1 or phrase[0] not in _UNSURE
                if (sure or phrase[0] in ("min", "s")) and unit != Unit(unit.text):
                    found.append(((len(phrase), sure, unit.volume != "units", end), unit))
    if not found:
        return Unit() if "per" not in words or _per_is_harmless(words) else None
    unit = max(found, key=lambda match: match[0])[1]
    if "per" in words and "per" not in unit.text.split() and not _per_is_harmless(words):
        return None
    # "Quantity" is whatever the user says it is.
    return Unit() if unit.volume == "units" and unit.factor == 1 else unit


def _per_is_harmless(words: Sequence[str]) -> bool:
    """Return whether "per" changes nothing, as in `hours per trip` but not `volume per week`."""
    after = (second for first, second in pairwise(words) if first == "per")
    return all(word == "day" or word not in (*_PERIODS, "fortnight", "shift") for word in after)


def _measure(column: InputColumn, word: str) -> Unit | None:
    """Return the unit of volume, weight, length or time that a word names, if it suits."""
    standard = column.units.split()
    if not word:
        return Unit()
    if standard[:1] in (["m3"], ["m3/h"]):
        if column.counted and word in _COUNTED:
            return Unit(volume=_COUNTED[word], spellings=word)
        if column.name == "sd_m3" and word == PERCENT:
            return Unit(factor=0.01, volume=PERCENT, spellings=PERCENT)
        found = _VOLUMES.get(word)
        return found and Unit(factor=found[0], volume=M3, spellings=found[1])
    if column.units in (KG, DENSITY):
        found = _WEIGHTS.get(word)
        return found and Unit(factor=found[0], spellings=found[1])
    is_duration = column.units == HOURS and not column.is_time_of_day
    if found := (_LENGTHS if "km" in standard else _DURATIONS if is_duration else {}).get(word):
        return Unit(factor=found[0], spellings=found[1])
    return Unit(spellings=column.units) if word in standard else None


def _price(words: Sequence[str], currency: str) -> Unit | None:
    """Return the unit that words such as `thousand EUR` name, or None if any word is unknown."""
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
    """Return the size of the unit after "per", in the column's standard days, hours, km or m³."""
    count = float(words[0]) if len(words) > 1 and words[0].isdecimal() else None
    word = "".join(words if count is None else words[1:])
    if column.per == "m3":
        return (count or 1) * _VOLUMES[word][0] if word in _VOLUMES else None
    if column.per == "m3_hour":
        return 1.0 if count is None and word.removeprefix("m3") in ("", *HOURS.split()) else None
    if column.per == "km" and word in _LENGTHS:
        return (count or 1) * _LENGTHS[word][0]
    if column.per in ("day", "hour") and word in _PERIODS:
        days = (count or 1) * _PERIODS[word][0]
        # How many hours a sorter works in a day is not known, nor the other way round.
        if column.per == "hour":
            return 24 * days if days < 1 else None
        return days if days >= 1 else None
    harmless = {"km": ("truck", "vehicle"), "day": ("line",)}.get(column.per, ())
    standard = column.name.partition("_per_")[2]
    daily = column.counted and _PERIODS.get(word, (0,))[0] == 1
    return 1.0 if count is None and word and (word in (*harmless, standard) or daily) else None
