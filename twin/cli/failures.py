"""This module reports a failed command in a few plain lines.

The exit status is 2 for bad input and 1 for any other failure.
"""

import codecs
import errno
import io
import sys
import unicodedata
from typing import Any, NoReturn

import click

from optimizer.runtime.errors import RunError
from scenarios.base.errors import InputError

_MOST_FAULTS = 50
# These are the bidirectional classes of the characters that reorder the text after them.
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
_ASCII_SPELLINGS = {
    "→": "->",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "α": "alpha",
    "δ": "delta",
}


class CommandGroup(click.Group):
    """The group of twin's commands, which turns each failure into a message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the commands in the order in which a planner needs them, not alphabetically."""
        return list(self.commands)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        """Run the command line, replacing any character that the terminal cannot encode."""
        codecs.register_error("twin-nearest", _nearest_text)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="twin-nearest")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        """Run the chosen command, and report any expected failure without a traceback."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            _exit(2, error, *_fault_lines(error))
        except KeyboardInterrupt as error:
            _exit(1, error, "Interrupted.")
        except MemoryError as error:
            _exit(1, error, "Error: out of memory. Try fewer --workers or --samples.")
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            where = f": {error.filename}" if error.filename else ""
            _exit(1, error, f"Error: {error.strerror or error}{where}")
        except RunError as error:
            _exit(1, error, f"Error: {error}")


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that it cannot control the terminal."""
    return "".join(repr(c)[1:-1] if _is_control(c) else c for c in text)


def _is_control(character: str) -> bool:
    is_reordering = unicodedata.bidirectional(character) in _REORDERING
    return is_reordering or unicodedata.category(character) in ("Cc", "Zl", "Zp")


def _fault_lines(error: InputError) -> list[str]:
    if len(error.faults) == 1:
        return [f"Error: {error}"]
    lines = [f"  {fault}" for fault in error.faults[:_MOST_FAULTS]]
    if more := sum(fault.count for fault in error.faults[_MOST_FAULTS:]):
        lines.append(f"  and {more:,} more; run 'twin check CASE --json' for the rest")
    return ["Error:", *lines]


def _exit(status: int, error: BaseException, *lines: str) -> NoReturn:
    """Print `lines` and the error's notes on standard error, and exit with `status`."""
    for line in (*lines, *getattr(error, "__notes__", ())):
        sys.stderr.write(printable(line) + "\n")
    sys.exit(status)


def _nearest_text(error: UnicodeError) -> tuple[str, int]:
    """Replace a character that the terminal's encoding lacks.

    For example, m³ becomes m3 and Köln becomes Koln. A character with no near equivalent becomes an
    escape sequence.
    """
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    nearest = unicodedata.normalize("NFKD", _ASCII_SPELLINGS.get(character, character))
    spelt = nearest.encode("ascii", "ignore") or character.encode("ascii", "backslashreplace")
    return spelt.decode(), error.start + 1
