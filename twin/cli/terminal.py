"""This module prints a run's answer, sentences and tables.

Users' text is never read as markup, and a table is fitted to the terminal without breaking a number
across lines.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import click
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twin.cli.failures import printable
from twin.reporting.answers import sentences_of
from twin.reporting.csv_files import CSV
from twin.reporting.page import PAGE
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.sort_plan import SORT_PAGE, cost_of_the_limit
from twin.reporting.views import source_of, view_of
from twin.reporting.workbook import WORKBOOK
from twin.runs.run import Run


def show_answer(run: Run, *, verbose: bool = False) -> None:
    """Print a run's answer, what to open, and any warnings. `verbose` adds all the details."""
    source, view = source_of(run), view_of(run)
    decision, reasons, details = sentences_of(source)
    say(source.summary.case, "dim")
    say(decision, "bold")
    _say_blocks([*map(Paragraph, reasons), Paragraph()])
    if actions := view.actions(source):
        _say_blocks([*actions, Paragraph()] if isinstance(actions[-1], Paragraph) else actions)
    if not verbose:
        _say_blocks([*map(Paragraph, cost_of_the_limit(source))])
    if verbose:
        say("Details", "bold")
        _say_blocks([*map(Paragraph, details), *view.details(source)])
        for note in source.summary.notes:
            say(note, "dim")
    for warning in source.summary.warnings:
        say(f"Warning: {warning}", "yellow")
    if not (run.folder / WORKBOOK).exists():
        say(f"{WORKBOOK} was left out to save time: 'twin report' writes it.", "dim")
    if not run.finished:
        say("The run counts as unfinished: --resume with the same --out searches again.", "dim")
    if not verbose:
        say("The details are in the report, and 'twin report RUN --verbose' prints them.", "dim")
    say()


def _say_blocks(blocks: Sequence[Block]) -> None:
    """Print paragraphs and listings, with a blank line before each listing."""
    follows_text = False
    for block in blocks:
        if isinstance(block, Paragraph):
            say(block.text, block.style)
        else:
            if follows_text:
                say()
            say_table(block)
        follows_text = isinstance(block, Paragraph) and bool(block.text)


def show_files(run: Run, *, as_json: bool) -> None:
    """Print the paths of a run's files.

    With `as_json`, the summary goes to standard output and the paths go to standard error.
    """

    if as_json:
        say_json(run.summary)
    files = {"Logs": ".", "CSV": CSV, "Sort plan": SORT_PAGE, "Workbook": WORKBOOK, "Report": PAGE}
    for label, name in files.items():
        if (run.folder / name).exists():
            say_path(label, run.folder / name, stderr=as_json)


_WIDTH_IN_A_FILE = 120


def console(*, stderr: bool = False) -> Console:
    """Return a console that ignores markup, and has a fixed width when it writes to a file."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = _WIDTH_IN_A_FILE
    return screen


def say(text: str = "", style: str = "") -> None:
    """Print a paragraph on standard output.

    On a terminal it wraps between words. In a file it stays on one line, for other programs to
    read.
    """
    screen = console()
    screen.print(Text(printable(text), style), soft_wrap=not screen.is_terminal)


def say_json(summary: Mapping[str, Any]) -> None:
    """Print a summary as JSON."""
    click.echo(json.dumps(summary, indent=1))


def say_path(label: str, path: Path, *, stderr: bool = False) -> None:
    """Print a labelled path, relative to the working folder if it lies inside that folder."""
    here = Path.cwd()
    shown = path.relative_to(here) if path.is_relative_to(here) else path
    console(stderr=stderr).print(Text(printable(f"{label}: {shown}")), soft_wrap=True)


_MOST_ROWS = 15
_BETWEEN_COLUMNS = 3


@dataclass(frozen=True)
class _Column:
    """A column of a printed table has a header and cells, which hold either text or numbers."""

    header: str
    cells: Sequence[str]
    is_text: bool

    @property
    def least_width(self) -> int:
        """The narrowest possible width, at which the header and text cells wrap between words."""
        words = [word for cell in self.cells for word in cell.split()]
        whole = words if self.is_text else self.cells
        return max(map(cell_len, ["", *self.header.split(), *whole]))

    @property
    def body_width(self) -> int:
        """The width at which no cell wraps, though the header may."""
        return max([self.least_width, *map(cell_len, self.cells)])

    @property
    def full_width(self) -> int:
        """The width at which nothing wraps."""
        return max(self.body_width, cell_len(self.header))


def say_table(listing: Listing) -> None:
    """Print a listing, in several blocks of columns if it is too wide for the terminal."""
    rows, labels = listing.rows, listing.label_columns
    kept = rows[:_MOST_ROWS] if listing.rest_in and len(rows) > _MOST_ROWS + 1 else rows
    columns = []
    for position, header in enumerate(listing.headers):
        is_text = position in listing.text_columns
        cells = [_cell(row[position], is_text) for row in kept]
        columns.append(_Column(printable(header), cells, is_text))
    screen = console()
    for block in _blocks(columns[:labels], columns[labels:], screen.width):
        screen.print(_table(block, screen.width))
        if len(kept) < len(rows):
            say(f" and {len(rows) - len(kept):,} more, in {listing.rest_in}", "dim")
        say()


def _cell(text: str, is_text: bool) -> str:
    """Return a cell's printable text. A number gets an ASCII minus, so that it can be copied."""
    return printable(text) if is_text else text.replace("−", "-").replace("–", "-")


def _blocks(labels: list[_Column], others: list[_Column], room: int) -> Iterator[list[_Column]]:
    """Split the columns into blocks that fit in `room`, each starting with the `labels`."""
    block: list[_Column] = []
    for column in others:
        if block and not _fits([c.body_width for c in (*labels, *block, column)], room):
            yield labels + block
            block = []
        block.append(column)
    yield labels + block


def _table(columns: Sequence[_Column], room: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, show_header=any(c.header for c in columns))
    for column, width in zip(columns, _widths(columns, room), strict=True):
        justify: Literal["left", "right"] = "left" if column.is_text else "right"
        table.add_column(column.header, justify=justify, width=width, overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*row)
    return table


def _widths(columns: Sequence[_Column], room: int) -> list[int]:
    """Return the columns' widths. To fit `room`, the widest headers wrap first, then the text."""
    widths = [column.full_width for column in columns]
    for floors in ([c.body_width for c in columns], [c.least_width for c in columns]):
        while not _fits(widths, room):
            can_shrink = [n for n, floor in enumerate(floors) if widths[n] > floor]
            if not can_shrink:
                break
            widths[max(can_shrink, key=lambda n: (widths[n], n))] -= 1
    return widths


def _fits(widths: Sequence[int], room: int) -> bool:
    return sum(widths) + _BETWEEN_COLUMNS * len(widths) - 1 <= room
