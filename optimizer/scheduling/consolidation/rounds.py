"""The compiled rounds of the consolidation search. The module `state` outlines them."""

import numpy as np

from optimizer.runtime.compiled import Reference, by_reference, called, kernel
from optimizer.scheduling.consolidation.loading import (
    begin_round,
    end_round,
    load,
    new_dispatch,
    new_itinerary,
    put_on_path,
    take_off,
)
from optimizer.scheduling.consolidation.paths import cheapest_path, room_on_path
from optimizer.scheduling.consolidation.ruin import close_line, ruin
from optimizer.scheduling.consolidation.state import (
    LABELS_OF_PART,
    LABELS_OF_WHOLE,
    MIN_M3,
    Consolidation,
)
from optimizer.scheduling.consolidation.windows import update_windows
from optimizer.search.acceptance import metropolis_threshold
from optimizer.search.random_numbers import one_in, random_index, uniform
from scenarios.base.arrays import Floats, Ints

_MOST_SPLITS = 3
_SPLITTING_SHARE, _DISCOUNTED_SHARE = 0.3, 0.3
_TRIES_TO_CLOSE = 8


@kernel
def anneal(search: Consolidation, work: int, temperature: float, closing: int) -> None:
    """Run rounds until that much more work is done.

    If `closing` is a line, the first round takes all freight off it, whatever that costs.
    """
    tables, terms, random = by_reference(search), search.terms[0], search.space.random
    work += terms.work
    tries = _TRIES_TO_CLOSE if closing >= 0 else 0
    while len(search.plan.releases) and (tries > 0 or terms.work < work):
        begin_round(terms)
        before = terms.cost
        most = before + metropolis_threshold(temperature, random) - 1e-9 * abs(before)
        if tries > 0:
            close_line(tables, closing)
            most = np.inf
        else:
            ruin(tables)
            if uniform(random) < _DISCOUNTED_SHARE:
                terms.discount = uniform(random)
        accepted = update_windows(tables) and _rebuild(tables, most)
        end_round(tables, accepted, before)
        tries = 0 if accepted else tries - 1
        terms.work += 20


@kernel
def load_start(
    search: Consolidation, releases: Ints, m3: Floats, arrivals: Ints, taken: Ints, lines: Ints
) -> bool:
    """Put itineraries on the network as they are given. Return false if their times cannot be met.

    `taken` has each itinerary's dispatches as positions in `lines`, which is overwritten. An
    itinerary with no dispatch is unserved.
    """
    tables, plan, terms = by_reference(search), search.plan, search.terms[0]
    begin_round(terms)
    for row in range(len(m3)):
        legs = 0
        while legs < taken.shape[1] and taken[row, legs] >= 0:
            legs += 1
        number = new_itinerary(tables, releases[row], m3[row], legs, arrivals[row])
        for leg in range(legs):
            given = taken[row, leg]
            if lines[given] >= 0:
                # From here on, the entry stands for the dispatch that has been made of it.
                day = plan.releases[releases[row]].day
                lines[given] = -1 - new_dispatch(tables, day, lines[given])
            plan.dispatch_of[number, leg] = -1 - lines[given]
        load(tables, number, 1)
    fits = update_windows(tables)
    end_round(tables, True, 0.0)
    return fits


@kernel
def place_unserved(search: Consolidation, releases: Ints, discount: float) -> None:
    """Put each of those releases, which must be wholly unserved, on its cheapest path in turn."""
    tables, terms = by_reference(search), search.terms[0]
    for release in releases:
        begin_round(terms)
        before, terms.discount = terms.cost, discount
        take_off(tables, search.plan.releases[release].first_itinerary)
        end_round(tables, _rebuild(tables, before), before)


@called
def _rebuild(tables: Reference, most: float) -> bool:
    """Put all parts back, roughly the largest first. Return whether the cost is at most `most`."""
    plan, parts, terms = tables[0].plan, tables[0].space.parts, tables[0].terms[0]
    random = tables[0].space.random
    noise, may_split = random_index(random, 4), uniform(random) < _SPLITTING_SHARE
    least = 0.0
    for position in range(terms.parts):
        part, release = parts[position], plan.releases[parts[position].release]
        part.priority = part.m3 * uniform(random) ** noise
        least += release.weight * part.m3 * release.least_price
    for _ in range(terms.parts):
        first = 0
        for position in range(terms.parts):
            first = position if parts[position].priority > parts[first].priority else first
        part, release = parts[first], plan.releases[parts[first].release]
        part.priority = -1.0
        least -= release.weight * part.m3 * release.least_price
        if not _put_back(tables, part.release, part.m3, most - least, may_split):
            return False
    return terms.cost <= most


@called
def _put_back(tables: Reference, number: int, m3: float, most: float, may_split: bool) -> bool:
    """Send some m³ of a release again. Return false if the plan's cost would pass `most`.

    With `may_split`, spare room that is cheaper by the m³ than the best path for the whole is
    filled first. Freight that fits on no path as a whole is always split.
    """
    plan, space, terms = tables[0].plan, tables[0].space, tables[0].terms[0]
    release = plan.releases[number]
    for splits in range(_MOST_SPLITS + 1):
        # A line that is short of its least volume gives something back, which no label shows.
        allowed = (most - terms.cost) / release.weight + m3 * terms.shortfall_price
        limit = min(allowed, m3 * release.unserved_price)
        label = cheapest_path(tables, release, m3, limit, LABELS_OF_WHOLE)
        has_records = 3 * terms.itineraries < len(plan.itineraries)
        is_stuck = label < 0 and limit > m3 * release.late_surcharge
        if splits < _MOST_SPLITS and has_records and (may_split or is_stuck):
            rate = (limit if label < 0 else space.labels[label].cost) / m3
            some = m3 * (0.02 if one_in(space.random, 3) else 0.05 + 0.7 * uniform(space.random))
            cheaper = cheapest_path(tables, release, some, 0.999 * rate * some, LABELS_OF_PART)
            part = 0.0 if cheaper < 0 else room_on_path(tables, release, some, cheaper)
            if 100 * MIN_M3 < part < m3 - 100 * MIN_M3:
                put_on_path(tables, number, part, cheaper)
                m3 -= part
                if not update_windows(tables):
                    return False
                continue
        if label < 0 and m3 * release.unserved_price >= allowed:
            return False
        put_on_path(tables, number, m3, label)
        break
    return terms.cost <= most and update_windows(tables)
