"""This package drafts a case from a carrier's exports, for `twin init --from`."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.base.arrays import sum_by
from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import counted, some_of
from scenarios.exports.mapping import ColumnMap, map_columns
from scenarios.exports.survey import Export, survey
from scenarios.exports.writing import case_text
from scenarios.graph.shortest import usual_routes
from scenarios.model.case import Case
from scenarios.model.settings import Settings
from scenarios.model.tables import as_given
from scenarios.reading import case_from_tables
from scenarios.reading.headers.names import ColumnNames, is_known_header
from scenarios.reading.schema import SCHEMAS, name_key
from scenarios.reading.tables.records import skipped_doubts
from scenarios.review import input_warnings
from scenarios.review.figures import lacks_volumes, volume_unit_warnings

_DAYS, _DAYS_BEFORE, _DAYS_CLOSED = 28, 7, 14
_FAULTS_LISTED = 3


@dataclass
class Draft:
    """A draft is a case.toml in the making.

    Attributes
    ----------
    settings
        The settings to write.
    found
        What was found in the exports.
    questions
        What only the user can settle.
    warnings
        The warnings from a trial reading of the case.
    counted
        What the volumes count, such as parcels or rows, or "" if they are true volumes.
    """

    settings: dict[str, Any]
    found: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counted: str = ""

    @property
    def text(self) -> str:
        """Return the text of the draft's case.toml."""
        return case_text(self.settings, self.questions)


def draft_case(exports: Sequence[str], folder: Path) -> Draft:
    """Draft a case from exports. They stay in place, and are named by their paths from `folder`."""
    start = date.today() + timedelta(1)
    settings = {"name": folder.resolve().name, "start": start, "days": _DAYS}
    draft = Draft(settings | {"files": {}, "columns": {}, "units": {}, "reading": {}})
    _assign(exports, draft)
    mapping_questions, draft.questions = draft.questions, []
    if draft.counted:
        is_rows = draft.counted == "rows"
        unit = "Each row is one parcel" if is_rows else f"Volumes are in {draft.counted}"
        draft.questions.append(f"{unit}: how many m³ is one? Set units.m3_per_unit.")
    case = _trial(draft)
    if case is not None:
        _fill_from(case, draft)
    else:
        question = "What closes, and when? Fill in [[events]], and set start before it."
        draft.questions.append(question)
    draft.questions += [*mapping_questions, *_business_questions(draft)]
    files = draft.settings["files"]
    draft.settings["files"] = {
        table: [_path_from(folder, n) for n in files[table]] for table in files
    }
    draft.settings["timetable"] = {"enabled": True}
    return draft


def _assign(names: Sequence[str], draft: Draft) -> None:
    """Decide which table each export is, and record its files and columns in the draft.

    Files of one layout share a mapping. An export of trips is preferred to the times of shipments.
    """
    exports = list(survey(names))
    blank = Settings(start=draft.settings["start"], days=1)
    layouts: dict[frozenset[str], list[Export]] = {}
    for export in exports:
        layouts.setdefault(export.layout, []).append(export)
    maps = [(alike, map_columns(alike[0], blank)) for alike in layouts.values()]
    has_history = any("history" in found.tables for _, found in maps)
    used, unused = set[str](), list[str]()
    for alike, found in sorted(maps, key=lambda entry: len(entry[1].tables)):
        tables = {
            t: columns for t, columns in found.tables.items() if t not in draft.settings["files"]
        }
        files = some_of(_names(alike, exports), 2)
        if why := _why_unread(found, tables, has_history):
            draft.questions.append(f"Is {files} needed? It is not read, as {why}.")
            continue
        if found.is_guess:
            draft.questions.append(f"Are the volumes of {files} those of one usual day?")
        for table, columns in tables.items():
            draft.settings["files"][table] = _names(alike, exports)
            draft.settings["columns"][table] = {n: h for n, h in columns.items() if n != h}
            named = (f"{name} = {header!r}" for name, header in columns.items() if name != header)
            draft.found.append("; ".join([f"{table}: {files}", *named]))
        dropped = {h for t in found.tables.keys() - tables for h in found.tables[t].values()}
        read = found.used - (dropped - {h for columns in tables.values() for h in columns.values()})
        used |= read
        spare = (column.header for column in alike[0].columns if column.header not in read)
        unused += [header for header in spare if _may_ignore(header, tables, blank)]
        _note_units(found, tables, draft)
        draft.questions += found.questions
        if len(tables) > 1:
            draft.questions.append(
                f"Is each row of {files} one trip on one line? Its times are taken as the lines' "
                "travel times."
            )
    if not draft.settings["files"].keys() & {"history", "travel_times", "demand", "lines"}:
        faults = [_unusable(first) for first, *_ in layouts.values()]
        raise InputError(*faults or [Fault("it is empty", name) for name in names])
    ignored = [h for h in dict.fromkeys(unused) if name_key(h) not in map(name_key, used)]
    draft.settings["reading"] |= {"ignore_columns": ignored} if ignored else {}


def _may_ignore(header: str, tables: Collection[str], settings: Settings) -> bool:
    """Return whether a header can go in `reading.ignore_columns`.

    That list holds for every table, and a table that is added later may need a header like
    `status`.
    """
    is_misread = any(
        ColumnNames(SCHEMAS[table].for_case_with(()), settings).meaning(header) for table in tables
    )
    return is_misread or not is_known_header(header)


def _why_unread(found: ColumnMap, tables: Collection[str], has_history: bool) -> str:
    if found.is_guess and has_history:
        return "it may be a summary of the shipments"
    if not found.tables:
        return "no table was found in it"
    return "" if tables else f"{' and '.join(found.tables)} comes from another"


def _unusable(export: Export) -> Fault:
    if export.columns and not any(column.filled for column in export.columns):
        return Fault("it has a header but no rows", export.file)
    cause = "no origin and destination with a date, a volume or a travel time were found in it"
    return Fault(f"{cause}; its columns are {some_of(export.headers, 12)}", export.file)


def _note_units(found: ColumnMap, tables: dict[str, dict[str, str]], draft: Draft) -> None:
    if tables.keys() & {"history", "demand"}:
        draft.counted = draft.counted or found.counted
        draft.settings["units"] |= {"count_rows": True} if found.counts_rows else {}


def _names(chosen: Sequence[Export], every: Sequence[Export]) -> list[str]:
    """Return the names of the chosen exports, as given wherever a name covers only chosen ones."""
    partly = {export.given for export in every if export not in chosen}
    return list(dict.fromkeys(e.file if e.given in partly else e.given for e in chosen))


def _trial(draft: Draft) -> Case | None:
    """Read the drafted case leniently. If that fails, return None and put the faults to the
    user.
    """
    lenient = {"reading.skip_bad_rows": True, "units.m3_per_unit": 1}
    try:
        return case_from_tables(draft.settings | lenient)
    except InputError as error:
        draft.questions += [f"Mend this first: {fault}." for fault in error.faults[:_FAULTS_LISTED]]
        return None


def _fill_from(case: Case, draft: Draft) -> None:
    """Start the draft after history, and add an example closure and the reading's findings."""
    if case.history and case.history.dates:
        last = case.history.dates[-1]
        draft.settings["start"] = last + timedelta(7 - last.weekday())
    first, hub = draft.settings["start"] + timedelta(_DAYS_BEFORE), _busiest_dc(case)
    until = first + timedelta(_DAYS_CLOSED - 1)
    draft.settings["events"] = [{"kind": "close_dc", "dc": hub, "from": first, "until": until}]
    draft.questions.append(
        f"What closes, and when? As an example, [[events]] closes {hub}, the busiest DC, "
        f"from {first} to {until}."
    )
    tables = as_given(case.tables).given.values()
    if skipped := sum(len(table.skipped) for table in tables if table.skipped is not None):
        draft.settings["reading"]["skip_bad_rows"] = True
        draft.questions.append(
            f"May {counted(skipped, 'unusable row')} be left out? reading.skip_bad_rows does so, "
            "and `twin check` writes them to a file."
        )
    size = f"{counted(len(case.dcs), 'DC')} and {counted(len(case.lines), 'line')}"
    days = f", {counted(len(case.history), 'day')} of history" if case.history else ""
    trips = f", {counted(len(case.trips.hours), 'trip')}" if case.trips else ""
    draft.found.append(f"That gives {size}{days}{trips}.")
    # The questions already ask about skipped rows and the unit of volume.
    asked = [doubt for table in tables for doubt in skipped_doubts(table.skipped, table.source)]
    asked += () if lacks_volumes(case) else volume_unit_warnings(case)
    draft.warnings = [w for w in input_warnings(case) if not w.endswith(tuple(asked))]


def _busiest_dc(case: Case) -> str:
    """Return the DC with most transit freight. Ties go to total freight, and then to trips."""
    lines, demand, count = case.lines, case.demand, len(case.dcs)
    routes = usual_routes(case.dcs, lines, demand)
    stops = routes.transit_stops(lines)
    route, _ = np.nonzero(stops >= 0)
    passed = sum_by(stops[stops >= 0], demand.mean_m3[routes.demand[route]], count)
    ends = np.append(demand.origin, demand.destination)
    at_ends = sum_by(ends, np.tile(demand.mean_m3, 2), count)
    trip_origins = lines.origin[case.trips.line] if case.trips else lines.origin
    trips = np.bincount(trip_origins, minlength=count)
    return case.dcs.ids[np.lexsort((trips, at_ends, passed))[-1]]


def _business_questions(draft: Draft) -> Iterator[str]:
    files = draft.settings["files"]
    if "vehicles" not in files:
        yield (
            "What do trucks cost? Set currency and add a vehicles table, or scale the built-in "
            "trucks' CNY prices with defaults.price_factor."
        )
    yield "What time is promised, and what does a new line cost a day? Set them under [defaults]."


def _path_from(folder: Path, name: str) -> str:
    """Return a path relative to the case's folder, or an absolute path if they share no folder."""
    path, home = expanded(name).absolute(), folder.resolve()
    path = path.parent.resolve() / path.name
    is_near = path.parts[:2] == home.parts[:2]
    return Path(os.path.relpath(path, home) if is_near else path).as_posix()
