"""These checks enforce what must hold within and between tables.

A cell that already has a fault is blank by now, and the checks skip it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from scenarios.base import limits
from scenarios.base.errors import Fault
from scenarios.base.phrases import path_of, stops_of
from scenarios.building.network import with_ways_back
from scenarios.building.prices import BUILT_IN_TRUCKS
from scenarios.model.network import LTL
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.reading.assembly.products import with_known_products
from scenarios.reading.faults import Faults
from scenarios.reading.ids import LOOP, DcIds, ModeNames, dc_ids, loose_id, mode_key, with_matched
from scenarios.reading.schema import SCHEMAS, name_key


def checked_tables(
    given: Mapping[str, InputTable], settings: Settings, faults: Faults, *, unread: Collection[str]
) -> dict[str, InputTable]:
    """Check the tables, and return them with DCs, modes and products spelt as in the case."""
    tables = dict(given)
    if dcs := tables.get("dcs"):
        _check_dcs(dcs, settings, faults)
        ids = dc_ids(dcs, settings)
        tables = {name: with_known_dcs(table, ids, faults) for name, table in tables.items()}
    if products := tables.get("products"):
        _check_spellings(products, "product", mode_key, "this product came in row {}", faults)
    if "products" not in unread:
        tables = with_known_products(tables, faults)
    vehicles = tables.get("vehicles")
    modes = ModeNames(vehicles.texts("mode") if vehicles else list(BUILT_IN_TRUCKS))
    if vehicles:
        _check_vehicles(vehicles, faults)
    for name, column, match in (
        ("lines", "modes", modes.match_list),
        ("fleet", "mode", modes.match_truck),
        ("rates", "mode", modes.match_mode),
    ):
        if name in tables and "vehicles" not in unread:
            tables[name] = with_matched(tables[name], column, match, faults)
    if lines := tables.get("lines"):
        _check_order(lines, "hours", "hours_max", faults)
        _check_order(lines, "min_volume_m3", "max_m3", faults)
    if lines and (rates := tables.get("rates")):
        _check_rates(rates, with_ways_back(lines, settings), settings, faults)
    if demand := tables.get("demand"):
        _check_order(demand, "min_m3", "mean_m3", faults)
    if lines and (routes := tables.get("routes")):
        _check_routes(routes, with_ways_back(lines, settings), faults)
    for table in tables.values():
        _check_keys(table, faults)
        check_loops(table, faults)
    return tables


def with_known_dcs(table: InputTable, ids: DcIds, faults: Faults) -> InputTable:
    """Return the table with its DCs spelt as in `ids`, and add a fault for each unknown DC."""
    for column in ("origin", "destination", "dc", "path"):
        if column in table.headers:
            matcher = ids.match_path if column == "path" else ids.match
            table = with_matched(table, column, matcher, faults)
    return table


def check_loops(table: InputTable, faults: Faults) -> None:
    """Add a fault for each row from a DC to itself. History and days may have empty ones."""
    if "origin" not in table.headers:
        return
    origin = table.frame["origin"]
    loops = np.array((origin == table.frame["destination"]) & (origin != ""), dtype=bool)
    if table.source.table in ("history", "days"):
        loops[loops] = table.take(loops).volumes.any(axis=1)
    faults.add_cells(table, loops, "destination", LOOP)


def check_means(tables: Mapping[str, InputTable], faults: Faults) -> None:
    """Add a fault for each demand that has no mean, unless there is history to fit a mean to."""
    demand = tables.get("demand")
    if not demand or tables.get("history"):
        return
    file = demand.source.file
    if "mean_m3" not in demand.headers:
        cause = "no column 'mean_m3'; add it, name yours under [columns], or add a history table"
        faults.add(Fault(cause, file))
        return
    reported = [
        f.row for f in faults.found if (f.file, f.column) == (file, demand.headers["mean_m3"])
    ]
    if None not in reported:
        blank = np.isnan(demand.numbers("mean_m3")) & ~np.isin(demand.rows, np.array(reported))
        faults.add_cells(demand, blank, "mean_m3", "a mean is needed, as the case has no history")


def _check_keys(table: InputTable, faults: Faults) -> None:
    key = [name for name in SCHEMAS[table.source.table].key if name in table.frame.columns]
    if "product" in key and not any(table.products()):
        key.remove("product")
    if key:
        rows = list(zip(*map(table.texts, key), strict=True))
        cause = f"this {' and '.join(key)} already came in row {{}}"
        if "product" in map(name_key, table.source.unused):
            cause += "; its product is read only in a case that has a products table"
        _check_repeats(table, [row if all(row) else None for row in rows], key[-1], cause, faults)


def _check_repeats(
    table: InputTable, keys: Sequence[object], column: str, cause: str, faults: Faults
) -> None:
    """Add a fault for each row whose key came earlier. A row whose key is None is skipped."""
    first: dict[object, int] = {}
    earlier = np.array([first.setdefault(key or n, n) for n, key in enumerate(keys)], np.int64)
    repeated = earlier != np.arange(len(keys))
    faults.add_cells(table, repeated, column, lambda n: cause.format(table.rows[earlier[n]]))


def _check_spellings(
    table: InputTable, column: str, key_of: Callable[[str], str], cause: str, faults: Faults
) -> None:
    """Add a fault for each new spelling of an earlier name. `_check_keys` finds exact repeats."""
    names = pd.Series(table.texts(column))
    keys = [(key_of(name),) if name else None for name in names.mask(names.duplicated(), "")]
    _check_repeats(table, keys, column, cause, faults)


def _check_dcs(dcs: InputTable, settings: Settings, faults: Faults) -> None:
    if settings.reading.ids is None and not dcs.source.derived:
        cause = (
            "it differs from the id in row {} only in letter case or leading zeros; "
            'if they are two DCs, set reading.ids = "exact"'
        )
        _check_spellings(dcs, "dc", loose_id, cause, faults)


def _check_vehicles(vehicles: InputTable, faults: Faults) -> None:
    modes = vehicles.texts("mode")
    is_ltl = np.array([mode_key(mode) == mode_key(LTL) for mode in modes])
    not_a_truck = "LTL is no truck: give its terms under [ltl] instead"
    faults.add_cells(vehicles, is_ltl, "mode", not_a_truck)
    has_bar = np.array(["|" in mode for mode in modes])
    faults.add_cells(vehicles, has_bar, "mode", "a mode cannot hold '|', which separates modes")
    _check_spellings(vehicles, "mode", mode_key, "this mode already came in row {}", faults)


def _check_order(table: InputTable, low: str, high: str, faults: Faults) -> None:
    """Add a fault for each row whose column `high` is less than its column `low`."""
    lows = table.numbers(low)
    wrong = table.numbers(high) < lows
    faults.add_cells(table, wrong, high, lambda n: f"{high} is under {low}, which is {lows[n]:g}")


def _check_rates(rates: InputTable, lines: InputTable, settings: Settings, faults: Faults) -> None:
    """Add a fault for each rate on a line that the case does not have and cannot generate."""
    if settings.candidates.are_generated(any_listed="candidate" in lines.texts("status")):
        return
    known = set(lines.pairs())
    pairs = rates.pairs()
    unknown = np.array([all(pair) and pair[0] != pair[1] and pair not in known for pair in pairs])
    cause = "the lines table has no line {}"
    faults.add_cells(rates, unknown, "destination", lambda n: cause.format(path_of(pairs[n])))


def _check_routes(routes: InputTable, lines: InputTable, faults: Faults) -> None:
    known, causes = set(lines.pairs()), []
    offered: dict[tuple[str, str, str], set[str]] = {}
    for path, product in zip(routes.texts("path"), routes.products(), strict=True):
        stops = stops_of(path)
        missing = [path_of(leg) for leg in pairwise(stops) if leg not in known]
        (alike := offered.setdefault((stops[0], stops[-1], product), set())).add(path)
        if len(set(stops)) < len(stops):
            causes.append("it passes through a DC twice")
        elif missing:
            causes.append(f"the lines table has no line {' or '.join(missing)}")
        elif len(alike) > limits.ROUTES_PER_DEMAND:
            causes.append(f"its demand is past the limit of {limits.ROUTES_PER_DEMAND} routes")
        else:
            causes.append("")
    wrong = np.array([bool(cause) for cause in causes])
    faults.add_cells(routes, wrong, "path", lambda n: causes[n])
