"""Records are the interpreted rows of one or more files, which add up to a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of
from scenarios.building.demand import refuse_too_many_cells
from scenarios.model.days import iso_date
from scenarios.model.tables import InputTable, Provenance
from scenarios.reading.cells.column import Coded, recode
from scenarios.reading.schema import Schema
from scenarios.reading.tables.conventions import unanimous
from scenarios.reading.tables.recorded import with_recorded_columns
from scenarios.reading.tables.skipping import SKIPPED_ROWS

_OF_A_DAY = ("day_weight", "day_delta")
_OF_A_ROW = ("origin", "destination", "product")
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Records:
    """Records are rows of words and numbers. A wide table has a record for each of its cells.

    Attributes
    ----------
    source, headers
        How the file was read, and the user's header for each column.
    rows
        The row number that the user sees for each record.
    words, numbers
        The columns of text and of numbers, by their names in the schema.
    skipped
        The rows that `reading.skip_bad_rows` set aside.
    part
        For records from several files, the position of each record's file.
    """

    source: Provenance
    headers: dict[str, str]
    rows: Ints
    words: dict[str, Coded]
    numbers: dict[str, Floats]
    skipped: pd.DataFrame | None = None
    part: Ints | None = None

    def only(self, kept: Bools) -> "Records":
        """Return only the `kept` records. A day that loses all its rows is dropped, not emptied."""
        words = {}
        for name, (texts, codes) in self.words.items():
            used = np.bincount(codes[kept] + 1, minlength=len(texts) + 1)[1:] > 0
            remaining = [text for text, is_used in zip(texts, used, strict=True) if is_used]
            words[name] = remaining, recode((texts, codes[kept]), remaining)
        numbers = {name: values[kept] for name, values in self.numbers.items()}
        return replace(self, rows=self.rows[kept], words=words, numbers=numbers)


def table_of(parts: Sequence[Records], schema: Schema, doubts: Sequence[str] = ()) -> InputTable:
    """Join the records of a table's files into one table. Daily volumes are summed by pair."""
    records = parts[0] if len(parts) == 1 else _join_records(parts)
    if records.skipped is not None and len(records.skipped) and not len(records.rows):
        first = records.skipped.iloc[0]
        example = Fault(first.cause, first.file, int(first.row), first.column)
        raise InputError(example, Fault("none of its rows can be used", records.source.file))
    doubts = [*records.source.doubts, *doubts, *skipped_doubts(records.skipped, records.source)]
    records = replace(records, source=replace(records.source, doubts=tuple(doubts)))
    if schema.name in ("history", "days"):
        return _sum_by_pair(records, schema)
    return _list_records(records, with_recorded_columns(schema, {*records.words, *records.numbers}))


def skipped_doubts(skipped: pd.DataFrame | None, source: Provenance) -> list[str]:
    """Return a warning that counts the rows that were left out, if any were."""
    if skipped is None or skipped.empty:
        return []
    causes = skipped.cause.str.partition(";")[0].value_counts()
    why = some_of([f"{cause} ({count:,})" for cause, count in causes.items()], 3)
    return [
        f"reading.skip_bad_rows left out {counted(len(skipped), 'row')} of "
        f"{source.rows:,}: {why}. `twin check` writes them to {SKIPPED_ROWS}."
    ]


def _join_records(parts: Sequence[Records]) -> Records:
    """Concatenate the records of several files. A column that a file lacks is blank there."""
    sizes = [len(part.rows) for part in parts]
    words = {}
    for name in dict.fromkeys(name for part in parts for name in part.words):
        coded: list[Coded] = [p.words.get(name, ([], np.full(len(p.rows), -1))) for p in parts]
        texts = list(dict.fromkeys(text for distinct, _ in coded for text in distinct))
        if name == "day" and all(map(iso_date, texts)):
            texts.sort()
        words[name] = texts, np.concatenate([recode(column, texts) for column in coded])
    numbers = {
        name: np.concatenate([p.numbers.get(name, np.full(len(p.rows), np.nan)) for p in parts])
        for name in dict.fromkeys(name for part in parts for name in part.numbers)
    }
    skipped = [part.skipped for part in parts if part.skipped is not None and len(part.skipped)]
    return Records(
        _joined_source([part.source for part in parts]),
        {name: header for part in reversed(parts) for name, header in part.headers.items()},
        np.concatenate([part.rows for part in parts]),
        words,
        numbers,
        pd.concat(skipped, ignore_index=True) if skipped else None,
        np.repeat(np.arange(len(parts)), sizes),
    )


def _joined_source(sources: Sequence[Provenance]) -> Provenance:
    def gathered(field: str, *, placed: bool = False) -> tuple[str, ...]:
        """Merge a field. If `placed`, a text that only some files have names those files."""
        files: dict[str, list[str]] = {}
        for source in sources:
            for text in getattr(source, field):
                files.setdefault(text, []).append(source.file)
        return tuple(
            f"in {some_of(named, 2)}, {text}" if placed and len(named) < len(sources) else text
            for text, named in files.items()
        )

    files = tuple(source.file for source in sources)
    return Provenance(
        table=sources[0].table,
        file=some_of(files, 2),
        form=unanimous(source.form for source in sources) or "several formats",
        rows=sum(source.rows for source in sources),
        encoding=unanimous(s.encoding for s in sources),
        decimal=unanimous(s.decimal for s in sources),
        date_order=unanimous(s.date_order for s in sources),
        choices=gathered("choices", placed=True),
        doubts=gathered("doubts", placed=True),
        unused=gathered("unused"),
        used=gathered("used"),
        parts=files,
        volume_units=gathered("volume_units"),
        unread=gathered("unread"),
        load_units=gathered("load_units"),
        backtest_doubts=gathered("backtest_doubts", placed=True),
    )


def _decode(coded: Coded) -> np.ndarray:
    words, codes = coded
    return np.array([*words, ""], dtype=object)[codes]


def _geography(records: Records, schema: Schema) -> dict[str, Floats]:
    """Return an export's distances and coordinates. A 0 means unknown, and becomes NaN."""
    names = (c.name for c in schema.columns if c.stands_for and c.name in records.numbers)
    found = {name: records.numbers[name].copy() for name in names}
    if "km" in found:
        found["km"][found["km"] == 0] = np.nan
    for lat, lon in ((f"{end}_lat", f"{end}_lon") for end in ("origin", "destination")):
        if lat in found and lon in found:
            unknown = (found[lat] == 0) & (found[lon] == 0)
            found[lat][unknown] = found[lon][unknown] = np.nan
    return found


def schema_frame(schema: Schema, known: Mapping[str, Any], count: int) -> pd.DataFrame:
    """Return `count` rows of every column that the table keeps, blank unless it is `known`."""
    columns = {}
    for column in (column for column in schema.columns if not column.extra):
        blank, dtype = (np.nan, float) if column.kind == "number" else ("", object)
        columns[column.name] = np.full(count, known.get(column.name, blank), dtype)
    return pd.DataFrame(columns)


def _list_records(records: Records, schema: Schema) -> InputTable:
    """Return a table with a row for each record."""
    words = {name: _decode(coded) for name, coded in records.words.items()}
    frame = schema_frame(schema, words | records.numbers, len(records.rows))
    table = InputTable(frame, records.rows, records.source, records.headers, records.part)
    return replace(table, geography=_geography(records, schema), skipped=records.skipped)


def _sum_by_pair(records: Records, schema: Schema) -> InputTable:
    """Return a table with a row for each pair and product, and a column for each day.

    The rows are in order of appearance.
    """
    origins, origin = records.words["origin"]
    destinations, destination = records.words["destination"]
    (days, day), volumes = records.words["day"], records.numbers["volume_m3"]
    key = origin * len(destinations) + destination
    if "product" in records.words:
        products, product = records.words["product"]
        key = key * (len(products) + 1) + product + 1
    pair, distinct = pd.factorize(key)
    refuse_too_many_cells(len(days), len(distinct), records.source.file)
    first = _first_positions(pair, len(distinct))
    usable, shape = (day >= 0) & ~np.isnan(volumes), (len(first), len(days))
    cell = (pair * len(days) + day)[usable]
    if records.part is not None and not all(map(iso_date, days)):
        _refuse_recurring_labels(records, cell, usable)
    totals = np.bincount(cell, volumes[usable], shape[0] * shape[1])
    frame = pd.DataFrame(totals.reshape(shape), columns=days, dtype=float)
    frame.insert(0, "origin", _decode((origins, origin[first])))
    frame.insert(1, "destination", _decode((destinations, destination[first])))
    if "product" in records.words:
        frame.insert(2, "product", _decode((products, product[first])))
    kg_per_unit = None
    if (weights := records.numbers.get("weight_kg")) is not None:
        kg_per_unit = _densities(cell, volumes[usable], weights[usable], shape)
    latest = None
    if (hours := records.numbers.get("ready_hour")) is not None:
        latest = np.full(shape, np.nan, np.float32)
        with np.errstate(invalid="ignore"):
            ready = np.where(volumes > 0, hours, np.nan)[usable].astype("f4")
            np.fmax.at(latest.reshape(-1), cell, ready)
    geography = {
        name: pd.Series(values).groupby(pair).median().to_numpy()
        for name, values in _geography(records, schema).items()
    }
    return InputTable(
        frame=frame,
        rows=records.rows[first],
        source=records.source,
        headers={name: records.headers[name] for name in _OF_A_ROW if name in records.headers},
        part=None if records.part is None else records.part[first],
        geography=geography,
        latest=latest,
        kg_per_unit=kg_per_unit,
        skipped=records.skipped,
        of_days={name: _of_days(records, name) for name in _OF_A_DAY if name in records.numbers},
    )


def _densities(cell: Ints, volumes: Floats, weights: Floats, shape: tuple[int, int]) -> Floats:
    """Return the weight of a unit of volume in each cell of a summed table, or NaN if unknown.

    A record whose weight is blank or 0 was not weighed, and counts as dense as the rest.
    """
    weighed, size = weights > 0, shape[0] * shape[1]
    kg, units = (np.bincount(cell[weighed], part[weighed], size) for part in (weights, volumes))
    return np.divide(kg, units, out=np.full(size, np.nan), where=units > 0).reshape(shape)


def _first_positions(codes: Ints, count: int) -> Ints:
    """Return the position at which each of `count` codes first appears."""
    first = np.zeros(count, np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first


def _of_days(records: Records, name: str) -> Floats:
    """Return each day's value of a column that all the rows of a day must agree on."""
    (days, day), values = records.words["day"], records.numbers[name]
    first = _first_positions(day, len(days))
    expected = values[first][day]
    wrong = (day >= 0) & (expected != values) & ~(np.isnan(expected) & np.isnan(values))
    blank = np.isnan(values) & (name == "day_weight") & ~np.isnan(values).all()

    def fault(row: int) -> Fault:
        cause = f"row {records.rows[first[day[row]]]} has another value for that day"
        cause = "a weight above 0 is needed here, as other rows have one" if blank[row] else cause
        source, part = records.source, records.part
        file = source.file if part is None else source.parts[part[row]]
        value = f"{values[row]:g}".replace("nan", "") or None
        return Fault(cause, file, int(records.rows[row]), records.headers[name], value)

    if (wrong | blank).any():
        raise InputError(*map(fault, np.flatnonzero(wrong | blank)[:_MOST_NAMED].tolist()))
    return values[first]


def _refuse_recurring_labels(records: Records, cell: Ints, usable: Bools) -> None:
    """Refuse a day label that two files share: day 1 of March and of April must not be summed."""
    assert records.part is not None
    part, parts = records.part[usable], records.source.parts
    again = pd.Index(cell).duplicated() & ~pd.Index(cell * len(parts) + part).duplicated()
    if again.any():
        days, day = records.words["day"]
        cause = "an earlier file or sheet has this day too; write days as dates, such as 2025-03-31"
        first = int(again.argmax())
        raise InputError(Fault(cause, parts[part[first]], value=days[day[usable][first]]))
