"""report.html: one file, with its styles, scripts and data inside it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from twin.reporting import vocabulary
from twin.reporting.content import MOST_ROWS, Grid, Page
from twin.reporting.map.drawing import drawing
from twin.reporting.source import Source
from twin.reporting.views import source_of, view_of
from twin.reporting.vocabulary import written
from twin.runs.files import plain, whole_file
from twin.runs.folder import claim
from twin.runs.run import Run

PAGE = "report.html"

Cell = tuple[str, str | None]
"""Its text, and in a column of numbers the value to sort by."""

_PLOTLY_TAG = b'<script id="plotly">'
_SCRIPTS = (
    *("common", "tables", "labels", "sketch", "scene", "picker", "map"),
    *("traces", "charts", "timetable"),
)


def write_report(run: Run) -> Path:
    source, path = source_of(run), run.folder / PAGE
    page = view_of(run).page(source)
    claim(run.folder, PAGE)
    write_page(
        path, page, source, drawing(source, page.map), _assumptions(source), _settings(source)
    )
    return path


def write_page(
    path: Path,
    page: Page,
    source: Source,
    map_data: Mapping[str, Any],
    assumptions: Sequence[str],
    settings: Mapping[str, Mapping[str, Any]],
) -> None:
    sections = [*filter(None, [page.lead]), *page.sections]
    charts = [chart for section in sections for chart in section.charts]
    html = _environment().from_string(_asset("page.html.j2"))
    text = html.render(
        page=page,
        source=source,
        assumptions=assumptions,
        settings={title: list(_flattened(group)) for title, group in settings.items()},
        style=Markup(_asset("report.css")),
        scripts={name: Markup(_asset(f"{name}.js")) for name in _SCRIPTS},
        map_data=_as_data(map_data),
        chart_data=_as_data(_plain(charts)),
    )
    # Plotly's megabytes go in as they are, and not through the template.
    before, tag, after = text.encode("utf-8", "xmlcharrefreplace").partition(_PLOTLY_TAG)
    with whole_file(path, durable=False) as draft, draft.open("wb") as file:
        file.writelines([before, tag, _plotly(), after])


def _environment() -> Environment:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"shown": vocabulary.shown, "cells": _cells, "split_at": _split_at}
    environment.filters["as_data"] = _as_data
    return environment


def _split_at(sentence: str, names: Iterable[str]) -> list[str]:
    """In pieces, of which each of those names, where it is a whole word, is one."""
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.split(rf"(?<!\w)({choices})(?!\w)", sentence) if choices else [sentence]


def _cells(grid: Grid) -> list[tuple[str, tuple[Cell, ...]]]:
    """Each row's colour and its cells."""
    rows = grid.rows.head(MOST_ROWS)
    columns = [_column(rows[field.key], field.unit) for field in grid.fields]
    colours = rows["colour"].tolist() if "colour" in rows else [""] * len(rows)
    return list(zip(colours, zip(*columns, strict=True), strict=True))


def _column(values: pd.Series, unit: str | None) -> list[Cell]:
    if unit is None:
        return [(vocabulary.MISSING if pd.isna(text) else text, None) for text in values]
    keys = ["" if pd.isna(value) else f"{value:.9g}" for value in values.astype(float).tolist()]
    return list(zip(vocabulary.shown_in_column(values, unit), keys, strict=True))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _plotly() -> bytes:
    """Read from its package, whose import would take longer than all the rest of the page."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs plotly", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _plain(content: Any) -> Any:
    if is_dataclass(content):
        return {field.name: _plain(getattr(content, field.name)) for field in fields(content)}
    if isinstance(content, pd.Series | pd.Index):
        return plain(np.asarray(content))
    return [*map(_plain, content)] if isinstance(content, list | tuple) else plain(content)


def _as_data(content: Any) -> Markup:
    """JSON with no `<`, so that no name can end the element that holds it."""
    text = json.dumps(content, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _assumptions(source: Source) -> list[str]:
    """The events, what slack is priced at, and what the case left to defaults."""
    prices, currency = source.run.manifest["prices"], source.currency
    penalties = (
        f"Penalties steer the plan and are not money spent: {prices['unserved']:,g} {currency} for "
        f"a m³ unserved, {prices['late']:,g} for a m³·h late, and {prices['shortfall']:,g} for a "
        "m³ short of a new line's least volume."
    )
    replaced = source.disruptions if source.run.command == "stress" else []
    events = [f"{e.in_words(source.named, written)}." for e in source.events if e not in replaced]
    return [*events, penalties, *source.run.manifest["notes"]]


def _settings(source: Source) -> dict[str, Mapping[str, Any]]:
    """Under the names that the command line and case.toml give them."""
    manifest = source.run.manifest
    run = {key: manifest[key] for key in ("command", "started", "seed")} | manifest["options"]
    case = {key: value for key, value in source.settings.items() if key != "events"}
    made_with = manifest["versions"] | {"inputs hash": manifest["inputs_hash"][:16]}
    return {"Run": run, "Case": case, "Made with": made_with}


def _flattened(group: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in group.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield prefix + key, _text(value)


def _text(value: Any) -> str:
    match value:
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.10g}"
        case list():
            return ", ".join(map(_text, value))
    return str(value)
