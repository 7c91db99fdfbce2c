"""What must hold of every ranking, on random small cases."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.model.network import Prices
from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.replays import event, replayed
from tests.support.seeds import thorough
from twin.measures import Totals, service_totals
from twin.studies.results import ranks_of

pytestmark = pytest.mark.slow

NAMES = ["mean", "reroute", "wait"]
CLEAR = {"cheaper": -1, "dearer": 1}


def network(seed, candidates=True, days=4, events=None):
    """Two towns send to Z by hub H or G, and H closes for two days. X and Y carry nothing."""
    rng = np.random.default_rng(seed)

    def road(make, origin, end, low, high, **cells):
        km = float(rng.integers(low, high))
        return make(origin, end, km, hours_max=km / 50 * rng.uniform(1, 1.4), **cells)

    lines = [road(line, *ends, 80, 160) for ends in ("AH", "BH", "HZ")]
    lines += [road(line, *ends, 160, 400) for ends in ("AG", "BG", "GZ")]
    new = [road(candidate, town, "Z", 150, 500, fixed_cost=rng.integers(0, 5000)) for town in "AB"]
    sizes = rng.uniform(30, 250, 2)
    demands = [
        demand(town, "Z", m3, sd_m3=m3 / 10, promised_hours=rng.integers(7, 20))
        for town, m3 in zip("AB", sizes, strict=True)
    ]
    limits = [dc("G", transit_capacity_m3=sizes.sum() * rng.choice([0.5, 5]))]
    events = [event("close_dc", 1, 2, dc="H")] if events is None else events
    return case_of(
        [*lines, *via("X", 5, "Y", "W"), *new * candidates], demands, events, limits, days=days
    )


@given(
    st.lists(st.tuples(st.floats(0.1, 500), st.floats(0, 900)), min_size=1, max_size=6),
    st.floats(0, 900),
    st.floats(1, 1e5),
    st.floats(0, 1e4),
)
def test_at_equal_money_later_or_undelivered_freight_never_improves_a_rank(
    lots, more, unserved, late
):
    volume, delay = np.array(lots).T
    prices, first = Prices(unserved, late, 0), np.arange(len(lots)) == 0

    def cost(*service):
        return (
            Totals(transport_cost=1000) + service_totals(*service[:3], prices, *service[3:])
        ).ranking_cost

    costs = cost(volume, delay, 0), cost(volume, delay + more * first, 0)
    overdue = volume[0] * (delay[0] + more)
    as_is, later, stranded = ranks_of([*costs, cost(volume[1:], delay[1:], volume[0], overdue)])
    assert as_is <= later < stranded


@pytest.mark.parametrize("seed", range(3))
def test_the_same_trucks_sent_later_or_not_at_all_rank_lower(study, seed):
    class Holding:
        """It sends nothing on the second day, and what the optimiser would on any other."""

        def choose_lines(self, morning):
            return ()

        def plan_day(self, morning):
            return {} if morning.date.day == 4 else morning.best_flows()

    rng = np.random.default_rng(seed)
    lines = [line("A", "Z", float(rng.integers(50, 900)))]
    demands = [demand("A", "Z", 123 * rng.integers(1, 4), promised_hours=rng.integers(10, 24))]
    drain = {"drain_days": 14 if seed else 0}
    case = case_of(lines, demands, days=4 if seed else 2, simulation=drain)
    found = study("compare", case, strategies=[Holding(), "reroute"], replications=1).results
    assert found.strategy.tolist() == ["reroute", "Holding"] and found["rank"].tolist() == [1, 2]
    assert found.total_cost[1] <= found.total_cost[0] + 1e-6


@pytest.mark.parametrize("seed", [*range(1), *thorough(*range(1, 2))])
def test_days_added_after_the_closure_has_drained_reverse_no_clear_verdict(study, seed):
    short, long = (
        study("compare", network(seed, days=days), strategies=NAMES).results.set_index("strategy")
        for days in (5, 9)
    )
    sides = [found.verdict.map(CLEAR).fillna(0) for found in (short, long)]
    assert sides[0].any() and (sides[0] * sides[1] >= 0).all()
    leads = [found.ranking_cost - found.ranking_cost["reroute"] for found in (short, long)]
    pd.testing.assert_series_equal(*(lead.sort_index() for lead in leads), atol=1e-3)


@pytest.mark.parametrize("seed", [*range(3), *thorough(*range(3, 6))])
def test_with_no_candidates_closing_something_unused_changes_no_figure(seed):
    unused = [
        event("close_dc", 1, 2, dc="X"),
        event("close_line", 0, 3, origin="Y", destination="X"),
        event("scale_capacity", 2, 3, dc="X", factor=0.5),
    ][seed % 3]
    plain = replayed(network(seed, candidates=False, events=[]), "reroute")
    for policy in ("robust", "wait"):
        run = replayed(network(seed, candidates=False, events=[unused]), policy)
        assert all(run.tables[name].equals(plain.tables[name]) for name in plain.tables)


@pytest.mark.parametrize("seed", [*range(2), *thorough(*range(2, 6))])
def test_one_more_line_does_no_harm_beyond_the_gap(study, seed):
    case = network(seed)
    lines = case.tables["lines"]
    dropped = lines.index[-1] if seed % 2 else lines.index[3]
    without, with_it = (
        study("plan", case.replace(lines=rows)).summary for rows in (lines.drop(dropped), lines)
    )
    assert with_it["bound"] <= without["objective"] + 1e-6
    assert with_it["objective"] * (1 - with_it["gap"]) <= without["objective"] + 1e-6


def test_a_candidate_that_stays_shut_displaces_no_route_that_is_needed(study):
    lines = [row for n, hub in enumerate("GHJK") for row in via(hub, 100 + n)]
    lines.append(candidate("A", "Z", 150, fixed_cost=1e7))
    limits = [dc(hub, transit_capacity_m3=123) for hub in "GHJK"]
    run = study("plan", case_of(lines, [demand("A", "Z", 4 * 123)], limits=limits))
    assert run.summary["objective"] == pytest.approx(2 * (100 + 101 + 102 + 103) * 30.75)
