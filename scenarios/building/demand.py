"""The demands, their days, and the routes that the case lists for them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scenarios.base import limits
from scenarios.base.arrays import Floats
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of, some_pairs, stops_of
from scenarios.building.columns import Notes, filled, located
from scenarios.model.days import Days, iso_date
from scenarios.model.network import Dcs, Demand, Lines, Pair
from scenarios.model.routes import Routes
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.sampling.distributions import FIGURES, fit_demand, stated_figures


def build_demand(
    given: Mapping[str, InputTable], dcs: Dcs, settings: Settings, notes: Notes
) -> tuple[Demand, Days | None]:
    """The demand table's pairs, then those that only history has.

    With neither table, each line is a demand with no freight.
    """
    table, history = given.get("demand"), given.get("history")
    notes = notes if table or history else []
    listed = table.pairs() if table else [] if history else given["lines"].pairs()
    seen = [pair for pair in history.pairs() if pair[0] != pair[1]] if history else []
    pairs = list(dict.fromkeys([*listed, *seen]))
    if not pairs:
        raise InputError("the case has no demand: its history holds no pair of different DCs")
    if added := pairs[len(listed) :]:
        notes.append(f"History alone gives {counted(len(added), 'demand')}: {some_pairs(added)}.")
    if (size := settings.units.m3_per_unit) != 1:
        notes.append(f"Every volume of demand, history and days is multiplied by {size:g} m³.")
    index = {pair: n for n, pair in enumerate(pairs)}
    days = build_days(history, index, settings) if history else None
    stated = stated_figures(table, len(pairs), size)
    fitted = fit_demand(stated, days.volumes if days else None)
    origin = f"fitted to {counted(len(days), 'day')} of history" if days else "taken as 0"
    for name, own, figure in zip(FIGURES, stated, fitted, strict=True):
        filled(own, figure, notes, "demand", f"{name}: {origin}")
    promised, ready = np.full((2, len(pairs)), np.nan)
    if table:
        promised[: len(table)], ready[: len(table)] = map(
            table.numbers, ("promised_hours", "ready_hour")
        )
    usual = settings.defaults.promised_hours
    promised = filled(promised, usual, notes, "demand", f"promised_hours: taken as {usual:g} h")
    how = "ready_hour: the usual time of the day's last shipment in history"
    ready = filled(ready, ready_hours(history, index, settings), notes, "demand", how)
    promised = promised * settings.factors.promised_hours
    return Demand(*located(pairs, dcs), *fitted, promised, ready), days


def ready_hours(
    history: InputTable | None, demands: Mapping[Pair, int], settings: Settings
) -> Floats:
    """When each demand's freight is all in, on the median day, unless the user has set waves."""
    hours = np.full(len(demands), np.nan)
    if (
        history
        and history.latest is not None
        and "release_hours" not in settings.simulation.model_fields_set
    ):
        timed = history.take(np.flatnonzero(~np.isnan(history.latest).all(axis=1)))
        assert timed.latest is not None
        usual = (
            np.round(60 * np.nanmedian(timed.latest, axis=1).astype(float)) / 60 if timed else []
        )
        for pair, hour in zip(timed.pairs(), usual, strict=True):
            if pair in demands:
                hours[demands[pair]] = np.fmax(hours[demands[pair]], hour)
    return hours


def build_days(wide: InputTable, demands: Mapping[Pair, int], settings: Settings) -> Days:
    """From a summed, wide table. Its pairs that are no demand must have no volume."""
    labels = tuple(wide.days)
    refuse_too_many_cells(len(labels), len(demands), wide.source.file)
    volumes = np.zeros((len(labels), len(demands)))
    for pair, row in zip(wide.pairs(), wide.volumes, strict=True):
        if pair in demands:
            volumes[:, demands[pair]] += row
    volumes *= settings.units.m3_per_unit
    dates = tuple(day for label in labels if (day := iso_date(label)))
    given = {name: own for name, own in wide.of_days.items() if not np.isnan(own).all()}
    days = Days(labels, volumes, dates if len(dates) == len(labels) else None)
    return replace(days, weights=given.get("day_weight"), deltas=given.get("day_delta"))


def refuse_too_many_cells(days: int, pairs: int, file: str) -> None:
    if days * pairs > limits.DAY_CELLS:
        size = f"{days:,} days × {pairs:,} pairs"
        raise InputError(Fault(f"{size} is past the limit of {limits.DAY_CELLS:,} volumes", file))


def build_listed_routes(
    table: InputTable | None, lines: Lines, demand: Demand, settings: Settings, notes: Notes
) -> Routes | None:
    if table is None:
        wanted = settings.routes
        notes.append(
            f"No routes table: each demand gets its {wanted.shortest} shortest routes of up to "
            f"{wanted.max_lines} lines, and {wanted.shortest_existing} on existing lines alone."
        )
        return None
    routes, idle = [], []
    for path in dict.fromkeys(table.texts("path")):
        stops = stops_of(path)
        if (position := demand.index.get((stops[0], stops[-1]))) is None:
            idle.append(path)
        else:
            routes.append((position, [lines.index[leg] for leg in pairwise(stops)]))
    if idle:
        notes.append(f"Left out {counted(len(idle), 'route')} with no demand: {some_of(idle)}.")
    return Routes.of(routes)
