"""The demands, their days, and the routes that the case lists for them."""

import re
from collections.abc import Mapping
from datetime import date
from itertools import pairwise

import numpy as np

from scenarios import limits
from scenarios.building.columns import Notes, filled, located
from scenarios.days import Days
from scenarios.distributions import FIGURES, fit_demand, stated_figures
from scenarios.errors import Fault, InputError
from scenarios.network import Dcs, Demand, Lines, Pair, stops_of
from scenarios.phrases import counted, some_of, some_pairs
from scenarios.routes import Routes
from scenarios.settings import Settings
from scenarios.tables import InputTable


def build_demand(
    table: InputTable | None, history: InputTable | None, dcs: Dcs, settings: Settings, notes: Notes
) -> tuple[Demand, Days | None]:
    """The demand table's pairs, then those that only history has."""
    listed = table.pairs() if table else []
    seen = [pair for pair in history.pairs() if pair[0] != pair[1]] if history else []
    pairs = list(dict.fromkeys([*listed, *seen]))
    if not pairs:
        raise InputError("the case has no demand: its history holds no pair of different DCs")
    if added := pairs[len(listed) :]:
        notes.append(f"History alone gives {counted(len(added), 'demand')}: {some_pairs(added)}.")
    days = build_days(history, {pair: n for n, pair in enumerate(pairs)}) if history else None
    stated = stated_figures(table, len(pairs))
    fitted = fit_demand(stated, days.volumes if days else None)
    origin = f"fitted to {counted(len(days), 'day')} of history" if days else "taken as 0"
    for name, given, figure in zip(FIGURES, stated, fitted, strict=True):
        filled(given, figure, notes, "demand", f"{name}: {origin}")
    promised, usual = np.full(len(pairs), np.nan), settings.defaults.promised_hours
    promised[: len(listed)] = table.numbers("promised_hours") if table else []
    promised = filled(promised, usual, notes, "demand", f"promised_hours: taken as {usual:g} h")
    ready = np.full(len(pairs), np.nan)
    ready[: len(listed)] = table.numbers("ready_hour") if table else []
    promised = promised * settings.factors.promised_hours
    return Demand(*located(pairs, dcs), *fitted, promised, ready), days


def build_days(wide: InputTable, demands: Mapping[Pair, int]) -> Days:
    """From a summed, wide table. Its pairs that are no demand must have no volume."""
    labels = tuple(wide.frame.columns[2:])
    refuse_too_many_cells(len(labels), len(demands), wide.source.file)
    volumes = np.zeros((len(labels), len(demands)))
    for pair, row in zip(wide.pairs(), wide.frame.iloc[:, 2:].to_numpy(float), strict=True):
        if pair in demands:
            volumes[:, demands[pair]] += row
    dates = tuple(day for label in labels if (day := iso_date(label)))
    return Days(labels, volumes, dates if len(dates) == len(labels) else None)


def refuse_too_many_cells(days: int, pairs: int, file: str) -> None:
    if days * pairs > limits.DAY_CELLS:
        size = f"{days:,} days × {pairs:,} pairs"
        raise InputError(Fault(f"{size} is past the limit of {limits.DAY_CELLS:,} volumes", file))


def iso_date(label: str) -> date | None:
    """The date of a label that the reader has written as one."""
    return date.fromisoformat(label) if re.fullmatch(r"\d{4}-\d\d-\d\d", label) else None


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
