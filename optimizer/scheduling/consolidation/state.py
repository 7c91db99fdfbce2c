"""The data of the consolidation search, and an outline of its compiled moves.

The search decides which freight shares which vehicles. It needs no list of routes, and it fixes no
times while it works: a dispatch is a set of itineraries with a *window*. The window runs from the
`earliest` minute at which all of its freight can be there to the `latest` at which all of it still
makes its connections and deadlines. Freight may join any dispatch whose window it can meet. In the
result, every dispatch leaves at the start of its window.

Each round is a ruin and rebuild, which annealing accepts or undoes:

- `ruin` takes some related freight off the network: a few itineraries, all that is on one or two
  dispatches, all that is on a new line, or the freight that could gain by some other line.
- `paths.cheapest_path` finds the cheapest way to send each part again, over existing and new
  dispatches. `rounds` puts the parts back one by one, and may split a part to use spare room.
- `windows` then brings the windows up to date, and `loading` keeps the books.

The search can hold several days that share their lines. A candidate line costs its `opening_cost`
as long as any day uses it, so the same rounds also choose the lines of a first stage.

Under a limit on next DCs, a path may leave a DC only by a line that freight for the same target
already takes, on any day, unless that DC has a rule to spare. The result is then a sort plan.

Docks and sorters are not reserved here. The `TimetableSearch` does that, on the routes found here.

Functions that take `tables` get the `Consolidation` by reference, and read it as `tables[0]`. Times
are in minutes, and every linked list ends in -1.
"""

from typing import NamedTuple

from optimizer.runtime.compiled import Records, record_type
from scenarios.base.arrays import Floats, Ints, Keys

SERVICE = record_type(
    floats="price opening_cost min_m3",
    ints="origin destination travel handling any_stand_in has_times is_candidate itineraries "
    "is_road",
)
DC = record_type(floats="price", ints="opens open_minutes search first_label")
RELEASE = record_type(
    floats="weight unserved_price late_price late_surcharge least_price kg_per_m3",
    ints="day origin destination ready due most_legs first_itinerary part target next_alike",
)
DISPATCH = record_type(
    floats="m3 kg cost",
    ints="line day itineraries ready earliest cleared connect_by due latest saved_in",
)
ITINERARY = record_type(floats="m3", ints="release legs deadline next")
LABEL = record_type(floats="cost", ints="dc time legs line dispatch parent next")
RULE = record_type(ints="line itineraries")
PART = record_type(floats="m3 priority", ints="release")
TERMS = record_type(
    floats="shortfall_price complexity_price discount cost alone_per_km",
    ints="next_hops most_open open offered banned round searches work leg_bits alone_tariff "
    "free_dispatch free_itinerary itineraries saved removed added parts forward backward",
)

NEVER = 2**40
MIN_M3 = 1e-6
NEW_DISPATCH = -1
# A path search has this many labels. The search for a part of some freight has a second set, so
# that the path for the whole is kept.
MOST_LABELS = 4_000
LABELS_OF_WHOLE, LABELS_OF_PART = 0, MOST_LABELS


class Graph(NamedTuple):
    """The graph is the lines and DCs that the search may use, which no move changes.

    Attributes
    ----------
    services
        A SERVICE record for each line, with its minutes of `travel` and of `handling` at the far
        end, and its `price` for a m³. Its count of `itineraries` is the one field that changes.
    dcs
        A DC record for each DC. It `opens` at a minute of the day, for `open_minutes`. `search` and
        `first_label` are working space of the path search.
    times
        The sorted minutes of the day at which each line that `has_times` may leave, padded with -1.
    lines, steps, trucks
        The cost tables of the lines.
    between
        The usable line from each DC to each other, or -1.
    first_onward, onward
        The usable lines from DC k into DCs that can pass freight on are
        `onward[first_onward[k]:first_onward[k + 1]]`.
    hubs
        The DCs that can pass freight on.
    minutes_to_go, price_to_go, legs_to_go
        The least minutes, price for a m³ and number of lines to each destination (a row) from being
        ready to leave each DC (a column).
    """

    services: Records
    dcs: Records
    times: Ints
    lines: Records
    steps: Records
    trucks: Records
    between: Ints
    first_onward: Ints
    onward: Ints
    hubs: Ints
    minutes_to_go: Ints
    price_to_go: Floats
    legs_to_go: Ints


class Plan(NamedTuple):
    """The plan is the dispatches and itineraries of all days, with the lists that link them.

    Attributes
    ----------
    releases
        A RELEASE record for each release of each day. `weight` is its day's weight in the
        objective. Late freight pays `late_surcharge` for each m³ besides its `late_price` for each
        minute, so that it is on time wherever it can be. No m³ of it costs less than `least_price`.
    dispatches
        The DISPATCH records. The last of a dispatch's freight is `ready` at that minute. If it
        leaves at `earliest`, freight that travels on is `cleared` at the far end at that minute.
        That freight must be cleared by `connect_by`, and the rest must arrive by `due`.
    itineraries, dispatch_of
        The ITINERARY records, and the dispatch that each takes on each leg. An itinerary with no
        legs is unserved. Its `deadline` is its due time, or its planned arrival if that is later.
    first_aboard, next_aboard, previous_aboard
        Each dispatch's list of itinerary legs, as entries. An entry is the number of the itinerary,
        followed by `terms.leg_bits` bits for the leg.
    first_on_line, next_on_line
        The list of dispatches of each day and line. The unused dispatches are linked likewise.
    line_m3, line_limit, dc_room
        The volume on each line each day, each line's daily limit, and the transit that each DC can
        still take each day.
    first_at_dc, at_dc
        The releases that start or end at DC k are `at_dc[first_at_dc[k]:first_at_dc[k + 1]]`.
    rules
        A RULE record for each `target` of a release, each DC and each next DC that it may have.
        There are none if routing is free. `next_alike` links a commodity's releases in a ring.
    """

    releases: Records
    dispatches: Records
    itineraries: Records
    dispatch_of: Ints
    first_aboard: Ints
    next_aboard: Ints
    previous_aboard: Ints
    first_on_line: Ints
    next_on_line: Ints
    line_m3: Floats
    line_limit: Floats
    dc_room: Floats
    first_at_dc: Ints
    at_dc: Ints
    rules: Records


class Workspace(NamedTuple):
    """The workspace holds the round that is under way. `Consolidation.terms` counts each list.

    Attributes
    ----------
    saved, saved_numbers
        The dispatches that the round has changed, as they were before it.
    removed, added
        The itineraries that the round has taken off and put on.
    parts
        The freight that is waiting to be put back, with one PART record for each release.
    forward, backward, queued
        The stacks of dispatches whose earliest and latest times are out of date. `queued` has a
        row for each stack, which marks the dispatches on it.
    labels, heap
        The labels of the path search, and its heap.
    """

    saved: Records
    saved_numbers: Ints
    removed: Ints
    added: Ints
    parts: Records
    forward: Ints
    backward: Ints
    queued: Ints
    labels: Records
    heap: Records
    random: Keys


class Consolidation(NamedTuple):
    """This is everything that the consolidation search reads and changes.

    `terms` is one TERMS record. It holds the prices, the plan's present `cost`, the counts of the
    workspace's lists, and the conditions of the round: the line that is `offered` at its best rate
    and with no opening cost, the line that is `banned`, and the `discount` by which the price of
    any other new vehicle or line is moved toward its price per m³. At most `most_open` candidates
    may be `open`. `alone_per_km` is the price of a new dispatch for the freight of the path search
    that is under way, on the lines whose tariff begins at the step `alone_tariff`.
    """

    graph: Graph
    plan: Plan
    space: Workspace
    terms: Records
