"""This module writes the HTML with which objects show themselves in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

MOST_ROWS = 12


def paragraph(text: str, *, bold: bool = False) -> str:
    """Return plain text as a paragraph."""
    return f"<p><b>{_literal(text)}</b></p>" if bold else f"<p>{_literal(text)}</p>"


def table(rows: Sequence[Sequence[object]], headers: Sequence[str] = ()) -> str:
    """Return the first `MOST_ROWS` rows as a table, with a count of any that are left out."""
    head = _row("th", headers) if headers else ""
    body = "".join(_row("td", row) for row in rows[:MOST_ROWS])
    more = len(rows) - MOST_ROWS
    return f"<table>{head}{body}</table>" + (paragraph(f"and {more:,} more") if more > 0 else "")


def facts(values: Mapping[str, object]) -> str:
    """Return a table of labelled values, leaving out those that are None or empty."""
    return table([(label, value) for label, value in values.items() if value not in (None, "")])


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_literal(str(cell))}</{tag}>" for cell in cells) + "</tr>"


def _literal(text: str) -> str:
    # Notebooks set whatever lies between two dollar signs as mathematics, unless a tag parts them.
    return escape(text).replace("$", "<span>$</span>")
