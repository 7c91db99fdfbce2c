"""`demo`: the bundled case, start to finish."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from scenarios.bundled import lockdown_case, wuhan_case
from twin.commands.compare import compare
from twin.progress import OnProgress, silent
from twin.runs.run import Run

_REPLICATIONS, _PLAIN_REPLICATIONS = 2, 4
# A week before the closure and a week into it, planned on few days.
_SHORT_SETTINGS = {"days": 14, "risk.samples": 20}
_SHORT_OPTIONS: dict[str, Any] = {"strategies": ("robust", "reroute"), "replications": 2}


def demo(
    *,
    short: bool = False,
    plain: bool = False,
    timetable: bool | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Compare the four strategies through the closure of Wuhan's hub, on a synthetic network.

    `plain` takes `wuhan_case` as it is: any vehicle on any line, no sorters, and no timetable.
    `timetable` turns that on or off in either case.
    """
    given = {**(_SHORT_SETTINGS if short else {}), **(settings or {})}
    case = wuhan_case(given) if plain else lockdown_case(given)
    options: dict[str, Any] = {"replications": _PLAIN_REPLICATIONS if plain else _REPLICATIONS}
    # Settings may move the horizon past the history, and its days are then sampled.
    if case.history and case.history.dates and case.horizon[-1] <= case.history.dates[-1]:
        options["train_until"] = case.settings.start - timedelta(1)
    return compare(
        case,
        **(options | _SHORT_OPTIONS if short else options),
        timetable=timetable,
        seed=seed,
        workers=workers,
        out=out,
        force=force,
        resume=resume,
        progress=progress,
    )
