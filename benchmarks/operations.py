"""These benchmarks test roaming trucks, steady routes and a standing timetable.

Each is compared with a replay that lacks it.
"""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.cases import BenchmarkCase, turkey, wuhan
from benchmarks.measure import Row

_SHARE, _CHANGE_COST, _DAYS_OF_A_LARGE_NETWORK = 0.7, 3000, 10


def rows() -> Iterator[Row]:
    """Yield the rows for roaming trucks, a cost of changing routes, and a standing timetable."""
    small, large = wuhan(), turkey()
    for given, days in ((small, small.case.settings.days), (large, _DAYS_OF_A_LARGE_NETWORK)):
        for timed in (False, True):
            yield _roaming_row(given, {"days": days, "timetable.enabled": timed})
    for timed in (False, True):
        daily = _replay_summary(small, {"timetable.enabled": timed})
        steady = _replay_summary(
            small, {"timetable.enabled": timed, "routes.change_cost": _CHANGE_COST}
        )
        yield Row(
            f"{_label(small, timed)}: a change cost of {_CHANGE_COST:,}",
            f"{steady['route_changes']:.1%} route changes; {steady['on_time_share']:.1%} on time",
            f"{_ratio(steady, daily)} × the cost with none, which has "
            f"{daily['route_changes']:.1%} and {daily['on_time_share']:.1%}",
        )
    standing = _replay_summary(small, {"timetable.enabled": True, "timetable.standing": True})
    yield Row(
        f"{small.name}: a standing timetable",
        f"{standing['usual_time_share']:.1%} of trips at its times",
        f"{_ratio(standing, daily)} × the cost of daily ones",
    )


def _roaming_row(given: BenchmarkCase, settings: dict[str, Any]) -> Row:
    """Compare planning with empty moves in mind against adding them afterwards.

    The baseline is planned as if empty moves were free, and they are then priced by their km.
    """
    aware, blind = (
        _replay_summary(given, settings | {"trucks.roam": True, "trucks.empty_cost_share": share})
        for share in (_SHARE, 0)
    )
    blind["transport_cost"] += _SHARE * blind["empty_moves_if_loaded"]
    return Row(
        f"{_label(given, settings['timetable.enabled'])}: roaming trucks, {aware['days']} days",
        f"{aware['empty_km_share']:.1%} of km empty; {aware['ltl_share']:.0%} as LTL",
        f"{_ratio(aware, blind)} × the cost with empty moves added afterwards, which has "
        f"{blind['empty_km_share']:.1%} and {blind['ltl_share']:.0%}",
    )


def _replay_summary(given: BenchmarkCase, settings: dict[str, Any]) -> dict[str, Any]:
    """Return a replay's summary, with what its empty moves would cost at loaded rates."""
    with TemporaryDirectory() as folder:
        run = given.replay(given.fixed_plan(), settings, folder)
        empty = run.trips.query("empty_move").groupby("mode").km.sum()
        per_km = run.network_vehicles.set_index("mode").cost_per_km
        return run.summary | {"empty_moves_if_loaded": (empty * per_km).sum()}


def _label(given: BenchmarkCase, timed: bool) -> str:
    return f"{given.name}, {'with a' if timed else 'no'} timetable"


def _ratio(summary: dict[str, Any], baseline: dict[str, Any]) -> str:
    return f"{summary['transport_cost'] / baseline['transport_cost']:.4f}"
