"""Roaming trucks, steady routes and a standing timetable, each beside a replay without."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import twin
from benchmarks.cases import BenchmarkCase, turkey, wuhan
from benchmarks.measure import Row

_SHARE, _CHANGE_COST, _DAYS_OF_A_LARGE_NETWORK = 0.7, 3000, 10


def rows() -> Iterator[Row]:
    small, large = wuhan(), turkey()
    for given, days in ((small, small.case.settings.days), (large, _DAYS_OF_A_LARGE_NETWORK)):
        for timed in (False, True):
            yield _roaming_row(given, {"days": days, "timetable.enabled": timed})
    for timed in (False, True):
        daily = _replayed(small, {"timetable.enabled": timed})
        steady = _replayed(small, {"timetable.enabled": timed, "routes.change_cost": _CHANGE_COST})
        yield Row(
            f"{_named(small, timed)}: a change cost of {_CHANGE_COST:,}",
            f"{steady['route_changes']:.1%} route changes; {steady['on_time_share']:.1%} on time",
            f"{_ratio(steady, daily)} × the cost with none, which has "
            f"{daily['route_changes']:.1%} and {daily['on_time_share']:.1%}",
        )
    standing = _replayed(small, {"timetable.enabled": True, "timetable.standing": True})
    yield Row(
        f"{small.name}: a standing timetable",
        f"{standing['usual_time_share']:.1%} of trips at its times",
        f"{_ratio(standing, daily)} × the cost of daily ones",
    )


def _roaming_row(given: BenchmarkCase, settings: dict[str, Any]) -> Row:
    """A planner to whom empty moves are free ignores them. They are then priced by their km."""
    aware, blind = (
        _replayed(given, settings | {"trucks.roam": True, "trucks.empty_cost_share": share})
        for share in (_SHARE, 0)
    )
    blind["transport_cost"] += _SHARE * blind["empty_moves_if_loaded"]
    return Row(
        f"{_named(given, settings['timetable.enabled'])}: roaming trucks, {aware['days']} days",
        f"{aware['empty_km_share']:.1%} of km empty; {aware['ltl_share']:.0%} as LTL",
        f"{_ratio(aware, blind)} × the cost with empty moves added afterwards, which has "
        f"{blind['empty_km_share']:.1%} and {blind['ltl_share']:.0%}",
    )


def _replayed(given: BenchmarkCase, settings: dict[str, Any]) -> dict[str, Any]:
    case, plan = given.case.replace(settings), given.fixed_plan()
    with TemporaryDirectory() as folder:
        run = twin.replay(case, plan=plan, effort="quick", workers=1, out=folder)
        empty = run.trips.query("empty_move").groupby("mode").km.sum()
        per_km = run.network_vehicles.set_index("mode").cost_per_km
        return run.summary | {"empty_moves_if_loaded": (empty * per_km).sum()}


def _named(given: BenchmarkCase, timed: bool) -> str:
    return f"{given.name}, {'with a' if timed else 'no'} timetable"


def _ratio(summary: dict[str, Any], baseline: dict[str, Any]) -> str:
    return f"{summary['transport_cost'] / baseline['transport_cost']:.4f}"
