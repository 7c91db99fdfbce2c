"""A summary's figures, labelled from the catalogue, for the first screen and the terminal."""

from collections.abc import Sequence

from twin.measures import MEASURES, SHARE
from twin.reporting.content import Figure, Listing
from twin.reporting.source import Source
from twin.reporting.vocabulary import label_of, shown

_ASIDES = {
    "total_cost": ("fixed_cost", "{} of it fixed cost"),
    "loading_rate": ("ltl_share", "{} goes by LTL"),
    "mean_delay_hours": ("delay_of_delayed_hours", "{} h for what is late"),
}


def figure_of(source: Source, measure: str, note: str = "") -> Figure:
    """Some figures bring another as their note."""
    aside, words = _ASIDES.get(measure, ("", ""))
    if aside and (value := source.summary.figure(aside)):
        note = words.format(shown(value, MEASURES[aside].unit))
    value = source.summary.figure(measure)
    return Figure(measure, label_of(measure), value, source.unit_of(measure), note)


def figure_listing(figures: Sequence[Figure]) -> Listing:
    rows = [
        (one.label, shown(one.value, one.unit), "; ".join(filter(None, (_unit(one), one.note))))
        for one in figures
    ]
    return Listing(("", "", ""), rows, words=(0, 2), labels=3)


def heading_of(source: Source, measure: str) -> str:
    """A measure's label and unit, to head a column."""
    unit = source.unit_of(measure)
    return label_of(measure) + f", {unit}" * (unit not in ("", SHARE))


def _unit(figure: Figure) -> str:
    return "" if figure.unit == SHARE else figure.unit
