"""This package chooses what is shown of each command's run.

The module named after a command has four things: `SUMMARY_TYPE` is the class of its summary, and
`page` builds its page. `actions` gives the names of what to open, which are printed under the
answer, and `details` gives what `--verbose` adds.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from scenarios.base.errors import Fault, InputError
from twin.reporting.source import Source
from twin.runs.run import Run


def view_of(run: Run) -> ModuleType:
    """Return the module that presents the run's command."""
    name = f"{__name__}.{run.command}"
    if not (str(run.command).isidentifier() and find_spec(name)):
        cause = f"this version has no command {run.command!r}; upgrade linehaul-twin"
        raise InputError(Fault(cause, str(run.folder)))
    return import_module(name)


def source_of(run: Run) -> Source:
    """Return the run as a `Source`, with its summary validated for its command."""
    return Source(run, view_of(run).SUMMARY_TYPE)
