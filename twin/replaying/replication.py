"""One run of a policy through the days of a replay, and the summary of that run."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from optimizer.design.strategies import lead_time_warnings
from optimizer.model.risk import cvar
from scenarios.base.arrays import Floats
from scenarios.base.phrases import counted, number, path_of
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.sampling.days import history_days_drawn
from twin.measures import MEASURES, RECOVERED_WITHIN, Totals, TruckKm, days_to_recover
from twin.progress import Status
from twin.replaying.calibration import Calibration
from twin.replaying.context import DayDecision, PlanningContext
from twin.replaying.logbook import logged_days, total_cost
from twin.replaying.loop import Choice, Order, Planner, SimulatedDay, simulate
from twin.replaying.periods import Camera
from twin.replaying.policies import Policy, name_of
from twin.replaying.setup import ReplaySetup
from twin.replaying.tonight import served_lead_time_warnings
from twin.replaying.trials import with_trials
from twin.replaying.undelivered import why_undelivered
from twin.runs.causes import (
    Causes,
    describe_causes,
    longer_route_warnings,
    low_price_warnings,
    tally_causes,
    why_sentence,
)
from twin.runs.changes import ChangeTracker
from twin.runs.day_tables import SLACK, lists_changes
from twin.runs.plan import Plan, bought_upgrades, joined_plans
from twin.runs.replay_tables import ACCOUNT, DAYS, NEW_LINES, TRIPS, UPGRADES
from twin.runs.summary import (
    ROAMING_PRICES,
    DisruptionResponse,
    ReplaySummary,
    common_fields,
    solver_failures,
)
from twin.runs.table import Drafts, RowDraft
from twin.simulation.waiting import Waiting
from twin.simulation.world import World
from twin.solving import Optimiser

_WORTH_A_WARNING_M3 = 0.005
FAR_ABOVE_PLAN = 0.03
# A timetable would not save these parts of the cost above plan.
_OTHER_CAUSES = ("backlog_cost", "cancellation_cost", "turn_back_cost", "forecast_cost")
_DAYS_TO_SHOW_A_LEVEL = 5
ABOVE_PLAN = (
    "Transport cost more than was planned, because a plan with no departure times fills trucks "
    "with freight that is not at the dock together. The lines were chosen on that plan, so others "
    "may cost less. Budget with the replayed cost, or try --timetable."
)
BELOW_MINIMUM = (
    "A new line carried less than its minimum volume on most of its days. That is in no cost or "
    "rank here, though the strategies are charged for it when they choose lines. If the minimum "
    "binds, keep that line shut; if not, give --set factors.min_volume=0."
)

Watch = Callable[[SimulatedDay], None]


class Replication:
    """A replication is one replay, with its own random draws.

    Go through `days()` first. `plan`, `summary()` and `possible_savings`, which sums the possible
    savings of the solver's day plans, cover the days that have passed. A `camera` takes a snapshot
    on the way.
    """

    def __init__(
        self, setup: ReplaySetup, policy: Policy, optimiser: Optimiser, number: int = 0
    ) -> None:
        self._setup, self._policy, self._optimiser, self._number = setup, policy, optimiser, number
        self.calibration = Calibration(deepcopy(policy), optimiser) if setup.calibrate else None
        rules = replace(
            setup.rules(number), measure_delays=self.calibration, with_trials=with_trials
        )
        self._planner = Planner(rules, policy, optimiser)
        self._totals, self._setup_cost = Totals(), 0.0
        self._trips = self._booked_trips = 0
        self._changes, self._km = ChangeTracker(lists_changes(setup.case)), TruckKm()
        self._trucks: set[tuple[str, float]] = set()
        self._days: list[RowDraft] = []
        self._held, self._late = Causes(), Causes()
        self._ending: DayDecision | PlanningContext | None = None
        self._days_run, self._days_short = np.zeros((2, len(setup.case.lines)), int)
        self.possible_savings = np.zeros(2)
        self.camera: Camera | None = None
        self._returned_m3 = 0.0

    @property
    def plan(self) -> Plan:
        """Return all the lines and upgrades that were chosen, or none if nothing closed."""
        plans = [choice.plan for choice in self._planner.choices]
        return joined_plans(plans or [Plan((), details={"policy": name_of(self._policy)})])

    @property
    def orders(self) -> list[Order]:
        """Return each change in the lines and upgrades that were ordered."""
        return self._planner.orders

    def days(self, step: str = "Replaying", watch: Watch | None = None) -> Iterator[Drafts]:
        """Run the replay, and yield the logs of each day.

        `step` labels the progress shown, and `watch` is called with each day as it is simulated.
        """
        world = self._setup.world(self._number)
        records = self._simulated(world, step, watch)
        for rows, totals in logged_days(world.case, records, world.commodities):
            self._totals += totals
            for response in (NEW_LINES, UPGRADES):
                self._setup_cost += rows[response.name]["setup_cost"].sum()
            self._count_trips(rows)
            self._days.append(rows[DAYS.name])
            slack = rows[SLACK.name]
            explained = [SLACK.stack([slack])] if any(slack["cause"]) else []
            self._late.update(tally_causes(explained, "late"))
            self._held.update(tally_causes(explained))
            yield rows | self._changes.follow(rows[DAYS.name].cells["day"], rows)

    def _count_trips(self, rows: Drafts) -> None:
        trips = rows[TRIPS.name]
        km, empty = trips["km"], trips["empty_move"]
        loaded = ~(empty | trips["diversion"])
        self._trips += loaded.sum()
        self._booked_trips += (trips["booked"] & loaded).sum()
        self._km += TruckKm.of(
            km, km * trips["volume_m3"], trips["capacity_m3"], trips["cost"], empty
        )
        minutes = trips["departed"].astype("datetime64[m]").astype(np.int64)
        self._changes.count_trips(rows, trips, minutes, loaded.astype(int))
        tracked = ~np.isnan(trips["truck"])
        self._trucks.update(
            zip(trips["mode"][tracked], trips["truck"][tracked].tolist(), strict=True)
        )

    def finish(self, step: str = "Replaying") -> None:
        """Run the whole replay without keeping its logs. Use this in place of `days()`."""
        deque(self.days(step), maxlen=0)

    def total_cost(self) -> float:
        """Run the whole replay for its total cost alone. Use this in place of `days()`."""
        world = self._setup.world(self._number)
        return total_cost(world.case, simulate(world, self._planner))

    def choose_lines_ahead(self) -> None:
        """Solve the first stages into the cache, and move no freight.

        Use this in place of `days()`.
        """
        nowhere, nothing = np.zeros(0, np.int64), np.zeros(0)
        empty = Waiting(np.zeros(len(self._setup.case.demand)), nowhere, nowhere, nothing, nothing)
        for day in self._setup.world(self._number).days():
            for period in day.periods:
                self._planner.review_lines(period, empty)

    def daily(self, column: str) -> Floats:
        """Return a column of the days log, for the days that have passed."""
        return np.array([day.cells[column] for day in self._days], float)

    def why_undelivered(self) -> list[str]:
        """Return a clause for each cause of the freight that the finished replay has left."""
        ending = self._ending
        return [] if ending is None else why_undelivered(ending, self._totals.undelivered_m3)

    def summary(self) -> ReplaySummary:
        """Return the summary of the days that have passed, with its warnings and notes."""
        case, totals, events = self._setup.case, self._totals, self._setup.events(self._number)
        days = DAYS.stack(self._days).to_pandas()
        closed = self._setup.first_disrupted_day(self._number)
        on_time = days.on_time_share.to_numpy()
        recovery = by_share = None
        if closed is not None:
            by_share = days_to_recover(on_time, closed)
            recovery = days_to_recover(on_time, closed, held_m3=days.held_m3.to_numpy())
        measures = {name: m.formula(totals) for name, m in MEASURES.items() if m.formula}
        summary = ReplaySummary(
            **common_fields(case, self._setup.effort),
            **measures,
            **{name: days[name].sum() for name in ("planned_cost", "demand_m3", "suspended_m3")},
            strategy=name_of(self._policy),
            opened=self.plan.as_json()["opened"],
            upgrades=bought_upgrades(self.plan, case),
            start=case.settings.start,
            days=len(days),
            events=[e.model_dump(mode="json", by_alias=True, exclude_none=True) for e in events],
            transport_cost=totals.transport_cost,
            fixed_cost=totals.fixed_cost,
            setup_cost=self._setup_cost,
            cvar_cost=cvar(
                (days.realized_cost - days.drain_cost).to_numpy(), case.settings.risk.alpha
            ),
            penalty=days.penalty_at_case_delta.sum(),
            account={part.name: days[part.name].sum() for part in ACCOUNT},
            delivered_m3=totals.delivered_m3,
            undelivered_m3=totals.undelivered_m3,
            late_m3=totals.late_m3,
            delay_m3_hours=totals.delay_m3_hours,
            overdue_m3_hours=totals.overdue_m3_hours,
            responses=[_response_of(case, choice) for choice in self._planner.choices],
            backlog_m3=days.backlog_m3.iloc[-1],
            in_network_m3=days.in_network_m3.iloc[-1],
            transfers=totals.transfers / len(days),
            booked_share=self._booked_trips / self._trips if self._trips else None,
            **(self._km.figures() if case.settings.trucks.roam else {}),
            **self._changes.figures(),
            trucks_needed=dict(sorted(Counter(mode for mode, _ in self._trucks).items())),
            days_to_recover=recovery,
            returned_m3=self._returned_m3,
            why_undelivered=self.why_undelivered(),
            recovered=None if closed is None else recovery is not None,
            recovery_is_noisy=bool(closed is not None and _is_noisy(on_time, closed, by_share)),
            solver_failed_days=days.day[days.solver_failed].tolist(),
        )
        if (snapshot := self._setup.snapshot) is not None:
            summary.warnings.extend(snapshot.warnings)
            summary.warnings.extend(served_lead_time_warnings(case, snapshot, self.plan.opened))
        summary.warnings.extend(_warnings(case, summary))
        if (2 * self._days_short > self._days_run).any():
            summary.warnings.append(BELOW_MINIMUM)
        summary.warnings.extend(low_price_warnings(self._held))
        summary.warnings.extend(longer_route_warnings(self._late))
        summary.notes.extend(_notes(self._setup, summary))
        if any(event.returns_share for event in events):
            summary.notes.append(
                f"Of the demand, {number(self._returned_m3)} m³ is suspended demand that came back "
                "after a closure. What would come back after the last day is left out."
            )
        if self._held:
            why = why_sentence(describe_causes(self._held))
            summary.notes.append(f"Some freight had to wait for a plan.{why}")
        if summary.recovery_is_noisy:
            summary.notes.append(
                "Noise hides the days to recover: the on-time share was unsteady before the "
                "closure too, or too few days show its level. twin compare measures recovery "
                "against the same days with nothing closed."
            )
        return summary

    def _count_shortfalls(self, day: SimulatedDay) -> None:
        """Count, for each new line that ran, whether it was short of its minimum in every plan."""
        running = day.decision.context.running
        plans = (decision.plan for decision in (day.decision, *day.revisions))
        least_m3 = np.min([plan.shortfall_m3[: len(running)] for plan in plans], axis=0)
        self._days_run += running
        self._days_short += running & (least_m3 >= _WORTH_A_WARNING_M3)

    def _simulated(self, world: World, step: str, watch: Watch | None) -> Iterator[SimulatedDay]:
        progress, total = self._optimiser.progress, self._setup.case.settings.days
        progress(Status(step, 0, total))
        for simulated in simulate(world, self._planner, self.camera):
            for decision in (simulated.decision, *simulated.revisions):
                self.possible_savings += decision.possible_savings
            self._count_shortfalls(simulated)
            self._ending = simulated.ending
            self._returned_m3 += simulated.day.returned_m3
            if watch is not None:
                watch(simulated)
            yield simulated
            progress(Status(step, simulated.day.number + 1, total))


def _response_of(case: Case, choice: Choice) -> DisruptionResponse:
    """Return a choice of lines as a summary holds it."""
    state, lines = choice.state, case.lines
    ends_open = state.dc_open[lines.origin] & state.dc_open[lines.destination]
    places = [case.dcs.ids[dc] for dc in np.flatnonzero(~state.dc_open | state.dc_short)]
    places += [path_of(lines.pairs[line]) for line in np.flatnonzero(~state.line_up & ends_open)]
    return DisruptionResponse(
        day=choice.day,
        disrupted=places,
        is_review=choice.is_review,
        opened=choice.plan.as_json()["opened"],
        upgrades=list(choice.plan.upgrades),
    )


def _is_noisy(on_time_share: Floats, closed: int, recovery: int | None) -> bool:
    """Return whether a day below the earlier on-time share could be due to traffic alone."""
    earlier = on_time_share[:closed][~np.isnan(on_time_share[:closed])]
    unsteady = len(earlier) < _DAYS_TO_SHOW_A_LEVEL or float(np.ptp(earlier)) > RECOVERED_WITHIN
    return recovery != 0 and unsteady


def _warnings(case: Case, summary: ReplaySummary) -> Iterator[str]:
    if summary.undelivered_m3 >= _WORTH_A_WARNING_M3:
        drain = counted(case.settings.simulation.drain_days, "day")
        yield (
            f"Some freight was still undelivered {drain} after the last day. Delivering it is in "
            f"no cost, so the cost is too low.{why_sentence(summary.why_undelivered)}"
        )
    as_planned = summary.transport_cost - sum(max(summary.account[n], 0.0) for n in _OTHER_CAUSES)
    above = as_planned / summary.planned_cost - 1 if summary.planned_cost else 0.0
    if above > FAR_ABOVE_PLAN and not case.settings.timetable.enabled:
        yield ABOVE_PLAN
    yield from solver_failures(len(summary.solver_failed_days))
    if summary.recovered is None:
        yield (
            "Nothing closes within the replay, so no new line was opened. If you meant to replay a "
            "closure, check its dates against the case's days."
        )
    else:
        yield from lead_time_warnings(case)


def _notes(setup: ReplaySetup, summary: ReplaySummary) -> Iterator[str]:
    yield setup.matched[1] if setup.matched else "The days of demand are sampled from the case."
    if setup.matched is None and history_days_drawn(setup.case, 1, Draws(0, "replay")):
        yield (
            "They are resampled from all of history, on whose earlier part the lines are chosen. "
            "To meet only days that the planner has not seen, give --train-until or --days."
        )
    if setup.days is not None and (setup.days.weights is not None or setup.days.deltas is not None):
        yield "A replay meets each day once, at the case's δ, whatever day_weight and day_delta."
    if setup.snapshot is not None:
        yield setup.snapshot.in_words()
    if setup.case.settings.trucks.roam:
        yield ROAMING_PRICES
    if summary.suspended_m3 > 0:
        yield "Demand from or to a closed DC is suspended: counted, but never carried."
