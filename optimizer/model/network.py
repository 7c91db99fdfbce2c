"""The network and its routes, as one day's optimisation sees them."""

from dataclasses import dataclass, field

import numpy as np

from optimizer.model.incidence import Incidence
from optimizer.model.set_waits import SetWaits
from optimizer.model.timing import Timing
from scenarios.base.arrays import Bools, Floats
from scenarios.model.capacities import Capacities
from scenarios.model.case import Case
from scenarios.model.network import Dcs, Lines, Vehicles
from scenarios.model.rates import RateCards
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState


@dataclass(frozen=True, eq=False)
class Network:
    """The DCs, lines and vehicles, with the hours, prices and limits that are in force.

    Attributes
    ----------
    line_up
        Whether no event stops each line. A candidate is up whether or not it has been opened.
    hours_factor
        The factor that events put on each line's hours.
    line_hours, dc_waits
        The hours on each line, and the hours of queueing at each DC. Row 0 holds the mean and row 1
        the longest. A route's hours follow from them.
    rates, line_price
        The price of each vehicle and of each m³ on a line, with any cost factor included.
    capacities
        What each DC can pass on, with and without upgrades.
    transit_capacity_m3
        The volume that a plan may send through each DC, with the upgrades that are bought.
    queues
        The times by which a day with no timetable is routed round its docks and sorters.
    set_waits
        The waits for set departures and opening hours, if a route's hours are to include them.
    """

    dcs: Dcs
    lines: Lines
    vehicles: Vehicles
    line_up: Bools
    hours_factor: Floats
    line_hours: Floats
    dc_waits: Floats
    rates: RateCards
    line_price: Floats
    capacities: Capacities
    transit_capacity_m3: Floats
    set_waits: SetWaits | None = None
    queues: Timing | None = None

    @staticmethod
    def of(case: Case, lines: Lines, state: NetworkState) -> "Network":
        """Return the case's network in `state`, with `lines` as its lines and no upgrade bought."""
        capacities = Capacities.of(case, state)
        return Network(
            dcs=case.dcs,
            lines=lines,
            vehicles=case.vehicles,
            line_up=state.line_up,
            hours_factor=state.hours_factor,
            line_hours=np.array([lines.hours, lines.hours_max]) * state.hours_factor,
            dc_waits=np.zeros((2, len(case.dcs))),
            rates=RateCards.of(lines, case.vehicles).times(state.cost_factor),
            line_price=lines.cost_per_m3 * state.cost_factor,
            capacities=capacities,
            transit_capacity_m3=capacities.throughput(np.zeros(len(case.upgrades), bool)),
            set_waits=SetWaits.of(case, lines),
        )


@dataclass(frozen=True, eq=False)
class RouteSet:
    """The routes on offer, with the mean and the longest hours of each.

    The optimiser may add routes of up to `max_lines` lines. A value of 0 forbids new routes.
    """

    routes: Routes
    incidence: Incidence = field(compare=False)
    hours: Floats
    hours_max: Floats
    max_lines: int

    @staticmethod
    def of(routes: Routes, network: Network, commodities: int, max_lines: int) -> "RouteSet":
        """Return `routes` with the hours that they take in `network`."""
        incidence = Incidence.of(routes, network.lines, commodities, len(network.dcs))
        mean, longest = (
            routes.hours(network.dcs, network.lines, hours) + incidence.total_at_stops(waits)
            for hours, waits in zip(network.line_hours, network.dc_waits, strict=True)
        )
        if network.set_waits is not None:
            more = network.set_waits.hours(
                routes, network.lines, network.line_hours[0], commodities
            )
            mean, longest = mean + more, longest + more
        return RouteSet(routes, incidence, mean, np.maximum(longest, mean), max_lines)
