"""This module takes a snapshot of a running network, and puts a snapshot into an empty one."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from scenarios.model.network import Pair
from scenarios.model.rates import RateCards
from scenarios.model.snapshot import Freight, Snapshot, TruckOnRoad
from scenarios.model.state import Timeline
from twin.simulation.freight import Lot, Pile
from twin.simulation.hauls import Haul
from twin.simulation.interruption import trucks_on_road
from twin.simulation.journal import Shipment
from twin.simulation.legs import Leg
from twin.simulation.network import Network
from twin.simulation.trucks import Truck


def take_snapshot(network: Network, at: datetime, lines: Iterable[Pair]) -> Snapshot:
    """Return the network's freight and trucks, leaving out those of the warm-up.

    The network's clock must stand at `at`. A truck is expected after the mean time of its line,
    since nobody knows yet how long it will really take.
    """
    kinds, now, midnight = network.commodities, network.clock.minute, network.clock.midnight

    def rows(lots: Iterable[Lot], **place: int) -> Iterator[Freight]:
        for lot in (lot for lot in lots if not lot.warm_up and lot.released < now):
            released, commodity = lot.released - midnight, lot.demand
            yield Freight(
                origin=int(kinds.origin[commodity]),
                destination=int(kinds.destination[commodity]),
                m3=lot.m3,
                released=released,
                due=released + 60 * float(kinds.promised_hours[commodity]),
                product=kinds.products[commodity],
                kg_per_m3=lot.kg_per_m3,
            )._replace(**place)  # type: ignore[arg-type]

    freight: list[Freight] = []
    for dc, pile, ready, unsorted in _standing(network):
        freight += rows(pile, at=dc, ready=max(ready, now) - midnight, unsorted=unsorted)
    trucks: list[TruckOnRoad] = []
    loaded: dict[Truck, int] = {}
    for haul, convoy in trucks_on_road(network, warm_up=False):
        leg = haul.leg
        has_entered = haul.has_entered or (convoy and convoy.departure and convoy.departure.arrived)
        if has_entered and not network.depots[leg.destination].is_open:
            freight += rows(haul.cargo, at=leg.destination, ready=now - midnight, unsorted=True)
        elif haul.cargo:
            freight += rows(haul.cargo, truck=len(trucks))
            origin = leg.origin if haul.came_from is None else haul.came_from
            times = leg.left - midnight, max(leg.arrives, now) - midnight
            trucks.append(
                TruckOnRoad(haul.name, origin, leg.destination, haul.mode, leg.km, *times)
            )
            # A fleet's truck that has turned back is not listed as coming from its home.
            if haul.truck is not None and (network.trucks.roam or haul.truck.dc == origin):
                loaded[haul.truck] = origin
    convoys = (convoy for line in network.lines for convoy in line.road.convoys)
    loading = [(c.truck, c.road.origin.dc) for c in convoys if c.truck and not c.departure]
    empty = (
        truck._replace(free=truck.free - midnight)
        for truck in network.trucks.empty_trucks(loaded, loading)
    )
    return Snapshot(at, tuple(freight), tuple(trucks), tuple(lines), tuple(empty))


def _standing(network: Network) -> Iterator[tuple[int, Iterable[Lot], int, bool]]:
    """Yield the freight that is at DCs, with its DC, when it is ready, and if it is unsorted."""
    now, origin = network.clock.minute, network.commodities.origin.tolist()
    for lot in (*network.backlog, *network.unreleased()):
        yield origin[lot.demand], [lot], now, False
    for depot in network.depots:
        yield depot.dc, depot.held, now, False
        yield from ((depot.dc, pile, done, False) for pile, done in depot.being_handled())
        yield from ((depot.dc, pile, comes, True) for pile, comes in depot.unsorted())
    for line in network.lines:
        road = line.road
        yield from ((road.origin.dc, each.queue, now, False) for each in line.all_bookings())
        yield from ((road.origin.dc, c.cargo, now, False) for c in road.convoys if not c.departure)
        yield from ((h.bound_for.dc, h.cargo, h.cleared(), False) for h in road.handovers)


def load_snapshot(network: Network, snapshot: Snapshot, timeline: Timeline) -> None:
    """Put a snapshot into a network whose clock began at the snapshot's midnight, and is now at it.

    Freight that was released while its origin was closed is backlog, so a stand-in may serve it.
    """
    case, now = network.case, network.clock.minute
    cargoes = [Pile() for _ in snapshot.trucks]
    commodities = snapshot.commodities(case.demand, case.dcs)[1]
    for row, commodity in zip(snapshot.freight, commodities, strict=True):
        lot = Lot(commodity, row.released, row.m3, kg_per_m3=row.kg_per_m3)
        if row.truck >= 0:
            lot.behind = (~snapshot.trucks[row.truck].origin,)
            cargoes[row.truck].append(lot)
            continue
        depot, ready = network.depots[row.at], max(row.ready, now)
        lot.behind = () if row.at == row.origin else (~row.at,)
        if row.at == row.destination:
            network.journal.log.shipments.append(Shipment(lot, "delivered", ready))
        elif row.unsorted and lot.behind and depot.sorts:
            depot.pass_through(Pile([lot]), ready)
        elif ready > now:
            depot.hold_until(Pile([lot]), ready)
        elif depot.is_open or lot.behind or commodity >= len(case.demand):
            depot.held.append(lot)
        else:
            is_trapped = timeline.state_at(row.released).dc_open[row.at]
            (depot.held.append if is_trapped else network.backlog.add)(lot)
    prices = (
        RateCards.of(case.lines, case.vehicles).times(timeline.state_at(now).cost_factor).prices
    )
    for empty in snapshot.empty_trucks:
        network.trucks.place(empty)
    per_km = [*case.vehicles.cost_per_km.tolist(), case.vehicles.ltl_cost_per_m3_km]
    for truck, cargo in zip(snapshot.trucks, cargoes, strict=True):
        if not cargo:
            continue
        line = case.lines.index.get((case.dcs.ids[truck.origin], case.dcs.ids[truck.destination]))
        rate = (
            per_km[truck.mode] if line is None else prices[line, truck.mode] / case.lines.km[line]
        )
        if truck.mode == network.trucks.kinds:
            rate *= sum(lot.m3 for lot in cargo)
        road = network.new_road(-1, truck.origin, truck.destination)
        leg = Leg(truck.origin, truck.destination, truck.km, truck.left, truck.arrives)
        tracked = network.trucks.send_out(truck.origin, truck.destination, truck.mode)
        Haul(truck.name, truck.mode, float(rate), road, leg, cargo, network.hauls, tracked).start()
