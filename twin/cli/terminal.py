"""What is printed: a run's answer, sentences and tables. Users' text is never read as markup.

A table fits the terminal without ever breaking a number.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twin.cli.failures import printable
from twin.reporting.content import Said
from twin.reporting.csv_files import CSV
from twin.reporting.page import PAGE
from twin.reporting.views import source_of, view_of
from twin.reporting.workbook import WORKBOOK
from twin.runs.run import Run


def show_answer(run: Run) -> None:

    source = source_of(run)
    for block in view_of(run).brief(source):
        if isinstance(block, Said):
            say(block.text, block.style)
        else:
            say_table(**vars(block))
    for note in source.summary.notes:
        say(note, "dim")
    for warning in source.summary.warnings:
        say(f"Warning: {warning}", "yellow")
    if not (run.folder / WORKBOOK).exists():
        say(f"{WORKBOOK} was left out to save time: 'twin report' writes it.", "dim")
    if not run.finished:
        say("The run counts as unfinished: --resume with the same --out searches again.", "dim")
    say()


def show_files(run: Run, *, as_json: bool) -> None:
    """With `as_json` the summary takes standard output, and the paths go to standard error."""

    if as_json:
        say_json(run.summary)
    for label, name in (("Logs", "."), ("CSV", CSV), ("Workbook", WORKBOOK), ("Report", PAGE)):
        if (run.folder / name).exists():
            say_path(label, run.folder / name, stderr=as_json)


_WIDTH_IN_A_FILE = 120


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = _WIDTH_IN_A_FILE
    return made


def say(text: str = "", style: str = "") -> None:
    """Wrapped at words on a terminal. In a file it stays one line, for other programs to read."""
    screen = console()
    screen.print(Text(printable(text), style), soft_wrap=not screen.is_terminal)


def say_json(summary: Mapping[str, Any]) -> None:
    click.echo(json.dumps(summary, indent=1))


def say_path(label: str, path: Path, *, stderr: bool = False) -> None:
    here = Path.cwd()
    shown = path.relative_to(here) if path.is_relative_to(here) else path
    console(stderr=stderr).print(Text(printable(f"{label}: {shown}")), soft_wrap=True)


_MOST_ROWS = 15
_BETWEEN_COLUMNS = 3


@dataclass(frozen=True)
class _Column:
    """A column of a printed table."""

    header: str
    cells: Sequence[str]
    is_words: bool

    @property
    def least_width(self) -> int:
        """Headers and words may go over several lines."""
        whole = (
            [word for cell in self.cells for word in cell.split()] if self.is_words else self.cells
        )
        return max(map(cell_len, ["", *self.header.split(), *whole]))

    @property
    def body_width(self) -> int:
        return max([self.least_width, *map(cell_len, self.cells)])

    @property
    def full_width(self) -> int:
        return max(self.body_width, cell_len(self.header))


def say_table(
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    words: Collection[int] = (0,),
    labels: int = 1,
    rest: str = "",
) -> None:
    """The arguments are those of a `Listing`."""
    shown = rows[:_MOST_ROWS] if rest and len(rows) > _MOST_ROWS + 1 else rows
    columns = [
        _Column(printable(header), [_cell(row[n], n in words) for row in shown], n in words)
        for n, header in enumerate(headers)
    ]
    screen = console()
    for block in _blocks(columns[:labels], columns[labels:], screen.width):
        screen.print(_table(block, screen.width))
        if len(shown) < len(rows):
            say(f" and {len(rows) - len(shown):,} more, in {rest}", "dim")
        say()


def _cell(text: str, is_words: bool) -> str:
    """With a plain minus sign, so that a number can be copied."""
    return printable(text) if is_words else text.replace("−", "-").replace("–", "-")


def _blocks(labels: list[_Column], others: list[_Column], room: int) -> Iterator[list[_Column]]:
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
        table.add_column(
            column.header,
            justify="left" if column.is_words else "right",
            width=width,
            overflow="fold",
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*row)
    return table


def _widths(columns: Sequence[_Column], room: int) -> list[int]:
    """Where room is short the widest headers wrap, and then the widest words."""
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
