"""The `demo` command runs the bundled case from start to finish."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from scenarios.bundled import lockdown_case, wuhan_case
from twin.commands.compare import compare
from twin.progress import OnProgress, silent
from twin.runs.run import Run

_REPLICATIONS, _PLAIN_REPLICATIONS = 2, 4
# The short demo covers a week before the closure and a week of it, and trains on few days.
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

    Parameters
    ----------
    short : bool, default False
        Whether to make a small run, of two strategies over 14 days.
    plain : bool, default False
        Whether to use the simpler case, which allows any vehicle on any line and has no sorters and
        no timetable. `timetable` applies to either case.
    timetable : bool, optional
        Whether to plan when each vehicle leaves and what it carries. This overrides the setting
        `timetable.enabled`.
    settings : mapping, optional
        Settings to override, by dotted name, as in `{"risk.alpha": 0.1}`.
    seed : int, default 0
        The seed of every random draw.
    workers : int, optional
        The number of worker processes. The default is one for each core.
    out : str or Path, optional
        The run folder to write. The default is a new folder in `runs/`.
    force : bool, default False
        Whether to replace a run that is already in `out`.
    resume : bool, default False
        Whether to continue the unfinished run in `out`. It takes precedence over `force`.
    progress : callable, optional
        A function that is called with a `Status` as the work advances.

    Returns
    -------
    Run
        The finished run, as `compare` returns it.
    """
    overrides = {**(_SHORT_SETTINGS if short else {}), **(settings or {})}
    case = wuhan_case(overrides) if plain else lockdown_case(overrides)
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
