"""This module interprets raw cells as tables of ids, numbers and days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import Fault
from scenarios.base.phrases import some_of
from scenarios.model.days import iso_date
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable, Provenance
from scenarios.model.times import clock_hour
from scenarios.reading.cells.column import Coded, read_words, recode
from scenarios.reading.cells.days import Labels, proven_order
from scenarios.reading.cells.numbers import Numbers
from scenarios.reading.faults import Faults
from scenarios.reading.files.delimited import SEMICOLONS
from scenarios.reading.ids import LOOP, DcIds, ProductNames, dc_ids
from scenarios.reading.tables.conventions import Conventions, unanimous
from scenarios.reading.tables.departures import with_joined_departures
from scenarios.reading.tables.records import Records, table_of
from scenarios.reading.tables.repeats import repeat_doubts
from scenarios.reading.tables.rows import RawTable
from scenarios.reading.tables.skipping import SKIPPABLE, BadRows
from scenarios.reading.tables.timestamps import Timestamps
from scenarios.reading.tables.weights import weight_doubts
from scenarios.reading.units import Unit, currency_code, may_be_one_currency, unit_for, words_of

# A time past midnight, such as 26:30, is more than a whole day.
_LATEST_DAY_FRACTION = 1.5


def interpret(
    raw: Mapping[str, Sequence[RawTable]],
    settings: Settings,
    earlier: Mapping[str, InputTable],
    faults: Faults,
) -> dict[str, InputTable]:
    """Interpret all the tables together, since one file may show how another writes its values.

    `raw` has the files or sheets of each table, with `dcs` first. `earlier` has the tables that
    were read before.
    """
    parsed: dict[str, list[_Parsed]] = {}
    for name, parts in raw.items():
        with faults.caught():
            parsed[name] = [_Parsed.of(part) for part in parts]
    sources = [part.source for parts in parsed.values() for part in parts]
    conventions = Conventions(settings, [*(table.source for table in earlier.values()), *sources])
    tables: dict[str, InputTable] = {}
    for name, files in parsed.items():
        dcs = tables.get("dcs") or earlier.get("dcs")
        ids = dc_ids(dcs, settings) if dcs else None
        listed = tables.get("products") or earlier.get("products")
        products = ProductNames(listed.products()) if listed else None
        with faults.caught():
            doubts = repeat_doubts(raw[name]) if name in ("history", "days") else []
            records = [part.records(conventions, ids, products, faults) for part in files]
            tables[name] = table_of(records, files[0].raw.schema, doubts)
            if name == "lines":
                tables[name] = with_joined_departures(tables[name], faults)
    return tables


@dataclass(frozen=True, eq=False)
class _Parsed:
    """This is one file of a table, with every possible reading of its numbers and days.

    `marks` are the decimal marks that the file's numbers prove.
    """

    raw: RawTable
    source: Provenance
    numbers: dict[str, Numbers]
    marks: set[str]
    labels: dict[str, Labels]

    @staticmethod
    def of(raw: RawTable) -> "_Parsed":
        """Parse the numbers and days of a file in every way that they could be meant."""
        columns = [column for column in raw.schema.columns if column.name in raw.cells]
        numbers = {
            column.name: Numbers.of(
                raw.cells[column.name],
                replace(column, required=False) if raw.wide else column,
                raw.units.get(column.name, Unit()),
            )
            for column in columns
            if column.kind == "number"
        }
        # Coordinates are pasted from maps with decimal points, whatever the rest of a file uses.
        pasted = ("lat", "lon") if raw.source.form == SEMICOLONS else ()
        marks = set[str]()
        for name, column in numbers.items():
            marks |= column.marks - {"."} if name.endswith(pasted) else column.marks
        labels = {
            column.name: Labels.of(
                raw.cells[column.name], raw.serial_shift, records=raw.schema.name in SKIPPABLE
            )
            for column in columns
            if column.kind in ("day", "stamp")
        }
        order = proven_order(day for column in labels.values() for day in column.dates)
        source = replace(raw.source, decimal=unanimous(marks), date_order=order)
        return _Parsed(raw, source, numbers, marks, labels)

    def records(
        self,
        conventions: Conventions,
        ids: DcIds | None,
        products: ProductNames | None,
        faults: Faults,
    ) -> Records:
        """Choose one reading of each column, convert its units, and return the file's records."""
        raw, settings = self.raw, conventions.settings
        may_skip = settings.reading.skip_bad_rows and raw.schema.name in SKIPPABLE
        row_faults = BadRows(raw, faults) if may_skip else faults
        choices, doubts = list(self.source.choices), list(self.source.doubts)
        cause = "more cells than the header has; put quotes round a value with a separator in it"
        row_faults.add_rows(raw.too_long, lambda n: Fault(cause, raw.source.file, int(raw.rows[n])))
        numbers = self._read_numbers(conventions, choices, row_faults)
        words = {
            column.name: read_words(raw.cells[column.name], column, row_faults)
            for column in raw.schema.columns
            if column.name in raw.cells and column.kind not in ("number", "day", "stamp")
        }
        if products and "product" in words:
            words["product"] = _spelt_alike(words["product"], products)
        words |= self._read_days(conventions, choices, faults if raw.wide else row_faults)
        if raw.schema.name in ("history", "days") and "volume_m3" not in numbers:
            numbers["volume_m3"] = np.ones(len(raw.rows))
        units, row_factors = self._apply_row_units(words, numbers, settings, row_faults)
        doubts += self._factor_doubts(numbers, row_factors)
        doubts += self._currency_doubts(settings.currency)
        doubts += self._day_fraction_doubts()
        doubts += weight_doubts(raw, numbers, settings.units.m3_per_unit, faults)
        doubts += (doubt for labels in self.labels.values() for doubt in labels.doubts)
        if "sd_m3" in numbers:
            self._apply_shares(numbers, faults)
        timestamps = Timestamps(raw, settings.reading.timezone, choices, doubts)
        timestamps.apply(words, numbers, row_faults)
        if raw.wide:
            doubts += _check_wide(raw, words, numbers["volume_m3"], faults)
        source = replace(
            self.source,
            choices=tuple(dict.fromkeys(choices)),
            doubts=tuple(doubts),
            volume_units=(*self.source.volume_units, *units),
        )
        headers = {name: cells.headers[0] for name, cells in raw.cells.items()}
        if raw.recorded is not None:
            more_words, more_numbers, source = raw.recorded.read(conventions, source, self.marks)
            words, numbers = more_words | words, more_numbers | numbers
            headers |= raw.recorded.headers
        records = Records(source, headers, raw.rows, words, numbers)
        records = _long_records(records) if raw.wide else records
        if not isinstance(row_faults, BadRows):
            return records
        _skip_bad_pairs(records, ids, row_faults)
        if products and "product" in records.words:
            _skip_unknown_products(records, products, row_faults)
        return replace(records.only(~row_faults.skipped), skipped=row_faults.listing())

    def _read_numbers(
        self, conventions: Conventions, choices: list[str], faults: Faults
    ) -> dict[str, Floats]:
        read = {}
        for name, numbers in self.numbers.items():
            mark, reason = conventions.decimal(numbers, self.source, self.marks)
            is_notable = mark == "," or (mark and numbers.in_doubt.any())
            if reason and is_notable and self.marks != {"."}:
                choices.append(f"the decimal mark is {mark!r}, {reason}")
            read[name] = numbers.read(mark, faults)
        return read

    def _read_days(
        self, conventions: Conventions, choices: list[str], faults: Faults
    ) -> dict[str, Coded]:
        read = {}
        for name, labels in self.labels.items():
            order, reason = conventions.date_order(labels)
            if order and labels.in_doubt:
                choices.append(f"dates are in {order} order, {reason}")
            if name != "ready_hour":
                required = self.raw.schema.column(name).required
                # A column that only a backtest uses is never a reason to refuse a case.
                is_spare = name == "start" and "hours" in self.numbers and "day" in self.labels
                read[name] = labels.read(order, Faults() if is_spare else faults, required=required)
        return read

    def _apply_row_units(
        self,
        words: dict[str, Coded],
        numbers: dict[str, Floats],
        settings: Settings,
        faults: Faults,
    ) -> tuple[list[str], dict[str, Floats]]:
        """Convert volumes by the `unit` column, and return its units and each column's factors."""
        if "unit" not in words:
            return [], {}
        (texts, codes), cells = words.pop("unit"), self.raw.cells["unit"]
        volumes = [c for c in self.raw.schema.columns if c.counted and c.name in self.numbers]
        # Where a volume's header names a unit, the `unit` column describes some other figure.
        volumes = [c for c in volumes if not self.numbers[c.name].unit.volume]
        if not volumes:
            return [], {}
        units = [unit_for(volumes[0], words_of(text)) for text in texts]
        unknown = np.array([unit is None for unit in units], bool)[codes]
        faults.add_rows(unknown, partial(cells.fault, cause="this unit is not understood"))
        named = list(dict.fromkeys(unit.volume for unit in units if unit and unit.volume))
        is_counted = np.array([bool(unit and unit.is_counted) for unit in units], bool)[codes]
        if is_counted.any() and (len(named) > 1 or not settings.units.stated):
            mixed = f"the rows are in {' and '.join(named)}; give them all in one unit"
            cause = mixed if len(named) > 1 else "set units.m3_per_unit to the m³ of one of these"
            faults.add(cells.fault(int(is_counted.argmax()), cause))
        factors = np.array([unit.factor if unit else np.nan for unit in units])[codes]
        if any(unit and unit.factor != 1 for unit in units):
            lacking = np.array([bool(unit and not unit.volume) for unit in units], bool)[codes]
            amounts = np.concatenate([self._amounts(c.name, numbers) for c in volumes])
            lacking &= amounts.reshape(-1, len(codes)).any(axis=0)
            cause = "a unit is needed here, as other rows are not in m³"
            faults.add_rows(lacking, partial(cells.fault, cause=cause))
        for name in (column.name for column in volumes):
            cell_factors = np.resize(factors, len(numbers[name]))
            numbers[name] *= np.where(self._amounts(name, numbers), cell_factors, 1)
        return named, {column.name: factors for column in volumes}

    def _amounts(self, name: str, numbers: dict[str, Floats]) -> Bools:
        """Return which cells of a volume column have a unit: all but blanks, 0 and percentages."""
        given = numbers[name] > 0
        return given & ~self.numbers[name].are_shares if name == "sd_m3" else given

    def _factor_doubts(
        self, numbers: dict[str, Floats], row_factors: dict[str, Floats]
    ) -> list[str]:
        """Warn if the volumes of one row, such as a mean and its spread, differ in unit."""
        volumes = {name: parsed for name, parsed in self.numbers.items() if parsed.column.counted}
        for pair in combinations(volumes, 2):
            first, second = (volumes[n].unit.factor * row_factors.get(n, 1) for n in pair)
            both = self._amounts(pair[0], numbers) & self._amounts(pair[1], numbers)
            if (both & ~np.isclose(first, second, atol=0)).any():
                headers = " and ".join(repr(volumes[n].cells.headers[0]) for n in pair)
                return [
                    f"columns {headers} are read in different units. If they are in the same "
                    "one, name it in both headers."
                ]
        return []

    def _currency_doubts(self, currency: str) -> list[str]:
        """Warn of each column whose prices are in another currency than the rest."""
        expected = currency_code(currency)
        rest, doubts = f"the case is in {currency}", []
        for column in self.numbers.values():
            header, codes = column.cells.headers[0], column.currencies
            if codes and not expected:
                expected, rest = codes[0], f"{header!r} has prices in {codes[0].upper()}"
            if others := [
                code.upper() for code in codes if not may_be_one_currency(code, expected)
            ]:
                partly = "partly " if len(others) < len(codes) else ""
                doubts.append(
                    f"column {header!r} is {partly}in {' and '.join(others)}, but {rest}, and no "
                    "currency is converted. Give every price in one, and set currency to it."
                )
        return doubts

    def _day_fraction_doubts(self) -> list[str]:
        """Warn of times of day that a spreadsheet saved as fractions of a day, such as 0.75."""
        typed = {numbers.cells.headers[0]: numbers.typed_hours for numbers in self.numbers.values()}
        hours = np.concatenate([[], *typed.values()])
        fractions = hours[(hours > 0) & (hours < 1)]
        if not len(fractions) or hours.max() >= _LATEST_DAY_FRACTION:
            return []
        headers = some_of([repr(header) for header, given in typed.items() if len(given)])
        example = float(fractions[0])
        return [
            f"the times in {headers} look like fractions of a day, but are read as hours: "
            f"{example:g} is {clock_hour(example)}, and not {clock_hour(24 * example)}. Write them "
            "as times, such as 18:00."
        ]

    def _apply_shares(self, numbers: dict[str, Floats], faults: Faults) -> None:
        """Convert each `sd_m3` that is a percentage to that share of the row's mean."""
        spread = self.numbers["sd_m3"]
        shares = spread.are_shares & ~np.isnan(numbers["sd_m3"])
        mean = numbers.get("mean_m3", np.full(len(shares), np.nan))
        cause = "a percentage is a share of mean_m3, which this row lacks"
        faults.add_where(shares & np.isnan(mean), partial(spread.cells.fault, cause=cause))
        numbers["sd_m3"] = np.where(shares, numbers["sd_m3"] * mean, numbers["sd_m3"])


def _check_wide(
    raw: RawTable, words: dict[str, Coded], volumes: Floats, faults: Faults
) -> list[str]:
    """Check a wide table for repeated days and pairs, and warn of a day that sums the others."""
    (days, day), cells = words["day"], raw.cells
    repeated = pd.Index(day).duplicated() & (day >= 0)
    faults.add_where(repeated, partial(cells["day"].fault, cause="it is the same day again"))
    if any(map(iso_date, days)):
        return []
    # A long table whose day and volume go by unknown headers looks just like a wide one.
    keys = [words[name][1] for name in ("origin", "destination", "product") if name in words]
    pairs = pd.MultiIndex.from_arrays(keys)
    cause = "this pair came before; if rows are days, name day and volume_m3 under [columns]"
    faults.add_where(pairs.duplicated(), partial(cells["origin"].fault, cause=cause))
    by_day = np.nan_to_num(volumes).reshape(len(day), -1)
    is_sum = np.isclose(2 * by_day, by_day.sum(axis=0)).all(axis=1)
    if by_day.any(axis=1).sum() < 3 or by_day.shape[1] < 2:
        return []
    return [
        f"the day {cells['day'].headers[n]!r} is the sum of the others; if it is a total, list it "
        "in reading.ignore_columns."
        for n in np.flatnonzero(is_sum).tolist()
    ]


def _long_records(wide: Records) -> Records:
    """Return the records of a wide table in the long layout, with one for each cell, day by day."""
    days, day = wide.words["day"]
    size = len(wide.rows) * len(day)
    words = {name: (texts, np.resize(codes, size)) for name, (texts, codes) in wide.words.items()}
    words["day"] = days, np.repeat(day, len(wide.rows))
    numbers = {name: np.resize(values, size) for name, values in wide.numbers.items()}
    return replace(wide, rows=np.resize(wide.rows, size), words=words, numbers=numbers)


def _spelt_alike(coded: Coded, products: ProductNames) -> Coded:
    """Return a column of products in which all the spellings of a known product are one."""
    texts = [products.known(text) or text for text in coded[0]]
    distinct = list(dict.fromkeys(texts))
    return distinct, recode((texts, coded[1]), distinct)


def _skip_unknown_products(records: Records, products: ProductNames, bad: BadRows) -> None:
    """Set aside rows whose product is not in the products table."""
    (texts, codes), header = records.words["product"], records.headers["product"]
    unknown = np.array([bool(text) and not products.known(text) for text in texts], bool)
    file, cause = records.source.file, "unknown product"
    bad.add_rows(
        unknown[codes], lambda n: Fault(cause, file, int(records.rows[n]), header, texts[codes[n]])
    )


def _skip_bad_pairs(records: Records, ids: DcIds | None, bad: BadRows) -> None:
    """Set aside rows with unknown DCs or loops, which are otherwise found only after summing."""
    has_freight = records.source.table != "history" or records.numbers["volume_m3"] > 0

    def skip(wrong: Bools, end: str, cause: str) -> None:
        (texts, codes), file = records.words[end], records.source.file
        header = records.headers[end]
        bad.add_rows(
            wrong, lambda n: Fault(cause, file, int(records.rows[n]), header, texts[codes[n]])
        )

    spelt = []
    for end in ("origin", "destination"):
        texts, codes = records.words[end]
        known = [ids.known(text) if ids else text for text in texts]
        skip(np.array([not dc for dc in known], bool)[codes], end, "unknown DC")
        spelt.append((known, codes))
    dcs = list({dc for known, _ in spelt for dc in known})
    origin, destination = (recode(coded, dcs) for coded in spelt)
    skip((origin == destination) & has_freight, "destination", LOOP)
