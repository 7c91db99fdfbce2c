"""Single trucks that are under way apart from any line: those of a snapshot, and diverted ones."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimizer.model.stowing import stow
from scenarios.model.times import clock_time
from twin.simulation.clock import DAY, Steps
from twin.simulation.depot import Depot
from twin.simulation.freight import CRUMB_M3, Pile, volume
from twin.simulation.journal import Diversion
from twin.simulation.legs import Leg
from twin.simulation.road import Convoy, Road
from twin.simulation.trucks import Truck

_SPARE_KG = 1e-3


@dataclass(eq=False)
class Haul:
    """A haul is one loaded truck on the road, which can be sent to another DC.

    Attributes
    ----------
    name, mode, price_per_km
        What the truck is called in a snapshot and in the logs, its mode, and the rate that it pays.
    road, leg
        The two DCs of its present leg, and the leg's length and times.
    cargo
        All that it carries.
    under_way
        The network's hauls, as an ordered set. A haul is among them from `start` until it has been
        unloaded. Before that, it only describes one of a convoy's vehicles.
    truck
        The tracked truck, if it belongs to a fleet or roams.
    convoy
        The convoy that it is part of, until it starts on its own.
    came_from
        The DC that it was bound for before it turned back.
    order
        The record of its latest diversion.
    """

    name: str
    mode: int
    price_per_km: float
    road: Road
    leg: Leg
    cargo: Pile
    under_way: "dict[Haul, None]"
    truck: Truck | None = None
    convoy: Convoy | None = None
    came_from: int | None = None
    order: Diversion | None = None
    has_entered: bool = False

    @property
    def bound_for(self) -> Depot:
        """Return the DC where the cargo will next stand."""
        return self.road.destination

    @property
    def has_transit(self) -> bool:
        """Return whether any of the cargo must go on from the DC that it is bound for."""
        return any(self.road.final_dc[lot.demand] != self.leg.destination for lot in self.cargo)

    def extra_cost(self, leg: Leg) -> float:
        """Return the price of the km that a leg would add. The present leg adds none."""
        return 0.0 if leg is self.leg else leg.extra_km * self.price_per_km

    def start(self) -> None:
        """Drive the present leg, or go in if the truck has been waiting at a closed gate."""
        self.under_way[self], self.convoy = None, None
        clock, leg = self.road.clock, self.leg
        clock.at(max(leg.arrives, clock.minute), partial(self._arrive, leg))
        if self.truck is not None:
            self.truck.dc, self.truck.free_at = self._free_again(leg.arrives + self.road.unloading)

    def follow(self, leg: Leg, depot: Depot) -> None:
        """Leave the present leg for another, which ends at `depot`."""
        if self.truck is not None:
            warm_up = self.cargo[0].warm_up
            self.road.trucks.count_trip(self.leg.destination, depot.dc, self.mode, warm_up)
        self.came_from = self.leg.destination if leg.is_way_back else None
        self.road, self.leg = replace(self.road, destination=depot), leg
        self.start()

    def cleared(self) -> int:
        """Return when the cargo should be ready for another line, by what is known now."""
        unloaded = max(self.leg.arrives, self.road.clock.minute) + self.road.unloading
        if is_sorted_after(self.leg, self.bound_for):
            return self.bound_for.cleared(unloaded, volume(self.cargo))
        return unloaded

    def _free_again(self, unloaded: int) -> tuple[int, int]:
        """Return where and when a tracked truck is free. Unless it roams, it first drives home."""
        leg = self.leg
        if self.road.trucks.roam or leg.is_way_back:
            return leg.destination, unloaded
        return leg.origin, unloaded + leg.arrives - leg.left

    def _arrive(self, leg: Leg) -> None:
        if leg is self.leg and self.bound_for.is_open and not self.has_entered:
            self.has_entered = True
            if self.order is not None:
                self.order.arrived = self.road.clock.minute
            self.road.clock.process(self._unload())

    def _unload(self) -> Steps:
        road, depot, arrived = self.road, self.bound_for, self.road.clock.minute
        if depot.docks is not None:
            with depot.queueing(volume(self.cargo)):
                yield from depot.use_dock(road.dock_minutes, depot.urgency.of_cargo(self.cargo))
        del self.under_way[self]
        for lot in self.cargo:
            lot.behind += (~depot.dc,)
        if is_sorted_after(self.leg, depot):
            road.hand_in(self.cargo, arrived, None)
        else:
            ends_here = Pile(lot for lot in self.cargo if road.final_dc[lot.demand] == depot.dc)
            road.hand_in(ends_here, arrived, None)
            depot.send_on(lot for lot in self.cargo if road.final_dc[lot.demand] != depot.dc)
        if self.truck is not None:
            dc, minute = self._free_again(road.clock.minute)
            yield from road.clock.wait_until(minute)
            road.trucks.park(self.truck, dc)


def is_sorted_after(leg: Leg, depot: Depot) -> bool:
    """Return whether the cargo of a leg passes the sorter at its end, or is only put down there."""
    return depot.sorts and not leg.is_way_back


def hauls_in(
    convoy: Convoy, leg: Leg, ids: tuple[str, ...], under_way: dict[Haul, None], names: Counter[str]
) -> Iterator[Haul]:
    """Yield a haul for each vehicle of a convoy that is on the road, with a copy of its cargo.

    `names` counts the names that are in use, so that each truck gets a different one.
    """
    stem = f"{ids[leg.origin]}-{ids[leg.destination]} {clock_time(leg.left % DAY)}"
    for vehicle, cargo in zip(convoy.vehicles, _cargoes(convoy), strict=True):
        name, number = stem, 1
        while names[name]:
            number += 1
            name = f"{stem} #{number}"
        names[name] += 1
        rate = vehicle.price / leg.km
        road, truck = convoy.road, convoy.truck
        yield Haul(name, vehicle.mode, rate, road, leg, cargo, under_way, truck, convoy)


def _cargoes(convoy: Convoy) -> list[Pile]:
    """Return copies of a convoy's lots, divided so that each vehicle has its volume and weight."""
    lots = [replace(lot, ahead=(), dispatches=()) for lot in convoy.cargo]
    m3, density = np.array([(lot.m3, lot.kg_per_m3) for lot in lots]).T
    room, kg = np.array([(vehicle.m3, vehicle.kg) for vehicle in convoy.vehicles]).T
    shares = stow(m3, density, room, kg + _SPARE_KG if kg.any() else np.full(len(kg), np.inf))
    cargoes = [Pile() for _ in convoy.vehicles]
    for lot, parts in zip(lots, shares, strict=True):
        # The vehicle with most of a lot also takes what rounding leaves of it.
        main = int(parts.argmax())
        for vehicle in np.flatnonzero(parts > CRUMB_M3).tolist():
            if vehicle != main:
                cargoes[vehicle].append(lot.split(float(parts[vehicle])))
        cargoes[main].append(lot)
    return cargoes
