"""The load of a dispatch, and the exact test of whether some vehicles can carry it.

Measure freight against a *reference density* t: a m³ that weighs t kg or more counts in full, and a
lighter m³ counts for its share of t. A truck then has room for its capacity, or for its payload ÷ t
if that is less, and LTL has room for the m³ that are booked. Freight that can be divided fits into
some vehicles, each within both of its limits, exactly if it fits by this measure at every one of
its own densities. The module `stowing` finds such a division.

At a low reference density the measure is plain volume, and at a high one it is weight. The
densities in between matter where trucks differ in their payload for each m³, or where LTL, which
has no limit on weight, takes the densest freight.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.plans import Itineraries, LoadPlan
from optimizer.model.timing import Releases
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, sum_by
from scenarios.model.network import Vehicles


class Parts(NamedTuple):
    """The parts of some loads. Each is some `m3` of one density, in the `load` at that position."""

    load: Ints
    m3: Floats
    kg_per_m3: Floats


class Load(NamedTuple):
    """The freight that some dispatches must carry: the `line` of each, its volume and its weight.

    Freight with no `kg` weighs nothing. A load is evenly dense, unless its `parts` are given.
    """

    line: Ints
    m3: Floats
    kg: Floats | None = None
    parts: Parts | None = None

    @staticmethod
    def on_each_line(m3: Floats, kg: Floats | None = None) -> "Load":
        """Return one evenly dense load for each line of the network."""
        return Load(np.arange(len(m3)), m3, kg)

    @staticmethod
    def of_parts(line: Ints, parts: Parts) -> "Load":
        """Return the load of each dispatch, given its `line` and the parts that all carry."""
        m3, kg = (sum_by(parts.load, x, len(line)) for x in (parts.m3, parts.m3 * parts.kg_per_m3))
        return Load(line, m3, kg, parts)

    @staticmethod
    def of_flow(instance: Instance, flow: Floats) -> "Load":
        """Return the load that a flow puts on each line of the network."""
        if not instance.vehicles.has_payloads:
            return Load.on_each_line(instance.incidence.on_line @ flow)
        routes, used = instance.routes, np.flatnonzero(flow)
        row, leg = np.nonzero(routes.legs[used] >= 0)
        route = used[row]
        parts = Parts(routes.legs[route, leg], flow[route], instance.route_kg_per_m3[route])
        return Load.of_parts(np.arange(len(instance.lines)), parts)

    @staticmethod
    def of_itineraries(
        instance: Instance, releases: Releases, line: Ints, itineraries: Itineraries
    ) -> "Load":
        """Return the load that itineraries put on each dispatch, given the dispatches' lines."""
        row, leg = np.nonzero(itineraries.taken >= 0)
        density = instance.commodities.kg_per_m3[releases.commodity[itineraries.release[row]]]
        return Load.of_parts(line, Parts(itineraries.taken[row, leg], itineraries.m3[row], density))

    @staticmethod
    def of_plan(instance: Instance, plan: LoadPlan) -> "Load":
        """Return the load of each dispatch of a plan."""
        return Load.of_itineraries(instance, plan.releases, plan.dispatches.line, plan.itineraries)

    @property
    def weight_kg(self) -> Floats:
        """Return the weight of each load, which is 0 if none was given."""
        return np.zeros(len(self.m3)) if self.kg is None else self.kg

    @property
    def kg_per_m3(self) -> Floats:
        """Return the mean density of each load, or 0 if it is empty."""
        return np.divide(self.weight_kg, self.m3, out=np.zeros(len(self.m3)), where=self.m3 > 0)

    @property
    def in_parts(self) -> Parts:
        """Return the parts of the loads. An evenly dense load is one part."""
        return self.parts or Parts(np.arange(len(self.m3)), self.m3, self.kg_per_m3)

    def take(self, chosen: Bools) -> "Load":
        """Return the chosen loads."""
        parts = self.in_parts
        kept = chosen[parts.load]
        number = (np.cumsum(chosen) - 1)[parts.load[kept]]
        parts = Parts(number, parts.m3[kept], parts.kg_per_m3[kept])
        return Load(self.line[chosen], self.m3[chosen], self.weight_kg[chosen], parts)

    def is_heavy(self, vehicles: Vehicles) -> Bools:
        """Return, for each load, whether it is so dense that a payload could limit it."""
        return self.kg_per_m3 > vehicles.light_kg_per_m3


def share_counted(kg_per_m3: Floats, reference: Floats | float) -> Floats:
    """Return what a m³ of some freight counts for at a reference density. At 0 it counts fully."""
    shares = np.ones(np.broadcast(kg_per_m3, reference).shape)
    return np.divide(kg_per_m3, reference, out=shares, where=kg_per_m3 < reference)


def measures(vehicles: Vehicles, kg_per_m3: Floats) -> tuple[Floats, Floats]:
    """Return the conditions on any one load that is made of parts with those densities.

    Each condition is a row of both results: what a m³ of each part counts for, and the room in one
    truck of each type. The first condition is that of volume.
    """
    references = np.append(0.0, np.unique(kg_per_m3[kg_per_m3 > vehicles.light_kg_per_m3]))
    return share_counted(kg_per_m3, references[:, None]), vehicles.room_m3(references)


@dataclass(frozen=True, eq=False)
class Needs:
    """The room that some loads need in their vehicles, as linear conditions on the bookings.

    Each load needs room for its `volume_m3`. A heavy load also has a condition for each of its
    densities that can bind: the trucks, at their `room_m3`, and the LTL must add up to `m3`.

    Attributes
    ----------
    capacity_m3, volume_m3
        The capacity of each truck type, and the volume of each load.
    load, m3, room_m3
        For each condition, in order of the loads: its load, the room that is needed, and the room
        in one truck of each type.
    """

    capacity_m3: Floats
    volume_m3: Floats
    load: Ints
    m3: Floats
    room_m3: Floats

    @staticmethod
    def of(load: Load, vehicles: Vehicles) -> "Needs":
        """Return the needs of some loads."""
        capacity = vehicles.capacity_m3
        if load.kg is None or not (heavy := load.is_heavy(vehicles)).any():
            none = np.zeros(0, np.int64)
            return Needs(capacity, load.m3, none, np.zeros(0), np.zeros((0, len(capacity))))
        parts = load.in_parts
        order = np.lexsort((parts.kg_per_m3, parts.load))
        number, m3, density = (column[order[heavy[parts.load[order]]]] for column in parts)
        first = np.searchsorted(number, number)
        lighter_m3, lighter_kg = (np.cumsum(x) - x for x in (m3, m3 * density))
        lighter_m3, lighter_kg = lighter_m3 - lighter_m3[first], lighter_kg - lighter_kg[first]
        is_new = (np.diff(number, prepend=-1) != 0) | (np.diff(density, prepend=-1.0) != 0)
        binds = is_new & (density > vehicles.light_kg_per_m3)
        number, density = number[binds], density[binds]
        needed = load.m3[number] - lighter_m3[binds] + lighter_kg[binds] / density
        return Needs(capacity, load.m3, number, needed, vehicles.room_m3(density))

    @cached_property
    def _first(self) -> Ints:
        return group_starts(self.load, len(self.volume_m3))

    def rows_of(self, load: int) -> slice:
        """Return the rows of the conditions that one load has besides that of volume."""
        return slice(self._first[load], self._first[load + 1])

    def of_load(self, load: int) -> tuple[Floats, Floats]:
        """Return the m³ needed and the trucks' room in each condition of one load, volume first."""
        rows = self.rows_of(load)
        needed = np.append(self.volume_m3[load], self.m3[rows])
        return needed, np.vstack([self.capacity_m3, self.room_m3[rows]])

    def left_by(self, trucks: Ints) -> Floats:
        """Return the least m³ of each load that its trucks (loads × types) leave for LTL.

        The figure is negative if the trucks have room to spare.
        """
        left = self.volume_m3 - trucks @ self.capacity_m3
        np.maximum.at(left, self.load, self.m3 - (trucks[self.load] * self.room_m3).sum(axis=1))
        return left

    def more_trucks(self, kind: int, trucks: Ints, ltl_m3: Floats) -> Ints:
        """Return how many trucks of one type each load needs besides those trucks and that LTL."""
        more = (self.volume_m3 - trucks @ self.capacity_m3 - ltl_m3) / self.capacity_m3[kind]
        left = self.m3 - (trucks[self.load] * self.room_m3).sum(axis=1) - ltl_m3[self.load]
        np.maximum.at(more, self.load, left / self.room_m3[:, kind])
        return np.ceil(more.clip(0)).astype(np.int64)

    def trucks_alone(self, ltl_m3: Floats) -> Ints:
        """Return the trucks (loads × types) that each load needs beside its LTL, if of one type."""
        none = np.zeros((len(self.volume_m3), len(self.capacity_m3)), np.int64)
        return np.column_stack([self.more_trucks(k, none, ltl_m3) for k in range(none.shape[1])])
