"""How a command ends badly: a few plain lines, and status 2 for bad input or 1 for the rest."""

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
_SPELT_OUT = {
    "→": "->",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "α": "alpha",
    "δ": "delta",
}


class Twin(click.Group):
    """The group of commands. It turns each failure into a few lines and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order in which a planner needs them."""
        return list(self.commands)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        codecs.register_error("twin-nearest", _nearest_text)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="twin-nearest")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _leave(2, error, *_fault_lines(error))
        except KeyboardInterrupt as error:
            _leave(1, error, "Interrupted.")
        except MemoryError as error:
            _leave(1, error, "Error: out of memory. Try fewer --workers or --samples.")
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            where = f": {error.filename}" if error.filename else ""
            _leave(1, error, f"Error: {error.strerror or error}{where}")
        except RunError as error:
            _leave(1, error, f"Error: {error}")


def printable(text: str) -> str:
    """With control characters spelt out, so that a cell cannot steer the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def _fault_lines(error: InputError) -> list[str]:
    if len(error.faults) == 1:
        return [f"Error: {error}"]
    lines = [f"  {fault}" for fault in error.faults[:_MOST_FAULTS]]
    if more := sum(fault.count for fault in error.faults[_MOST_FAULTS:]):
        lines.append(f"  and {more:,} more; run 'twin check CASE --json' for the rest")
    return ["Error:", *lines]


def _leave(status: int, error: BaseException, *lines: str) -> NoReturn:
    for line in (*lines, *getattr(error, "__notes__", ())):
        sys.stderr.write(printable(line) + "\n")
    sys.exit(status)


def _nearest_text(error: UnicodeError) -> tuple[str, int]:
    """For what the terminal's encoding lacks: m3 for m³, Koln for Köln, and else an escape."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    nearest = unicodedata.normalize("NFKD", _SPELT_OUT.get(character, character))
    spelt = nearest.encode("ascii", "ignore") or character.encode("ascii", "backslashreplace")
    return spelt.decode(), error.start + 1
