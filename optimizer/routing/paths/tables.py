"""The data of the path search, which reroutes freight by ruin and rebuild.

The search is not confined to a list of routes. Its solution is a list of *flows*, each of which is
some m³ of one commodity on one path. A flow with no legs is unserved.

It can hold several days. Each day has an *arc* for every line, a *node* for every DC and a
commodity for every demand. The days share only their lines: an undecided line is open, and is
charged for, while any flow of any day rides on it.
"""

from typing import NamedTuple

from optimizer.runtime.compiled import Records, record_type
from scenarios.base.arrays import Floats, Ints, Keys

ARC = record_type(
    floats="price floor rate most_m3 hours hours_max m3 kg cost charge",
    ints="line origin destination is_linear handover any_stand_in",
)
GATE = record_type(floats="charge favour", ints="undecided riders ruined")
NODE = record_type(floats="price room handling wait wait_max", ints="sorts")
COMMODITY = record_type(
    floats="weight promised unserved_price least_price late_price kg_per_m3",
    ints="origin destination most_legs first_arc first_node mark entry",
)
FLOW = record_type(floats="m3 kept_m3 late_price", ints="commodity legs")
REMOVED = record_type(floats="m3 priority", ints="commodity")
LABEL = record_type(floats="cost rank hours hours_max", ints="search arc parent legs")
STATUS = record_type(
    floats="cost best_cost delta most_refund charge_share",
    ints="flows best_flows removed rounds searches work layers open_lines most_lines "
    "offered barred might_split",
)
MAX_REMOVED = 400
MAX_PARTS = 6
SLOTS_FOR_A_ROUND = MAX_REMOVED * (MAX_PARTS + 1) + 3


class PathState(NamedTuple):
    """The path state is everything that the path search reads and changes.

    Attributes
    ----------
    lines, steps, trucks
        The cost tables of `optimizer.search.line_costs`.
    arcs
        An ARC record for each day and line, with its load's `m3`, `kg` and `cost`. A m³ pays
        `price` besides its vehicles, and never less than `floor` in all. An arc that `is_linear`
        has no trucks, and charges `rate` for each m³ up to `most_m3`. `charge` is the line's charge
        while it is shut, and otherwise 0. `any_stand_in` marks a handover to any DC, which may not
        be a path's only leg.
    gates
        A GATE record for each line, with its number of `riders` and the last round that `ruined`
        it. An `undecided` line adds its `charge` to the cost when it opens. Its `favour`, from 0 to
        1, says how likely it is to be in a good plan.
    nodes
        A NODE record for each day and DC, with its `price` per m³ in transit, the `room` that it
        has left, and its hours of handling and waiting.
    commodities
        A COMMODITY record for each day and demand, with the day's `weight` and where the day's arcs
        and nodes begin. No m³ of it can cost less than `least_price`, and a m³·h of its lateness
        costs `late_price`. It has an `entry` in `removed` if its `mark` is the current round.
    between, first, onward
        The `Adjacency` of the usable lines.
    first_touching, touching
        The usable lines into or out of DC d are `touching[first_touching[d]:first_touching[d+1]]`.
    undecided, total_favour
        The undecided lines, and the running total of their favour.
    to_go, hours_to_go
        For each destination and DC, the least that a m³ has still to pay, and to travel.
    flows, legs
        A FLOW record and a row of arcs in each slot. `kept_m3` is the flow's volume before the
        round, and `late_price` is its penalty for each m³. The slots past the last flow are working
        space.
    best_flows, best_legs
        The cheapest solution met so far.
    status
        One STATUS record. Its costs are relative to the starting solution. In the current round a
        line may be `offered` for nothing and another `barred`, and the paths are chosen as if shut
        lines cost `charge_share` of their charge. `most_refund` is the largest penalty for a
        shortfall that more freight could still remove.
    labels, heap
        A*'s labels and its heap. A label is valid only in the `search` that wrote it.
    removed
        A REMOVED record for each commodity that the round has yet to put back.
    running, reach
        Working space for a list of lines, and for two rows of costs by DC.
    random
        The state of the random numbers.
    """

    lines: Records
    steps: Records
    trucks: Records
    arcs: Records
    gates: Records
    nodes: Records
    commodities: Records
    between: Ints
    first: Ints
    onward: Ints
    first_touching: Ints
    touching: Ints
    undecided: Ints
    total_favour: Floats
    to_go: Floats
    hours_to_go: Floats
    flows: Records
    legs: Ints
    best_flows: Records
    best_legs: Ints
    status: Records
    labels: Records
    heap: Records
    removed: Records
    running: Ints
    reach: Floats
    random: Keys
