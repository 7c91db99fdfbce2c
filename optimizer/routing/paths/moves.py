"""The compiled rounds of the path search. The module `tables` explains its data.

One round of `anneal` has three steps:

1. An operator of `ruins` removes some flows. Where lines are undecided, it may close one or two,
offer a shut one for nothing, or do both.
2. `_rebuild` puts each commodity back, roughly the largest first, on the path where it adds the
least cost. The volume is split where a part of it fills vehicles or lines cheaply.
3. `_finish_round` keeps the new flows if the change in cost is within the annealing threshold, and
otherwise restores the old ones.

Functions that take `tables` get the `PathState` by reference, and read it as `tables[0]`.
"""

import numpy as np

from optimizer.routing.paths.insertion import add_volume, copy_flow, reinsert
from optimizer.routing.paths.ruins import close_lines, offer_line, remove_unserved, ruin_neighbours
from optimizer.routing.paths.tables import SLOTS_FOR_A_ROUND, PathState
from optimizer.runtime.compiled import Reference, by_reference, called, kernel
from optimizer.search.acceptance import metropolis_threshold
from optimizer.search.random_numbers import uniform

# These are the shares of the rounds that close lines, that swap two, and that open one.
_CLOSING, _SWAPPING, _OPENING = 0.3, 0.2, 0.25
# A start may leave much freight with no open line, so the first rounds find paths for it.
_FLOWS_FOR_A_REPAIR_ROUND = 200


@kernel
def anneal(paths: PathState, work: int, temperature: float) -> None:
    """Run rounds at one temperature until `work` more work is done, and keep the best flows met.

    It stops early if the table of flows has no room for another round.
    """
    tables, status = by_reference(paths), paths.status[0]
    work += status.work
    while status.work < work and status.flows + SLOTS_FOR_A_ROUND < len(paths.flows):
        old_count = status.flows
        change = _ruin(tables)
        threshold = metropolis_threshold(temperature, paths.random)
        change += _rebuild(tables, threshold - change)
        accepted = change <= threshold and status.open_lines <= status.most_lines
        _finish_round(tables, old_count, accepted)
        status.cost += change if accepted else 0.0
        if status.cost < status.best_cost - 1e-6:
            status.best_cost, status.best_flows = status.cost, status.flows
            for slot in range(status.flows):
                paths.best_flows[slot] = paths.flows[slot]
                for leg in range(paths.flows[slot].legs):
                    paths.best_legs[slot, leg] = paths.legs[slot, leg]


@called
def _ruin(tables: Reference) -> float:
    """Begin a round with an operator that is drawn at random, and return the change in cost."""
    paths = tables[0]
    status = paths.status[0]
    status.rounds += 1
    status.removed, status.offered, status.barred, status.charge_share = 0, -1, -1, 1.0
    status.work += 10
    if len(paths.undecided) == 0:
        return ruin_neighbours(tables)
    if status.rounds <= 1 + status.flows // _FLOWS_FOR_A_REPAIR_ROUND:
        return remove_unserved(tables)
    # The freight that is put back later may share a new line, so its first rider pays only a part.
    status.charge_share = min(1.0, 0.2 + 1.3 * uniform(paths.random))
    drawn, change = uniform(paths.random), 0.0
    if drawn >= _CLOSING + _SWAPPING + _OPENING:
        return ruin_neighbours(tables)
    if drawn >= _CLOSING:
        change += offer_line(tables)
    if drawn < _CLOSING + _SWAPPING:
        change += close_lines(tables)
    return change


@called
def _rebuild(tables: Reference, budget: float) -> float:
    """Put back all that is `removed`. Return the added cost, or infinity if it passes `budget`."""
    paths = tables[0]
    status, removed = paths.status[0], paths.removed
    noise, total = 3 * uniform(paths.random), 0.0
    least = -status.most_refund
    for entry in range(status.removed):
        commodity = paths.commodities[removed[entry].commodity]
        removed[entry].priority = removed[entry].m3 * uniform(paths.random) ** noise
        least += removed[entry].m3 * commodity.least_price * commodity.weight
    for _ in range(status.removed):
        entry = 0
        for other in range(status.removed):
            entry = other if removed[other].priority > removed[entry].priority else entry
        removed[entry].priority = -1.0
        number, m3 = removed[entry].commodity, removed[entry].m3
        least -= m3 * paths.commodities[number].least_price * paths.commodities[number].weight
        total += reinsert(tables, number, m3, budget - total - least)
        if total == np.inf:
            break
    return total


@called
def _finish_round(tables: Reference, old_count: int, accepted: bool) -> None:
    """Keep the round's flows and merge any on the same path, or else restore the old flows."""
    paths = tables[0]
    status, flows = paths.status[0], paths.flows
    count = status.flows
    if not accepted:
        for slot in range(count - 1, -1, -1):
            if flows[slot].m3 != flows[slot].kept_m3:
                add_volume(tables, slot, flows[slot].kept_m3 - flows[slot].m3)
                flows[slot].m3 = flows[slot].kept_m3
        status.flows = old_count
        return
    for other in range(count):
        if flows[other].m3 > 0 and paths.commodities[flows[other].commodity].mark == status.rounds:
            _absorb_twins(tables, other, max(old_count, other + 1))
    for slot in range(count - 1, -1, -1):
        flows[slot].kept_m3 = flows[slot].m3
        if flows[slot].m3 <= 0:
            count -= 1
            copy_flow(paths, count, slot)
    status.flows = count


@called
def _absorb_twins(tables: Reference, kept: int, first: int) -> None:
    """Move into one flow each flow from the slot `first` on with the same commodity and path."""
    paths = tables[0]
    flows = paths.flows
    for slot in range(first, paths.status[0].flows):
        same = flows[slot].commodity == flows[kept].commodity and flows[slot].m3 > 0
        same = same and flows[slot].legs == flows[kept].legs
        for leg in range(flows[slot].legs if same else 0):
            same &= paths.legs[kept, leg] == paths.legs[slot, leg]
        if same:
            m3 = flows[slot].m3
            add_volume(tables, slot, -m3)
            add_volume(tables, kept, m3)
