"""This module writes report.html, a single file that holds its styles, scripts and data."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from twin.reporting import vocabulary
from twin.reporting.content import MOST_ROWS, Page, Table
from twin.reporting.map.drawing import map_data
from twin.reporting.scales import ranges_of
from twin.reporting.source import Source
from twin.reporting.views import view_of
from twin.reporting.vocabulary import date_text
from twin.runs.files import plain, whole_file
from twin.runs.folder import claim, dotted_settings

PAGE = "report.html"

_PLOTLY_TAG = b'<script id="plotly">'


def write_report(source: Source) -> Path:
    """Write the page of a run into its folder, and return the path."""
    page, path = view_of(source.run).page(source), source.run.folder / PAGE
    claim(source.run.folder, PAGE)
    write_page(path, page, source, _assumptions(source), _settings(source))
    return path


_ORDINARY_WORDS = re.compile(r"[A-Za-z][a-z ]*|[\d.,]+")
_AFTER_A_NAME = "(?= strategy|, which opens| chooses| chose| carries on| opens no line)"


def write_page(
    path: Path,
    page: Page,
    source: Source,
    assumptions: Sequence[str],
    settings: Mapping[str, Mapping[str, Any]],
) -> None:
    """Render `page` as HTML at `path`.

    It ends with `assumptions` and the titled groups of `settings`.
    """
    sections = [*filter(None, [page.lead]), *page.sections]
    charts = [chart for section in sections for chart in section.charts]
    text = render(
        "page.html.j2",
        page=page,
        source=source,
        assumptions=assumptions,
        settings={title: list(_flatten(group)) for title, group in settings.items()},
        map_data=map_data(source, page.map),
        chart_data=[_json_values(chart) | {"ranges": ranges_of(chart)} for chart in charts],
    )
    # Plotly is several megabytes long, so it is copied in directly and not through the template.
    before, tag, after = text.encode("utf-8", "xmlcharrefreplace").partition(_PLOTLY_TAG)
    with whole_file(path, durable=False) as draft, draft.open("wb") as file:
        file.writelines([before, tag, _plotly(), after])


def render(template: str, **content: Any) -> str:
    """Return the HTML of a template among the assets, with all text in `content` escaped."""
    return _template(template).render(**content)


@cache
def _template(name: str) -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        number_text=vocabulary.number_text, columns=_columns, split_at=_split_at, as_data=_as_data
    )
    return environment.from_string(_asset(name), {"asset": _asset})


def _split_at(sentence: str, names: Iterable[str]) -> list[str]:
    """Split a sentence so that every second piece is one of `names`, used as a name.

    A name such as "lines" or "mean" is an ordinary word too, so it counts only before a phrase
    that always follows a name.
    """
    choices = "|".join(
        re.escape(name) + (_AFTER_A_NAME if _ORDINARY_WORDS.fullmatch(name) else "")
        for name in sorted(names, key=len, reverse=True)
    )
    return re.split(rf"(?<!\w)({choices})(?!\w)", sentence) if choices else [sentence]


def _columns(table: Table) -> dict[str, list[Any]]:
    """Return the texts of each column of a table, and the colour of each row if it has any."""
    rows = table.rows.head(MOST_ROWS)
    return {
        "texts": [vocabulary.column_texts(rows[field.key], field.unit) for field in table.fields],
        "colours": rows["colour"].tolist() if "colour" in rows else [],
    }


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _plotly() -> bytes:
    """Return Plotly's script.

    It is read from the package's folder, because importing the package would take longer than
    writing the rest of the page.
    """
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs plotly", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _json_values(content: Any) -> Any:
    """Convert data classes and pandas objects into values that JSON can hold."""
    if is_dataclass(content):
        return {field.name: _json_values(getattr(content, field.name)) for field in fields(content)}
    if isinstance(content, pd.Series | pd.Index):
        return plain(np.asarray(content))
    return [*map(_json_values, content)] if isinstance(content, list | tuple) else plain(content)


def _as_data(content: Any) -> Markup:
    """Return JSON with every `<` escaped, so that no name can end the element that holds it."""
    text = json.dumps(content, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _assumptions(source: Source) -> list[str]:
    """Return the run's notes, and sentences on its events, its penalties and its defaults."""
    prices, currency = source.run.manifest["prices"], source.currency
    penalties = (
        f"Penalties steer the plan and are not money spent: {prices['unserved']:,g} {currency} for "
        f"a m³ unserved, {prices['late']:,g} for a m³·h late, and {prices['shortfall']:,g} for a "
        "m³ short of a new line's least volume."
    )
    if stated := source.run.manifest.get("late_prices"):
        prices_of = ", ".join(f"{price:,g} for {product}" for product, price in stated.items())
        penalties += f" A product's late price comes first: {prices_of}."
    replaced = source.disruptions if source.run.command == "stress" else []
    events = [
        f"{e.in_words(source.name_of, date_text)}." for e in source.events if e not in replaced
    ]
    return [*source.summary.notes, *events, penalties, *source.run.manifest["notes"]]


def _settings(source: Source) -> dict[str, Mapping[str, Any]]:
    """Return the run's settings, under their names on the command line and in case.toml."""
    manifest = source.run.manifest
    run = {key: manifest[key] for key in ("command", "started", "seed")} | manifest["options"]
    made_with = manifest["versions"] | {"inputs hash": manifest["inputs_hash"][:16]}
    return {"Run": run, "Case": source.settings_without_events, "Made with": made_with}


def _flatten(group: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the dotted name and the text of each setting that has a value."""
    for key, value in dotted_settings(group):
        if value is not None and value != []:
            yield key, _setting_text(value)


def _setting_text(value: Any) -> str:
    match value:
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.10g}"
        case list():
            return ", ".join(map(_setting_text, value))
    return str(value)
