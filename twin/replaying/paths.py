"""The paths that a policy names, which become routes of the day's commodities."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from optimizer.model.instance import Commodities
from scenarios.base.arrays import Bools, Floats, sum_by
from scenarios.base.errors import InputError
from scenarios.base.phrases import path_of, stops_of, suggestion
from scenarios.model.commodities import BEFORE_PRODUCT, with_product
from scenarios.model.network import Lines, Pair
from scenarios.model.routes import Routes

Path = str | Sequence[str]
"""A policy writes a path as "A>B>D" or ("A", "B", "D"), or for one product as "A>B>D:Express"."""


def as_text(path: Any) -> str:
    """Return a sequence of DCs as "A>B>D". Anything else is left for the check of paths."""
    return path_of(map(str, path)) if isinstance(path, tuple | list) else path


def product_paths(routes: Routes, lines: Lines, products: Sequence[str]) -> list[str]:
    """Return each route as a path for its commodity's product, as in `A>B>D:Express`."""
    found = zip(routes.paths(lines), routes.demand.tolist(), strict=True)
    return [with_product(path, products[commodity]) for path, commodity in found]


def routes_along(
    paths: Iterable[str], commodities: Commodities, lines: Lines, running: Bools
) -> tuple[Routes, list[list[str]]]:
    """Return a route for each path and each commodity that it is for, and each route's paths.

    A path is for the commodities with its two ends, and with its product if it names one. So a
    route may have two paths: one that names its product, and one that does not.
    """
    of_pair = defaultdict(list)
    for commodity, pair in enumerate(commodities.pairs):
        of_pair[pair].append(commodity)
    products = sorted(filter(None, set(commodities.products)), key=len, reverse=True)
    runs = {lines.pairs[line]: line for line in np.flatnonzero(running).tolist()}
    found: dict[tuple[int, tuple[int, ...]], list[str]] = defaultdict(list)
    for path in dict.fromkeys(paths):
        stops, product = _stops_and_product(path, products)
        served = [
            n for n in of_pair[stops[0], stops[-1]] if product in ("", commodities.products[n])
        ]
        if not served:
            raise InputError(_why_no_freight(path, product, products))
        legs = tuple(_running_line(leg, path, lines, runs) for leg in pairwise(stops))
        for commodity in served:
            found[commodity, legs].append(path)
    routes = sorted(found, key=lambda route: route[0])
    return Routes.of(routes), [found[route] for route in routes]


def flow_along(
    m3: Mapping[str, float],
    routes: Routes,
    paths: list[list[str]],
    commodities: Commodities,
    live: Floats,
) -> Floats:
    """Return the flow on each route of `routes_along`, given the m³ on each path.

    The commodities that a path is for share it in proportion to their `live` volumes. A path for
    one product is served first, and a path for any product shares what that leaves.
    """
    flow, left = np.zeros(len(routes)), live
    named = [(route, path) for route, of_route in enumerate(paths) for path in of_route]
    for for_one_product in (True, False):
        sharers = defaultdict(list)
        for route, path in named:
            product = commodities.products[routes.demand[route]]
            if for_one_product == bool(product and path.endswith(BEFORE_PRODUCT + product)):
                sharers[path].append(route)
        for path, among in sharers.items():
            volumes = left[routes.demand[among]]
            flow[among] += m3[path] * (volumes / volumes.sum() if volumes.any() else 1 / len(among))
        left = (live - sum_by(routes.demand, flow, len(live))).clip(0)
    return flow


def _stops_and_product(path: object, products: Sequence[str]) -> tuple[list[str], str]:
    """Return the DCs of a path, and the product that it names or "". A bad path is refused."""
    text = path if isinstance(path, str) else ""
    product = next((name for name in products if text.endswith(BEFORE_PRODUCT + name)), "")
    stops = stops_of(text.removesuffix(with_product("", product)))
    if len(stops) < 2 or len(set(stops)) < len(stops):
        raise InputError(
            f"{path!r} is not a path: write its DCs, each once, as 'A>B>D' or as a tuple"
        )
    return stops, product


def _why_no_freight(path: str, product: str, products: Sequence[str]) -> str:
    _, mark, named = path.rpartition(BEFORE_PRODUCT)
    if products and mark and not product:
        return f"path {path} names the unknown product {named!r}{suggestion(named, products)}"
    return f"no freight goes from the start of {path} to its end"


def _running_line(leg: Pair, path: str, lines: Lines, runs: Mapping[Pair, int]) -> int:
    if leg not in runs:
        why = "does not run today" if leg in lines.index else "is not in the case"
        raise InputError(f"path {path} uses the line {path_of(leg)}, which {why}")
    return runs[leg]
