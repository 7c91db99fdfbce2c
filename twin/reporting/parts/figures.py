"""This module labels a summary's figures for a page's overview and for the terminal."""

from collections.abc import Sequence
from dataclasses import replace

from twin.measures import LEAST_M3, MEASURES, SHARE
from twin.reporting.content import Figure
from twin.reporting.printed import Listing
from twin.reporting.source import Source
from twin.reporting.vocabulary import label_of, number_text

_ASIDES = {
    "total_cost": ("fixed_cost", "{} of it fixed cost"),
    "loading_rate": ("ltl_share", "{} goes by LTL"),
    "mean_delay_hours": ("delay_of_delayed_hours", "{} h for what is late"),
}


def key_figure(source: Source, measure: str, label: str = "") -> Figure:
    """Return a measure of the summary as a figure for the first screen, with no note."""
    value = source.summary.figure(measure)
    return Figure(measure, label or label_of(measure), value, source.unit_of(measure))


def suspended_figure(source: Source) -> list[Figure]:
    """Return the freight that a closure stops as a figure for the first screen, if there is any."""
    figure = key_figure(source, "suspended_m3", "Suspended at closed DCs")
    return [figure] if (figure.value or 0) >= LEAST_M3 else []


def figure_of(source: Source, measure: str, note: str = "") -> Figure:
    """Return a measure of the summary as a figure for the details.

    For the measures in `_ASIDES`, a related figure replaces the `note` unless that figure is zero.
    """
    aside, words = _ASIDES.get(measure, ("", ""))
    if aside and (value := source.summary.figure(aside)):
        note = words.format(number_text(value, MEASURES[aside].unit))
    return replace(key_figure(source, measure), note=note)


def figure_listing(figures: Sequence[Figure]) -> Listing:
    """Return a listing with the label, the value, and the unit and note of each figure."""
    rows = []
    for figure in figures:
        remarks = filter(None, ["" if figure.unit == SHARE else figure.unit, figure.note])
        rows.append((figure.label, number_text(figure.value, figure.unit), "; ".join(remarks)))
    return Listing(("", "", ""), rows, text_columns=(0, 2), label_columns=3)


def heading_of(source: Source, measure: str) -> str:
    """Return a measure's label and unit as the heading of a column."""
    unit = source.unit_of(measure)
    return label_of(measure) if unit in ("", SHARE) else f"{label_of(measure)}, {unit}"
