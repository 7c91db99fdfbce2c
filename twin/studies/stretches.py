"""This module cuts test days into stretches, each of which is one run through the disruption.

A stretch begins as the disruption begins, after the usual warm-up, and ends as it ends. Queues,
absent trucks and lead times therefore weigh on a mean day as much as they do in a whole replay.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import count

import numpy as np

from optimizer.model.effort import Effort
from scenarios.base.phrases import counted
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import disruptions_on, settle_ends
from scenarios.model.state import state_on
from scenarios.sampling.days import sample_days
from twin.replaying.loop import PlanningRules
from twin.replaying.setup import ReplaySetup
from twin.studies.holdout import Holdout


@dataclass(frozen=True, eq=False)
class Stretch(ReplaySetup):
    """A stretch is a replay whose horizon is the disruption, and whose days are test days.

    Attributes
    ----------
    number
        Its position among the stretches. It meets the draws of the replication with that number.
    tested
        The test days that stand for its horizon.
    full_length
        The number of days that the disruption lasts. The horizon or given days may end sooner.
    """

    number: int = field(kw_only=True)
    tested: Days = field(kw_only=True)
    full_length: int = field(kw_only=True)

    def rules(self, replication: int) -> PlanningRules:
        """Return rules under which a policy knows and may do what the study's plans did."""
        is_open = not state_on(self.case, self.case.settings.start).disrupted
        rules = super().rules(replication)
        return replace(rules, knows_all_history=True, lines_when_open=is_open)

    @cached_property
    def _training(self) -> tuple[Case, date]:
        """Return the whole case, since the study has already held its test days back."""
        return self.case, date.max


@dataclass(frozen=True, eq=False)
class StretchedHoldout(Holdout):
    """This holdout's days are run in a row, in `stretches`."""

    stretches: tuple[Stretch, ...]

    @staticmethod
    def cut(holdout: Holdout, day: date, effort: Effort) -> "StretchedHoldout":
        """Cut a holdout into stretches of the disruption that is in force on `day`.

        Given days are each met once, in order. Sampled days are drawn as a replay draws them, and
        their number is rounded up to whole stretches, of which an interval needs at least two.
        """
        case, state = holdout.case, holdout.state
        if day < case.settings.start and state_on(case, case.settings.start).key == state.key:
            day = case.settings.start
        stretches = tuple(_stretches(holdout, day, effort))
        if holdout.given is not None:
            return StretchedHoldout(case, state, holdout.days, holdout.units, "given", stretches)
        parts = [stretch.tested for stretch in stretches]
        labels = tuple(label for part in parts for label in part.labels)
        weighed = [part.kg_per_m3 for part in parts if part.kg_per_m3 is not None]
        volumes = np.concatenate([part.volumes for part in parts])
        days = Days(labels, volumes, kg_per_m3=np.concatenate(weighed) if weighed else None)
        units = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return StretchedHoldout(case, state, days, units, holdout.kind, stretches)

    def lenient(self) -> "StretchedHoldout":
        """Return a copy in which a plan may leave freight behind, even if the case is strict."""
        stretches = tuple(replace(s, case=_with(s.case, strict=False)) for s in self.stretches)
        return replace(self, stretches=stretches)

    def with_nothing_closed(self, delta: float) -> "StretchedHoldout":
        """Return the same days at that δ with no disruption, less the demand that it suspends."""
        risk = self.case.settings.risk.model_copy(update={"delta": delta})
        opened = (
            replace(stretch, case=_with(stretch.case, risk=risk), nothing_closed=True)
            for stretch in self.stretches
        )
        return replace(self, stretches=tuple(opened))

    @property
    def last_day(self) -> date:
        """Return the last date that any stretch reaches."""
        return max(stretch.case.horizon[-1] for stretch in self.stretches)

    @property
    def meets_one_disruption(self) -> bool:
        """Return whether nothing calls for a new choice of lines in the middle of a stretch."""
        any_event = self.case.settings.simulation.review_on_events
        for stretch in self.stretches:
            horizon = stretch.case.horizon
            for event in stretch.events(stretch.number):
                if (any_event or event.is_disruption) and len(set(map(event.covers, horizon))) > 1:
                    return False
        return True

    @property
    def note(self) -> str:
        """Return a note that tells the reader how the days were run."""
        times = counted(len(self.stretches), "time")
        text = (
            f"The test days run in a row through the simulation, {times} from the start of the "
            f"disruption, and the figures are means a day. They leave out earlier freight that the "
            "disruption catches on its way, which twin compare counts, so delays can be longer "
            f"there. {super().note}"
        )
        if self.days.deltas is not None:
            text += " Days in a row are planned at the case's δ, whatever their day_delta."
        return text

    def warnings(self) -> Iterator[str]:
        """Yield a warning if the days run out before the disruption has ended once."""
        first = self.stretches[0]
        if (days := len(first.tested)) < (length := first.full_length):
            needed = (first.case.settings.start - self.case.settings.start).days + length
            cure = "Give more days."
            if needed > self.case.settings.days:
                cure = f"Before you decide, run it to its end with --set days={needed}."
            yield (
                f"The test days cover only the first {days:,} of {length:,} days of the "
                "disruption, so queues have less time to grow, and any lead time counts for too "
                f"much. {cure}"
            )


def _stretches(holdout: Holdout, first: date, effort: Effort) -> Iterator[Stretch]:
    case, given, wanted, done = holdout.case, holdout.given, len(holdout.days), 0
    for number in count():
        if done >= wanted and (given is not None or number >= min(wanted, 2)):
            return
        draws = Draws(effort.seed, "replay", number)
        in_horizon, full_length = _days_until_change(case, first, draws)
        length = in_horizon if given is None else min(in_horizon, wanted - done)
        window, positions = _with(case, start=first, days=length), range(done, done + length)
        if given is None:
            labels = tuple(str(position + 1) for position in positions)
            drawn = sample_days(window, length, draws)
            tested, from_day = Days(labels, drawn.volumes, kg_per_m3=drawn.kg_per_m3), None
        else:
            tested, from_day = given.take(positions), given.labels[done]
        yield Stretch(
            window, effort, given, from_day, number=number, tested=tested, full_length=full_length
        )
        done += length


def _days_until_change(case: Case, first: date, draws: Draws) -> tuple[int, int]:
    """Return the number of days from `first` for which the network stays disrupted, or stays open.

    The first count stops at the end of the horizon, as a replay does. The second goes on to the end
    of the disruption that is then in force.
    """
    events, horizon = settle_ends(case.settings.events, draws), case.horizon
    most = (horizon[-1] - first).days + 1 if first in horizon else len(horizon)
    disrupted = state_on(case, first, events).disrupted
    for later in range(1, most):
        if state_on(case, first + timedelta(later), events).disrupted != disrupted:
            return later, later
    in_force = disruptions_on(events, first + timedelta(most - 1))
    return most, max([most, *((event.possible_ends[1] - first).days + 1 for event in in_force)])


def _with(case: Case, **settings: object) -> Case:
    """Return the case with other settings. It is not built again, so its lines stay the same."""
    return replace(case, settings=case.settings.model_copy(update=settings))
