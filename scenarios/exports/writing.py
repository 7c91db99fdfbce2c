"""This module writes a draft: case.toml with the questions for the user on top, and any tables."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from scenarios.exports.draft import Draft

# Settings that no export gives, ready to be filled in.
_TO_FILL: dict[str, dict[str, Any]] = {
    "": {"currency": "EUR"},
    "units": {"m3_per_unit": 0.02},
    "ltl": {"max_m3": 0},
    "defaults": {"promised_hours": 24, "price_factor": 0.13, "fixed_cost": 300, "setup_cost": 0},
}
_REMARKS = {
    "start": "the first day to replay",
    "currency": "a label: every price must be in it",
    "m3_per_unit": "the m³ of one parcel, pallet or kg",
    "count_rows": "each row is one parcel",
    "depot_roles": "sites of these kinds sort no freight in transit",
    "promised_hours": "from ready to delivered",
    "price_factor": "your currency for one CNY, for the built-in trucks",
    "fixed_cost": "for a new line, each day",
    "setup_cost": "for a new line, once",
    "max_m3": "0 if you buy no space by the m³",
    "usual": "the routing and set departures give way in a disruption",
    "handling_hours": "between two trucks at a hub",
    "speed_kmh": "for a new line",
    "hours_max_factor": "a new line's longest trip ÷ its mean",
    "enabled": "plan when each vehicle leaves",
    "from": "a time may follow the date, as in T21:40:00",
    "until": "the last day closed",
}
_SECTIONS = ("reading", "units", "routes", "ltl", "defaults", "timetable")
_NO_EVENT = '# [[events]]\n# kind = "close_dc"\n# dc = "HUB"\n# from = {0}\n# until = {0}'


def draft_files(draft: Draft) -> dict[str, bytes]:
    """Return the name and the content of each file of a draft, with case.toml first."""
    tables = {draft.file_names[name]: table_bytes(table) for name, table in draft.tables.items()}
    return {"case.toml": _case_text(draft).encode(errors="replace")} | tables


def table_bytes(table: pd.DataFrame) -> bytes:
    """Return a table of a case as CSV that both a spreadsheet and the reader take as it is meant.

    Text that would start a formula is written as `="text"`, which both of them read as that text.
    """

    def as_text(cell: object) -> object:
        if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell):
            return '="{}"'.format(cell.replace('"', '""'))
        return cell

    text = table.map(as_text).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    return text.encode("utf-8-sig", errors="replace")


def _case_text(draft: Draft) -> str:
    settings, to_fill = draft.settings, _TO_FILL | draft.offered | draft.to_fill
    if draft.has("vehicles"):
        to_fill["defaults"] = {k: v for k, v in to_fill["defaults"].items() if k != "price_factor"}
    head = {key: settings[key] for key in ("name", "currency", "start", "days") if key in settings}
    files = {
        table: names[0] if len(names) == 1 else names for table, names in settings["files"].items()
    }
    sections = {"": head, "files": files}
    sections |= {f"columns.{table}": names for table, names in settings["columns"].items()}
    sections |= {name: settings.get(name, {}) for name in _SECTIONS}
    blocks = ["\n".join(_comments(draft.questions))]
    blocks += [_block(name, sections[name], to_fill.get(name, {})) for name in sections]
    blocks += [_block("[events]", event, {}) for event in settings.get("events", ())]
    if "events" not in settings:
        blocks.append(_NO_EVENT.format(settings["start"]))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _comments(questions: Sequence[str]) -> Iterator[str]:
    yield "# Drafted from your exports. Settle these, then run `twin check` on this folder."
    for number, question in enumerate(questions, start=1):
        text = "".join(letter if letter.isprintable() else " " for letter in question)
        yield from textwrap.wrap(
            text, 100, initial_indent=f"# {number}. ", subsequent_indent="#    "
        )


def _block(section: str, entries: Mapping[str, Any], to_fill: Mapping[str, Any]) -> str:
    """Return one section of TOML, with remarks and with commented settings to fill in."""
    lines = [(key, f"{key} = {_written(value)}") for key, value in entries.items()]
    lacking = (key for key in to_fill if key not in entries)
    lines += [(key, f"# {key} = {_written(to_fill[key])}") for key in lacking]
    remarks = {} if section.startswith("columns") else _REMARKS
    remarked = [f"{line:<26}  # {remarks[key]}" if key in remarks else line for key, line in lines]
    heading = f"[{section}]\n" if section and lines else ""
    return heading + "\n".join(remarked)


def _written(value: Any) -> str:
    """Return a value as TOML, whose strings, lists and truth values are written as in JSON."""
    if isinstance(value, date):
        return value.isoformat()
    text = json.dumps(value, ensure_ascii=False)
    if len(text) > 80 and isinstance(value, list):
        text = json.dumps(value, ensure_ascii=False, indent=4)
    return text.replace("\x7f", "\\u007f")
