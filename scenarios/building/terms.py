"""The optional terms of a case: rate cards, line limits from history, and upgrades."""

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
    """The case with the prices of its rates table.

    A row for a pair with no line is for a candidate that another closure may generate.
    """
    if table is None:
        return case
    lines, modes, rates = case.lines, case.vehicles.modes, case.lines.rates.copy()
    rows = list(zip(table.pairs(), table.texts("mode"), table.numbers("price"), strict=True))
    ways_back = [(pair[::-1], *rest) for pair, *rest in rows if case.settings.defaults.both_ways]
    for pair, mode, price in (*ways_back, *rows):
        if pair in lines.index:
            rates[lines.index[pair], modes.index(mode)] = price
    if idle := list(dict.fromkeys(pair for pair in table.pairs() if pair not in lines.index)):
        notes.append(f"The rates of {counted(len(idle), 'pair')} are not used: {some_pairs(idle)}.")
    return replace(case, lines=replace(lines, rates=rates))


def with_past_maxima(case: Case, notes: Notes) -> Case:
    """`defaults.max_m3_factor` times the most that history put on each line in a day."""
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
    empty, idle = counted(int(blank.sum()), "line"), int((blank & (most == 0)).sum())
    notes.append(
        f"max_m3 is empty for {empty}: taken as {factor:g} × its busiest day in history."
        + f" The {idle:,} that carried nothing have no limit." * (idle > 0)
    )
    limit = np.where(blank & (most > 0), factor * most, lines.max_m3)
    return replace(case, lines=replace(lines, max_m3=limit))


def _past_routes(case: Case) -> Routes:
    """Each demand on its own line where it has one, and else on its usual route."""
    lines, usual = case.lines, usual_routes(case.dcs, case.lines, case.demand)
    own = np.array([lines.index.get(pair, -1) for pair in case.demand.pairs])
    direct = np.flatnonzero((own >= 0) & ~lines.candidate[own])
    return Routes.union(
        [Routes(direct, own[direct, None]), usual.take(~np.isin(usual.demand, direct))]
    )


def build_upgrades(table: InputTable | None, dcs: Dcs, settings: Settings) -> Upgrades:
    if table is None:
        return Upgrades(np.zeros(0, np.int64), (), *np.zeros((4, 0)))
    ids, figures = table.texts("dc"), ("extra_transit_m3", "extra_sort_m3_per_hour")
    dc = np.array([dcs.index[one] for one in ids], np.int64)
    transit, sorting, fixed, setup = (
        np.nan_to_num(table.numbers(name)) for name in (*figures, "fixed_cost", "setup_cost")
    )
    names = [
        name or _name(*extra)
        for name, *extra in zip(table.texts("name"), transit, sorting, strict=True)
    ]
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
    lifts = (upgrades.extra_transit_m3 > 0) & np.isfinite(dcs.transit_capacity_m3[upgrades.dc])
    lifts |= (upgrades.extra_sort_m3_per_hour > 0) & np.isfinite(dcs.sort_m3_per_hour[upgrades.dc])
    idle = ((upgrades.names[n], dcs.ids[upgrades.dc[n]]) for n in np.flatnonzero(~lifts))
    return [f"The upgrade {name!r} raises a limit that {dc} does not have." for name, dc in idle]


def _name(transit_m3: float, sort_m3_per_hour: float) -> str:
    parts = ((transit_m3, "m³ a day"), (sort_m3_per_hour, "m³ an hour"))
    return ", ".join(f"+{amount:g} {unit}" for amount, unit in parts if amount)
