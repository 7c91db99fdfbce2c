"""This module writes a drafted case as case.toml, with the questions for the user on top."""

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

# Settings that no export gives, ready to be filled in.
_TO_FILL = {
    "": {"currency": '"EUR"'},
    "units": {"m3_per_unit": "0.02"},
    "defaults": {"promised_hours": "24", "price_factor": "0.13", "fixed_cost": "300"},
}
_REMARKS = {
    "start": "the first day to replay",
    "currency": "a label: every price must be in it",
    "m3_per_unit": "the m³ of one parcel, pallet or kg",
    "count_rows": "each row is one parcel",
    "promised_hours": "from ready to delivered",
    "price_factor": "your currency for one CNY, for the built-in trucks",
    "fixed_cost": "for a new line, each day",
    "enabled": "plan when each vehicle leaves",
    "until": "the last day closed",
}
_NO_EVENT = '# [[events]]\n# kind = "close_dc"\n# dc = "HUB"\n# from = {0}\n# until = {0}'


def case_text(settings: Mapping[str, Any], questions: Sequence[str]) -> str:
    """Return the text of a case.toml that has these settings and questions."""
    blocks = ["\n".join(_comments(questions))]
    blocks.append(_block("", {key: settings[key] for key in ("name", "start", "days")}))
    files = {
        table: names[0] if len(names) == 1 else names for table, names in settings["files"].items()
    }
    blocks.append(_block("files", files))
    blocks += [_block(f"columns.{table}", names) for table, names in settings["columns"].items()]
    blocks += [
        _block(name, settings.get(name, {}))
        for name in ("reading", "units", "defaults", "timetable")
    ]
    blocks += [_block("[events]", event) for event in settings.get("events", ())]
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


def _block(section: str, entries: Mapping[str, Any]) -> str:
    """Return one section of TOML, with remarks and with commented settings to fill in."""
    lines = [(key, f"{key} = {_written(value)}") for key, value in entries.items()]
    lines += [(key, f"# {key} = {value}") for key, value in _TO_FILL.get(section, {}).items()]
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
