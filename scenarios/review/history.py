"""These checks find history and trips that are allowed but would mislead a plan."""

from collections.abc import Iterator

import numpy as np

from scenarios.base.phrases import counted, number, path_of
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import as_given
from scenarios.review.coverage import gap_warnings, silent_dc_warnings, stale_warnings
from scenarios.sampling.weeks import WEEKDAYS, Weeks

_FEWEST_DAYS = 14
_WORST_SWING = 1.5
_WORST_LEVEL = 2
_ALL_BUT = 0.98
_TRIPS_NAMED = 5


def total_swing(days: Days) -> float:
    """Return the spread of the daily total, divided by its spread if demands were independent."""
    independent = np.sqrt(days.volumes.var(axis=0).sum())
    varies = independent > 1e-9 * days.volumes.max(initial=0)
    return float(days.volumes.sum(axis=1).std() / independent) if varies else 1.0


def history_warnings(case: Case) -> Iterator[str]:
    """Warn of history that is missing, too short, undated, too late or unlike the demand table."""
    history, method = case.history, case.settings.sampling.method
    if history is None:
        if method in ("days", "blocks"):
            yield f"sampling.method is {method!r}, but with no history demands are independent."
        demand = as_given(case.tables).given.get("demand")
        if demand and np.isnan(demand.numbers("sd_m3")).all():
            yield (
                "With no sd_m3 and no history, every sampled day is the same: a plan allows for "
                "no busy day, and a study shows no uncertainty in demand."
            )
        return
    yield from volume_warnings(case, history, "history", resampled=method != "independent")
    yield from silent_dc_warnings(case, history)
    yield from stale_warnings(case, history)
    if len(history) < _FEWEST_DAYS:
        yield f"History has only {counted(len(history), 'day')}, too few to show the bad ones."
    if history.dates is None:
        yield "History's days are not dates, so a replay takes all of them to lie in the past."
    elif history.dates[0] >= case.planning_date:
        yield (
            f"History begins on {history.dates[0]}, too late for the decision on "
            f"{case.planning_date}: a replay will choose its lines from the demand table alone."
        )


def volume_warnings(case: Case, days: Days, name: str, *, resampled: bool) -> Iterator[str]:
    """Warn of days whose demands move together, whose level is off, or whose dates have gaps.

    `name` is what the warnings call the days, and `resampled` says whether whole days are drawn.
    """
    if len(days) >= _FEWEST_DAYS and (swing := total_swing(days)) > _WORST_SWING:
        advice = (
            "Plans are made on whole days of history, which keeps those peaks, so you need do "
            "nothing."
            if resampled
            else "Plans that draw each flow's volume separately will miss those peaks. Plan on "
            'real days: give them as history, with sampling.method = "auto".'
        )
        yield (
            f"In {name}, busy days are busy across the network: the daily total varies "
            f"{swing:.1f} times as much as if each flow rose and fell by itself. {advice}"
        )
    seen, stated = days.volumes.sum(axis=1).mean(), case.demand.mean_m3.sum()
    if max(seen, stated) > _WORST_LEVEL * min(seen, stated):
        yield (
            f"A day in {name} has {number(seen)} m³ on average, but mean_m3 adds up to "
            f"{number(stated)}: are both in m³ a day?"
        )
    yield from gap_warnings(days, name, resampled=resampled)


def closed_day_notes(case: Case) -> Iterator[str]:
    """Yield a note on the weekdays that history lacks, which have no freight in a replay."""
    history = case.history
    if history and history.dates and case.settings.sampling.method != "independent":
        closed = [f"{WEEKDAYS[n]}s" for n in np.flatnonzero(Weeks.of(history.dates).closed)]
        if closed:
            days = " and ".join(closed)
            yield f"History mostly has no row on {days}: in a replay, such days have no freight."


def line_load_warnings(case: Case) -> Iterator[str]:
    """Warn if each demand runs on a single line, so that no freight is in transit at any DC."""
    demand, lines = case.demand, case.lines
    existing = {lines.pairs[line] for line in np.flatnonzero(~lines.candidate)}
    moving = demand.mean_m3 > 0
    direct = np.array([pair in existing for pair in demand.pairs])
    if not moving.any() or demand.mean_m3[direct].sum() < _ALL_BUT * demand.mean_m3.sum():
        return
    if case.handovers is not None:
        return
    sent = np.zeros((len(case.dcs),) * 2, np.float32)
    sent[demand.origin[moving], demand.destination[moving]] = 1
    # Freight could pass through a DC from one line to the next, yet no demand joins their ends.
    unjoined = (sent @ sent > 0) & (sent == 0) & ~np.eye(len(sent), dtype=bool)
    is_derived = as_given(case.tables).given["lines"].source.derived
    if 3 * unjoined.sum() >= sent.sum():
        yield (
            "The volumes look like loads on lines, and not end-to-end demand: each runs on a line "
            "of its own, and none passes through a DC. Closing a hub then suspends all that it "
            "handles, and reroutes nothing. Give the freight's true origins and destinations"
            f"{' and the lines that run' if is_derived else ''}, or "
            "let other DCs take over with served_from on the close_dc event."
        )
    elif is_derived:
        yield (
            "Each demand has a derived line of its own, so none passes through a DC, and closing a "
            "hub reroutes nothing. Add the lines that run, or their trips. If the volumes are "
            "loads on lines, let other DCs take over with served_from on the close_dc event."
        )


def trip_warnings(case: Case) -> Iterator[str]:
    """Warn of the trips that are left out of the travel times for being absurdly long or short."""
    trips = case.trips
    if trips is None or len(trips.hours) == len(trips.records.hours):
        return
    records, table = trips.records, as_given(case.tables).given["travel_times"]
    typical = records.usual_hours(trips.stated_hours)
    absurd = np.flatnonzero(records.absurd(trips.stated_hours))
    absurd = absurd[np.argsort(-np.abs(np.log(records.hours / typical))[absurd], kind="stable")]

    def named(n: int) -> str:
        place = table.fault(int(records.row[n]), "hours", "")
        return (
            f"{place.file}, row {place.row} ({number(records.hours[n])} h on "
            f"{path_of(case.lines.pairs[records.line[n]])}, usually {number(typical[n])} h)"
        )

    shown = [*map(named, absurd[:_TRIPS_NAMED].tolist())]
    rest = f"; and {len(absurd) - len(shown):,} more" if len(absurd) > len(shown) else ""
    yield (
        f"Travel times leave out {counted(len(absurd), 'absurd record')}: {'; '.join(shown)}{rest}."
    )
