"""This module builds a case's optional terms: rates, line limits from history, and upgrades."""

from dataclasses import replace

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, some_pairs
from scenarios.building.columns import Notes
from scenarios.graph.shortest import usual_routes
from scenarios.model.case import Case
from scenarios.model.network import Dcs, Upgrades
from scenarios.model.routes import Routes
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable


def with_rates(case: Case, table: InputTable | None, notes: Notes) -> Case:
    """Return the case with the prices of its rates table.

    A row for a pair with no line is not an error, because another closure may generate that line.
    """
    if table is None:
        return case
    lines, modes, rates = case.lines, case.vehicles.modes, case.lines.rates.copy()
    rows = list(zip(table.pairs(), table.texts("mode"), table.numbers("price"), strict=True))
    if case.settings.defaults.both_ways:
        # The ways back come first, so that a row for that direction overrides them.
        rows = [(pair[::-1], mode, price) for pair, mode, price in rows] + rows
    for pair, mode, price in rows:
        if pair in lines.index:
            rates[lines.index[pair], modes.index(mode)] = price
    if idle := list(dict.fromkeys(pair for pair in table.pairs() if pair not in lines.index)):
        notes.append(f"The rates of {counted(len(idle), 'pair')} are not used: {some_pairs(idle)}.")
    return replace(case, lines=replace(lines, rates=rates))


def with_past_maxima(case: Case, notes: Notes) -> Case:
    """Return the case with a limit on each existing line that has none, if the defaults ask.

    The limit is `defaults.max_m3_factor` times the most that history put on the line in a day.
    """
    factor, lines = case.settings.defaults.max_m3_factor, case.lines
    if factor is None:
        return case
    if case.history is None:
        raise InputError(
            "defaults.max_m3_factor needs a history table, to find each line's maximum"
        )
    routes, most = _past_routes(case), np.zeros(len(lines))
    route, leg = np.nonzero(routes.legs >= 0)
    for day in case.history.volumes:
        loads = np.bincount(routes.legs[route, leg], day[routes.demand[route]], len(lines))
        most = np.maximum(most, loads)
    blank = np.isinf(lines.max_m3) & ~lines.candidate
    empty = counted(int(blank.sum()), "line")
    note = f"max_m3 is empty for {empty}: taken as {factor:g} × its busiest day in history."
    if idle := int((blank & (most == 0)).sum()):
        note += f" The {idle:,} that carried nothing have no limit."
    notes.append(note)
    limit = np.where(blank & (most > 0), factor * most, lines.max_m3)
    return replace(case, lines=replace(lines, max_m3=limit))


def _past_routes(case: Case) -> Routes:
    """Return each commodity's direct line where one exists, and otherwise its usual route."""
    lines, usual = case.lines, usual_routes(case.dcs, case.lines, case.demand)
    line = np.array([lines.index.get(pair, -1) for pair in case.demand.pairs])
    direct = np.flatnonzero((line >= 0) & ~lines.candidate[line])
    indirect = usual.take(~np.isin(usual.demand, direct))
    return Routes.union([Routes(direct, line[direct, None]), indirect])


def build_upgrades(table: InputTable | None, dcs: Dcs, settings: Settings) -> Upgrades:
    """Return the upgrades of the table. One that adds nothing or repeats a name is refused."""
    if table is None:
        empty = np.zeros(0)
        return Upgrades(np.zeros(0, np.int64), (), empty, empty, empty, empty)
    ids, figures = table.texts("dc"), ("extra_transit_m3", "extra_sort_m3_per_hour")
    dc = np.array([dcs.index[name] for name in ids], np.int64)
    transit, sorting = (np.nan_to_num(table.numbers(name)) for name in figures)
    fixed, setup = (np.nan_to_num(table.numbers(name)) for name in ("fixed_cost", "setup_cost"))
    stated = table.texts("name")
    names = [name or _default_name(transit[row], sorting[row]) for row, name in enumerate(stated)]
    keys, faults = list(zip(ids, names, strict=True)), []
    for row, key in enumerate(keys):
        if transit[row] == sorting[row] == 0:
            faults.append(table.fault(row, "dc", f"it adds nothing: give {' or '.join(figures)}"))
        elif (first := keys.index(key)) < row:
            cause = f"row {table.rows[first]} has the same DC and name; give each a name of its own"
            faults.append(table.fault(row, "dc", cause))
    if faults:
        raise InputError(*faults)
    return Upgrades(dc, tuple(names), transit, sorting, fixed * settings.factors.fixed_cost, setup)


def idle_upgrade_notes(upgrades: Upgrades, dcs: Dcs) -> list[str]:
    """Return a note for each upgrade that raises only limits that its DC does not have."""
    helps = (upgrades.extra_transit_m3 > 0) & np.isfinite(dcs.transit_capacity_m3[upgrades.dc])
    helps |= (upgrades.extra_sort_m3_per_hour > 0) & np.isfinite(dcs.sort_m3_per_hour[upgrades.dc])
    idle = ((upgrades.names[n], dcs.ids[upgrades.dc[n]]) for n in np.flatnonzero(~helps))
    return [f"The upgrade {name!r} raises a limit that {dc} does not have." for name, dc in idle]


def _default_name(transit_m3: float, sort_m3_per_hour: float) -> str:
    """Return a name for an upgrade that says what it adds."""
    parts = ((transit_m3, "m³ a day"), (sort_m3_per_hour, "m³ an hour"))
    return ", ".join(f"+{amount:g} {unit}" for amount, unit in parts if amount)
