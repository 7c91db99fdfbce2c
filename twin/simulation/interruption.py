"""An interruption withdraws the plan in force, so that all the freight can be planned again.

Trucks on the road drive on, and vehicles that are being loaded still leave. All other freight loses
its route, and every booking lapses unless the new plan books the same vehicle on the same line.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter

from optimizer.model.plans import LoadPlan
from scenarios.model.state import NetworkState, hampered_dcs
from twin.simulation.freight import CRUMB_M3, Lot, Pile, volume
from twin.simulation.hauls import Haul, hauls_in
from twin.simulation.journal import CONTINUE, DIVERT, TURN_BACK, Cancellation, Diversion
from twin.simulation.legs import Leg
from twin.simulation.network import Network
from twin.simulation.road import Convoy
from twin.simulation.waiting import Backlog
from twin.simulation.world import Traffic


def trucks_on_road(network: Network, warm_up: bool) -> Iterator[tuple[Haul, Convoy | None]]:
    """Yield each loaded truck that has not been unloaded, with its convoy if it is in one."""
    ids, now = network.case.dcs.ids, network.clock.minute
    names = Counter(haul.name for haul in network.hauls)
    yield from ((haul, None) for haul in network.hauls if haul.cargo[0].warm_up == warm_up)
    for line in network.lines:
        road = line.road
        for convoy in list(road.convoys):
            departure = convoy.departure
            if departure is None or convoy.cargo[0].warm_up != warm_up:
                continue
            km, left = float(network.case.lines.km[road.line]), departure.departed
            arrives = departure.arrived or max(left + network.mean_minutes[road.line], now)
            leg = Leg(road.origin.dc, road.destination.dc, km, left, arrives)
            if departure.way_back is not None:
                leg = Leg(leg.destination, leg.origin, km, left, convoy.back_at(departure))
            yield from ((haul, convoy) for haul in hauls_in(convoy, leg, ids, network.hauls, names))


def has_trucks_to_divert(network: Network, state: NetworkState, convoys_too: bool) -> bool:
    """Return whether a haul, or if asked any convoy, is bound for a DC that `state` hits.

    A DC is hit if it closes, or loses capacity or a line onward. Any change hits a convoy that has
    set off for a closed DC, since it would otherwise turn back.
    """
    if (before := network.state) is None or before.key == state.key:
        return False
    roads = (line.road for line in network.lines if line.road.convoys)
    if any(not (road.destination.is_open or state.dc_open[road.destination.dc]) for road in roads):
        return True
    losing = state.dc_short & (state.capacity_factor < before.capacity_factor)
    losing |= hampered_dcs(network.case, state) & ~hampered_dcs(network.case, before)
    if not (hit := before.dc_open & ~state.dc_open | losing).any():
        return False
    convoys = (convoy for line in network.lines for convoy in line.road.convoys if convoys_too)
    moving = (convoy for convoy in convoys if convoy.departure and convoy.departure.on_its_way)
    ends = [haul.bound_for.dc for haul in network.hauls] + [c.bound_for.dc for c in moving]
    return bool(hit[ends].any())


class Interruption:
    """An interruption lets a state take effect now, and holds what the new plan must settle.

    `trucks` are all the trucks on the road, and `cut_off` are those bound for a closed DC. Those
    that are `held_up` are bound for a DC that has lost capacity or a line onward, and may drive on.
    Call `send` with their new legs, and `keep_bookings` once the new plan has been executed.
    """

    def __init__(self, network: Network, state: NetworkState, traffic: Traffic) -> None:
        self.network = network
        self._in_convoy: dict[Haul, tuple[list[str], int]] = {}
        self._trucks_of: dict[Convoy, list[Haul]] = defaultdict(list)
        self.trucks = self._take_over_trucks(state)
        self.cut_off = [haul for haul in self.trucks if not state.dc_open[haul.leg.destination]]
        hampered = hampered_dcs(network.case, state)
        outbound = (haul for haul in self.trucks if not haul.leg.is_way_back)
        self.held_up = [haul for haul in outbound if hampered[haul.leg.destination]]
        self._first_lapsed = len(network.journal.log.cancellations)
        self._withdraw_plan()
        network.change_state(state, traffic)
        self._gather_backlog()

    def send(self, legs: Mapping[Haul, Leg]) -> None:
        """Put some trucks on their new legs, and log what every truck is to do."""
        network, now = self.network, self.network.clock.minute
        for haul, leg in legs.items():
            if haul.convoy is not None and leg is not haul.leg:
                self._break_up(haul.convoy)
        for haul in self.trucks:
            old, leg = haul.leg, legs.get(haul, haul.leg)
            action = CONTINUE if leg is old else TURN_BACK if leg.is_way_back else DIVERT
            extra_km = 0.0 if leg is old else leg.extra_km
            order = Diversion(
                truck=haul.name,
                mode=haul.mode,
                origin=old.origin,
                destination=old.destination,
                action=action,
                to=leg.destination,
                minute=now,
                arrives=max(leg.arrives, now),
                extra_km=extra_km,
                extra_cost=extra_km * haul.price_per_km,
                m3=volume(haul.cargo),
                position=old.position_at(now, network.case.dcs),
            )
            if not network.warm_up:
                network.journal.log.diversions.append(order)
            if leg is not old:
                if haul.order is not None:
                    haul.order.is_replaced = True
                haul.order = order
                haul.follow(leg, network.depots[leg.destination])
            if haul in self._in_convoy:
                actions, position = self._in_convoy[haul]
                actions[position] = action

    def keep_bookings(self, plan: LoadPlan) -> float:
        """Waive the fee of each lapsed booking that the new plan makes again on the same line.

        Such a vehicle only gets another time. Return the price of the bookings that are kept.
        """
        cancellations = self.network.journal.log.cancellations
        trucks, ltl_m3, kept = plan.trucks.copy(), plan.ltl_m3.copy(), 0.0
        lapsed, cancellations[self._first_lapsed :] = cancellations[self._first_lapsed :], []
        for line, vehicle, rerouted in lapsed:
            share = 0.0
            if vehicle.mode == trucks.shape[1]:
                m3 = min(vehicle.m3, ltl_m3[line])
                share = 1.0 if m3 >= vehicle.m3 - CRUMB_M3 else m3 / vehicle.m3
                ltl_m3[line] -= m3
            elif trucks[line, vehicle.mode] > 0:
                share = 1.0
                trucks[line, vehicle.mode] -= 1
            kept += share * vehicle.price
            if share < 1:
                rest = vehicle.part((1 - share) * vehicle.m3, (1 - share) * vehicle.price)
                cancellations.append(Cancellation(line, rest, rerouted))
        return kept

    def _take_over_trucks(self, state: NetworkState) -> list[Haul]:
        """Return the trucks on the road. Those bound for a closed DC leave their convoys."""
        trucks = []
        for haul, convoy in trucks_on_road(self.network, self.network.warm_up):
            departure = convoy and convoy.departure
            if haul.has_entered or (departure and not departure.on_its_way):
                continue
            if convoy is not None:
                self._trucks_of[convoy].append(haul)
            if haul.cargo:
                trucks.append(haul)
        for convoy in self._trucks_of:
            if not state.dc_open[convoy.bound_for.dc]:
                self._break_up(convoy)
        return trucks

    def _break_up(self, convoy: Convoy) -> None:
        """Take a convoy off its line, and let each of its loaded trucks drive on alone."""
        assert convoy.departure is not None
        del convoy.road.convoys[convoy]
        actions = convoy.departure.actions
        for haul in self._trucks_of[convoy]:
            self._in_convoy[haul] = actions, len(actions)
            actions.append(CONTINUE)
            if haul.cargo:
                haul.start()

    def _withdraw_plan(self) -> None:
        """Take every booking off the lines and the docks, and its route from every lot."""
        network = self.network
        for line in network.lines:
            line.clear(network.warm_up)
        for depot in network.depots:
            if depot.docks is not None:
                depot.docks.slots.clear()
        for _, pile, _ in network.inventory.piles():
            for lot in pile:
                if lot.warm_up == network.warm_up:
                    lot.ahead = lot.dispatches = ()

    def _gather_backlog(self) -> None:
        """Put the freight that has not left its open origin back in the backlog, oldest first.

        What the day has yet to release is dropped, since the new state decides how much comes.
        """
        network, now = self.network, self.network.clock.minute
        demands, log = len(network.case.demand), network.journal.log
        lots: list[Lot] = [*network.backlog, *network.take_unreleased()]
        for depot in (depot for depot in network.depots if depot.is_open):
            held, depot.held = depot.held, Pile()
            for lot in held:
                is_new = not lot.behind and lot.demand < demands and lot.warm_up == network.warm_up
                (lots if is_new else depot.held).append(lot)
        network.backlog = Backlog(demands)
        for lot in sorted(lots, key=attrgetter("released")):
            if lot.released < now:
                network.backlog.add(replace(lot, ahead=(), dispatches=(), expected=0.0))
        log.shipments = [shipment for shipment in log.shipments if shipment.lot.released < now]
