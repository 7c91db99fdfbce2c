"""This module turns written entries into `Settings`, with a fault for each wrong entry."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from scenarios.base.phrases import closest, path_of, suggestion
from scenarios.model.events import Event
from scenarios.model.settings import Reading, Sampling, Settings, SettingsGroup
from scenarios.model.tables import InputTable
from scenarios.reading.cells.clock import read_times
from scenarios.reading.cells.column import clean_text
from scenarios.reading.cells.days import ORDER_UNKNOWN, proven_order, written_date
from scenarios.reading.cells.moments import NOT_A_MOMENT, WrittenMoment
from scenarios.reading.cells.numbers import both_readings
from scenarios.reading.faults import Faults
from scenarios.reading.files.sheets import text_of
from scenarios.reading.headers.names import user_names
from scenarios.reading.ids import DcIds
from scenarios.reading.schema import DAYS, HOURS, SCHEMAS, SNAPSHOT_SCHEMAS, name_key
from scenarios.reading.settings.entries import Entries, Key, parse_value

Model = TypeVar("Model", bound=BaseModel)
_FALLBACKS = {"start": date(2000, 1, 1), "days": 1}
_PER_HOUR = {"hours": 1, "minutes": 60}
_LAST_MINUTE = time(23, 59)
_MAY_BE_THOUSANDS = r"[1-9]\d{0,2}\.\d{3}"


def read_settings(entries: Entries, faults: Faults) -> tuple[Settings, dict[str, Event]]:
    """Return the settings without their events, and the events by their numbers.

    A wrong setting takes its default, so that the tables can still be read for their faults.
    """
    tree = dict(entries.tree)
    events, columns = tree.pop("events", {}), tree.pop("columns", {})
    tree.pop("files", None)
    reading = _Reader(entries, Faults()).model(Reading, tree.get("reading"), ()) or Reading()
    order = _date_order([tree, *events.values()]) or reading.date_order
    reader = _Reader(entries, faults, reading.decimal, order, reading.timezone)
    settings = reader.model(Settings, tree, (), _FALLBACKS) or Settings.model_validate(_FALLBACKS)
    numbers = sorted(events, key=lambda number: (len(number), number))
    read = {number: reader.model(Event, events[number], ("events", number)) for number in numbers}
    changes = {
        "columns": _column_names(columns, entries, faults),
        "files": named_files(entries, faults),
        "sampling": reader.with_iso_day(settings.sampling),
    }
    return settings.model_copy(update=changes), {n: event for n, event in read.items() if event}


def named_files(entries: Entries, faults: Faults) -> dict[str, tuple[str, ...]]:
    """Return the entries of `[files]`. A name is never split, as it may hold commas and dots."""
    written, files = entries.tree.get("files") or {}, {}
    if not isinstance(written, dict):
        faults.add(entries.fault(("files",), 'write it as [files] with history = "export.csv"'))
        return {}
    for table, value in written.items():
        if isinstance(value, str) and value.startswith(('"', "'", '["', "['")):
            value = parse_value(value)
        names = value if isinstance(value, list | tuple) else [value]
        if table not in SCHEMAS:
            cause = f"unknown table{suggestion(table, SCHEMAS)}"
            faults.add(entries.fault(("files", table), cause))
        elif given := tuple(text_of(name).strip() for name in names if not _is_blank(name)):
            files[table] = given
    return files


def checked_events(
    events: dict[str, Event], ids: DcIds, lines: InputTable | None, entries: Entries, faults: Faults
) -> tuple[Event, ...]:
    """Check the events' DCs and lines, and return the events with DCs spelt as in the case."""
    checked = []
    for number, event in events.items():
        named = {name: getattr(event, name) for name in ("dc", "origin", "destination")}
        matches = {name: ids.match(text) for name, text in named.items() if text is not None}
        for name, (_, cause) in matches.items():
            if cause:
                faults.add(entries.fault(("events", number, name), cause))
        event = event.model_copy(update={name: dc for name, (dc, _) in matches.items()})
        if isinstance(event.served_from, tuple):
            stand_ins = [(text, *ids.match(text)) for text in event.served_from]
            for text, dc, cause in stand_ins:
                if cause or dc == event.dc:
                    cause = f"{text!r}: {cause or 'a DC cannot stand in for itself'}"
                    faults.add(entries.fault(("events", number, "served_from"), cause))
            known = tuple(dict.fromkeys(dc for _, dc, _ in stand_ins))
            event = event.model_copy(update={"served_from": known})
        pair = (event.origin or "", event.destination or "")
        if event.kind == "close_line" and all(pair) and lines and pair not in lines.pairs():
            cause = f"the lines table has no line {path_of(pair)}"
            faults.add(entries.fault(("events", number), cause))
        checked.append(event)
    return tuple(checked)


@dataclass(frozen=True)
class _Reader:
    """A reader converts written entries to their types, and gathers their faults."""

    entries: Entries
    faults: Faults
    decimal: str | None = None
    order: str | None = None
    zone: str | None = None

    def model(
        self, model: type[Model], written: Any, key: Key, stand_ins: dict[str, Any] | None = None
    ) -> Model | None:
        """Validate one section. A wrong value takes its default, but a wrong event gives None.

        `stand_ins` are the values to use for required settings that are missing or wrong.
        """
        if not isinstance(written := {} if _is_blank(written) else written, dict):
            self._fault(key, f"this is a section; set one of {', '.join(_fields(model))} in it")
            return None
        values, wrong = self._values(model, written, key)
        try:
            return model.model_validate(values)
        except ValidationError as error:
            for detail in error.errors():
                name = tuple(map(str, detail["loc"][:1]))
                if not wrong or (name and name[0] not in wrong):
                    self._fault((*key, *name), _cause(detail))
                values.pop(name[0] if name else "", None)
        return None if model is Event else model.model_validate((stand_ins or {}) | values)

    def with_iso_day(self, sampling: Sampling) -> Sampling:
        """Return the settings with `from_day` as an ISO date, which is how history labels days."""
        written = written_date(sampling.from_day or "", serials=False)
        if written is None:
            return sampling
        try:
            day = _date(sampling.from_day or "", self.order)
        except ValueError as error:
            self._fault(("sampling", "from_day"), str(error))
            return sampling.model_copy(update={"from_day": None})
        return sampling.model_copy(update={"from_day": day.isoformat()})

    def _values(
        self, model: type[BaseModel], written: dict[str, Any], key: Key
    ) -> tuple[dict[str, Any], set[str]]:
        """Return the values that could be converted, and the names of the values that could not."""
        fields, values, wrong = _fields(model), dict[str, Any](), set[str]()
        for name, value in written.items():
            if name not in fields:
                self._unknown((*key, name), value, model)
            elif section := _section(fields[name]):
                values[name] = self.model(section, value, (*key, name)) or section()
            elif not _is_blank(value):
                try:
                    values[name] = self._converted(name, value, fields[name])
                except ValueError as error:
                    self._fault((*key, name), str(error))
                    wrong.add(name)
                else:
                    self._doubt_point((*key, name), value, values[name])
        return values, wrong

    def _converted(self, name: str, value: Any, field: FieldInfo) -> Any:
        """Return one written value in its field's type, or raise ValueError with the cause."""
        if name == "from":
            return self._moment(value, is_end=False)
        if name != "until":
            given = _without_clock_times(name, value)
            return convert_value(given, field.annotation, self.decimal, self.order)
        ends = [self._moment(end, is_end=True) for end in list_items(value, of_dates=True)]
        if len(ends) not in (1, 2):
            raise ValueError("give one end, or the earliest and the latest that are possible")
        return ends[0] if len(ends) == 1 else tuple(ends)

    def _moment(self, value: Any, *, is_end: bool) -> date | datetime:
        """Return the beginning or the end of an event, as a date alone or in the case's local time.

        An end at 24:00 or 23:59:59 is the end of its day, which a date alone stands for.
        """
        written = WrittenMoment.of(text := _single_text(value))
        if written is None and ":" in text:
            raise ValueError(NOT_A_MOMENT)
        if written is None or not written.clock:
            return _date(text, self.order)
        if written.day and written.day.under(self.order) == date.max:
            return date.max  # This is how databases write "until further notice".
        moment = written.under(self.order, self.zone)
        if is_end and not time() < moment.time() <= _LAST_MINUTE:
            return (moment - timedelta(minutes=1)).date()
        return moment

    def _doubt_point(self, key: Key, written: Any, read: Any) -> None:
        """Warn of `2.000` where files have decimal commas. It stays 2, as it is in TOML."""
        is_typed = isinstance(written, str) and isinstance(read, float)
        if self.decimal == "," and is_typed and re.fullmatch(_MAY_BE_THOUSANDS, written.strip()):
            cause = (
                f"this is read as {read:g}, as a setting's point is a decimal mark whatever "
                f"reading.decimal says. Write {1000 * read:.0f} if that is meant."
            )
            self.entries.doubts.append(self.entries.fault(key, cause).cause)

    def _unknown(self, key: Key, value: Any, model: type[BaseModel]) -> None:
        """Add a fault for an unknown setting, and suggest the setting that was probably meant."""
        known = list(_dotted_names())
        if isinstance(value, dict) and value and key[-1] not in ("event", "column", "file"):
            for name, inner in value.items():
                self._unknown((*key, name), inner, model)
            return
        misplaced = [name for name in known if name.rpartition(".")[2] == key[-1]]
        near = closest(key[-1], _fields(model)) if model is Event else closest(".".join(key), known)
        meant = near if not misplaced or near in misplaced else misplaced[0]
        where = " (above every [section])" if misplaced and meant in Settings.model_fields else ""
        self._fault(key, "unknown setting" + (f"; did you mean {meant!r}{where}?" if meant else ""))

    def _fault(self, key: Key, cause: str) -> None:
        self.faults.add(self.entries.fault(key, cause))


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    fields = model.model_fields.items()
    return {field.alias or name: field for name, field in fields if not field.exclude}


def _section(field: FieldInfo) -> type[SettingsGroup] | None:
    return type(field.default) if isinstance(field.default, SettingsGroup) else None


def _dotted_names() -> Iterator[str]:
    for name, field in Settings.model_fields.items():
        section = _section(field)
        yield from (f"{name}.{inner}" for inner in section.model_fields) if section else [name]


def _cause(detail: Any) -> str:
    if detail["type"] == "missing":
        return "this setting is needed"
    return detail["msg"].removeprefix("Value error, ").replace("Input should", "it must")


def _date_order(sections: list[Any]) -> str | None:
    """Return the order of day and month that the dates in the settings prove, if any."""
    values: list[Any] = []
    for section in sections:
        for name in ("start", "from", "until"):
            if isinstance(section, dict) and name in section:
                values += list_items(section[name], of_dates=True)
    return proven_order(filter(None, (written_date(text_of(value)) for value in values)))


def _column_names(written: Any, entries: Entries, faults: Faults) -> dict[str, Any]:
    """Return the entries of `[columns]`, and add a fault for each unknown table or column."""
    if not isinstance(written, dict):
        faults.add(entries.fault(("columns",), 'write it as [columns] with origin = "My header"'))
        return {}
    schemas = (*SCHEMAS.values(), DAYS, *SNAPSHOT_SCHEMAS.values())
    ours = {column.name for schema in schemas for column in schema.columns}
    columns: dict[str, Any] = {}
    for key, value in written.items():
        if not isinstance(value, dict):
            columns[key] = text_of(value)
        elif key in (*SCHEMAS, DAYS.name, *SNAPSHOT_SCHEMAS):
            columns[key] = {name: text_of(header) for name, header in value.items()}
        else:
            faults.add(entries.fault(("columns", key), f"unknown table{suggestion(key, SCHEMAS)}"))
    for name, header in user_names(columns):
        if name not in ours:
            cause = f"unknown column{suggestion(name, ours) or suggestion(header, ours)}"
            faults.add(entries.fault(("columns", name), cause))
    return columns


def _without_clock_times(name: str, value: Any) -> Any:
    """Return a setting in hours or minutes with each time in it, such as `17:30`, as a number."""
    per_hour = _PER_HOUR.get(name.rpartition("_")[2])
    if per_hour is None or isinstance(value, dict):
        return value
    items = list_items(value, of_dates=False)
    if not any(":" in text_of(item) for item in items):
        return value
    texts = pa.array([text_of(item).strip() for item in items], pa.string())
    times = read_times(texts)
    durations = both_readings(texts, HOURS)[0]
    hours = np.where(np.isnan(durations) & (not any(times.zones)), times.seconds / 3600, durations)
    found = [
        per_hour * hour if ":" in text_of(item) and not np.isnan(hour) else item
        for item, hour in zip(items, hours.tolist(), strict=True)
    ]
    return found[0] if len(found) == 1 else found


def convert_value(value: Any, annotation: Any, decimal: str | None, order: str | None) -> Any:
    """Convert a written value to the annotated type, or raise ValueError with the cause."""
    kinds, value = set(_kinds(annotation)), _as_python(value)
    if tuple not in kinds:
        return _single(value, kinds, decimal, order)
    items = [_single(item, kinds, decimal, order) for item in list_items(value, date in kinds)]
    return items[0] if date in kinds and len(items) == 1 else tuple(items)


def list_items(value: Any, of_dates: bool) -> list[Any]:
    """Return the items of a list, of a single value, or of text such as `[6, 18]`."""
    if not isinstance(value := _as_python(value), str):
        return list(value) if isinstance(value, list | tuple) else [value]
    if of_dates and written_date(value):
        return [value]
    items = re.split(r"[,;|]|\.\.| to ", value.strip().removeprefix("[").removesuffix("]"))
    return [item.strip(" \"'") for item in items if item.strip()]


def _kinds(annotation: Any) -> Iterator[Any]:
    """Yield every type and keyword that an annotation mentions."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from parts
        return
    yield origin or annotation
    for part in parts[:1] if origin is Annotated else parts:
        yield from _kinds(part)


def _as_python(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _single_text(value: Any) -> str:
    """Return one value as text without its quotes, or raise ValueError for a list or a section."""
    if isinstance(value := _as_python(value), list | tuple | dict):
        raise ValueError("give a single value")
    text = clean_text(text_of(value))
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1] if is_quoted else text


def _single(value: Any, kinds: set[Any], decimal: str | None, order: str | None) -> Any:
    text = _single_text(value)
    if keywords := sorted(kind for kind in kinds if isinstance(kind, str)):
        return _keyword(text, keywords)
    if date in kinds:
        return _date(text, order)
    if float in kinds or int in kinds:
        typed = isinstance(value, str | bool)
        return _number(text, decimal) if typed else value
    return text.casefold() if bool in kinds else text


def _keyword(text: str, keywords: list[str]) -> str:
    for keyword in keywords:
        if (name_key(keyword) or keyword) == (name_key(text) or text):
            return keyword
    raise ValueError(
        f"it must be one of {', '.join(map(repr, keywords))}{suggestion(text, keywords)}"
    )


def _date(text: str, order: str | None) -> date:
    written = written_date(text)
    if written is None or not written.exists:
        raise ValueError("this is not a date; write it as 2025-03-31")
    if (day := written.under(order)) is None:
        raise ValueError(f"the other dates are in {order} order" if order else ORDER_UNKNOWN)
    return day


def _number(text: str, decimal: str | None) -> float:
    readings = both_readings(pa.array([text.removesuffix("%").strip()]))
    by_point, by_comma = (float(reading[0]) for reading in readings)
    if np.isnan(by_point) and np.isnan(by_comma):
        raise ValueError("this is not a finite number")
    if abs(by_point) > abs(by_comma) and decimal is None:
        raise ValueError("the comma could be a decimal mark; drop it, or set reading.decimal")
    comma = np.isnan(by_point) or (decimal == "," and abs(by_point) > abs(by_comma))
    return (by_comma if comma else by_point) / (100 if text.endswith("%") else 1)
