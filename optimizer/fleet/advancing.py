"""Sending freight ahead of its dispatch, from a DC whose trucks cannot carry it all at once.

A timetable knows nothing of fleets, so it holds early freight back to share vehicles with later
freight. The trucks then stand idle in the morning, and are too few at night.
"""

from dataclasses import replace

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.fleet.postponing import with_slots
from optimizer.model.instance import Instance
from optimizer.model.loads import Load
from optimizer.model.plans import LoadPlan
from scenarios.base.arrays import Bools


def sent_when_ready(instance: Instance, plan: LoadPlan, short: Bools) -> LoadPlan | None:
    """Return the unchecked timetable in which freight leaves the `short` DCs when it is released.

    Return None if no freight waits for its first dispatch at those DCs.
    """
    old, parts = plan.dispatches, plan.itineraries
    first, ready = parts.taken[:, 0], plan.releases.ready[parts.release]
    early = short[instance.lines.origin[old.line[first]]] & (ready < old.load_at[first])
    if not early.any():
        return None
    starts = np.column_stack([old.line[first], ready])[early]
    starts, sample, which = np.unique(starts, axis=0, return_index=True, return_inverse=True)
    split = old.take(np.append(np.arange(len(old)), first[early][sample]))
    split.load_at[len(old) :] = starts[:, 1]
    taken = parts.taken.copy()
    taken[early, 0] = len(old) + which.ravel()
    parts = replace(parts, taken=taken)

    changed = np.arange(len(split)) >= len(old)
    changed[first[early]] = True
    load = Load.of_itineraries(instance, plan.releases, split.line, parts).take(changed)
    # The line's LTL may all be taken. The assignment of trucks books it again where there is room.
    most_ltl = np.where(instance.lines.modes[load.line, :-1].any(axis=1), 0.0, np.inf)
    split.trucks[changed], split.ltl_m3[changed] = LineTariffs.of(instance).book(load, most_ltl)
    return with_slots(instance, replace(plan, dispatches=split, itineraries=parts), changed)[0]
