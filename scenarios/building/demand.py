"""This module builds the commodities, their days of demand, and the routes listed for them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scenarios.base import limits
from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of, stops_of
from scenarios.building.columns import Notes, fill_blanks, locate_pairs, of_products
from scenarios.building.densities import (
    density_warnings,
    fit_densities,
    has_payloads,
    refuse_tiny_payloads,
)
from scenarios.building.promises import ready_and_promised_hours
from scenarios.model.commodities import Commodities
from scenarios.model.days import Days, iso_date
from scenarios.model.network import Dcs, Lines, Pair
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
    if days and not has_payloads(given.get("vehicles")):
        days = replace(days, kg_per_m3=None)
    stated = stated_figures(table, len(commodities), size)
    mean, sd, least = fit_demand(stated, days.volumes if days else None)
    how = f"fitted to {counted(len(days), 'day')} of history" if days else "taken as 0"
    for name, values, fitted in zip(FIGURES, stated, (mean, sd, least), strict=True):
        fill_blanks(values, fitted, notes, "demand", f"{name}: {how}")
    ready, promised = ready_and_promised_hours(given, commodities, settings, notes)
    commodities = replace(
        commodities,
        mean_m3=mean,
        sd_m3=sd,
        min_m3=least,
        promised_hours=promised,
        ready_hour=ready,
        late_prices=of_products(given, commodities.products, "late_per_m3_hour"),
    )
    commodities = replace(commodities, kg_per_m3=fit_densities(given, commodities, days))
    refuse_tiny_payloads(given.get("vehicles"), commodities)
    notes.extend(density_warnings(given, commodities, days))
    return commodities, days


def _list_commodities(given: Mapping[str, InputTable], dcs: Dcs, notes: Notes) -> Commodities:
    """Return the commodities of the demand table, then those that only history has.

    With neither table, each line gives a commodity. All the figures are still NaN.
    """

    def rows_of(table: InputTable) -> dict[str, tuple[Pair, str]]:
        rows = zip(table.pairs(), table.products(), strict=True)
        return dict(zip(table.commodity_ids(), rows, strict=True))

    history = given.get("history")
    table = given.get("demand") or (None if history else given["lines"])
    found = rows_of(table) if table else {}
    listed = len(found)
    if history:
        # With products, a row of history that has none has no freight either.
        has_products = any(history.products())
        for commodity, (pair, product) in rows_of(history).items():
            if pair[0] != pair[1] and (product or not has_products):
                found[commodity] = pair, product
    if not found:
        raise InputError("the case has no demand: its history holds no pair of different DCs")
    if added := list(found)[listed:]:
        notes.append(f"History alone gives {counted(len(added), 'demand')}: {some_of(added)}.")
    blank = np.full(len(found), np.nan)
    return Commodities(
        *locate_pairs([pair for pair, _ in found.values()], dcs),
        mean_m3=blank,
        sd_m3=blank,
        min_m3=blank,
        promised_hours=blank,
        ready_hour=blank,
        ids=tuple(found),
        products=tuple(product for _, product in found.values()),
        kg_per_m3=blank,
        late_prices=blank,
    )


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
    days = replace(days, weights=given.get("day_weight"), deltas=given.get("day_delta"))
    if wide.kg_per_unit is None:
        return days
    densities = _daily_densities(wide.kg_per_unit, wide.volumes, positions, len(commodities))
    return replace(days, kg_per_m3=densities / settings.units.m3_per_unit)


def _daily_densities(of_rows: Floats, volumes: Floats, positions: Ints, count: int) -> Floats:
    """Return densities as days × commodities, from those of a summed table's rows.

    Several rows are one commodity where a DC or a product has several spellings.
    """
    kept = positions >= 0
    weighed = (volumes * ~np.isnan(of_rows))[kept]
    kg, units = np.zeros((2, count, volumes.shape[1]))
    np.add.at(units, positions[kept], weighed)
    np.add.at(kg, positions[kept], weighed * np.nan_to_num(of_rows[kept]))
    return np.divide(kg, units, out=np.full_like(kg, np.nan), where=units > 0).T.copy()


def refuse_too_many_cells(days: int, pairs: int, file: str) -> None:
    """Raise an input error if a table of days would have too many volumes to hold."""
    if days * pairs > limits.DAY_CELLS:
        size = f"{days:,} days × {pairs:,} pairs"
        raise InputError(Fault(f"{size} is past the limit of {limits.DAY_CELLS:,} volumes", file))


def build_listed_routes(
    table: InputTable | None, lines: Lines, demand: Commodities, settings: Settings, notes: Notes
) -> Routes | None:
    """Return the routes of the routes table, or None if routes are to be generated.

    A route with no product serves every product of its pair.
    """
    if table is None:
        wanted = settings.routes
        notes.append(
            f"No routes table: each demand gets its {wanted.shortest} shortest routes of up to "
            f"{wanted.max_lines} lines, and {wanted.shortest_existing} on existing lines alone."
        )
        return None
    routes: dict[tuple[int, tuple[int, ...]], None] = {}
    unused = []
    for path, product in dict.fromkeys(zip(table.texts("path"), table.products(), strict=True)):
        stops = stops_of(path)
        legs = tuple(lines.index[leg] for leg in pairwise(stops))
        of_pair = demand.of_pair.get((stops[0], stops[-1]), [])
        served = [n for n in of_pair if product in ("", demand.products[n])]
        routes |= {(position, legs): None for position in served}
        if not served:
            unused.append(f"{path} ({product})" if product else path)
    if unused:
        notes.append(f"Left out {counted(len(unused), 'route')} with no demand: {some_of(unused)}.")
    return Routes.of(routes)
