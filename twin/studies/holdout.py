"""The days that plans are tested on, which of them are independent, and whether any was seen."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.case import Case
from scenarios.days import Days
from scenarios.phrases import counted
from scenarios.sampling import history_days_drawn, sample_days
from scenarios.state import NetworkState
from scenarios.streams import Draws
from twin.runs.plan import Plan
from twin.runs.plan_tables import TRAINING_DAYS
from twin.studies.intervals import batches
from twin.studies.tasks import run_that_made

_SAME_VOLUME_DECIMALS = 6
_OVERLAP = "Test days overlap the training days"
_HOLD_BACK = "so the results are optimistic. --train-until DAY holds later days back."


@dataclass(frozen=True, eq=False)
class Holdout:
    """The test days of a study.

    `units` numbers each day's independent group; `kind` says where the days come from.
    """

    days: Days
    units: Ints
    kind: str

    @staticmethod
    def of(
        case: Case, state: NetworkState, given: Days | None, samples: int, seed: int
    ) -> "Holdout":
        """Given days are taken as they are; sampled ones follow the state."""
        if given is not None:
            return Holdout(given, batches(len(given)), "given")
        draws, sampling = Draws(seed, "validation"), case.settings.sampling
        days = sample_days(case, samples, draws)
        resampled = _resamples(case)
        block = sampling.block_days if resampled and sampling.method == "blocks" else 1
        days = replace(days, volumes=days.volumes * state.demand_factor)
        return Holdout(days, np.arange(samples) // block, "resampled" if resampled else "sampled")

    @property
    def phrase(self) -> str:
        return counted(len(self.days), f"{self.kind} day")

    @property
    def note(self) -> str:
        count = self.units.max() + 1
        if count == 1:
            return "There are too few independent test days for an interval."
        if count == len(self.days):
            return "Intervals are 95%, and every plan meets the same days and travel times."
        return (
            f"Days that follow one another are not independent, so the 95% intervals are over "
            f"{count} stretches of days. Every plan meets the same days and travel times."
        )


def resampling_overlap(case: Case) -> list[str]:
    """For a study that samples the days which it tests on."""
    if not _resamples(case):
        return []
    return [f"{_OVERLAP}: both are drawn from one history, {_HOLD_BACK}"]


def history_overlap(case: Case, unseen: Holdout) -> list[str]:
    """For plans that are trained on the case's history."""
    if unseen.kind != "given":
        return resampling_overlap(case)
    if case.history is None or not (seen := _count_among(unseen.days, case.history.volumes)):
        return []
    return [f"{_OVERLAP}: {seen:,} of {len(unseen.days):,} are in the history, {_HOLD_BACK}"]


def plan_overlap(case: Case, name: str, plan: Plan, unseen: Holdout) -> list[str]:
    """For a saved plan. Days are known by their volumes, as labels such as 1, 2, 3 recur."""
    run = run_that_made(plan)
    if run is None or TRAINING_DAYS.name not in run.tables or not _varies(case, unseen):
        return []
    logged = run.table(TRAINING_DAYS.name)
    wide = logged.pivot(index="day", columns=["origin", "destination"], values="volume_m3")
    trained = wide.reindex(columns=list(case.demand.pairs), fill_value=0).to_numpy()
    fitted_to_them = _count_among(unseen.days.average(), trained)
    seen = len(unseen.days) if fitted_to_them else _count_among(unseen.days, trained)
    if not seen:
        return []
    share = f"{seen:,} of these {len(unseen.days):,}"
    return [f"{_OVERLAP}: {name} was trained on {share}, so its results are optimistic."]


def _resamples(case: Case) -> bool:
    return bool(history_days_drawn(case, 1, Draws(0, "validation")))


def _varies(case: Case, unseen: Holdout) -> bool:
    """Where demand is certain, every sampled day is the same and none has been seen too soon."""
    return unseen.kind != "sampled" or bool(case.demand.sd_m3.any())


def _count_among(days: Days, volumes: Floats) -> int:
    known = set(_keys(volumes))
    return sum(key in known for key in _keys(days.volumes[days.volumes.any(axis=1)]))


def _keys(volumes: Floats) -> list[bytes]:
    return [day.tobytes() for day in np.round(volumes, _SAME_VOLUME_DECIMALS)]
