"""The data of the timetable search, and an outline of its compiled moves.

A *release* is the part of a commodity that becomes ready at one time. A *dispatch* is a set of
vehicles that leave together on a line. An *itinerary* is some m³ of a release, with a route and a
dispatch for each leg. The search anneals over dispatches and itineraries with these moves:

- `insertion.build` makes a first timetable from the flows of the flow plan.
- `moves.move_freight` takes some of an itinerary off its dispatches and puts it on the best
  dispatches of some route, which may be new or may wait for it. `shift_freight` tries such moves at
  random.
- `retiming.join` merges two dispatches of a line, and `retiming.slide` moves one in time.

No move makes freight late that was on time, and a move that brings late freight in on time is
always accepted. That is what keeps the promise for each m³. A move saves each dispatch in a journal
before changing it, so that a rejected move can be undone.

The fields of a DISPATCH record are as follows. Times are in minutes.

- `cutoff` is when its freight must be at the origin. Loading starts at `load_at`, and the vehicles
  `leave`. Unloading lasts from `unload_at` to `delivered`. Freight that travels on may be sorted
  from `sort_at`, and is ready at `cleared` unless a sorter holds it up. The module `sorters` works
  out for how long that is.
- `freight_ready` is when the last of its freight is ready, as of the last pass over the lines.
  `connect_by` and `due` are the latest that `cleared` and `delivered` may be. Between two passes
  they can be stricter than they need be, but never looser.
- `m3` and `kg` are its load. Of that, `transit_m3` travels on and `ltl_m3` goes by LTL. `late_m3`
  ends its journey late, with each m³ counted at its release's `late_share`. `cost` is the price of
  its `vehicles`.
- `itineraries` counts the itineraries on board, of which `late_itineraries` are late.
- `extra` is 1 if it need not keep to a standing timetable's times, for which it pays a penalty.

Functions that take `tables` get the `SearchTables` by reference, and read them as `tables[0]`.
"""

from typing import NamedTuple

from optimizer.runtime.compiled import Records, record_type
from scenarios.base.arrays import Bools, Floats, Ints

DISPATCH = record_type(
    floats="m3 kg transit_m3 late_m3 ltl_m3 cost",
    ints="cutoff load_at leave unload_at delivered sort_at cleared "
    "line connect_by due freight_ready vehicles itineraries late_itineraries extra",
)
SERVICE = record_type(ints="origin destination travel handling limited driven standing")
DC = record_type(floats="sort_rate", ints="opens open_minutes docks row")
ITINERARY = record_type(floats="m3", ints="release route late next")
RELEASE = record_type(
    floats="kg_per_m3 truck_m3 late_share", ints="first_route last_route ready due"
)
JOB = record_type(floats="m3", ints="itinerary leg start deadline handling onward span")
PIECE = record_type(floats="start end limit", ints="job")
RESULT = record_type(ints="dc is_valid pieces")
SPAN = record_type(floats="start filled", ints="next_free")
LABEL = record_type(floats="cost", ints="ready dispatch parent")

NEVER = 2**40
MIN_M3 = 1e-6
LABELS_PER_LEG = 16
# Sorters share this many rows for the results of their tests, which limits the memory needed.
RESULTS_KEPT = 16
# In place of a dispatch's number, these ask for a new dispatch and for a new extra dispatch.
NEW_DISPATCH, NEW_EXTRA = -1, -2
# These are the positions in `FreightState.pool`.
FREE_DISPATCH, FREE_ITINERARY, ITINERARIES_USED = range(3)
# These are the two orders in which a sorter lists its jobs.
BY_START, BY_DEADLINE = range(2)


class Tariffs(NamedTuple):
    """The tariffs are the cost tables of all lines for one choice of modes."""

    lines: Records
    steps: Records
    packings: Records


class ServiceNetwork(NamedTuple):
    """The service network is the lines and DCs on which dispatches run, with their prices.

    Attributes
    ----------
    services
        A SERVICE record for each line, with its minutes of `travel` and of `handling` at the far
        end. A line is `limited` if docks, a sorter or a limit by the calendar day can bind on it. A
        handover is not `driven`, and needs no dock. A `standing` line has the departure times of a
        standing timetable.
    dcs
        A DC record for each DC. It `opens` at a minute of the day, for `open_minutes`. `docks` and
        `sort_rate`, in m³ a minute, are 0 where there is no limit. `row` is the DC's row in the
        tables of slots.
    times
        The minutes of the day at which each line may leave, padded with -1, and then the same for
        each line's extra dispatches. A row with no times allows any time.
    dock_minutes
        The time for which a vehicle occupies a dock.
    first_loading, first_unloading
        For each DC's row and each minute, the first time from then on at which earlier days leave
        a dock free for one vehicle. The tables end where the slots of earlier days end.
    late_per_m3_minute, extra_price
        The highest penalty of any commodity for lateness, and the penalty for an extra dispatch.
    lines, steps, trucks
        The cost tables that steer the search, which may be smoother than the true tariffs.
    all_modes, trucks_only
        The true tariffs, with and without LTL.
    """

    services: Records
    dcs: Records
    times: Ints
    dock_minutes: int
    first_loading: Ints
    first_unloading: Ints
    late_per_m3_minute: float
    extra_price: float
    lines: Records
    steps: Records
    trucks: Records
    all_modes: Tariffs
    trucks_only: Tariffs


class DispatchState(NamedTuple):
    """The dispatch state is all dispatches, the capacity that they reserve, and the journal.

    Attributes
    ----------
    dispatches
        The DISPATCH records. A record with no itineraries is not in use.
    docks
        The number in use at each DC's row in each minute.
    transit_room, ltl_room, line_room
        The m³ left for each DC or line on each calendar day. `ltl_room` has a last column for the
        whole plan.
    saved, journal
        `journal[0]` counts the edits of the move under way, `journal[1:]` lists the edited
        dispatches, and `saved` has their earlier records. The last record of `saved` is working
        space.
    """

    dispatches: Records
    docks: Ints
    transit_room: Floats
    ltl_room: Floats
    line_room: Floats
    saved: Records
    journal: Ints


class RouteTables(NamedTuple):
    """The route tables describe the freight to be moved and the routes that it may take.

    Attributes
    ----------
    releases
        A RELEASE record for each release, with its `ready` and `due` minutes. Its routes run from
        `first_route` up to, but not including, `last_route`. One truck holds at most
        `truck_m3` of it, and its lateness costs `late_share` of the highest penalty.
    legs, to_go
        The lines of each route, padded with -1, and the least minutes from each leg to the end.
    is_open, price
        Whether each route may be used, and its cost per m³ besides vehicles.
    by_rate
        Each commodity's routes, the cheapest first.
    min_m3, shortfall_price
        Each line's minimum volume for the day, and the penalty for each m³ below it.
    complexity_price
        A charge for each dispatch and itinerary, which keeps the timetable free of pointless ones.
        It guides the search and is not part of any reported cost.
    keeps_routes
        Whether freight must stay on the routes of the flow plan.
    """

    releases: Records
    legs: Ints
    to_go: Ints
    is_open: Bools
    by_rate: Ints
    price: Floats
    min_m3: Floats
    shortfall_price: float
    complexity_price: float
    keeps_routes: int  # numba cannot pass a tuple that holds a bool by reference.


class Sorters(NamedTuple):
    """The sorters are what each can do, the itineraries that pass it, and space to work in.

    Attributes
    ----------
    capacity
        For each DC's row, the m³ that its sorter can do for today's freight in the first n working
        minutes.
    jobs
        A JOB record for each itinerary leg that ends at a sorter, at the leg's position in the
        flattened `dispatch_of`.
    first_job, next_job
        Each DC's two linked lists of its jobs, with a row for BY_START and one for BY_DEADLINE.
    sorted_jobs, keys
        Working space, in which one of those lists is put in order.
    spans
        The SPAN records of the sorter that was last tested: where each starts, how far it is
        `filled`, and a later span if it is full.
    results, pieces
        The latest tests, which are kept until a job changes. A RESULT record names a `dc`, and
        counts its PIECE records in the same row of `pieces`. Those are in the order of their jobs'
        deadlines. Each has its `start` and `end` in the sorter's work, and the `limit` that its
        job's deadline sets.
    """

    capacity: Floats
    jobs: Records
    first_job: Ints
    next_job: Ints
    sorted_jobs: Ints
    keys: Ints
    spans: Records
    results: Records
    pieces: Records


class FreightState(NamedTuple):
    """The freight state is all itineraries, with the totals and lists that follow from them.

    Every list is linked, and ends in -1.

    Attributes
    ----------
    itineraries, dispatch_of
        The ITINERARY records, and the dispatch that each takes on each leg.
    first_of_release
        The start of each release's list of itineraries, which their field `next` continues.
    first_on_line, next_on_line
        Each line's list of dispatches.
    pool
        The starts of the lists of unused dispatches and unused itineraries, and the number of
        itinerary records that have ever been used.
    line_m3, line_room, dc_room
        The whole plan's volume on each line, and the m³ that each line and DC can still take.
    labels, chosen
        The labels of `choose_dispatches`, and the dispatch that it chose for each leg.
    first_aboard, next_aboard
        Each dispatch's list of itinerary legs, as positions in the flattened `dispatch_of`. These
        lists are valid only during a pass over the lines.
    sorters
        The freight that passes each sorter.
    """

    itineraries: Records
    dispatch_of: Ints
    first_of_release: Ints
    first_on_line: Ints
    next_on_line: Ints
    pool: Ints
    line_m3: Floats
    line_room: Floats
    dc_room: Floats
    labels: Records
    chosen: Ints
    first_aboard: Ints
    next_aboard: Ints
    sorters: Sorters


class SearchTables(NamedTuple):
    """The search tables are everything that the timetable search reads and changes."""

    network: ServiceNetwork
    state: DispatchState
    routing: RouteTables
    freight: FreightState
