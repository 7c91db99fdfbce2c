"""This module poses trucks on the road as DCs, so that one search plans them with all the freight.

Each truck becomes a place where its cargo is ready now, with a line to each DC that it could reach.
The line is priced as one truck, so the cargo has a reason to stay together. A depot that sorts
nothing must still send on the cargo that comes back to it, and no other. It therefore gets a yard,
from which its lines leave, and which only its own trucks can reach.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from scenarios.base.arrays import Bools, Ints
from scenarios.building.network import plain_lines
from scenarios.model.case import Case
from scenarios.model.network import Dcs, Lines, Pairs, joined_lines
from scenarios.model.state import NetworkState
from scenarios.model.times import Shift
from twin.replaying.context import PlanningContext, day_instance
from twin.replaying.finishing import Stopped
from twin.simulation.hauls import Haul
from twin.simulation.legs import Leg
from twin.simulation.network import Network
from twin.simulation.outlook import Outlook

Ways = Mapping[Haul, Sequence[Leg]]
"""The legs that each truck could take from where it is."""

SomePairs = TypeVar("SomePairs", bound=Pairs)


def proposed_legs(
    context: PlanningContext, network: Network, ways: Ways, optional: Bools
) -> tuple[tuple[Leg, ...], Bools]:
    """Return a leg for each truck, and the `optional` lines that the search uses with those legs.

    If the search splits a cargo, the truck takes the leg that carries the most of it.
    """
    posed = _with_trucks_as_dcs(context, network, ways)
    roads, count = len(context.case.lines), len(posed.case.lines)
    undecided = np.append(optional, np.zeros(count - roads, bool))
    m3 = context.optimiser.line_volumes(posed.instance, posed.volumes, undecided)
    by_truck = np.split(m3[roads:], np.cumsum([len(legs) for legs in ways.values()])[:-1])
    taken = (legs[int(loads.argmax())] for legs, loads in zip(ways.values(), by_truck, strict=True))
    return tuple(taken), optional & (m3[:roads] > 0)


def _with_trucks_as_dcs(context: PlanningContext, network: Network, ways: Ways) -> PlanningContext:
    """Return the context on a network whose last lines are the trucks' legs, in order.

    It only guides a choice, so it leaves out fleets, stand-ins and listed routes. It keeps to any
    limit on next DCs, but not to the sort plan in force.
    """
    case, state, real = context.case, context.state, len(context.case.dcs)
    homes = {leg.origin for legs in ways.values() for leg in legs if leg.is_way_back}
    yards = sorted(dc for dc in homes if state.transit_capacity_m3[dc] <= 0)
    copied = np.array([*range(real), *(haul.leg.origin for haul in ways), *yards])
    leaves_from = np.arange(len(copied))
    leaves_from[yards] = np.arange(real + len(ways), len(copied))
    dcs = _with_places(case.dcs, copied, len(ways))
    routes = case.settings.routes
    changes = {
        "routes": routes.model_copy(update={"max_lines": routes.max_lines + 1}),
        "trucks": case.settings.trucks.model_copy(update={"roam": False}),
    }
    case = replace(
        case,
        settings=case.settings.model_copy(update=changes),
        dcs=dcs,
        demand=_moved(case.demand, leaves_from, dcs),
        fleet=np.full((len(dcs), case.fleet.shape[1]), np.inf),
        listed_routes=None,
        trips=None,
        handovers=None,
        generated_for=(),
    )
    legs = _lines_of(case, ways, real, leaves_from)
    case = replace(case, lines=joined_lines([_moved(case.lines, leaves_from, dcs), legs]))
    new = context.in_service.lines
    line_up = state.line_up & (new | ~context.case.lines.candidate) | new & ~context.running
    state = _extended(replace(state, line_up=line_up), case, real, len(legs))
    running = np.append(new, np.zeros(len(legs), bool))
    on_road = {haul: replace(haul.leg, destination=dc) for dc, haul in enumerate(ways, real)}
    waiting = Outlook.of(network, on_road).waiting
    return replace(
        context,
        case=case,
        state=state,
        delays=None,
        base=day_instance(case, state, None, running),
        waiting=replace(waiting, at=leaves_from[waiting.at], hubs=None, trucks=None),
        ordered=running,
        running=running,
        stopped=Stopped(),
        previous=None,
        sort_rules=None,
    )


def _with_places(dcs: Dcs, copied: Ints, trucks: int) -> Dcs:
    """Return the DCs, followed by the trucks and the yards. `copied` is the DC behind each."""
    columns: dict[str, Any] = {}
    for name in (column.name for column in fields(dcs)):
        values = getattr(dcs, name)
        columns[name] = (
            tuple(values[n] for n in copied) if type(values) is tuple else values[copied]
        )
    added, on_road = slice(len(dcs), None), slice(len(dcs), len(dcs) + trucks)
    # No real id holds a ">".
    columns["ids"] = (*dcs.ids, *(f"<{n}>" for n in range(len(dcs), len(copied))))
    columns["shifts"] = (*dcs.shifts, *[Shift()] * trucks, *columns["shifts"][on_road.stop :])
    columns["handling_hours"][added] = columns["cost_per_m3"][added] = 0
    columns["transit_capacity_m3"][added] = columns["sort_m3_per_hour"][added] = np.inf
    columns["transit_capacity_m3"][on_road], columns["docks"][on_road] = 0, np.inf
    return Dcs(**columns)


def _moved(pairs: SomePairs, leaves_from: Ints, dcs: Dcs) -> SomePairs:
    """Return lines or demands that begin at their origin's yard, where it has one."""
    origin = leaves_from[pairs.origin]
    named = tuple((dcs.ids[a], dcs.ids[b]) for a, b in zip(origin, pairs.destination, strict=True))
    return replace(pairs, origin=origin, pairs=named)


def _lines_of(case: Case, ways: Ways, first_truck: int, leaves_from: Ints) -> Lines:
    """Return a line for each leg. It costs the leg's extra cost, plus a usual trip's price.

    Every choice pays that price once, so it only deters the search from using two legs of a truck.
    """
    ids, largest = case.dcs.ids, int(case.vehicles.capacity_m3.argmax())
    per_km, usual_km = max(case.vehicles.cost_per_km[largest], 1e-9), case.lines.km.mean()
    rows = [(dc, haul, leg) for dc, haul in enumerate(ways, first_truck) for leg in ways[haul]]
    ends = [leaves_from[leg.origin] if leg.is_way_back else leg.destination for *_, leg in rows]
    pairs = [(ids[dc], ids[end]) for (dc, *_), end in zip(rows, ends, strict=True)]
    km = np.array([usual_km + haul.extra_cost(leg) / per_km for _, haul, leg in rows])
    hours = np.array([max(leg.arrives - haul.road.clock.minute, 1) / 60 for _, haul, leg in rows])
    lines = plain_lines(case, pairs, km, hours, hours)
    return replace(lines, modes=lines.modes & (np.arange(lines.modes.shape[1]) == largest))


def _extended(state: NetworkState, case: Case, real: int, legs: int) -> NetworkState:
    """Return the state with the added places open, and with that many more lines up."""
    capacity, unscaled = case.dcs.transit_capacity_m3[real:], np.ones(legs)
    dc_open = np.append(state.dc_open, np.ones(len(capacity), bool))
    return replace(
        state,
        dc_open=dc_open,
        line_up=np.append(state.line_up, unscaled > 0),
        suspended=~(dc_open[case.demand.origin] & dc_open[case.demand.destination]),
        transit_capacity_m3=np.append(state.transit_capacity_m3, capacity),
        throughput_m3=np.append(state.throughput_m3, capacity),
        capacity_factor=np.append(state.capacity_factor, np.ones(len(capacity))),
        dc_short=np.append(state.dc_short, np.zeros(len(capacity), bool)),
        hours_factor=np.append(state.hours_factor, unscaled),
        cost_factor=np.append(state.cost_factor, unscaled),
        handover_up=np.zeros(0, bool),
    )
