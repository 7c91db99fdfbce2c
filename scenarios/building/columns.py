"""These helpers are shared by the builders of all the tables."""

from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.phrases import counted
from scenarios.model.commodities import Commodities
from scenarios.model.network import Dcs, Pair
from scenarios.model.tables import InputTable

Notes = list[str]


def fill_blanks(
    values: Floats, default: Floats | float, notes: Notes, noun: str, assumption: str
) -> Floats:
    """Return `values` with `default` in its blanks, and have `note_blanks` say so."""
    blank = np.isnan(values) & ~np.isnan(default)
    note_blanks(blank, notes, noun, assumption)
    return np.where(blank, default, values)


def note_blanks(blank: Bools, notes: Notes, noun: str, assumption: str) -> None:
    """Add a note on what was assumed for the blank rows, if there are any.

    `noun` names what a row is, and `assumption` has the form `column: what was assumed`.
    """
    if blank.any():
        column, _, what = assumption.partition(": ")
        notes.append(f"{column} is empty for {counted(int(blank.sum()), noun)}: {what}.")


def of_demands(given: Mapping[str, InputTable], commodities: Commodities, column: str) -> Floats:
    """Return what the demand table states for each commodity in a column, or NaN."""
    table, values = given.get("demand"), np.full(len(commodities), np.nan)
    if table and column in table.frame.columns:
        values[: len(table)] = table.numbers(column)
    return values


def of_products(given: Mapping[str, InputTable], products: Sequence[str], column: str) -> Floats:
    """Return what the products table states for each of the products in a column, or NaN."""
    table = given.get("products")
    if not table or column not in table.frame.columns:
        return np.full(len(products), np.nan)
    stated = dict(zip(table.products(), table.numbers(column), strict=True))
    return np.array([stated.get(product, np.nan) for product in products])


def locate_pairs(pairs: Sequence[Pair], dcs: Dcs) -> tuple[tuple[Pair, ...], Ints, Ints]:
    """Return the pairs with the positions of their origins and of their destinations."""
    index = dcs.index
    origin = np.array([index[dc] for dc, _ in pairs], dtype=np.int64)
    destination = np.array([index[dc] for _, dc in pairs], dtype=np.int64)
    return tuple(pairs), origin, destination
