"""`demo`: the bundled case, start to finish."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.bundled import wuhan_case
from twin.commands.compare import compare
from twin.progress import OnProgress, silent
from twin.runs.run import Run

_REPLICATIONS = 4
# A week before the closure and a week into it, planned on few days.
_SHORT_SETTINGS = {"days": 14, "risk.samples": 20}
_SHORT_OPTIONS: dict[str, Any] = {"strategies": ("robust", "reroute"), "replications": 2}


def demo(
    *,
    short: bool = False,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: OnProgress = silent,
) -> Run:
    """Compare the four strategies through the closure of Wuhan's hub, on a synthetic network."""
    own = {"timetable.enabled": True, **(_SHORT_SETTINGS if short else {})}
    case = wuhan_case({**own, **(settings or {})})
    return compare(
        case,
        **(_SHORT_OPTIONS if short else {"replications": _REPLICATIONS}),
        seed=seed,
        workers=workers,
        out=out,
        force=force,
        resume=resume,
        progress=progress,
    )
