"""The compiled moves of the flow search. The module `shifts` explains them and their data."""

import numpy as np

from optimizer.routing.flows.shifts import (
    MIN_MOVE_M3,
    FlowState,
    FlowTables,
    cost_with,
    feasible_amount,
    lateness_change,
    row_contains,
    shift,
    split_change,
    transport_change,
)
from optimizer.runtime.compiled import Records, called, inlined, kernel, unsigned
from optimizer.search.acceptance import uniform_threshold
from optimizer.search.cooling import quadratic_cooling
from optimizer.search.load_costs import m3_to_breakpoint, m3_to_whole_trucks
from optimizer.search.random_numbers import random_index, uniform
from scenarios.base.arrays import Floats, Ints, Keys

_MOVES_PER_TEMPERATURE = 256


@kernel
def anneal(
    tables: FlowTables,
    state: FlowState,
    picks: Ints,
    moves: int,
    start_temperature: float,
    random: Keys,
) -> None:
    """Try `moves` random shifts of the demands in `picks`, while the temperature falls to 0."""
    temperature = start_temperature
    for move in range(moves):
        if move % _MOVES_PER_TEMPERATURE == 0:
            temperature = quadratic_cooling(start_temperature, move, moves)
        demand = tables.demands[picks[random_index(random, len(picks))]]
        source, target = _pick_options(tables, state, demand, random)
        if source == target:
            continue
        amount = _pick_amount(tables, state, source, target, move, random)
        threshold = uniform_threshold(temperature, random) - 1e-9
        _try_shift(tables, state, source, target, amount, threshold)


@inlined
def _pick_options(
    tables: FlowTables, state: FlowState, demand: Records, random: Keys
) -> tuple[int, int]:
    """Draw a source among the demand's options in use, and an open target by its weight."""
    first, end = unsigned(demand.first), unsigned(demand.unserved + 1)
    used, total_weight = 0, 0.0
    for option in range(first, end):
        used += state.flow[option] > 0
        total_weight += tables.is_open[option] * tables.draw_weight[option]
    # The source and the target are found by counting the options before them, without a branch.
    source, left = demand.first, random_index(random, used)
    for option in range(first, end - unsigned(1)):
        left -= state.flow[option] > 0
        source += left >= 0
    target, drawn = demand.first, uniform(random) * (total_weight - tables.draw_weight[source])
    for option in range(first, end - unsigned(1)):
        is_target = tables.is_open[option] & (option != unsigned(source))
        drawn -= is_target * tables.draw_weight[option]
        target += drawn >= 0
    return source, target


@inlined
def _pick_amount(
    tables: FlowTables, state: FlowState, source: int, target: int, move: int, random: Keys
) -> float:
    """Draw all of the source's flow, or the part that brings one line to full vehicles.

    The line is on the target, to be filled, or on the source, to be relieved. These kinds of amount
    take turns and are not drawn, so that the processor can predict the branches.
    """
    everything, kind = state.flow[source], move % 5
    if kind == 0:
        return everything
    filling = kind % 2 == 1
    option, count = target if filling else source, 0
    for slot in range(tables.legs.shape[1]):
        count += tables.legs[option, slot] >= 0
    if count == 0:
        return everything
    number = tables.legs[option, random_index(random, count)]
    line, m3, kg = tables.lines[number], state.line_m3[number], state.line_kg[number]
    trucks, density = tables.trucks, tables.options[source].kg_per_m3
    if kind <= 2 and move % 25 >= 5:  # This holds for two in five of the moves that get here.
        return min(everything, m3_to_whole_trucks(line, trucks, m3, kg, density, filling))
    # The other moves go to the next breakpoint, or to one further on.
    skip = max(0.0, uniform(random) - 0.42) / 0.58 * min(line.best_m3, everything)
    amount = m3_to_breakpoint(line, tables.steps, trucks, m3, kg, density, skip, filling)
    return min(everything, amount)


@inlined
def _try_shift(
    tables: FlowTables, state: FlowState, source: int, target: int, amount: float, threshold: float
) -> None:
    """Make as much of a shift as is feasible, if that adds no more than `threshold` to the cost."""
    amount = feasible_amount(tables, state, source, target, amount)
    if amount < MIN_MOVE_M3:
        return
    demand = tables.options[source].demand
    before = state.lateness[demand]
    change = transport_change(tables, state, source, target, amount)
    most_saved = tables.demands[demand].late_price * max(before, 0.0) + tables.split_price
    if change - (most_saved + tables.options[source].change_price) > threshold:
        return
    penalty, after = lateness_change(tables, state, source, target, amount)
    if change + penalty > threshold and before * after < 0:
        # Lateness is convex, so the promise still holds where the chord crosses zero.
        amount *= before / (before - after)
        change = transport_change(tables, state, source, target, amount)
        penalty, after = lateness_change(tables, state, source, target, amount)
    leaves_unserved = target == tables.demands[demand].unserved
    if leaves_unserved or (penalty > 0 and before < MIN_MOVE_M3):
        # Never accept a worsening move that leaves freight unserved or breaks a promise that was
        # kept, because small remainders of either would survive the cooling.
        threshold = min(threshold, -1e-9)
    penalty += split_change(tables, state, source, target, amount)
    if change + penalty <= threshold and amount >= MIN_MOVE_M3:
        shift(tables, state, source, target, amount)


@kernel
def shed_trucks(
    tables: FlowTables, state: FlowState, first: Ints, on_line: Ints, scratch: Floats
) -> None:
    """On each line, send the load of a part-filled vehicle by other routes if that pays.

    Line l carries the options `on_line[first[l]:first[l + 1]]`. `scratch` is working space of four
    rows, with a column for each option.
    """
    for number in range(len(tables.lines)):
        line, m3, kg = tables.lines[number], state.line_m3[number], state.line_kg[number]
        density = kg / max(m3, MIN_MOVE_M3)
        excess = m3_to_breakpoint(line, tables.steps, tables.trucks, m3, kg, density, 0.0, False)
        relieved = cost_with(tables, state, number, -excess, -excess * density)
        saving = state.line_cost[number] - relieved
        if saving > line.km * line.least_rate * excess + 1e-6:
            sources = on_line[first[number] : first[number + 1]]
            _shed(tables, state, number, excess, sources, scratch)


@inlined
def _shed(
    tables: FlowTables, state: FlowState, line: int, excess: float, sources: Ints, scratch: Floats
) -> None:
    """Shift `excess` m³ off a line, the cheapest shifts first, and undo them unless they pay."""
    moving, rates, targets, amounts = scratch[0], scratch[1], scratch[2], scratch[3]
    count = 0
    for source in sources:
        if state.flow[source] > 0:
            rates[count] = _best_exit(tables, state, source, excess, line)[2]
            moving[count], amounts[count] = source, 0
            count += rates[count] < np.inf
    total = 0.0
    while excess >= MIN_MOVE_M3 and count > 0:
        slot, least = 0, np.inf
        for other in range(count):
            if rates[other] < least:
                slot, least = other, rates[other]
        if least == np.inf:
            break
        source, rates[slot] = int(moving[slot]), np.inf
        target, amount, rate = _best_exit(tables, state, source, excess, line)
        if rate < np.inf:
            before = state.line_cost[line]
            splits = split_change(tables, state, source, target, amount)
            shift(tables, state, source, target, amount)
            total += rate * amount + state.line_cost[line] - before + splits
            targets[slot], amounts[slot], excess = target, amount, excess - amount
    if not total < 0:
        for slot in range(count):
            if amounts[slot] > 0:
                source, target = int(moving[slot]), int(targets[slot])
                shift(tables, state, target, source, min(amounts[slot], state.flow[target]))


@kernel
def vacate(tables: FlowTables, state: FlowState, sources: Ints, line: int) -> None:
    """Empty the given options of a line into the options that take their freight most cheaply."""
    for source in sources:
        while state.flow[source] > 0:
            target, amount, _ = _best_exit(tables, state, source, np.inf, line)
            shift(tables, state, source, target, amount)


@called
def _best_exit(
    tables: FlowTables, state: FlowState, source: int, max_m3: float, line: int
) -> tuple[int, float, float]:
    """Return the cheapest open option that avoids a line, the m³ it takes, and its cost per m³.

    The cost leaves out the saving on the line itself. If no option can take any freight, the result
    is the unserved option at an infinite cost.
    """
    demand, wanted = tables.demands[tables.options[source].demand], min(max_m3, state.flow[source])
    best = demand.unserved, wanted, np.inf
    if wanted < MIN_MOVE_M3:
        return best
    for target in range(demand.first, demand.unserved + 1):
        if not tables.is_open[target] or row_contains(tables.legs, target, line):
            continue
        amount = feasible_amount(tables, state, source, target, wanted)
        if amount >= MIN_MOVE_M3:
            kg = amount * tables.options[source].kg_per_m3
            relieved = cost_with(tables, state, line, -amount, -kg)
            change = transport_change(tables, state, source, target, amount)
            change += lateness_change(tables, state, source, target, amount)[0]
            rate = (change + state.line_cost[line] - relieved) / amount
            if rate < best[2]:
                best = target, amount, rate
    return best


@kernel
def attract(tables: FlowTables, state: FlowState, targets: Ints) -> None:
    """Fill the given options from any that would cost more per m³ if every truck were full."""
    for target in targets:
        demand = tables.demands[tables.options[target].demand]
        for source in range(demand.first, demand.unserved + 1):
            amount = feasible_amount(tables, state, source, target, state.flow[source])
            if source != target and amount >= MIN_MOVE_M3:
                change = amount * (_least_rate(tables, target) - _least_rate(tables, source))
                change += lateness_change(tables, state, source, target, amount)[0]
                if change < 0 and transport_change(tables, state, source, target, amount) < np.inf:
                    shift(tables, state, source, target, amount)


@inlined
def _least_rate(tables: FlowTables, option: int) -> float:
    """Return an option's cost per m³ if every truck on it is full."""
    rate = tables.options[option].price
    for line in tables.legs[option]:
        if line >= 0:
            rate += tables.lines[line].km * tables.lines[line].least_rate
    return rate
