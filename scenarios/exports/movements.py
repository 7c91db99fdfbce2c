"""This module maps an export of shipments or trips, or a plain list of pairs."""

import re

import numpy as np

from scenarios.base.phrases import number, some_of
from scenarios.exports.choosing import NOT_OBSERVED, Chooser, has_unit, means, suggests, unit_of
from scenarios.exports.survey import ExportColumn
from scenarios.reading.schema import SCHEMAS, name_key
from scenarios.reading.units import BY_WEIGHT, M3, is_quantity_word, names_a_unit

_ARRIVAL = SCHEMAS["travel_times"].column("end").keywords
# These words say how many, but not of what.
_BARE_COUNTS = {"count", "qty", "quantity", "units", "menge", "anzahl"}
_FILLERS = {"total", "of", "actual", "shipped", "ordered", "order", "volume", "load", "unit"}
_DAY_OF_MONTH = ("day", "dayofmonth", "monthday", "dom", "dd", "tag", "jour", "dia", "日")
_TYPICAL_KMH = 50
_PARTIES = "customer client shipper consignee carrier haulier kunde*"
# Carriers name their fast product much alike in most languages.
_FAST_PRODUCT = re.compile(r"\be(x|ks|s)pr[eè]s|overnight|next.?day|same.?day|特快", re.IGNORECASE)


def is_dated(chooser: Chooser) -> bool:
    """Return whether the export's rows have dates, other than those from which they are valid."""
    dates = [column for column in chooser.export.columns if column.is_day_of_record]
    return bool(chooser.export.is_wide or dates or _date_parts(chooser))


def map_movements(chooser: Chooser, ends: dict[str, str], named: str | None) -> None:
    """Map an export with an origin and a destination: a list of pairs, history or trips.

    `named` is the table that the file's name stands for, if there is one.
    """
    found, dated = chooser.found, is_dated(chooser)
    is_list = len(set(found.pairs)) == len(found.pairs) and not dated
    if named in ("lines", "demand") or (is_list and named is None):
        _map_pair_list(chooser, ends, named)
        return
    km = take_distance(chooser)
    geography = _coordinates(chooser) | ({"km": km.header} if km else {})
    chooser.concerns = "travel_times"
    timing = {} if named == "history" else _timing(chooser, km)
    of_trips = _vehicle_and_cost(chooser) if timing else {}
    chooser.concerns = None
    volume = _volume(chooser) if dated else {}
    weight = take_weight(chooser, "history") if dated else {}
    if timing:
        chooser.concerns = "travel_times"
        days = {} if _has_dates(chooser, timing.get("start")) else _day(chooser, {})
        days.pop("ready_hour", None)
        if "day" in days and "end" in timing and not _has_dates(chooser, timing["end"]):
            days |= _end_day(chooser, days["day"])
        load = {"weight_kg": volume["volume_m3"]} if found.counted in BY_WEIGHT else volume | weight
        found.tables["travel_times"] = ends | timing | days | geography | of_trips | load
    chooser.concerns = "history"
    if chooser.export.is_wide:
        found.tables["history"] = ends | geography | _product_of_freight(chooser, "history")
        chooser.ask(
            f"Are the volumes of {chooser.export.file} in m³? If not, set units.m3_per_unit."
        )
    elif dated and named != "travel_times" and (volume or not timing):
        found.counts_rows = not volume
        found.counted = found.counted if volume else "rows"
        day, product = _day(chooser, timing), _product_of_freight(chooser, "history")
        found.tables["history"] = ends | day | volume | weight | product | geography


def map_partly(chooser: Chooser, ends: dict[str, str]) -> None:
    """Map what can be told of an export that must be the shipments, but lacks ends or dates."""
    volume = _volume(chooser)
    chooser.found.counts_rows = not volume
    chooser.found.counted = chooser.found.counted if volume else "rows"
    chooser.found.tables["history"] = ends | _day(chooser, {}) | volume


def take_distance(chooser: Chooser) -> ExportColumn | None:
    """Return the column of a line's length, and ask about its unit if the header names none."""
    column = chooser.take("km", chooser.figures("lines", "km"))
    if column and not has_unit(column, "lines", "km"):
        header = column.header
        chooser.ask(f'Is {header!r} in km? If in miles, write km = "{header} (miles)".')
    return column


def take_duration(chooser: Chooser, km: ExportColumn | None) -> dict[str, str]:
    """Return the entry for a trip's hours, with the most plausible unit if its header has none."""
    found = chooser.figures("travel_times", "hours")
    column = chooser.take("hours", [c for c in found if c.is_number or not means(c, "history")])
    if column is None:
        return {}
    if has_unit(column, "travel_times", "hours") or not column.is_number or column.is_timed:
        return {"hours": column.header}
    per_hour = {"hours": 1, "minutes": 60, "seconds": 3600}
    median = np.nanmedian(column.numbers)
    length = np.nanmedian(km.numbers) * unit_of(km, "lines", "km").factor if km else np.nan
    likely = length / _TYPICAL_KMH if length > 0 else 5
    unit = min(per_hour, key=lambda unit: abs(np.log(max(median, 1e-9) / per_hour[unit] / likely)))
    why = f"a usual trip then takes {number(median / per_hour[unit])} h"
    why += f" for {number(length)} km" if length > 0 else ""
    chooser.ask(f"Is {column.header!r} in {unit}? Its header does not say; {why}.")
    return {"hours": f"{column.header} ({unit})"}


def take_product(chooser: Chooser, table: str) -> dict[str, str]:
    """Return the entry for each row's product."""
    return chooser.entry("product", chooser.kinds(table, "product", chooser.known.products))


def _product_of_freight(chooser: Chooser, table: str) -> dict[str, str]:
    """Return the entry for the product, by its header or its cells, or ask about likely columns."""

    def is_likely(column: ExportColumn) -> bool:
        is_varied = 1 < len(column.distinct) <= len(column.filled) / 2
        is_place = column.share_in(chooser.known.places) > 0.5
        return column.may_be_kind and is_varied and not (column.is_number or is_place)

    likely = chooser.free(is_likely)
    excluded = f"{SCHEMAS[table].column('product').excluded} {_PARTIES}"
    likely = [column for column in likely if not column.mentions(excluded)]
    fast = [column for column in likely if any(map(_FAST_PRODUCT.search, column.distinct))]
    named = chooser.kinds(table, "product", chooser.known.products)
    if product := chooser.take("product", named or fast):
        if not suggests(product, table, "product"):
            chooser.ask(
                f"Is {product.header!r} the product? If not, delete the drafted products file "
                "and the lines that begin with product."
            )
        return {"product": product.header}
    if likely:
        likely.sort(key=lambda column: len(column.distinct))
        shown = [f"{c.header!r} ({some_of(sorted(c.distinct), 3)})" for c in likely]
        chooser.ask(
            f"Does a column name products with different promises? These are not read: "
            f'{some_of(shown, 3)}. If so, write product = "its header" under [columns.{table}], '
            "and list the products in a file products.csv with the columns product and nights."
        )
    return {}


def take_weight(chooser: Chooser, table: str, name: str = "weight_kg") -> dict[str, str]:
    """Return the entry for a weight, and ask about its unit if the header names none."""
    column = chooser.take(name, [c for c in chooser.figures(table, name) if c.is_number])
    if column and not has_unit(column, table, name):
        header = column.header
        chooser.ask(f'Is {header!r} in kg? If not, write {name} = "{header} (lb)" or "(t)".')
    return {name: column.header} if column else {}


def _map_pair_list(chooser: Chooser, ends: dict[str, str], named: str | None) -> None:
    """Map an export with a row for each pair: it is demand if it has a volume, else lines."""
    found, has_mean = chooser.found, "mean_m3" in chooser.headers("demand")
    volume = {} if named == "lines" else _volume(chooser)
    if named == "demand" or (named is None and (volume or has_mean)):
        mean = {"mean_m3": volume["volume_m3"]} if volume and not has_mean else {}
        found.tables["demand"] = ends | mean | _product_of_freight(chooser, "demand")
        found.is_guess = named is None
    else:
        found.tables["lines"] = ends
    found.used |= set(chooser.export.headers)


def _vehicle_and_cost(chooser: Chooser) -> dict[str, str]:
    """Return the entries for the vehicle and the cost of a recorded trip."""
    mode = chooser.entry("mode", chooser.kinds("travel_times", "mode", chooser.known.modes))
    costs = [column for column in chooser.figures("travel_times", "cost") if column.is_number]
    return mode | chooser.entry(
        "cost", sorted(costs, key=lambda c: not c.mentions("total gesamt*"))
    )


def _has_dates(chooser: Chooser, header: str | None) -> bool:
    return any(column.is_dated for column in chooser.export.columns if column.header == header)


def _end_day(chooser: Chooser, day: str) -> dict[str, str]:
    dated = chooser.free(lambda c: c.is_dated and c.mentions(_ARRIVAL) and c.header != day)
    return chooser.entry("end_day", sorted(dated, key=lambda c: c.mentions(NOT_OBSERVED)))


def _date_parts(chooser: Chooser) -> dict[str, str]:
    """Return the headers of a date in three columns, or nothing if a part is missing."""
    parts: dict[str, str] = {}
    for column in chooser.export.columns:
        key = name_key(column.header)
        is_day = key.endswith(_DAY_OF_MONTH[:3]) or key in _DAY_OF_MONTH
        if is_day and "week" not in key and column.is_within(1, 31):
            parts.setdefault("day", column.header)
        elif suggests(column, "history", "year") and column.is_within(1900, 2200):
            parts.setdefault("year", column.header)
        elif suggests(column, "history", "month") and (
            column.is_within(1, 12) or not column.is_number
        ):
            parts.setdefault("month", column.header)
    return parts if len(parts) == 3 else {}


def _coordinates(chooser: Chooser) -> dict[str, str]:
    """Return the headers of the coordinates of each row's origin and destination."""
    words = {column.name: column.keywords for column in SCHEMAS["lines"].columns}
    words |= {column.name: column.keywords for column in SCHEMAS["dcs"].columns}
    words["destination"] += " des"  # It is short for destination only beside a coordinate.
    found: dict[str, str] = {}
    for column in chooser.free(lambda c: c.is_number or c.is_position):
        ends = [end for end in ("origin", "destination") if column.mentions(words[end])]
        axes = [axis for axis in ("lat", "lon") if column.mentions(words[axis])]
        kinds = ["position"] if column.is_position else axes
        if len(ends) == len(kinds) == 1:
            found.setdefault(f"{ends[0]}_{kinds[0]}", column.header)
    chooser.found.used |= set(found.values())
    return found


def _timing(chooser: Chooser, km: ExportColumn | None) -> dict[str, str]:
    """Return the headers of a trip's start and end, or else the header of its duration."""

    def stamps(name: str) -> list[ExportColumn]:
        found = chooser.free(
            lambda c: (c.is_timed or c.is_clock) and suggests(c, "travel_times", name)
        )
        found = [c for c in found if c.is_timed or not c.mentions("delay late taxi minutes km")]
        return sorted(found, key=lambda c: (c.mentions(NOT_OBSERVED), not c.is_dated))

    starts, ends = stamps("start"), stamps("end")
    if starts and (ends := [column for column in ends if column is not starts[0]]):
        return chooser.entry("start", starts) | chooser.entry("end", ends)
    if duration := take_duration(chooser, km):
        left = [column for column in starts if column.is_timed]
        return duration | chooser.entry("start", left)
    timed = chooser.free(lambda c: c.is_timed and c.is_dated)
    if len(timed) != 2 or not (km or chooser.kinds("travel_times", "mode", chooser.known.modes)):
        return {}
    start, end = (column.header for column in timed)
    chooser.ask(f"Does each trip leave at {start!r} and arrive at {end!r}?")
    return chooser.entry("start", timed[:1]) | chooser.entry("end", timed[1:])


def _volume(chooser: Chooser) -> dict[str, str]:
    """Return the entry for the volume. A true volume is preferred, then a count, then a weight.

    A count of something that is not freight, such as late days, is no volume.
    """

    def rank(column: ExportColumn) -> int:
        unit = unit_of(column, "history", "volume_m3").volume
        return 3 if unit in BY_WEIGHT else {M3: 0, "": 1}.get(unit, 2)

    figures = chooser.figures("history", "volume_m3")
    doubtful = [column for column in figures if _may_count_something_else(column)]
    ranked = sorted((column for column in figures if column not in doubtful), key=rank)
    column = chooser.take("volume_m3", [c for c in ranked if rank(c) == rank(ranked[0])])
    if doubtful and (column is None or rank(column) > 0):
        headers = some_of([repr(other.header) for other in doubtful], 3)
        chooser.ask(f"Is {headers} the amount of freight? If so, name it as volume_m3.")
    if column is None:
        return {}
    unit = unit_of(column, "history", "volume_m3")
    chooser.found.counted = unit.volume if unit.is_counted else ""
    units = chooser.free(lambda c: means(c, "history") == "unit")
    chooser.found.used |= {c.header for c in units}
    in_rows = (text for other in units for text in dict.fromkeys(other.filled))
    if not unit.volume and not names_a_unit(SCHEMAS["history"], in_rows):
        median = number(np.nanmedian(column.numbers))
        chooser.ask(
            f"Is {column.header!r} in m³? Its usual value is {median}. "
            "If it counts parcels, pallets or kg, set units.m3_per_unit to the m³ of one."
        )
    return {"volume_m3": column.header}


def _may_count_something_else(column: ExportColumn) -> bool:
    """Return whether a header is a bare count beside words that name no freight."""
    others = column.words - _BARE_COUNTS - _FILLERS
    names_freight = any(is_quantity_word(word) or is_quantity_word(f"{word}s") for word in others)
    return bool(column.words & _BARE_COUNTS and others and not names_freight)


def _day(chooser: Chooser, timing: dict[str, str]) -> dict[str, str]:
    """Return the headers of the day when freight was ready, and of any separate time of day."""
    dated = [c for c in chooser.export.columns if c.is_day_of_record]
    dated = [c for c in dated if not c.mentions(f"{_ARRIVAL} {NOT_OBSERVED}")] or dated
    ready = SCHEMAS["history"].column("day").keywords
    dated.sort(key=lambda c: (not c.mentions(ready), c.header != timing.get("start")))
    day = chooser.take("day", dated)
    if day is None:
        chooser.found.used |= set(_date_parts(chooser).values())
        return _date_parts(chooser)
    times = chooser.free(lambda c: c.is_timed and not c.is_dated and not c.mentions(_ARRIVAL))
    return {"day": day.header} | ({} if day.is_timed else chooser.entry("ready_hour", times))
