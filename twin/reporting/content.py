"""What a page or a printed answer is made of. Text is plain here, and escaped where drawn."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from twin.reporting.map.traffic import Atlas

MOST_ROWS = 1000
"""The rows of a `Grid` that a page shows."""

Values = Any
"""A list, an array or a pandas Series."""


@dataclass(frozen=True)
class Figure:
    """A number on the first screen. `key` says where summary.json has it, as `results.0.rank`."""

    key: str
    label: str
    value: float | None
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Axis:
    """An axis of a chart."""

    title: str
    kind: Literal["number", "share", "date", "label"] = "number"
    from_zero: bool = False


@dataclass(frozen=True)
class Mark:
    """A labelled rule across a histogram."""

    name: str
    x: float


@dataclass(frozen=True)
class Series:
    """One curve or set of bars in a chart.

    `low` and `high` are an interval, which a `line` gives only on hovering and a `band` shades.

    A `histogram` has its edges in `x`; `rank` and `dot` lie down; `heat` needs `z`.
    `texts` are written beside `points`.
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
    """A chart. `closures` are the first and last dates to shade."""

    title: str
    note: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    closures: Sequence[tuple[str, str]] = ()
    wide: bool = False


@dataclass(frozen=True)
class Field:
    """A table's column. Text has no `unit`; a plain count has the unit ""."""

    key: str
    label: str
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Grid:
    """A sortable table. A `colour` column in `rows` puts a swatch before the first cell."""

    title: str
    note: str
    fields: Sequence[Field]
    rows: pd.DataFrame


@dataclass(frozen=True)
class Section:
    """A titled part of a page. `boards` is a timetable, as timetable.js reads it."""

    title: str
    charts: Sequence[Chart] = ()
    grids: Sequence[Grid] = ()
    findings: Sequence[str] = ()
    note: str = ""
    grids_first: bool = False
    boards: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Opening:
    """The first screen. Under `lines_title` it lists the lines that the map's first view opens.

    Those in `opens_anyway` are listed apart.
    """

    headline: str
    sentences: Sequence[str]
    figures: Sequence[Figure]
    colour: str
    lines_title: str = ""
    opens_anyway: Collection[str] = ()


@dataclass(frozen=True)
class Page:
    """A whole report.

    `lead` comes before the map, and `sections` after it. `strategies` gives their colours.
    """

    kind: str
    opening: Opening
    map: Atlas
    sections: Sequence[Section]
    lead: Section | None = None
    strategies: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Said:
    """A line of text in a terminal."""

    text: str = ""
    style: Literal["", "bold", "dim", "yellow"] = ""


@dataclass(frozen=True)
class Listing:
    """A table in a terminal, whose columns are numbers but for `words`.

    With `rest`, a long one is cut and points there. One that is too wide goes on below, with its
    first `labels` columns again.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Collection[int] = (0,)
    labels: int = 1
    rest: str = ""


Block = Said | Listing
