"""This package builds a case from checked tables. Every default is filled in here, and noted."""

from dataclasses import replace

import numpy as np

from scenarios.base.phrases import counted
from scenarios.building.candidates import with_generated_candidates
from scenarios.building.columns import Notes
from scenarios.building.demand import build_demand, build_listed_routes
from scenarios.building.handovers import with_handovers
from scenarios.building.modes import with_banded_modes
from scenarios.building.network import (
    build_dcs,
    build_fleet,
    build_lines,
    build_trips,
    distance_warnings,
    road_km,
    with_ways_back,
)
from scenarios.building.prices import build_prices, build_vehicles
from scenarios.building.terms import (
    build_upgrades,
    idle_upgrade_notes,
    with_past_maxima,
    with_rates,
)
from scenarios.model.case import Case, Reviser
from scenarios.model.settings import Settings
from scenarios.model.tables import Tables


def build_case(settings: Settings, tables: Tables, revise: Reviser) -> Case:
    """Return the case that the settings and tables describe. `revise` serves `Case.replace`."""
    given = {name: table for name, table in tables.given.items() if len(table)}
    notes: Notes = [warning for source in tables.sources for warning in source.warnings]
    empty = (table.source.file for table in tables.given.values() if not len(table))
    notes.extend(f"{file} has no rows, so it counts as absent." for file in empty)
    notes.extend(
        f"No {source.table} table, so it is derived: {'; '.join(source.choices)}."
        for source in tables.sources
        if source.derived
    )
    given["lines"] = with_ways_back(given["lines"], settings)
    if added := len(given["lines"]) - len(tables.given["lines"]):
        notes.append(f"defaults.both_ways adds the way back of {counted(added, 'line')}.")
    dcs = build_dcs(given["dcs"], settings, notes)
    vehicles = build_vehicles(given.get("vehicles"), settings, notes)
    prices = build_prices(vehicles, settings, notes)
    lines = build_lines(given["lines"], given.get("travel_times"), dcs, vehicles, settings, notes)
    demand, history = build_demand(given, dcs, settings, notes)
    by_road = road_km(dcs, lines.origin, lines.destination)
    km = lines.km * (np.nan if distance_warnings(given["lines"], by_road, settings) else 1)
    trips = build_trips(given.get("travel_times"), lines, km, notes)
    case = Case(
        settings=settings,
        dcs=dcs,
        lines=replace(lines, hours=trips.fitted[0], hours_max=trips.fitted[1]) if trips else lines,
        demand=demand,
        vehicles=vehicles,
        prices=prices,
        fleet=build_fleet(given.get("fleet"), dcs, vehicles),
        upgrades=build_upgrades(given.get("upgrades"), dcs, settings),
        listed_routes=build_listed_routes(given.get("routes"), lines, demand, settings, notes),
        history=history,
        tables=tables,
        _revise=revise,
        trips=trips,
    )
    notes.extend(idle_upgrade_notes(case.upgrades, dcs))
    case = with_past_maxima(case, notes)
    # Rates are applied twice: they may price a handover, and then a candidate that it calls for.
    case = with_handovers(with_rates(case, given.get("rates"), notes=[]), notes)
    if settings.candidates.are_generated(any_listed=bool(lines.candidate.any())):
        case = with_generated_candidates(case, notes)
    case = with_rates(case, given.get("rates"), notes)
    if settings.mode_rule == "banded":
        case = with_banded_modes(case, notes)
    return replace(case, notes=tuple(notes))
