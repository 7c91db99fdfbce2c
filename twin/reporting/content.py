"""These data classes describe the content of a page.

All text in them is plain. It is escaped when the page is drawn.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from twin.reporting.map.traffic import NetworkMap

MOST_ROWS = 50_000
"""A page holds at most this many rows of a `Table`."""

Values = Any
"""The values of a series are a list, an array or a pandas Series."""


@dataclass(frozen=True)
class Figure:
    """A key figure is a labelled number in a page's overview or in a printed answer.

    `key` is its path in summary.json, such as `results.0.rank`. `note` is shown beside it.
    """

    key: str
    label: str
    value: float | None
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Axis:
    """An axis of a chart has a title and a kind of value, and may be forced to start at zero.

    Its range is never narrower than `least_span`, so that an amount of no importance looks small.
    """

    title: str
    kind: Literal["number", "share", "date", "label"] = "number"
    from_zero: bool = False
    least_span: float = 0.0


@dataclass(frozen=True)
class Mark:
    """A mark is a labelled vertical rule across a histogram, at the value `x`."""

    name: str
    x: float


@dataclass(frozen=True)
class Series:
    """A series is one curve or one set of bars in a chart.

    Attributes
    ----------
    x, y
        The points. For a `histogram`, `x` holds the edges of the bins.
    colour
        One colour for the series, or one for each point.
    kind
        How the series is drawn. `stack` is stacked vertical bars, `rank` is horizontal bars, `dot`
        is a dot in each row, and `heat` is a heat map.
    low, high
        An interval around each point. A `line` shows it only on hovering, a `band` shades it, and
        other kinds draw error bars.
    z
        The cells of a heat map.
    mark
        The rule across a histogram.
    texts
        The labels to write beside `points`.
    """

    name: str
    x: Values
    y: Values
    colour: str | Sequence[str]
    kind: Literal["line", "band", "points", "histogram", "stack", "rank", "dot", "heat"] = "line"
    dashed: bool = False
    low: Values = None
    high: Values = None
    z: Values = None
    mark: Mark | None = None
    texts: Values = None


@dataclass(frozen=True)
class Chart:
    """A chart draws several series on one pair of axes.

    `closures` holds the first and last date of each period to shade. A `wide` chart takes the whole
    width of the page, and any other takes half.
    """

    title: str
    note: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    closures: Sequence[tuple[str, str]] = ()
    wide: bool = False


@dataclass(frozen=True)
class Field:
    """A field is a column of a table, filled from the column `key` of the table's rows.

    The `unit` of a text column is None, and the unit of a plain count is "".
    """

    key: str
    label: str
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """A table on a page shows the `fields` of its `rows`, which the reader can sort and filter.

    If `rows` has a `colour` column, a swatch of that colour precedes each row's first cell. A long
    table is folded, and prints as the reader left it unless it `prints_whole`.
    """

    title: str
    note: str
    fields: Sequence[Field]
    rows: pd.DataFrame
    prints_whole: bool = False


@dataclass(frozen=True)
class Section:
    """A section is a titled part of a page.

    The `note` comes first. The charts precede the tables unless `tables_first` is set, and the
    sentences in `findings` come last. `boards` holds a timetable in the form that boards.js and
    journeys.js read.
    """

    title: str
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    findings: Sequence[str] = ()
    note: str = ""
    tables_first: bool = False
    boards: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class ShownWarning:
    """A warning shows its `text`. If that is only the plain part, the `whole` can be unfolded."""

    text: str
    whole: str = ""


@dataclass(frozen=True)
class Overview:
    """The overview is the first screen of a page: a headline, a few sentences and key figures.

    Under `lines_title`, it lists the new lines of the map's first view. The lines in `opens_anyway`
    would open with nothing closed too, and are listed separately. `lists` holds further
    lists of short texts under their titles. `colour` is the page's accent colour. The `warnings`
    come after all of that. The sentences in `details`, the `detail_figures` and the `detail_tables`
    have a separate section further down.
    """

    headline: str
    sentences: Sequence[str]
    figures: Sequence[Figure]
    colour: str
    lines_title: str = ""
    opens_anyway: Collection[str] = ()
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
    warnings: Sequence[ShownWarning] = ()
    details: Sequence[str] = ()
    detail_figures: Sequence[Figure] = ()
    detail_tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Page:
    """A page is a whole report, and `kind` says in words what sort of report it is.

    The overview is followed by the `lead` section, the map, and then the other `sections`.
    `strategies` gives the colour in which each strategy's name is marked in the text.
    """

    kind: str
    overview: Overview
    map: NetworkMap
    sections: Sequence[Section]
    lead: Section | None = None
    strategies: Mapping[str, str] = field(default_factory=dict)
