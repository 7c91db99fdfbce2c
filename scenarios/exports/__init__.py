"""This package drafts a case from a carrier's exports, for `twin init --from`.

`survey` looks at the cells of each export, and `mapping` decides what kind of list it is. The
modules named after those kinds choose its columns. `assigning` gives each table its export, and a
trial reading of the case then supplies the rest of the draft, which `writing` turns into files.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import count
from pathlib import Path

import numpy as np

from scenarios.base.arrays import sum_by
from scenarios.base.errors import InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import counted
from scenarios.exports import operations
from scenarios.exports.assigning import assign_exports
from scenarios.exports.draft import Draft
from scenarios.exports.lines import complete_lines
from scenarios.exports.vehicles import EXAMPLE_KG_PER_M3, completed_by_trips, example_trucks
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.tables import as_given
from scenarios.reading.schema import SCHEMAS
from scenarios.reading.tables.records import skipped_doubts
from scenarios.review import input_warnings
from scenarios.review.figures import lacks_volumes, volume_unit_warnings
from scenarios.review.unread import skipped_row_warnings

__all__ = ["Draft", "draft_case", "skipped_doubts"]

_DAYS, _DAYS_BEFORE, _DAYS_CLOSED = 28, 7, 14
_FAULTS_LISTED = 3
_COUNTED_AS = {"rows": "Each row is one parcel", "weight": "Volumes are in units of weight"}
_RECORDS = ("history", "travel_times")


def draft_case(exports: Sequence[str], folder: Path) -> Draft:
    """Draft a case from exports. They stay in place, and are named by their paths from `folder`."""
    start = date.today() + timedelta(1)
    settings = {"name": folder.resolve().name, "start": start, "days": _DAYS}
    sections: dict[str, object] = {"files": {}, "columns": {}, "units": {}, "reading": {}}
    draft = Draft(settings | sections, {table: _free_name(folder, table) for table in SCHEMAS})
    assign_exports(exports, draft)
    complete_lines(draft)
    operations.note_usual_routing(draft)
    with suppress(InputError):  # The trial reports any fault in the site list.
        operations.drop_hours_that_bar_departures(draft)
    vehicle_questions = list(_draft_vehicles(draft))
    mapping_questions, draft.questions = draft.questions, []
    if draft.counted:
        unit = _COUNTED_AS.get(draft.counted, f"Volumes are in {draft.counted}")
        draft.questions.append(f"{unit}: how many m³ is one? Set units.m3_per_unit.")
    if case := None if draft.to_fill else _trial(draft):
        _fill_from(case, draft)
    else:
        question = "What closes, and when? Fill in [[events]], and set start before it."
        draft.questions.append(question)
    questions = mapping_questions, draft.questions
    first, second = questions if draft.to_fill else questions[::-1]
    draft.questions = [*first, *second, *vehicle_questions, *_business_questions(draft)]
    files = draft.settings["files"]
    files |= {table: [_path_from(folder, name) for name in files[table]] for table in files}
    files |= {table: [draft.file_names[table]] for table in draft.tables}
    draft.settings["timetable"] = {"enabled": True}
    return draft


def _free_name(folder: Path, table: str) -> str:
    """Return a name for a table's file that nothing in the folder has."""
    names = (f"{table}.csv" if n == 1 else f"{table}-{n}.csv" for n in count(1))
    return next(name for name in names if not (folder / name).exists())


def _draft_vehicles(draft: Draft) -> Iterator[str]:
    """Draft the vehicles table unless an export is one, and yield the questions about it."""
    file, is_weighed = draft.file_names["vehicles"], draft.header_of("history", "weight_kg")
    listed = draft.tables.get("vehicles")
    is_whole = listed is not None and {"capacity_m3", "cost_per_km"} <= set(listed.columns)
    if "vehicles" not in draft.settings["files"] and not is_whole:
        trips = draft.read_only("dcs", "lines", *_RECORDS) if _has_vehicles(draft) else None
        table, is_from_trips = completed_by_trips(listed, trips)
        if table is not None:
            draft.tables["vehicles"] = table
        if is_from_trips:
            draft.found.append(f"vehicles: the recorded trips, drafted in {file}")
            yield (
                f"What does each truck hold and cost? {file} has the largest loads and the usual "
                "prices of the trips, so a backtest is no test of those figures until you give "
                "your own."
            )
    if not draft.has("vehicles") and is_weighed:
        draft.tables["vehicles"] = example_trucks()
        draft.settings.pop("currency", None)
        yield (
            f"What do your trucks hold, carry and cost? {file} has example trucks, with prices in "
            f"CNY and payloads of {EXAMPLE_KG_PER_M3} kg for each m³. Put in your own, and set "
            "currency."
        )
    elif not draft.has("vehicles"):
        draft.settings.pop("currency", None)
        yield (
            "What do trucks cost? Set currency and add a vehicles table, or scale the built-in "
            "trucks' CNY prices with defaults.price_factor."
        )
    elif is_weighed and not (
        draft.header_of("vehicles", "payload_kg")
        or "payload_kg" in draft.tables.get("vehicles", ())
    ):
        yield "What weight may each truck carry? Weights count only once vehicles have payload_kg."


def _has_vehicles(draft: Draft) -> bool:
    """Return whether the trips name their vehicles, with any loads in m³."""
    return draft.header_of("travel_times", "mode") is not None and not draft.counted


def _trial(draft: Draft) -> Case | None:
    """Read the drafted case leniently. If that fails, put the faults to the user.

    The shipments and trips alone may then still show when to start and what to close.
    """
    try:
        return draft.read()
    except InputError as error:
        for fault in error.faults[:_FAULTS_LISTED]:
            place = draft.file_names[fault.file] if fault.file in draft.tables else fault.file
            text = str(fault).replace(str(fault.file), str(place), 1)
            draft.questions.append(f"Mend this first: {text.removesuffix('.')}.")
    has_more = draft.tables or draft.settings["files"].keys() - set(_RECORDS)
    return draft.read_only(*_RECORDS) if has_more else None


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
    operations.note_handling(case, draft)
    operations.note_speeds(case, draft)
    size = f"{counted(len(case.dcs), 'DC')} and {counted(len(case.lines), 'line')}"
    days = f", {counted(len(case.history), 'day')} of history" if case.history else ""
    trips = f", {counted(len(case.trips.hours), 'trip')}" if case.trips else ""
    draft.found.append(f"That gives {size}{days}{trips}.")
    # The questions already ask about skipped rows and the unit of volume.
    asked = skipped_row_warnings(case)
    asked += () if lacks_volumes(case) else volume_unit_warnings(case)
    draft.warnings = [w for w in input_warnings(case) if w not in asked]
    if draft.counted:
        # The trial took each unit for a m³, so its densities mean nothing.
        draft.warnings = [w for w in draft.warnings if "kg per m³" not in w]


def _busiest_dc(case: Case) -> str:
    """Return the DC that loads and unloads most freight on a normal day. Ties go to most trips."""
    lines, routes, size = case.lines, normal_routes(case), len(case.dcs)
    route, leg = np.nonzero(routes.legs >= 0)
    line, m3 = routes.legs[route, leg], np.nan_to_num(case.demand.mean_m3[routes.demand[route]])
    handled = sum_by(lines.origin[line], m3, size) + sum_by(lines.destination[line], m3, size)
    trip_origins = lines.origin[case.trips.line] if case.trips else lines.origin
    return case.dcs.ids[np.lexsort((np.bincount(trip_origins, minlength=size), handled))[-1]]


def _business_questions(draft: Draft) -> Iterator[str]:
    if draft.has("vehicles"):
        yield "Do you buy space by the m³ (LTL)? It is on offer unless you set ltl.max_m3 = 0."
    if draft.header_of("dcs", "due"):
        yield "What does a new line cost a day? Set defaults.fixed_cost."
    else:
        yield (
            "What time is promised, and what does a new line cost a day? Set them under [defaults]."
        )


def _path_from(folder: Path, name: str) -> str:
    """Return a path relative to the case's folder, or an absolute path if they share no folder."""
    path, home = expanded(name).absolute(), folder.resolve()
    path = path.parent.resolve() / path.name
    is_near = path.parts[:2] == home.parts[:2]
    return Path(os.path.relpath(path, home) if is_near else path).as_posix()
