"""This module writes a snapshot as the CSV files from which a run can start."""

import csv
from collections.abc import Iterable, Sequence

from scenarios.model.case import Case
from scenarios.model.snapshot import Snapshot
from twin.runs.files import whole_file
from twin.runs.writer import RunWriter

SNAPSHOT = "snapshot"


def write_snapshot(writer: RunWriter, case: Case, snapshot: Snapshot) -> None:
    """Write the freight, the trucks and any open lines into the run's `snapshot` folder.

    Volumes are in the unit of the case's own tables, so that they are read back as they were.
    """
    ids, unit = (*case.dcs.ids, ""), case.settings.units.m3_per_unit
    names = [*(truck.name for truck in snapshot.trucks), ""]

    def moment(minute: float) -> str:
        return snapshot.moment(minute).isoformat(" ")

    freight = [
        {
            "origin": ids[row.origin],
            "destination": ids[row.destination],
            "product": row.product,
            "volume_m3": row.m3 / unit,
            "weight_kg": row.m3 * row.kg_per_m3,
            "at": ids[row.at],
            "truck": names[row.truck],
            "released": moment(row.released),
            "due": moment(row.due),
            "ready": moment(row.ready) if row.ready > snapshot.minute else "",
            "sorted": "no" if row.unsorted else "",
        }
        for row in snapshot.freight
    ]
    columns = ["origin", "destination", *["product"] * case.demand.has_products, "volume_m3"]
    columns += ["weight_kg"] * case.vehicles.has_payloads
    columns += ["at", "truck", "released", "due", "ready", "sorted"]
    _write(writer, "freight", columns, ([row[name] for name in columns] for row in freight))
    modes = case.vehicles.modes
    trucks = (
        (
            t.name,
            ids[t.origin],
            ids[t.destination],
            moment(t.left),
            modes[t.mode],
            moment(t.arrives),
        )
        for t in snapshot.trucks
    )
    _write(writer, "trucks", ("truck", "origin", "destination", "left", "mode", "arrives"), trucks)
    if snapshot.lines:
        _write(writer, "open_lines", ("origin", "destination"), snapshot.lines)
    if snapshot.empty_trucks:
        empty = (
            (ids[t.home], modes[t.mode], ids[t.at], moment(t.free)) for t in snapshot.empty_trucks
        )
        _write(writer, "empty_trucks", ("dc", "mode", "at", "free"), empty)


def _write(
    writer: RunWriter, table: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    path = writer.claim_path(f"{SNAPSHOT}/{table}.csv")
    with whole_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *([_cell(value) for value in row] for row in rows)])


def _cell(value: object) -> str:
    """Return a cell that reads back unchanged, and that no spreadsheet takes for a formula."""
    if isinstance(value, float):
        text = f"{value:.10f}".rstrip("0").removesuffix(".")
        # Three decimals could be a thousands mark.
        return f"{text}0" if text[-4:-3] == "." else text
    text = str(value)
    quoted = text.replace('"', '""')
    return f'="{quoted}"' if text.startswith(("=", "+", "-", "@")) else text
