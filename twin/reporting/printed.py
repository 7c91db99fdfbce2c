"""These data classes describe the answer that a command prints in a terminal."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Paragraph:
    """A paragraph is plain text, printed in one style. An empty one prints a blank line."""

    text: str = ""
    style: Literal["", "bold", "dim", "yellow"] = ""


@dataclass(frozen=True)
class Listing:
    """A listing is a table that is printed in a terminal.

    Attributes
    ----------
    text_columns
        The positions of the columns that hold text. All other columns hold numbers.
    label_columns
        The number of leading columns that identify a row. A listing that is too wide for the
        terminal continues below, and repeats these columns.
    rest_in
        Where the reader can find all the rows. If it is given, a long listing is cut short.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Collection[int] = (0,)
    label_columns: int = 1
    rest_in: str = ""


Block = Paragraph | Listing
