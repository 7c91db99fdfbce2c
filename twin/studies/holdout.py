"""This module holds a study's test days, and warns if a plan was trained on any of them."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pydantic import ValidationError

from optimizer.model.effort import Effort
from scenarios.base.arrays import Ints
from scenarios.base.phrases import counted
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.commodities import DEMAND_KEY
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.sampling.days import history_days_drawn, sample_days
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan
from twin.runs.plan_tables import TRAINING_DAYS
from twin.runs.run import batches_with
from twin.runs.training import TRAINED_ON, Training
from twin.studies.intervals import batches
from twin.studies.tasks import run_that_made

_OVERLAP = "Test days overlap the training days"
_HOLD_BACK = (
    "so real days may go worse than these. To hold later days back, give --train-until DAY."
)


@dataclass(frozen=True, eq=False)
class Holdout:
    """A holdout is a set of test days, with the case and the state of the network that they meet.

    Attributes
    ----------
    units
        The number of the independent group that each day belongs to. Intervals are over groups.
    kind
        Where the days come from: `given` by the user, `resampled` from history, or `sampled`.
    """

    case: Case
    state: NetworkState
    days: Days
    units: Ints
    kind: str

    @staticmethod
    def of(
        case: Case, state: NetworkState, given: Days | None, samples: int, seed: int
    ) -> "Holdout":
        """Return the days `given` as they are, or else sampled days, scaled as the state says."""
        if given is not None:
            return Holdout(case, state, given, batches(len(given)), "given")
        draws, sampling = Draws(seed, "validation"), case.settings.sampling
        days = sample_days(case, samples, draws)
        resampled = _resamples(case)
        block = sampling.block_days if resampled and sampling.method == "blocks" else 1
        days = replace(days, volumes=days.volumes * state.demand_factor)
        kind = "resampled" if resampled else "sampled"
        return Holdout(case, state, days, np.arange(samples) // block, kind)

    def replay_setup(self, effort: Effort) -> ReplaySetup:
        """Return a replay of the case on the given days, or on days that the replay samples."""
        return ReplaySetup(self.case, effort, self.given)

    @property
    def given(self) -> Days | None:
        """Return the days if the user gave them, and None if they were sampled."""
        return self.days if self.kind == "given" else None

    @property
    def phrase(self) -> str:
        """Return the days in words, as in "200 sampled days"."""
        return counted(len(self.days), f"{self.kind} day")

    @property
    def note(self) -> str:
        """Return a note that tells the reader what the intervals rest on."""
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
    """Return a warning if sampled test days come from the history that plans are trained on."""
    if not _resamples(case):
        return []
    return [f"{_OVERLAP}: both are drawn from one history, {_HOLD_BACK}"]


def history_overlap(case: Case, holdout: Holdout) -> list[str]:
    """Return a warning if plans trained on the case's history and trips have seen a test day."""
    if holdout.kind != "given":
        return resampling_overlap(case)
    training, days = Training.of(case), holdout.days
    for what, seen in (
        ("are in the history", training.days_seen(case, days)),
        ("meet trips that the plans were trained on", training.days_of_trips_seen(days)),
    ):
        if seen:
            return [f"{_OVERLAP}: {seen:,} of {len(days):,} {what}, {_HOLD_BACK}"]
    return []


def plan_overlap(case: Case, name: str, plan: Plan, given: Days | None) -> list[str]:
    """Return a warning if a saved plan was trained on any of the test days.

    The test days are those `given`, or else they are sampled from the case.
    """
    tested = given or (case.history if _resamples(case) else None)
    if tested is None:
        return []
    training = _training_of(plan)
    seen = max(training.days_seen(case, tested), training.days_of_trips_seen(tested))
    if not seen and not training.days:
        seen = _logged_days_seen(case, plan, tested)
    if not seen:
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
    """Count the test days that are among the training days in the log of the plan's run.

    The log is the only record for a plan that was trained on sampled days or made by release 1.
    """
    run = run_that_made(plan)
    if run is None or TRAINING_DAYS.name not in run.tables:
        return 0
    columns = ["day", *DEMAND_KEY, "volume_m3"]
    logged = pa.concat_tables(batches_with(run, TRAINING_DAYS.name, columns)).to_pandas()
    wide = logged.fillna({"product": ""}).pivot(index="day", columns=DEMAND_KEY, values="volume_m3")
    demands = [(*pair, p) for pair, p in zip(case.demand.pairs, case.demand.products, strict=True)]
    volumes = wide.reindex(columns=demands, fill_value=0).to_numpy()
    training = Training.of(case, Days(tuple(wide.index), volumes))
    fitted_to_them = training.days_seen(case, tested.average())
    return len(tested) if fitted_to_them else training.days_seen(case, tested)


def _resamples(case: Case) -> bool:
    """Return whether the case samples days by drawing them from its history."""
    return bool(history_days_drawn(case, 1, Draws(0, "validation")))
