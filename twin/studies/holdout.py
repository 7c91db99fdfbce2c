"""The days that plans are tested on, which of them are independent, and whether any was seen."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import ValidationError

from scenarios.base.arrays import Ints
from scenarios.base.phrases import counted
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.sampling.days import history_days_drawn, sample_days
from twin.runs.plan import Plan
from twin.runs.plan_tables import TRAINING_DAYS
from twin.runs.training import TRAINED_ON, Training
from twin.studies.intervals import batches
from twin.studies.tasks import run_that_made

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
    def given(self) -> Days | None:
        return self.days if self.kind == "given" else None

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
    """For plans that are trained on the case's history and trips."""
    if unseen.kind != "given":
        return resampling_overlap(case)
    training, days = Training.of(case), unseen.days
    for what, seen in (
        ("are in the history", training.days_seen(case, days)),
        ("meet trips that the plans were trained on", training.days_of_trips_seen(days)),
    ):
        if seen:
            return [f"{_OVERLAP}: {seen:,} of {len(days):,} {what}, {_HOLD_BACK}"]
    return []


def plan_overlap(case: Case, name: str, plan: Plan, given: Days | None) -> list[str]:
    """For a saved plan that is tested on the days `given`, or on days sampled from the case."""
    tested = given or (case.history if _resamples(case) else None)
    if tested is None:
        return []
    training = _training_of(plan)
    seen = max(training.days_seen(case, tested), training.days_of_trips_seen(tested))
    if not (seen := seen or (0 if training.days else _logged_days_seen(case, plan, tested))):
        return []
    days = f"these {len(tested):,}" if given else f"the {len(tested):,} that they are drawn from"
    return [
        f"{_OVERLAP}: {name} was trained on {seen:,} of {days}, so its results are optimistic. "
        "Make the plan, and test it, with the same --train-until DAY."
    ]


def _training_of(plan: Plan) -> Training:
    try:
        return Training.model_validate(plan.details.get(TRAINED_ON))
    except ValidationError:
        return Training(source="unknown")


def _logged_days_seen(case: Case, plan: Plan, tested: Days) -> int:
    """From the log of the run that made it: for sampled days, and for a plan of release 1."""
    run = run_that_made(plan)
    if run is None or TRAINING_DAYS.name not in run.tables:
        return 0
    logged = run.table(TRAINING_DAYS.name)
    wide = logged.pivot(index="day", columns=["origin", "destination"], values="volume_m3")
    volumes = wide.reindex(columns=list(case.demand.pairs), fill_value=0).to_numpy()
    training = Training.of(case, Days(tuple(wide.index), volumes))
    fitted_to_them = training.days_seen(case, tested.average())
    return len(tested) if fitted_to_them else training.days_seen(case, tested)


def _resamples(case: Case) -> bool:
    return bool(history_days_drawn(case, 1, Draws(0, "validation")))
