"""This module names the compiled searches, and says which of them a case needs."""

from enum import Enum

import numpy as np

from optimizer.fleet.trip_search.state import MOST_DCS
from scenarios.model.case import Case
from scenarios.model.waits import causes_of_waiting, has_queues


class Search(Enum):
    """A search or a bound whose kernels are compiled together. The slowest to compile comes first.

    Each value lists the modules and packages of `optimizer` that hold its kernels.
    """

    CONSOLIDATION = ("scheduling.consolidation",)
    TIMETABLE = ("scheduling.insertion", "scheduling.moves", "scheduling.retiming")
    TRIPS = ("fleet.trip_search",)
    PATHS = ("routing.paths",)
    FLOWS = ("routing.flows",)
    SORT_PLAN = ("sort_plans",)
    BOUND = ("bounds.ascent",)
    TIMETABLE_BOUND = ("bounds.timetable",)
    HEAVY_LOADS = ("costs.heavy",)
    PATH_BOUND = ("bounds.shortest_paths",)


def searches_with(
    *,
    timetable: bool = False,
    any_route: bool = False,
    sort_plan: bool = False,
    heavy_loads: bool = False,
    limited_fleet: bool = False,
    dcs: int = 0,
    quick: bool = False,
) -> list[Search]:
    """Return the searches that a solve with those features may run, the slowest to compile first.

    With no feature, they are the searches that every case needs. `dcs` is the number of DCs.
    """
    is_needed = {
        Search.CONSOLIDATION: timetable and (any_route or sort_plan),
        Search.TIMETABLE: timetable,
        Search.TRIPS: limited_fleet and dcs <= MOST_DCS,
        Search.PATHS: any_route,
        Search.SORT_PLAN: sort_plan,
        Search.TIMETABLE_BOUND: timetable and not quick,
        Search.HEAVY_LOADS: heavy_loads,
        Search.PATH_BOUND: any_route,
    }
    return [search for search in Search if is_needed.get(search, True)]


def searches_for(case: Case, *, quick: bool = False, chooses_lines: bool = True) -> list[Search]:
    """Return the searches that a run on the case may need, the slowest to compile first.

    Where freight can wait at a DC, a run that `chooses_lines` judges them by a timetable even if
    the case has none. Any run routes round docks and sorters by a trial timetable.
    """
    settings = case.settings
    has_trials = has_queues(case) or (chooses_lines and bool(causes_of_waiting(case)))
    return searches_with(
        timetable=settings.timetable.enabled or has_trials,
        any_route=case.listed_routes is None or settings.routes.usual,
        sort_plan=settings.routes.next_hops is not None,
        # The search for heavy loads also books a load that has too many vehicles for its docks.
        heavy_loads=case.vehicles.has_payloads or bool(np.isfinite(case.dcs.docks).any()),
        limited_fleet=bool(np.isfinite(case.fleet).any()),
        dcs=len(case.dcs),
        quick=quick,
    )
