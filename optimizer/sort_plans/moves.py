"""The compiled moves of the search for a sort plan. The module `state` outlines them."""

from typing import Any

import numpy as np

from optimizer.runtime.compiled import Records, Reference, by_reference, called, inlined, kernel
from optimizer.search.acceptance import metropolis_threshold
from optimizer.search.line_costs import line_cost
from optimizer.search.random_numbers import one_in, random_index, uniform
from optimizer.sort_plans.costs import hub_cost, lane_cost, target_penalty
from optimizer.sort_plans.state import SortTables
from scenarios.base.arrays import Floats

ANY_LINE = -1


@kernel
def anneal(search: SortTables, work: int, temperature: float, reshuffling: float) -> None:
    """Make moves until that much more work is done. A share `reshuffling` are reshuffles."""
    tables, terms, random = by_reference(search), search.terms[0], search.random
    work += terms.work
    # A plain constant would have numba compile the callee once more, for just that value.
    any_line: Any = np.int64(ANY_LINE)
    best: Any = np.bool_(False)
    while terms.work < work:
        demand = search.demands[random_index(random, len(search.demands))]
        target, dc = demand.target, demand.origin
        while one_in(random, 3):
            stop = search.lanes[search.cells[target, dc].line].destination
            dc = dc if stop == search.targets[target].destination else stop
        threshold = metropolis_threshold(temperature, random) - 1e-7
        if uniform(random) < reshuffling:
            reshuffle(tables, target, dc, threshold)
        else:
            shift_cell(tables, target, dc, threshold, any_line, best)
        terms.work += 4


@kernel
def load_start(search: SortTables) -> None:
    """Put every demand on the path that the cells give it, and price the result."""
    tables, terms = by_reference(search), search.terms[0]
    for demand in search.demands:
        cell = search.cells[demand.target, demand.origin]
        _add(cell, demand, 1)
        _carry(tables, demand.target, cell.line, demand, 1)
    for number in range(len(search.targets)):
        search.targets[number].penalty = target_penalty(tables, number)
        terms.cost += search.targets[number].penalty


@kernel
def fill_costs(lines: Records, steps: Records, m3: Floats, costs: Floats) -> None:
    """Fill each row of `costs` with one line's price for each volume in the same row of `m3`."""
    for row in range(len(lines)):
        for column in range(m3.shape[1]):
            costs[row, column] = line_cost(lines[row], steps, m3[row, column])


@called
def reshuffle(tables: Reference, target: int, dc: int, threshold: float) -> None:
    """Change the cells of several targets at a DC, and keep that if it adds at most `threshold`.

    The move starts from the cell of `target`. It empties that cell's line, or offers the line to
    which that cell moves to all other targets, or does both.
    """
    cells, targets, undo = tables[0].cells, tables[0].targets, tables[0].undo
    terms, random = tables[0].terms[0], tables[0].random
    before, old = terms.cost, cells[target, dc].line
    kind = random_index(random, 3)
    closes, offers = kind != 0, kind != 1
    scale = tables[0].lanes[old].cost / max(tables[0].lanes[old].mean, 1e-4)
    truck = scale * terms.points_per_truck / tables[0].lanes[old].points_per_m3
    any_line: Any = np.int64(ANY_LINE)
    if not shift_cell(tables, target, dc, 2 * uniform(random) * truck, any_line, not offers):
        return
    terms.rounds += 1
    undo[0, 0], undo[0, 1], targets[target].moved_in = target, old, terms.rounds
    offered, moved = cells[target, dc].line, 1
    offset = random_index(random, len(targets))
    for turn in range(2):
        for step in range(len(targets) if (closes, offers)[turn] else 0):
            other = (offset + step) % len(targets)
            line = cells[other, dc].line
            if cells[other, dc].users == 0 or targets[other].moved_in == terms.rounds:
                continue
            concerned = line == old if turn == 0 else line != offered
            most, only = (truck, any_line) if turn == 0 else (0.0, offered)
            if concerned and shift_cell(tables, other, dc, most, only, turn == 0):
                undo[moved, 0], undo[moved, 1], targets[other].moved_in = other, line, terms.rounds
                moved += 1
    if terms.cost - before > threshold:
        for position in range(moved - 1, -1, -1):
            _switch(tables, undo[position, 0], dc, undo[position, 1])


@called
def shift_cell(
    tables: Reference, target: int, dc: int, threshold: float, only: int, best: bool
) -> bool:
    """Move a cell to another line that adds at most `threshold`. Return whether there was one.

    The lines are tried from a random start, or `only` one is. The first that will do is taken,
    unless the `best` is asked for.
    """
    terms, cell, aim = tables[0].terms[0], tables[0].cells[target, dc], tables[0].targets[target]
    old, chosen = cell.line, -1
    saving = _mark_old_path(tables, target, dc) + aim.penalty
    first = tables[0].first_onward[dc]
    count = tables[0].first_onward[dc + 1] - first
    position = random_index(tables[0].random, count + 1)
    for _ in range(count + 1 if only == ANY_LINE else 1):
        position = 0 if position == count else position + 1
        if only != ANY_LINE:
            line = only
        elif position == count:
            line = tables[0].between[dc, aim.destination]
        else:
            line = tables[0].onward[first + position]
        if line < 0 or line == old:
            continue
        change = _change_by(tables, target, dc, line, threshold + saving) - aim.penalty
        if change <= threshold:
            cell.line = line
            change += target_penalty(tables, target)
            cell.line = old
            if change <= threshold:
                chosen, threshold = line, change
                if not best:
                    break
    if chosen >= 0:
        _switch(tables, target, dc, chosen)
    terms.work += 2
    return chosen >= 0


@inlined
def _mark_old_path(tables: Reference, target: int, dc: int) -> float:
    """Mark each DC ahead of a cell with what its freight costs until there. Return the sum."""
    cells, terms = tables[0].cells, tables[0].terms[0]
    load, destination, saving = cells[target, dc], tables[0].targets[target].destination, 0.0
    terms.scans += 1
    while True:
        lane = tables[0].lanes[cells[target, dc].line]
        saving += lane.cost - lane_cost(tables, lane, load, -1)
        dc = lane.destination
        hub = tables[0].hubs[dc]
        hub.on_old_path, hub.saving = terms.scans, saving
        terms.work += 1
        if dc == destination:
            return saving
        saving += hub.cost - hub_cost(tables, hub, load, -1)


@inlined
def _change_by(tables: Reference, target: int, dc: int, line: int, most: float) -> float:
    """Return the change in the costs of lines and DCs if a cell's freight leaves on another line.

    The result is infinite if the new path loops, leads nowhere, or costs over `most` before it
    rejoins the old path.
    """
    cells, hubs, terms = tables[0].cells, tables[0].hubs, tables[0].terms[0]
    load, added, opened = cells[target, dc], 0.0, terms.open
    terms.walks += 1
    hubs[dc].on_new_path = terms.walks
    while line >= 0:
        lane = tables[0].lanes[line]
        hub = hubs[lane.destination]
        added += lane_cost(tables, lane, load, 1) - lane.cost
        opened += lane.is_candidate and lane.users == 0
        terms.work += 1
        if added > most or hub.on_new_path == terms.walks or opened > terms.most_open:
            break
        if hub.on_old_path == terms.scans:
            return added - hub.saving
        hub.on_new_path = terms.walks
        added += hub_cost(tables, hub, load, 1) - hub.cost
        cell = cells[target, lane.destination]
        if cell.users == 0 and cell.drawn_in != terms.scans:
            cell.line, cell.drawn_in = _drawn_line(tables, target, lane.destination), terms.scans
        line = cell.line
    return np.inf


@called
def _drawn_line(tables: Reference, target: int, dc: int) -> int:
    """Return a random line from a DC that leads toward a target, or -1 if none turns up."""
    destination, random = tables[0].targets[target].destination, tables[0].random
    direct, first = tables[0].between[dc, destination], tables[0].first_onward[dc]
    count = tables[0].first_onward[dc + 1] - first
    if count == 0 or (direct >= 0 and not one_in(random, 3)):
        return direct
    legs = tables[0].legs_to_go[destination]
    most = legs[dc] - (direct < 0 and not one_in(random, 3)) + one_in(random, 8)
    for _ in range(8):
        line = tables[0].onward[first + random_index(random, count)]
        if legs[tables[0].lanes[line].destination] <= most:
            return line
    return direct


@called
def _switch(tables: Reference, target: int, dc: int, line: int) -> None:
    """Set a cell's line, move its freight, and bring the costs up to date."""
    cell, aim = tables[0].cells[target, dc], tables[0].targets[target]
    _carry(tables, target, cell.line, cell, -1)
    cell.line = line
    _carry(tables, target, line, cell, 1)
    penalty = target_penalty(tables, target)
    tables[0].terms[0].cost += penalty - aim.penalty
    aim.penalty = penalty


@inlined
def _carry(tables: Reference, target: int, line: int, load: Records, sign: int) -> None:
    """Put a load on a line and on the rest of its path, or take it off with a `sign` of -1."""
    terms, destination = tables[0].terms[0], tables[0].targets[target].destination
    while True:
        lane = tables[0].lanes[line]
        cost = lane_cost(tables, lane, load, sign)
        terms.cost, lane.cost = terms.cost + cost - lane.cost, cost
        terms.open -= lane.is_candidate and lane.users > 0
        _add(lane, load, sign)
        terms.open += lane.is_candidate and lane.users > 0
        terms.work += 2
        if lane.destination == destination:
            return
        hub, cell = tables[0].hubs[lane.destination], tables[0].cells[target, lane.destination]
        cost = hub_cost(tables, hub, load, sign)
        terms.cost, hub.cost = terms.cost + cost - hub.cost, cost
        _add(hub, load, sign)
        _add(cell, load, sign)
        line = cell.line


@inlined
def _add(place: Records, load: Records, sign: int) -> None:
    """Add a load to that of a cell, line or DC. An empty place keeps no rounding errors."""
    place.users += sign * load.users
    used = place.users > 0
    place.mean, place.kg = (
        (place.mean + sign * load.mean) * used,
        (place.kg + sign * load.kg) * used,
    )
    place.swing = (place.swing + sign * load.swing) * used
    place.variance = (place.variance + sign * load.variance) * used
