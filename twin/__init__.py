"""This package is a digital twin of a parcel network whose hub closes.

The names in `__all__` are the whole public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scenarios.base.errors import InputError
    from scenarios.model.case import Case
    from twin.commands.backtest import backtest
    from twin.commands.check import check
    from twin.commands.compare import compare
    from twin.commands.demo import demo
    from twin.commands.init import init
    from twin.commands.inputs import load_case
    from twin.commands.plan import plan
    from twin.commands.replay import replay
    from twin.commands.report import open_run, report
    from twin.commands.route import route
    from twin.commands.stress import stress
    from twin.commands.sweep import sweep
    from twin.commands.validate import validate
    from twin.progress import Status
    from twin.replaying.policies import Morning, Policy
    from twin.runs.plan import Plan
    from twin.runs.run import Run

__all__ = [
    "Case",
    "InputError",
    "Morning",
    "Plan",
    "Policy",
    "Run",
    "Status",
    "backtest",
    "check",
    "compare",
    "demo",
    "init",
    "load_case",
    "open_run",
    "plan",
    "replay",
    "report",
    "route",
    "stress",
    "sweep",
    "validate",
]

# This is the only list of commands, in the order in which a planner needs them. Each has a file of
# the same name in commands/ and in cli/commands/, and in reporting/views/ if it writes a run.
_COMMANDS_BEFORE_STUDIES = ("demo", "init", "check", "backtest", "plan", "route", "replay")
COMMANDS = (*_COMMANDS_BEFORE_STUDIES, "validate", "compare", "sweep", "stress", "report")
_MODULE_OF = {name: f"twin.commands.{name}" for name in COMMANDS} | {
    "Case": "scenarios.model.case",
    "InputError": "scenarios.base.errors",
    "Morning": "twin.replaying.policies",
    "Plan": "twin.runs.plan",
    "Policy": "twin.replaying.policies",
    "Run": "twin.runs.run",
    "Status": "twin.progress",
    "load_case": "twin.commands.inputs",
    "open_run": "twin.commands.report",
}

# This function is hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'twin' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
