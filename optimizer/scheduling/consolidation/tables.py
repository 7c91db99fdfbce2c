"""The building of the consolidation search's tables, which the module `state` explains."""

import numpy as np

from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from optimizer.model.timing import Timing
from optimizer.runtime.compiled import Records
from optimizer.scheduling.consolidation import state
from optimizer.search.graph import Graph
from optimizer.search.heap import HEAP_ENTRY
from optimizer.search.line_costs import cost_tables, truck_table
from scenarios.base.arrays import Bools, Floats, Ints, Keys, group_starts, rank_in_group


def graph_tables(instance: Instance, timing: Timing, graph: Graph, undecided: Bools) -> state.Graph:
    """Return the lines and DCs of `graph`. The `undecided` lines cost their fixed cost if used.

    The search reserves no slots, so it allows each stop the time that one truck needs at the docks
    and at the sorter.
    """
    lines, dcs = instance.lines, instance.dcs
    at_dock = timing.dock_minutes * np.isfinite(dcs.docks)
    sorting = np.ceil(instance.vehicles.capacity_m3.max() / timing.sort_m3_per_minute.clip(1e-3))
    driven = lines.needs_vehicles
    services = np.zeros(len(lines), state.SERVICE)
    services["origin"], services["destination"] = lines.origin, lines.destination
    services["travel"] = timing.travel + driven * at_dock[lines.destination]
    services["handling"] = timing.handling + driven * (sorting + at_dock)[lines.destination]
    services["any_stand_in"], services["is_candidate"] = lines.any_stand_in, undecided
    services["is_road"] = driven
    services["has_times"] = (lines.departures >= 0).sum(axis=1)
    services["price"], services["min_m3"] = instance.network.line_price, instance.least_volume
    shortfall = instance.least_volume * instance.slack_prices.shortfall
    services["opening_cost"] = undecided * (instance.options.fixed_cost + shortfall)
    records = np.zeros(len(dcs), state.DC)
    records["opens"] = [shift.opens for shift in dcs.shifts]
    records["open_minutes"] = [shift.length for shift in dcs.shifts]
    records["price"] = dcs.cost_per_m3
    between, first_onward, onward = graph.adjacency
    tariffs, steps = cost_tables(instance, np.zeros(len(lines)))
    # A handover takes the place of handling, so only the lines' travel counts where there is one.
    handling = np.floor(60 * dcs.handling_hours) * driven.all()
    minutes = _least_to_go(graph, services["travel"].astype(float), handling)
    legs = _least_to_go(graph, np.ones(len(lines)), np.zeros(len(dcs)))
    return state.Graph(
        services=services,
        dcs=records,
        times=np.ascontiguousarray(np.pad(lines.departures, ((0, 0), (0, 1)), constant_values=-1)),
        lines=tariffs,
        steps=steps,
        trucks=truck_table(instance),
        between=between,
        first_onward=first_onward,
        onward=onward,
        hubs=np.unique(lines.destination[onward]),
        minutes_to_go=minutes.astype(np.int64),
        price_to_go=_least_to_go(graph, instance.network.line_price, dcs.cost_per_m3),
        legs_to_go=legs.astype(np.int64),
    )


def _least_to_go(graph: Graph, on_line: Floats, at_dc: Floats) -> Floats:
    """Return the least total to each DC (a row) from leaving each DC (a column)."""
    count, lines = len(graph.transit), graph.leaving
    onward = graph.to_go(on_line, at_dc)[-1]
    least = np.full((count, count), float(state.NEVER))
    ends = graph.lines.destination[lines]
    np.minimum.at(least, graph.lines.origin[lines], on_line[lines, None] + onward[ends])
    np.fill_diagonal(least, 0.0)
    return least.T.copy()


def empty_plan(
    instance: Instance, releases: Records, days: int, room: int, next_hops: int
) -> state.Plan:
    """Return a plan with no freight on it yet, and with records for `room` itineraries."""
    width = max(int(releases["most_legs"].max(initial=1)), instance.routes.legs.shape[1])
    itineraries = np.zeros(room, state.ITINERARY)
    itineraries["next"] = np.append(np.arange(1, room), -1)
    ends = np.append(releases["origin"], releases["destination"])
    order, targets = np.argsort(ends, kind="stable"), releases["target"].max(initial=0) + 1
    return state.Plan(
        releases=releases,
        dispatches=np.zeros(room * width, state.DISPATCH),
        itineraries=itineraries,
        dispatch_of=np.full((room, width), -1),
        first_aboard=np.full(room * width, -1),
        next_aboard=np.full(room << leg_bits(width), -1),
        previous_aboard=np.full(room << leg_bits(width), -1),
        first_on_line=np.full((days, len(instance.lines)), -1),
        next_on_line=np.append(np.arange(1, room * width), -1),
        line_m3=np.zeros((days, len(instance.lines))),
        line_limit=line_limits(instance).astype(float),
        dc_room=np.tile(instance.network.transit_capacity_m3.astype(float), (days, 1)),
        first_at_dc=group_starts(ends[order], len(instance.dcs)),
        at_dc=order % max(len(releases), 1),
        rules=np.zeros((targets, len(instance.dcs), next_hops), state.RULE),
    )


def leg_bits(most_legs: int) -> int:
    """Return the number of bits that tell the legs of an itinerary apart."""
    return (most_legs - 1).bit_length()


def release_records(timing: Timing, graph: Graph, tables: state.Graph, chosen: Ints) -> Records:
    """Return a RELEASE record for each of the `chosen` releases, with no day or prices yet."""
    records, commodity = np.zeros(len(chosen), state.RELEASE), timing.releases.commodity[chosen]
    records["origin"], records["destination"] = (
        graph.origin[commodity],
        graph.destination[commodity],
    )
    records["ready"], records["due"] = timing.releases.ready[chosen], timing.releases.due[chosen]
    records["most_legs"], records["first_itinerary"] = graph.most_legs[commodity], -1
    records["target"] = graph.instance.sort_targets[commodity]
    order = np.argsort(commodity, kind="stable")
    position = np.arange(len(order))
    is_last = np.diff(commodity[order], append=-1) != 0
    following = np.where(is_last, position - rank_in_group(commodity[order]), position + 1)
    records["next_alike"][order] = order[following]
    least = tables.price_to_go[records["destination"], records["origin"]]
    records["least_price"] = np.where(least < state.NEVER, least, 0.0)
    return records


def workspace(plan: state.Plan, random: Keys) -> state.Workspace:
    """Return a workspace that is large enough for any round on the plan."""
    dispatches, itineraries = len(plan.dispatches), len(plan.itineraries)
    return state.Workspace(
        saved=np.zeros(dispatches, state.DISPATCH),
        saved_numbers=np.zeros(dispatches, np.int64),
        removed=np.zeros(itineraries, np.int64),
        added=np.zeros(itineraries, np.int64),
        parts=np.zeros(len(plan.releases), state.PART),
        forward=np.zeros(dispatches, np.int64),
        backward=np.zeros(dispatches, np.int64),
        queued=np.zeros((2, dispatches), np.int64),
        labels=np.zeros(2 * state.MOST_LABELS, state.LABEL),
        heap=np.zeros(state.MOST_LABELS, HEAP_ENTRY),
        random=random,
    )
