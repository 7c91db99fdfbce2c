"""This module gives the short view of a run's summary that a notebook shows."""

from collections.abc import Iterator, Mapping
from typing import Any

from scenarios.base import notebook
from scenarios.base.phrases import number, short_of_whole, some_pairs
from twin.measures import MEASURES, SHARE

_LABELS = ("setting", "value", "closure", "strategy", "verdict")
_FIGURES = (
    "rank",
    "lines_opened",
    "total_cost",
    "extra_cost",
    "on_time_share",
    "mean_delay_hours",
    "unserved_m3",
    "undelivered_m3",
    "loading_rate",
)


def summary_html(summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield a run's answer, a table of its main figures and its warnings, as HTML."""
    yield from map(notebook.paragraph, summary.get("answer", ()))
    if results := summary.get("results"):
        names = [name for name in (*_LABELS, *_FIGURES) if name in results[0]]
        rows = [[_text(name, row[name]) for name in names] for row in results]
        yield notebook.table(rows, [*map(_heading, names)])
    elif summary:
        figures = {_heading(name): _text(name, summary.get(name)) for name in _FIGURES}
        opened = [(line["origin"], line["destination"]) for line in summary.get("opened", ())]
        yield notebook.facts(figures | {"New lines": some_pairs(opened)})
    for warning in summary.get("warnings", ()):
        yield notebook.paragraph(f"Warning: {warning}")


def _heading(name: str) -> str:
    if name not in MEASURES:
        return name.capitalize()
    label, unit = MEASURES[name].label.capitalize(), MEASURES[name].unit
    return f"{label}, {unit}" if unit in ("h", "m³") else label


def _text(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    is_share = name in MEASURES and MEASURES[name].unit == SHARE
    return f"{short_of_whole(value):.1%}" if is_share else number(value)
