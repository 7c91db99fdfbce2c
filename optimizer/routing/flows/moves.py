"""The local search's compiled moves: random shifts accepted by annealing, and chains of shifts.

A chain has one aim: to take a truck off a line, or to close or open the line.
"""

import numpy as np

from optimizer.routing.flows.shifts import (
    LEAST_MOVE_M3,
    State,
    Terms,
    fitting,
    late_change,
    shift,
    split_change,
    transport_change,
    uses,
)
from optimizer.runtime.compiled import inlined, kernel, uniform, unsigned
from optimizer.search.line_costs import Records, corner_above, corner_below, line_cost
from scenarios.base.arrays import Floats, Ints, Keys

_STEPS_PER_TEMPERATURE = 256


@kernel
def anneal(terms: Terms, state: State, picks: Ints, moves: int, heat: float, random: Keys) -> None:
    """Try `moves` shifts among the demands in `picks`, cooling from `heat` to nothing."""
    temperature = heat
    for move in range(moves):
        if move % _STEPS_PER_TEMPERATURE == 0:
            temperature = heat * max(0.0, 1 - move / (0.95 * moves)) ** 2
        demand = terms.demands[picks[int(uniform(random) * len(picks))]]
        source, target = _pick_options(terms, state, demand, random)
        if source == target:
            continue
        amount = _pick_amount(terms, state, source, target, move, random)
        # A uniform allowance anneals as well as an exponential one, and needs no logarithm.
        allowance = 2 * temperature * uniform(random) - 1e-9
        _try_shift(terms, state, source, target, amount, allowance)


@inlined
def _pick_options(terms: Terms, state: State, demand: Records, random: Keys) -> tuple[int, int]:
    first, end = unsigned(demand.first), unsigned(demand.unserved + 1)
    used, appeal = 0, 0.0
    for option in range(first, end):
        used += state.flow[option] > 0
        appeal += terms.is_open[option] * terms.appeal[option]
    # Each is found by counting the options before it, which needs no branch.
    source, left = demand.first, int(uniform(random) * used)
    for option in range(first, end - unsigned(1)):
        left -= state.flow[option] > 0
        source += left >= 0
    target, drawn = demand.first, uniform(random) * (appeal - terms.appeal[source])
    for option in range(first, end - unsigned(1)):
        drawn -= (terms.is_open[option] & (option != unsigned(source))) * terms.appeal[option]
        target += drawn >= 0
    return source, target


@inlined
def _pick_amount(
    terms: Terms, state: State, source: int, target: int, move: int, random: Keys
) -> float:
    """All of the source's flow, or what brings one line of either route to full vehicles.

    The kinds take turns, so that the processor can foresee them.
    """
    everything, kind = state.flow[source], move % 5
    if kind == 0:
        return everything
    filling = kind % 2 == 1
    option, count = target if filling else source, 0
    for slot in range(terms.legs.shape[1]):
        count += terms.legs[option, slot] >= 0
    if count == 0:
        return everything
    number = terms.legs[option, int(uniform(random) * count)]
    line, m3 = terms.lines[number], state.line_m3[number]
    if kind <= 2 and move % 25 >= 5:  # two in five of the rest: to cheapest-rate trucks alone
        over = m3 - line.best_m3 * np.floor(m3 / line.best_m3 + (1e-9 if filling else -1e-9))
        return min(everything, line.best_m3 - over if filling else over)
    # The others go to the next corner, or to one further on.
    skipped = max(0.0, uniform(random) - 0.42) / 0.58 * min(line.best_m3, everything)
    if filling:
        return min(everything, corner_above(line, terms.steps, m3 + skipped) - m3)
    return min(everything, m3 - corner_below(line, terms.steps, m3 - skipped))


@inlined
def _try_shift(
    terms: Terms, state: State, source: int, target: int, amount: float, allowance: float
) -> None:
    amount = fitting(terms, state, source, target, amount)
    if amount < LEAST_MOVE_M3:
        return
    before = state.lateness[terms.options[source].demand]
    change = transport_change(terms, state, source, target, amount)
    at_best = terms.late_price * max(before, 0.0) + terms.split_price + terms.options[source].change
    if change - at_best > allowance:
        return
    penalty, after = late_change(terms, state, source, target, amount)
    if change + penalty > allowance and before * after < 0:
        # Lateness is convex, so the promise still holds where the chord crosses zero.
        amount *= before / (before - after)
        change = transport_change(terms, state, source, target, amount)
        penalty, after = late_change(terms, state, source, target, amount)
    strands = target == terms.demands[terms.options[target].demand].unserved
    if strands or (penalty > 0 and before < LEAST_MOVE_M3):
        # Heat alone must not strand freight or break a promise: crumbs of either would stay.
        allowance = min(allowance, -1e-9)
    penalty += split_change(terms, state, source, target, amount)
    if change + penalty <= allowance and amount >= LEAST_MOVE_M3:
        shift(terms, state, source, target, amount)


@kernel
def shed_trucks(terms: Terms, state: State, first: Ints, on_line: Ints, scratch: Floats) -> None:
    """On each line, send the load of a part-filled vehicle by other routes if that pays.

    Line l carries the options `on_line[first[l]:first[l + 1]]`. `scratch` is 4 × options.
    """
    for number in range(len(terms.lines)):
        line, m3 = terms.lines[number], state.line_m3[number]
        excess = m3 - corner_below(line, terms.steps, m3)
        saving = state.line_cost[number] - line_cost(line, terms.steps, m3 - excess)
        if saving > line.km * line.least_rate * excess + 1e-6:
            _shed(terms, state, number, excess, on_line[first[number] : first[number + 1]], scratch)


@inlined
def _shed(
    terms: Terms, state: State, line: int, excess: float, sources: Ints, scratch: Floats
) -> None:
    moving, rates, targets, amounts = scratch[0], scratch[1], scratch[2], scratch[3]
    count = 0
    for source in sources:
        if state.flow[source] > 0:
            rates[count] = _best_exit(terms, state, source, excess, line)[2]
            moving[count], amounts[count] = source, 0
            count += rates[count] < np.inf
    total = 0.0
    while excess >= LEAST_MOVE_M3 and count > 0:
        slot, least = 0, np.inf
        for other in range(count):
            if rates[other] < least:
                slot, least = other, rates[other]
        if least == np.inf:
            break
        source, rates[slot] = int(moving[slot]), np.inf
        target, amount, rate = _best_exit(terms, state, source, excess, line)
        if rate < np.inf:
            before = state.line_cost[line]
            splits = split_change(terms, state, source, target, amount)
            shift(terms, state, source, target, amount)
            total += rate * amount + state.line_cost[line] - before + splits
            targets[slot], amounts[slot], excess = target, amount, excess - amount
    if not total < 0:
        for slot in range(count):
            if amounts[slot] > 0:
                source, target = int(moving[slot]), int(targets[slot])
                shift(terms, state, target, source, min(amounts[slot], state.flow[target]))


@kernel
def vacate(terms: Terms, state: State, sources: Ints, line: int) -> None:
    """Empty those options of a line, each into the others that take its freight most cheaply."""
    for source in sources:
        while state.flow[source] > 0:
            target, amount, _ = _best_exit(terms, state, source, np.inf, line)
            shift(terms, state, source, target, amount)


@inlined
def _best_exit(
    terms: Terms, state: State, source: int, most: float, line: int
) -> tuple[int, float, float]:
    """The cheapest open option off the line: how much it takes, and the rate, that line aside."""
    demand, wanted = terms.demands[terms.options[source].demand], min(most, state.flow[source])
    best = demand.unserved, wanted, np.inf
    if wanted < LEAST_MOVE_M3:
        return best
    for target in range(demand.first, demand.unserved + 1):
        if not terms.is_open[target] or uses(terms.legs, target, line):
            continue
        amount = fitting(terms, state, source, target, wanted)
        if amount >= LEAST_MOVE_M3:
            relieved = line_cost(terms.lines[line], terms.steps, state.line_m3[line] - amount)
            change = transport_change(terms, state, source, target, amount)
            change += late_change(terms, state, source, target, amount)[0]
            rate = (change + state.line_cost[line] - relieved) / amount
            if rate < best[2]:
                best = target, amount, rate
    return best


@kernel
def attract(terms: Terms, state: State, targets: Ints) -> None:
    """Fill those options from any that is dearer per m³, as if every truck were full."""
    for target in targets:
        demand = terms.demands[terms.options[target].demand]
        for source in range(demand.first, demand.unserved + 1):
            amount = fitting(terms, state, source, target, state.flow[source])
            if source != target and amount >= LEAST_MOVE_M3:
                change = amount * (_least_rate(terms, target) - _least_rate(terms, source))
                change += late_change(terms, state, source, target, amount)[0]
                if change < 0 and transport_change(terms, state, source, target, amount) < np.inf:
                    shift(terms, state, source, target, amount)


@inlined
def _least_rate(terms: Terms, option: int) -> float:
    rate = terms.options[option].price
    for line in terms.legs[option]:
        if line >= 0:
            rate += terms.lines[line].km * terms.lines[line].least_rate
    return rate
