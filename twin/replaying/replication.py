"""One pass of a policy through the days, and its summary."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from optimizer.risk import cvar
from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.events import Event
from scenarios.phrases import counted, number, some_of
from scenarios.sampling import history_days_drawn
from scenarios.streams import Draws
from twin.measures import MEASURES, RECOVERED_WITHIN, Totals, days_to_recover
from twin.progress import Status
from twin.replaying.calibration import Calibration
from twin.replaying.logbook import logged_days
from twin.replaying.loop import Planner, SimulatedDay, simulate
from twin.replaying.policies import Policy, name_of
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan
from twin.runs.replay_tables import ACCOUNT, DAYS, NEW_LINES, TRIPS
from twin.runs.summary import ReplaySummary, heading
from twin.runs.table import Rows
from twin.simulation.freight import Waiting
from twin.solving import Optimiser

_WORTH_A_WARNING_M3 = 0.005
_FAR_ABOVE_PLAN = 0.03


class Replication:
    """One replay. Go through `days()` first: `plan` and `summary()` are of the days passed."""

    def __init__(
        self, setup: ReplaySetup, policy: Policy, optimiser: Optimiser, number: int = 0
    ) -> None:
        self._setup, self._policy, self._optimiser, self._number = setup, policy, optimiser, number
        self.calibration = Calibration(deepcopy(policy), optimiser) if setup.calibrate else None
        rules = replace(setup.rules(number), measure_delays=self.calibration)
        self._planner = Planner(rules, policy, optimiser)
        self._totals, self._setup_cost = Totals(), 0.0
        self._trips = self._booked_trips = 0
        self._rows: list[dict[str, Any]] = []

    @property
    def plan(self) -> Plan:
        """The lines that were first chosen; none if nothing closed."""
        return self._planner.plan or Plan((), details={"policy": name_of(self._policy)})

    def days(self, step: str = "Replaying") -> Iterator[Rows]:
        for rows, totals in logged_days(self._setup.case, self._simulated(step)):
            self._totals += totals
            self._setup_cost += rows[NEW_LINES.name]["setup_cost"].to_numpy().sum()
            self._trips += len(rows[TRIPS.name])
            self._booked_trips += rows[TRIPS.name]["booked"].to_numpy().sum()
            self._rows += rows[DAYS.name].to_pylist()
            yield rows

    def choose_lines_ahead(self) -> None:
        """In place of `days()`: solve the first stages into the cache, and move no freight."""
        nowhere, nothing = np.zeros(0, np.int64), np.zeros(0)
        empty = Waiting(np.zeros(len(self._setup.case.demand)), nowhere, nowhere, nothing, nothing)
        for day in self._setup.world(self._number).days():
            self._planner.review_lines(day, empty)

    def summary(self) -> ReplaySummary:
        case, totals, events = self._setup.case, self._totals, self._setup.events(self._number)
        days = pa.Table.from_pylist(self._rows, DAYS.schema).to_pandas()
        closed = first_closed_day(case.horizon, events)
        on_time = days.on_time_share.to_numpy()
        recovery = None if closed is None else days_to_recover(on_time, closed)
        summary = ReplaySummary(
            **heading(case, self._setup.effort),
            **{name: one.formula(totals) for name, one in MEASURES.items() if one.formula},
            **{name: days[name].sum() for name in ("planned_cost", "demand_m3", "suspended_m3")},
            strategy=name_of(self._policy),
            opened=self.plan.as_json()["opened"],
            start=case.settings.start,
            days=len(days),
            events=[e.model_dump(mode="json", by_alias=True, exclude_none=True) for e in events],
            transport_cost=totals.transport_cost,
            fixed_cost=totals.fixed_cost,
            setup_cost=self._setup_cost,
            cvar_cost=cvar(days.realized_cost.to_numpy(), case.settings.risk.alpha),
            penalty=days.penalty_at_case_delta.sum(),
            account={part.name: days[part.name].sum() for part in ACCOUNT},
            delivered_m3=totals.delivered_m3,
            undelivered_m3=totals.undelivered_m3,
            backlog_m3=days.backlog_m3.iloc[-1],
            in_network_m3=days.in_network_m3.iloc[-1],
            transfers=totals.transfers / len(days),
            booked_share=self._booked_trips / self._trips if self._trips else None,
            days_to_recover=recovery,
            recovered=None if closed is None else recovery is not None,
            solver_failed_days=days.day[days.solver_failed].tolist(),
        )
        summary.warnings.extend(_warnings(case, summary))
        summary.notes.extend(_notes(self._setup, summary))
        if closed is not None and recovery != 0 and _is_unsteady(on_time[:closed]):
            summary.notes.append(
                "The on-time share varied by more than 2 points before the closure too, "
                "so days to recover may show no more than bad traffic."
            )
        return summary

    def _simulated(self, step: str) -> Iterator[SimulatedDay]:
        progress, total = self._optimiser.progress, self._setup.case.settings.days
        progress(Status(step, 0, total))
        for simulated in simulate(self._setup.world(self._number), self._planner):
            yield simulated
            progress(Status(step, simulated.day.number + 1, total))


def _is_unsteady(on_time_share: Floats) -> bool:
    known = on_time_share[~np.isnan(on_time_share)]
    return len(known) > 0 and float(np.ptp(known)) > RECOVERED_WITHIN


def first_closed_day(horizon: Sequence[date], events: Sequence[Event]) -> int | None:
    """Its position in the horizon."""
    closures = [event for event in events if event.is_closure]
    for position, day in enumerate(horizon):
        if any(event.covers(day) for event in closures):
            return position
    return None


def _warnings(case: Case, summary: ReplaySummary) -> Iterator[str]:
    if summary.undelivered_m3 >= _WORTH_A_WARNING_M3:
        drain = counted(case.settings.simulation.drain_days, "day")
        yield (
            f"{number(summary.undelivered_m3)} m³ was still undelivered after {drain} of drain. "
            "It is not in the total cost; the ranking cost puts a price on it."
        )
    above = summary.transport_cost / summary.planned_cost - 1 if summary.planned_cost else 0.0
    if above > _FAR_ABOVE_PLAN and not case.settings.timetable.enabled:
        yield (
            f"Transport cost {above:.1%} more than was planned. A plan with no clock fills trucks "
            "with freight that is not at the dock together; try --timetable."
        )
    if failed := summary.solver_failed_days:
        yield f"The solver failed on {some_of(failed)}, so a simpler plan was used there."
    if summary.recovered is None:
        yield "Nothing closes within the replay, so no new line was opened."


def _notes(setup: ReplaySetup, summary: ReplaySummary) -> Iterator[str]:
    yield setup.matched[1] if setup.matched else "The days of demand are sampled from the case."
    if setup.matched is None and history_days_drawn(setup.case, 1, Draws(0, "replay")):
        yield (
            "They are resampled from all of history, on whose earlier part the lines are chosen. "
            "To meet only days that the planner has not seen, give --train-until or --days."
        )
    if summary.suspended_m3 > 0:
        yield "Demand from or to a closed DC is suspended: counted, but never carried."
