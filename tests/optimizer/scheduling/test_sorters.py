"""A sorter under a timetable, against the rule that no span of time holds more work than it can do.

Lines take 1 h for 50 km, and handling takes 1 h. A van holds 10 m³ and costs 1 a km.
"""

from dataclasses import replace

import numpy as np
import pytest

from optimizer.model.sorting import Connections
from optimizer.routing.greedy import greedy_plan
from optimizer.scheduling import sorters
from optimizer.scheduling.search import TimetableSearch
from tests.support.cases import dc, demand, line, make_case
from tests.support.interpreted import interpret
from tests.support.problems import problem_of
from tests.support.replays import clock, replayed


def star(demands, **hub):
    lines = [line(start, "H", 50) for start in sorted({row["origin"] for row in demands})]
    lines += [line("H", end, 50) for end in sorted({row["destination"] for row in demands})]
    ends = sorted({row[end] for row in demands for end in ("origin", "destination")})
    settings = {"ltl": {"max_m3": 0}, "timetable": {"enabled": True}, "days": 1}
    settings["simulation"] = {"warm_up_days": 0}
    return make_case([*ends, dc("H", **hub)], lines, demands, [("van", 10, 1.0)], **settings)


def test_urgent_freight_passes_the_rest_of_two_vans_without_a_van_of_its_own():
    """The sorter needs 4 h for both vans, and Y's halves of them must be done in the first 2 h."""
    promises = {"Y": 5, "Z": 7}
    demands = [demand(a, b, 5, promised_hours=promises[b]) for a in "AB" for b in "YZ"]
    run = replayed(star(demands, sort_m3_per_hour=5))
    trips = run.trips.sort_values(["departed", "origin"])
    assert list(zip(trips.origin, trips.destination, clock(trips.departed), strict=True)) == [
        ("A", "H", "0 06:00"),
        ("B", "H", "0 06:00"),
        ("H", "Y", "0 10:00"),
        ("H", "Z", "0 12:00"),
    ]
    assert (run.summary["on_time_share"], run.summary["booked_share"]) == (1, 1)


def fits(jobs, is_open, rate):
    """Return whether every span has time for the jobs (start, deadline, m³) that lie within it."""
    return all(
        sum(m3 for start, end, m3 in jobs if first <= start and end <= last)
        <= rate * is_open[first:last].sum() + 1e-6
        for first, _, _ in jobs
        for _, last, _ in jobs
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_search_and_the_check_agree_with_every_span_of_time(seed):
    rng = np.random.default_rng(seed)
    demands = [
        demand(a, b, rng.uniform(1, 6), ready_hour=hour, promised_hours=int(rng.integers(5, 30)))
        for a, hour in zip("ABC", rng.integers(4, 10, 3).tolist(), strict=True)
        for b in "XYZ"
    ]
    hours = {"opens": "22:00", "closes": "11:00"} if seed % 2 else {}
    case = star(demands, sort_m3_per_hour=6, **hours)
    instance, volumes, hub = problem_of(case, delta=0), case.demand.mean_m3, case.dcs.index["H"]
    search = TimetableSearch(instance, volumes, greedy_plan(instance, volumes).flow, [seed])
    search.improve(500, 5)
    dispatches, parts = search.result()
    shift = case.dcs.shifts[hub]
    is_open = (np.arange(9000) - shift.opens) % 1440 < shift.length

    def jobs_of(load_at):
        ends = [np.flatnonzero(is_open[:minute])[-60] for minute in load_at[parts.taken[:, 1]]]
        return list(zip(dispatches.sort_at[parts.taken[:, 0]], ends, parts.m3, strict=True))

    verdicts = []
    for sooner in np.vstack([np.zeros(len(dispatches), int), np.eye(len(dispatches), dtype=int)]):
        moved = replace(dispatches, load_at=dispatches.load_at - 20 * sooner)
        connections = Connections.of(instance, moved, parts)
        verdicts.append((connections.cleared <= moved.load_at[connections.onward]).all())
        assert verdicts[-1] == fits(jobs_of(moved.load_at), is_open, 0.1)
    assert verdicts[0] and not all(verdicts)

    jobs, feeder = jobs_of(dispatches.load_at), case.lines.index["A", "H"]
    for start in (300, 480, 600):
        cleared = interpret(sorters.earliest_cleared, [search._tables], feeder, start, 4.0)
        end = np.flatnonzero(is_open[:cleared])[-60]
        assert fits([*jobs, (start, end, 4.0)], is_open, 0.1)
        assert not fits([*jobs, (start, np.flatnonzero(is_open[:end])[-1], 4.0)], is_open, 0.1)


def test_a_sorter_is_tested_afresh_when_a_job_changes_or_leaves():
    case = star([demand("A", "Z", 5, promised_hours=24)], sort_m3_per_hour=5)
    instance, volumes, hub = problem_of(case, delta=0), case.demand.mean_m3, case.dcs.index["H"]
    search = TimetableSearch(instance, volumes, greedy_plan(instance, volumes).flow, [0])
    tables, m3 = [search._tables], search.freight.itineraries["m3"]
    assert interpret(sorters.work_through, tables, hub) == 1
    m3[0] = 500
    assert interpret(sorters.work_through, tables, hub) == -1
    interpret(sorters.list_at_sorters, tables, 0, False)
    assert interpret(sorters.work_through, tables, hub) == 0
