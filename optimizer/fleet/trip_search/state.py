"""The data of the trip search, and an outline of how it works.

The other stages choose routes, then times, then trucks. Where trucks are short, each of those
choices spoils the next. The trip search makes them together, and judges every plan by its rank.

A *trip* is one truck, or one load of LTL, on one line. A *journey* is a release on one route, and a
*part* is some m³ of a journey with a trip for each leg. A plan is a set of trips and parts, with no
times but a `turn` for each trip:

- `loading` takes parts off their trips and puts their freight on others.
- `costs` prices the vehicles, the empty moves and the work that a fleet cannot keep up.
- `driving` takes the trips in turn, and starts each as soon as it has its freight, a truck and a
  dock. Every plan that it can drive is therefore feasible, and pays for its lateness.
- `annealing` changes a plan at random and keeps the best.

A *yard* holds the trucks of one type at one DC, and has the number DC × types + type. Functions
that take `tables` get the `SearchTables` by reference, and read them as `tables[0]`.
"""

from typing import NamedTuple

from optimizer.runtime.compiled import Records, record_type
from scenarios.base.arrays import Bools, Floats, Ints

SERVICE = record_type(
    floats="most_m3 most_ltl_m3 least_m3 busy_minutes",
    ints="origin destination travel handling loading unloading way_back pool is_held",
)
DC = record_type(floats="sort_rate most_transit_m3", ints="opens open_minutes docks is_held")
RELEASE = record_type(floats="m3 kg_per_m3 late_price", ints="ready first_journey end_journey")
JOURNEY = record_type(floats="price change_price", ints="release route legs due")
FLEET = record_type(ints="is_limited supplied promised gained")
SLOT = record_type(ints="resource start end width")

TRIP = record_type(floats="m3 kg transit_m3 turn", ints="line mode parts")
PART = record_type(floats="m3", ints="journey")
SIZE = record_type(ints="trips parts")

TIMES = record_type(
    ints="ready waited load_at leave unload_at delivered sort_at feeders first_aboard is_driven"
)
YARD = record_type(ints="booked surplus arrivals starts taken sent")
EMPTY_MOVE = record_type(ints="origin destination trucks minutes")
COUNTS = record_type(ints="empty_moves slots")
NODE = record_type(floats="distance", ints="dc left parent")

NEVER = 2**40
MOST_DCS = 30
# These are the rows of `Plans`.
TRIAL, CURRENT, BEST = range(3)
# These are the daily limits, in the order of `Day.room_m3`.
LINE_LIMIT, LTL_LIMIT, TRANSIT_LIMIT = range(3)


class Day(NamedTuple):
    """The day is the network and the freight, which the search does not change.

    Attributes
    ----------
    services
        A SERVICE record for each line. A vehicle is `loading` and `unloading` for so many minutes,
        and a truck that drives home needs `way_back` more. Each truck keeps the fleet `pool` busy
        for `busy_minutes` on average. A line `is_held` if earlier days use any of its limits.
    dcs
        A DC record for each DC. `docks` and `sort_rate`, in m³ a minute, are 0 if unlimited.
    times
        The minutes of the day at which each line may leave, in order and padded with -1.
    prices, is_allowed
        The price of a truck of each type and of a m³ of LTL on each line, and which may be booked.
    capacity_m3, payload_kg
        The limits of each mode, which are infinite for LTL.
    releases, journeys, legs
        The RELEASE and JOURNEY records, and each journey's lines. `late_price` is for a m³ and a
        minute, and `price` for a m³. `change_price` is paid once if the route is used.
    new_lines, shortfall_price
        The lines that must carry `least_m3`, and the penalty for each m³ less.
    room_m3
        What earlier days leave of each daily limit, for each line or DC and calendar day.
    held
        The SLOT records of earlier days. The resources are each DC's docks, and then its sorter.
    """

    services: Records
    dcs: Records
    times: Ints
    prices: Floats
    is_allowed: Bools
    capacity_m3: Floats
    payload_kg: Floats
    releases: Records
    journeys: Records
    legs: Ints
    new_lines: Ints
    shortfall_price: float
    room_m3: Floats
    held: Records


class Trucks(NamedTuple):
    """The trucks are the fleets, their empty moves, and the price of overworking them.

    Attributes
    ----------
    fleets, supply
        A FLEET record for each yard, and the minutes at which its `supplied` trucks are there.
        Earlier days have left it `gained` more trucks. If they have booked more than it will have,
        the first to come are `promised` to them, and `supply` has the minutes when they are needed.
    roam
        Whether a truck stays where it unloads.
    empty_prices, empty_ranks, empty_hours
        The price of an empty move, the figure by which moves are chosen, and its hours. Each is
        types × DCs × DCs.
    available
        The work that each pool can do in a day, as in `Workload`.
    days, late_price, unserved_price
        The days for which a queue would grow, and the prices of a m³·h late and of a m³ left.
    """

    fleets: Records
    supply: Ints
    roam: int  # numba cannot pass a tuple that holds a bool by reference.
    empty_prices: Floats
    empty_ranks: Floats
    empty_hours: Floats
    available: Floats
    days: int
    late_price: float
    unserved_price: float


class Plans(NamedTuple):
    """The plans are the trial, the current and the best plan, each in one row of every table.

    `taken` has the trip of each part on each leg. Only the first `sizes` records are in use.
    """

    trips: Records
    parts: Records
    taken: Ints
    sizes: Records


class Workspace(NamedTuple):
    """The workspace holds what is worked out for the trial plan.

    Attributes
    ----------
    left_m3, last_journey, chosen
        The freight of each release that has no trips, the journey that it was taken off, and the
        trips that are chosen for it.
    times, order, next_aboard
        A TIMES record for each trip, the trips in turn, and the links of each trip's list of part
        legs. `waited` is the minutes for which its freight waits for a truck.
    yards, arrivals, starts
        A YARD record for each yard, with the minutes at which trucks come to it and at which they
        set out for it, in order. Of its `booked` trips, `taken` have their truck. It has `sent`
        trucks away empty.
    empty_moves, nodes, flow
        The EMPTY_MOVE records between yards, and space for the search that finds them.
    slots, counts
        The SLOT records that are taken, and the numbers of empty moves and of slots.
    """

    left_m3: Floats
    last_journey: Ints
    chosen: Ints
    times: Records
    order: Ints
    next_aboard: Ints
    yards: Records
    arrivals: Ints
    starts: Ints
    empty_moves: Records
    nodes: Records
    flow: Ints
    slots: Records
    counts: Records


class SearchTables(NamedTuple):
    """The search tables are everything that the trip search reads and changes."""

    day: Day
    trucks: Trucks
    plans: Plans
    work: Workspace
