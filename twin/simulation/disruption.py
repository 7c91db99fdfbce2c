"""What a change in the network does to the freight and the vehicles that are under way."""

from collections.abc import Iterable, Sequence

from scenarios.base.arrays import Bools
from scenarios.model.state import NetworkState
from twin.simulation.freight import Lot
from twin.simulation.inventory import Inventory
from twin.simulation.line import Line


def break_routes(inventory: Inventory, line_up: Bools, state: NetworkState) -> None:
    """Stop the vehicles that cannot go on, and take the route from each lot that cannot.

    A route breaks at a line that is down, or at a stop that has no transit capacity.
    """
    lines, no_transit = inventory.lines, state.transit_capacity_m3 <= 0
    down = {line.road.line for line in lines if not line_up[line.road.line]}
    cut_off = down | {line.road.line for line in lines if no_transit[line.road.origin.dc]}

    def broken(lots: Iterable[Lot]) -> list[Lot]:
        routed = (lot for lot in lots if lot.ahead)
        return [
            lot for lot in routed if lot.ahead[0] in down or cut_off.intersection(lot.ahead[1:])
        ]

    for line in lines:
        if line.road.line in down:
            _lose_routes(lines, _stop_vehicles(line))
        if lots := broken(lot for bookings in line.all_bookings() for lot in bookings.queue):
            line.withdraw(set(lots))
            _lose_routes(lines, lots)
    for _, pile, _ in inventory.piles():
        _lose_routes(lines, broken(pile))


def _stop_vehicles(line: Line) -> list[Lot]:
    """Stop the vehicles of a closed line, and return their cargo.

    Vehicles that are already on the road finish their trip, unless the far end has closed.
    """
    stopped: list[Lot] = []
    for convoy in list(line.road.convoys):
        if convoy.departure is None:
            convoy.call_off()
        elif convoy.departure.on_its_way and not line.road.destination.is_open:
            convoy.turn_back(convoy.departure)
        else:
            continue
        stopped += convoy.cargo
    return stopped


def _lose_routes(lines: Sequence[Line], lots: list[Lot]) -> None:
    for lot in lots:
        for leg in lot.ahead:
            lines[leg].forget(lot)
        lot.ahead = lot.dispatches = ()
