"""This module gives each row of freight one of the case's products."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from scenarios.base.errors import Fault
from scenarios.base.phrases import some_of
from scenarios.model.case import Case
from scenarios.model.network import Pair
from scenarios.model.tables import InputTable, as_given
from scenarios.reading.faults import Faults
from scenarios.reading.ids import ProductNames, with_matched

_OF_FREIGHT = ("demand", "history")


def with_known_products(tables: Mapping[str, InputTable], faults: Faults) -> dict[str, InputTable]:
    """Return the tables with every product spelt as the products table spells it.

    If the case has no products, or has several and no freight names any, no table keeps a product.
    """
    tables, listed = dict(tables), tables.get("products")
    names = [name for name in listed.products() if name] if listed else []
    is_named = any("product" in tables[name].headers for name in _OF_FREIGHT if tables.get(name))
    if listed and len(names) > 1 and not is_named:
        doubt = "it is not used, since neither demand nor history has a product column."
        doubts = tuple(dict.fromkeys((*listed.source.doubts, doubt)))
        tables["products"] = replace(listed, source=replace(listed.source, doubts=doubts))
        names = []
    demands: list[tuple[Pair, str]] = []
    for name in (name for name in (*_OF_FREIGHT, "routes") if tables.get(name)):
        table = tables[name]
        if listed and not any(listed.products()):
            continue  # The products table has its own faults.
        if not names:
            tables[name] = table.with_products(None) if any(table.products()) else table
        elif name == "routes":
            # A route with no product serves every product of its pair.
            tables[name] = _spelt(table, names, faults)
        else:
            tables[name] = table = _with_a_product_each(table, names, demands, faults)
            demands = list(zip(table.pairs(), table.products(), strict=True))
    return tables


def with_products_of(case: Case, table: InputTable, faults: Faults) -> InputTable:
    """Return a days file or a snapshot's freight with one of the case's products in every row."""
    names = as_given(case.tables).given["products"].products()
    demands = zip(case.demand.pairs, case.demand.products, strict=True)
    return _with_a_product_each(table, names, demands, faults)


def _with_a_product_each(
    table: InputTable, names: Sequence[str], demands: Iterable[tuple[Pair, str]], faults: Faults
) -> InputTable:
    """Return a table of freight in which every row has one of the products in `names`.

    A row may leave its product out where only one is possible: the case has one product, or its
    `demands` have one for that pair. A row of history or days with no freight needs none.
    """
    stated = table.products()
    products = _spelt(table, names, faults).products()
    of_pair: dict[Pair, list[str]] = {}
    for pair, product in demands:
        of_pair.setdefault(pair, []).append(product)
    lacking, pairs = np.zeros(len(table), bool), table.pairs()
    for row in (row for row, product in enumerate(stated) if not product):
        possible = of_pair.get(pairs[row], names)
        products[row], lacking[row] = (possible[0], False) if len(possible) == 1 else ("", True)
    if table.source.table in ("history", "days"):
        lacking &= table.volumes.any(axis=1)
    filled, choice = table.with_products(products), f"the case has {some_of(names)}"
    if "product" in table.headers:
        faults.add_cells(filled, lacking, "product", f"a product is needed here, as {choice}")
    elif lacking.any():
        cause = f"no column 'product', and {choice}; add it, or name yours under [columns]"
        faults.add(Fault(cause, table.source.file))
    return filled


def _spelt(table: InputTable, names: Sequence[str], faults: Faults) -> InputTable:
    if "product" not in table.frame.columns:
        return table
    return with_matched(table, "product", ProductNames(names).match, faults)
