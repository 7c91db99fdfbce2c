"""One DC, fed with random arrivals, against queueing theory."""

from functools import partial
from math import factorial

import numpy as np

from scenarios.model.state import state_under
from tests.support.cases import dc, demand, line, make_case
from twin.simulation.clock import Clock
from twin.simulation.depot import Depot
from twin.simulation.freight import Lot, Pile
from twin.simulation.urgency import Urgency

ARRIVALS = 20_000
# Long beside the clock's minute, so that rounding is lost in the sampling error.
SERVICE_MINUTES = 600


def depot_with(board=None, **cells):
    hub = dc("A", handling_hours=0, **{"transit_capacity_m3": np.nan} | cells)
    case = make_case([hub, "B"], [line("A", "B", 50)], [demand("A", "B", 1)])
    state, urgency = state_under(case, []), Urgency(case)
    urgency.open_day(state)
    depot = Depot(Clock(), case, 0, board, urgency)
    depot.open_day(state)
    return depot


def feed(depot, mean_gap, rng, arrive):
    def source():
        for minute in np.cumsum(rng.exponential(mean_gap, ARRIVALS)).round().astype(int).tolist():
            yield depot.clock.until(minute)
            arrive(minute)

    depot.clock.process(source())
    depot.clock.run()


def assert_mean_is(waits, expected):
    """Within three standard errors of 20 batch means, which must themselves be small."""
    batches = np.reshape(waits, (20, -1)).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(len(batches))
    assert error < 0.08 * expected
    assert abs(batches.mean() - expected) < 3 * error


def test_the_sorter_is_an_md1_queue():
    load, waits = 0.6, []

    def sorted_out(lot):
        waits.append(depot.clock.minute - lot.released - SERVICE_MINUTES)

    def arrive(minute):
        depot.pass_through(Pile([Lot(0, minute, m3=SERVICE_MINUTES, ahead=(0,))]), minute)

    depot = depot_with(sorted_out, sort_m3_per_hour=60)
    feed(depot, SERVICE_MINUTES / load, np.random.default_rng(1), arrive)
    assert_mean_is(waits, load * SERVICE_MINUTES / (2 * (1 - load)))


def test_the_docks_are_an_mmc_queue():
    docks, offered, waits, rng = 3, 2.0, [], np.random.default_rng(2)
    depot = depot_with(docks=docks)

    def visit(arrived):
        service = round(rng.exponential(SERVICE_MINUTES))
        yield from depot.use_dock(service, (0, 0, 0))
        waits.append(depot.clock.minute - arrived - service)

    feed(depot, SERVICE_MINUTES / offered, rng, lambda minute: depot.clock.process(visit(minute)))
    all_busy = offered**docks / factorial(docks) / (1 - offered / docks)
    erlang_c = all_busy / (all_busy + sum(offered**n / factorial(n) for n in range(docks)))
    assert_mean_is(waits, erlang_c * SERVICE_MINUTES / (docks - offered))


def test_the_sorter_keeps_its_rate_over_batches_shorter_than_a_minute():
    done = []
    depot = depot_with(lambda _: done.append(depot.clock.minute), sort_m3_per_hour=60)
    for _ in range(100):
        depot.pass_through(Pile([Lot(0, 0, m3=0.3, ahead=(0,))]), 0)
    depot.clock.run()
    assert done[-1] == 30


def test_a_small_batch_does_not_pass_one_that_waits_for_tomorrows_capacity():
    left = []
    depot = depot_with(lambda lot: left.append((lot.released, lot.m3)), transit_capacity_m3=10)
    for minute, m3 in enumerate([4, 9, 1]):
        batch = Pile([Lot(0, minute, m3, ahead=(0,))])
        depot.clock.at(minute, partial(depot.pass_through, batch, minute))
    depot.clock.run_day()
    assert left == [(0, 4), (1, 6)]
