"""The data of the search for a sort plan with one next DC, and an outline of its moves.

The rules for one target form a tree, so a move that changes one cell's line takes all the freight
behind that cell along. The search does not plan days. It treats the load of each line and DC as
normal, and prices a line by the expected cost of its vehicles, which it reads from a table.

A *load* is four sums over the freight: its `mean` m³, its `kg`, the `swing` that it shares with all
other freight on a busy day (one standard deviation), and the `variance` that it has besides.

- `moves.shift_cell` sends one cell's freight on another line, and from there by the rules.
- `moves.reshuffle` empties a line, offers one, or both, for all targets at one DC together.

Functions that take `tables` get the `SortTables` by reference, and read it as `tables[0]`.
"""

from typing import NamedTuple

from optimizer.runtime.compiled import Records, record_type
from scenarios.base.arrays import Floats, Ints, Keys

_LOAD = "mean kg swing variance"
CELL = record_type(floats=_LOAD, ints="users line drawn_in")
LANE = record_type(
    floats=f"{_LOAD} cost price fixed_cost idle_cost min_m3 max_m3 most_booked m3_per_kg scale "
    "points_per_m3 hours hours_max",
    ints="users origin destination curve is_candidate any_stand_in key",
)
HUB = record_type(
    floats=f"{_LOAD} cost price max_m3 hours hours_max saving", ints="users on_old_path on_new_path"
)
DEMAND = record_type(
    floats=f"{_LOAD} promised late_price unserved_price",
    ints="users target origin most_legs first_listed last_listed",
)
TARGET = record_type(floats="penalty", ints="destination first_demand last_demand moved_in")
TERMS = record_type(
    floats="cost delta overflow_price shortfall_price",
    ints="open most_open scans walks rounds work points_per_truck",
)


class SortTables(NamedTuple):
    """These tables are everything that the search reads and changes.

    Attributes
    ----------
    cells
        A CELL record for each target and DC, with the load that leaves it and its `line`. The line
        of a cell with no `users` means nothing, and is drawn afresh whenever a path comes by.
    lanes, hubs
        A LANE record for each line and a HUB record for each DC, with its load and present `cost`.
        A line that carries nothing has its `idle_cost`. A hub's other fields that change are
        working space: the `saving` up to it on the path that freight would leave, and two marks.
    demands, targets
        The commodities that have freight, sorted by target, and the targets with the `penalty` for
        their late or forbidden routes. `late_price` and `unserved_price` are for the whole demand.
    listed
        Where routes are listed, the sum of its lanes' `key`s identifies each route of a demand.
    lines, steps
        The cost tables, which price a load that does not vary.
    curves
        The expected cost of each tariff, by spread and by mean, before a lane's `scale`.
    between, first_onward, onward
        The lines of the graph, as `Adjacency` describes them.
    legs_to_go
        The fewest legs to each destination (a row) from each DC (a column).
    undo
        The target and former line of each cell that a reshuffle has changed.
    terms
        One TERMS record, with the prices, the total `cost`, and the counters.
    """

    cells: Records
    lanes: Records
    hubs: Records
    demands: Records
    targets: Records
    listed: Ints
    lines: Records
    steps: Records
    curves: Floats
    between: Ints
    first_onward: Ints
    onward: Ints
    legs_to_go: Ints
    undo: Ints
    terms: Records
    random: Keys
