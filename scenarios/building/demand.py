"""This module builds the commodities, their days of demand, and the routes listed for them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scenarios.base import limits
from scenarios.base.arrays import Floats
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of, stops_of
from scenarios.building.columns import Notes, fill_blanks, locate_pairs
from scenarios.model.commodities import Commodities, commodity_id
from scenarios.model.days import Days, iso_date
from scenarios.model.network import Dcs, Lines
from scenarios.model.routes import Routes
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.sampling.distributions import FIGURES, fit_demand, stated_figures


def build_demand(
    given: Mapping[str, InputTable], dcs: Dcs, settings: Settings, notes: Notes
) -> tuple[Commodities, Days | None]:
    """Return the commodities with their blanks filled in, and the days of history if any."""
    table, history = given.get("demand"), given.get("history")
    notes = notes if table or history else []
    commodities = _list_commodities(given, dcs, notes)
    if (size := settings.units.m3_per_unit) != 1:
        notes.append(f"Every volume of demand, history and days is multiplied by {size:g} m³.")
    days = build_days(history, commodities, settings) if history else None
    stated = stated_figures(table, len(commodities), size)
    mean, sd, least = fit_demand(stated, days.volumes if days else None)
    how = f"fitted to {counted(len(days), 'day')} of history" if days else "taken as 0"
    for name, values, fitted in zip(FIGURES, stated, (mean, sd, least), strict=True):
        fill_blanks(values, fitted, notes, "demand", f"{name}: {how}")
    promised, ready = np.full((2, len(commodities)), np.nan)
    if table:
        promised[: len(table)] = table.numbers("promised_hours")
        ready[: len(table)] = table.numbers("ready_hour")
    default = settings.defaults.promised_hours
    how = f"promised_hours: taken as {default:g} h"
    promised = fill_blanks(promised, default, notes, "demand", how)
    promised *= settings.factors.promised_hours
    how = "ready_hour: the usual time of the day's last shipment in history"
    ready = fill_blanks(ready, _ready_hours(history, commodities, settings), notes, "demand", how)
    commodities = replace(commodities, mean_m3=mean, sd_m3=sd, min_m3=least)
    return replace(commodities, promised_hours=promised, ready_hour=ready), days


def _list_commodities(given: Mapping[str, InputTable], dcs: Dcs, notes: Notes) -> Commodities:
    """Return the commodities of the demand table, then those that only history has.

    With neither table, each line gives a commodity. All the figures are still NaN.
    """
    history = given.get("history")
    table = given.get("demand") or (None if history else given["lines"])
    pair_of = dict(zip(table.commodity_ids(), table.pairs(), strict=True)) if table else {}
    listed = len(pair_of)
    if history:
        rows = zip(history.commodity_ids(), history.pairs(), strict=True)
        pair_of |= {commodity: pair for commodity, pair in rows if pair[0] != pair[1]}
    if not pair_of:
        raise InputError("the case has no demand: its history holds no pair of different DCs")
    if added := list(pair_of)[listed:]:
        notes.append(f"History alone gives {counted(len(added), 'demand')}: {some_of(added)}.")
    ids, blank = tuple(pair_of), np.full(len(pair_of), np.nan)
    pairs, origin, destination = locate_pairs(list(pair_of.values()), dcs)
    return Commodities(pairs, origin, destination, blank, blank, blank, blank, blank, ids)


def _ready_hours(
    history: InputTable | None, commodities: Commodities, settings: Settings
) -> Floats:
    """Return the hour of each commodity's last shipment on the median day of history.

    It is NaN where history has no times, and everywhere if the user has set `release_hours`.
    """
    hours = np.full(len(commodities), np.nan)
    has_waves = "release_hours" in settings.simulation.model_fields_set
    if history and history.latest is not None and not has_waves:
        positions = commodities.positions_of(history.commodity_ids())
        timed = (positions >= 0) & ~np.isnan(history.latest).all(axis=1)
        if timed.any():
            median = np.nanmedian(history.latest[timed], axis=1).astype(float)
            np.fmax.at(hours, positions[timed], np.round(60 * median) / 60)
    return hours


def build_days(wide: InputTable, commodities: Commodities, settings: Settings) -> Days:
    """Return the days of a summed, wide table. A row that is no commodity must have no volume."""
    labels = tuple(wide.days)
    refuse_too_many_cells(len(labels), len(commodities), wide.source.file)
    volumes = np.zeros((len(labels), len(commodities)))
    positions = commodities.positions_of(wide.commodity_ids())
    for position, row in zip(positions.tolist(), wide.volumes, strict=True):
        if position >= 0:
            volumes[:, position] += row
    volumes *= settings.units.m3_per_unit
    dates = tuple(day for label in labels if (day := iso_date(label)))
    given = {name: values for name, values in wide.of_days.items() if not np.isnan(values).all()}
    days = Days(labels, volumes, dates if len(dates) == len(labels) else None)
    return replace(days, weights=given.get("day_weight"), deltas=given.get("day_delta"))


def refuse_too_many_cells(days: int, pairs: int, file: str) -> None:
    """Raise an input error if a table of days would have too many volumes to hold."""
    if days * pairs > limits.DAY_CELLS:
        size = f"{days:,} days × {pairs:,} pairs"
        raise InputError(Fault(f"{size} is past the limit of {limits.DAY_CELLS:,} volumes", file))


def build_listed_routes(
    table: InputTable | None, lines: Lines, demand: Commodities, settings: Settings, notes: Notes
) -> Routes | None:
    """Return the routes of the routes table, or None if routes are to be generated."""
    if table is None:
        wanted = settings.routes
        notes.append(
            f"No routes table: each demand gets its {wanted.shortest} shortest routes of up to "
            f"{wanted.max_lines} lines, and {wanted.shortest_existing} on existing lines alone."
        )
        return None
    routes, unused = [], []
    paths = {path: stops_of(path) for path in table.texts("path")}
    positions = demand.positions_of(commodity_id(stops[0], stops[-1]) for stops in paths.values())
    for (path, stops), position in zip(paths.items(), positions.tolist(), strict=True):
        if position < 0:
            unused.append(path)
        else:
            routes.append((position, [lines.index[leg] for leg in pairwise(stops)]))
    if unused:
        notes.append(f"Left out {counted(len(unused), 'route')} with no demand: {some_of(unused)}.")
    return Routes.of(routes)
