"""Interpreted rows, from one file or from many, and the table that they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of
from scenarios.building.demand import refuse_too_many_cells
from scenarios.model.days import iso_date
from scenarios.model.tables import InputTable, Provenance
from scenarios.reading.conventions import only
from scenarios.reading.schema import Schema
from scenarios.reading.skipping import SKIPPED_ROWS

Coded = tuple[list[str], Ints]
"""Distinct words, and each row's position among them: -1 for none."""

_OF_A_DAY = ("day_weight", "day_delta")
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Records:
    """Rows of words and numbers. A wide table has one for each of its cells."""

    source: Provenance
    headers: dict[str, str]
    rows: Ints
    words: dict[str, Coded]
    numbers: dict[str, Floats]
    skipped: pd.DataFrame | None = None
    part: Ints | None = None

    def only(self, kept: Bools) -> "Records":
        """A day that loses all its rows is gone, and not an empty day."""
        words = {}
        for name, (texts, codes) in self.words.items():
            used = np.bincount(codes[kept] + 1, minlength=len(texts) + 1)[1:] > 0
            moved = np.append(used.cumsum() - 1, -1)[codes[kept]]
            words[name] = (
                [text for text, is_used in zip(texts, used, strict=True) if is_used],
                moved,
            )
        numbers = {name: values[kept] for name, values in self.numbers.items()}
        return replace(self, rows=self.rows[kept], words=words, numbers=numbers)


def table_of(parts: Sequence[Records], schema: Schema, doubts: Sequence[str] = ()) -> InputTable:
    records = parts[0] if len(parts) == 1 else _joined(parts)
    if records.skipped is not None and len(records.skipped) and not len(records.rows):
        first = records.skipped.iloc[0]
        example = Fault(first.cause, first.file, int(first.row), first.column)
        raise InputError(example, Fault("none of its rows can be used", records.source.file))
    doubts = [*records.source.doubts, *doubts, *skipped_doubts(records.skipped, records.source)]
    records = replace(records, source=replace(records.source, doubts=tuple(doubts)))
    return _summed(records, schema) if "volume_m3" in records.numbers else _listed(records, schema)


def skipped_doubts(skipped: pd.DataFrame | None, source: Provenance) -> list[str]:
    """A warning that counts the rows that were left out, if any were."""
    if skipped is None or skipped.empty:
        return []
    causes = skipped.cause.str.partition(";")[0].value_counts()
    why = some_of([f"{cause} ({count:,})" for cause, count in causes.items()], 3)
    return [
        f"reading.skip_bad_rows left out {counted(len(skipped), 'row')} of "
        f"{source.rows:,}: {why}. `twin check` writes them to {SKIPPED_ROWS}."
    ]


def _joined(parts: Sequence[Records]) -> Records:
    sizes = [len(part.rows) for part in parts]
    words = {}
    for name in dict.fromkeys(name for part in parts for name in part.words):
        coded: list[Coded] = [p.words.get(name, ([], np.full(len(p.rows), -1))) for p in parts]
        texts = list(dict.fromkeys(text for own, _ in coded for text in own))
        if name == "day" and all(map(iso_date, texts)):
            texts.sort()
        index = {text: position for position, text in enumerate(texts)}
        moved = [np.array([*(index[text] for text in own), -1])[codes] for own, codes in coded]
        words[name] = texts, np.concatenate(moved)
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
        """What only some of the files say is said with their names."""
        files: dict[str, list[str]] = {}
        for source in sources:
            for text in getattr(source, field):
                files.setdefault(text, []).append(source.file)
        return tuple(
            f"in {some_of(own, 2)}, {text}" if placed and len(own) < len(sources) else text
            for text, own in files.items()
        )

    files = tuple(source.file for source in sources)
    return Provenance(
        *(sources[0].table, some_of(files, 2), only(s.form for s in sources) or "several formats"),
        sum(source.rows for source in sources),
        encoding=only(s.encoding for s in sources),
        decimal=only(s.decimal for s in sources),
        date_order=only(s.date_order for s in sources),
        choices=gathered("choices", placed=True),
        doubts=gathered("doubts", placed=True),
        unused=gathered("unused"),
        used=gathered("used"),
        parts=files,
        volume_units=gathered("volume_units"),
        unread=gathered("unread"),
    )


def _spelt(coded: Coded) -> np.ndarray:
    words, codes = coded
    return np.array([*words, ""], dtype=object)[codes]


def _geography(records: Records, schema: Schema) -> dict[str, Floats]:
    """An export writes 0 for a distance or a position that it does not know."""
    names = (c.name for c in schema.columns if c.stands_for and c.name in records.numbers)
    found = {name: records.numbers[name].copy() for name in names}
    if "km" in found:
        found["km"][found["km"] == 0] = np.nan
    for lat, lon in ((f"{end}_lat", f"{end}_lon") for end in ("origin", "destination")):
        if lat in found and lon in found:
            unknown = (found[lat] == 0) & (found[lon] == 0)
            found[lat][unknown] = found[lon][unknown] = np.nan
    return found


def _listed(records: Records, schema: Schema) -> InputTable:
    count = len(records.rows)
    columns = {
        column.name: records.numbers.get(column.name, np.full(count, np.nan))
        if column.kind == "number"
        else _spelt(records.words.get(column.name, ([], np.full(count, -1))))
        for column in schema.columns
        if not column.extra
    }
    return InputTable(
        *(pd.DataFrame(columns), records.rows, records.source, records.headers, records.part),
        geography=_geography(records, schema),
        skipped=records.skipped,
    )


def _summed(records: Records, schema: Schema) -> InputTable:
    """A row for each pair, in order of appearance, and a column for each day."""
    (origins, origin), (destinations, destination) = (
        records.words[end] for end in ("origin", "destination")
    )
    (days, day), volumes = records.words["day"], records.numbers["volume_m3"]
    pair, distinct = pd.factorize(origin * len(destinations) + destination)
    refuse_too_many_cells(len(days), len(distinct), records.source.file)
    first = np.zeros(len(distinct), np.int64)
    first[pair[::-1]] = np.arange(len(pair))[::-1]
    usable, shape = (day >= 0) & ~np.isnan(volumes), (len(first), len(days))
    cell = (pair * len(days) + day)[usable]
    if records.part is not None and not all(map(iso_date, days)):
        _refuse_recurring_labels(records, cell, usable)
    totals = np.bincount(cell, volumes[usable], shape[0] * shape[1])
    frame = pd.DataFrame(totals.reshape(shape), columns=days, dtype=float)
    frame.insert(0, "origin", _spelt((origins, origin[first])))
    frame.insert(1, "destination", _spelt((destinations, destination[first])))
    latest = None
    if (hours := records.numbers.get("ready_hour")) is not None:
        latest = np.full(shape, np.nan, np.float32)
        with np.errstate(invalid="ignore"):
            np.fmax.at(
                latest.reshape(-1), cell, np.where(volumes > 0, hours, np.nan)[usable].astype("f4")
            )
    geography = {
        name: pd.Series(values).groupby(pair).median().to_numpy()
        for name, values in _geography(records, schema).items()
    }
    return InputTable(
        *(frame, records.rows[first], records.source),
        headers={name: records.headers[name] for name in ("origin", "destination")},
        part=None if records.part is None else records.part[first],
        geography=geography,
        latest=latest,
        skipped=records.skipped,
        of_days={name: _of_days(records, name) for name in _OF_A_DAY if name in records.numbers},
    )


def _of_days(records: Records, name: str) -> Floats:
    """A figure of the whole day, which every row of that day must agree on."""
    (days, day), values = records.words["day"], records.numbers[name]
    first = np.zeros(len(days), np.int64)
    first[day[::-1]] = np.arange(len(day))[::-1]
    own = values[first][day]
    wrong = (day >= 0) & (own != values) & ~(np.isnan(own) & np.isnan(values))
    blank = np.isnan(values) & (name == "day_weight") & ~np.isnan(values).all()

    def fault(row: int) -> Fault:
        cause = f"row {records.rows[first[day[row]]]} has another value for that day"
        cause = "a weight above 0 is needed here, as other rows have one" if blank[row] else cause
        file = (
            records.source.file if records.part is None else records.source.parts[records.part[row]]
        )
        value = f"{values[row]:g}".replace("nan", "") or None
        return Fault(cause, file, int(records.rows[row]), records.headers[name], value)

    if (wrong | blank).any():
        raise InputError(*map(fault, np.flatnonzero(wrong | blank)[:_MOST_NAMED].tolist()))
    return values[first]


def _refuse_recurring_labels(records: Records, cell: Ints, usable: Bools) -> None:
    """Day 1 of March and day 1 of April must not be added up."""
    assert records.part is not None
    part, parts = records.part[usable], records.source.parts
    again = pd.Index(cell).duplicated() & ~pd.Index(cell * len(parts) + part).duplicated()
    if again.any():
        days, day = records.words["day"]
        cause = "an earlier file or sheet has this day too; write days as dates, such as 2025-03-31"
        first = int(again.argmax())
        raise InputError(Fault(cause, parts[part[first]], value=days[day[usable][first]]))
