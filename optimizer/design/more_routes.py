"""The routes that a first stage is given beyond the shortest few, and its bound over all routes."""

from dataclasses import replace

import numpy as np

from optimizer.design.proposals import relax
from optimizer.design.sample import Sample
from optimizer.model.instance import Instance
from optimizer.model.response import Response
from optimizer.routing.paths.pricing import priced, with_every_route
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats
from scenarios.model.routes import Routes

_MOST_ROUTE_DAYS, _ROUNDS = 60_000, 600


def routes_for(instance: Instance, volumes: Floats, response: Response) -> Routes:
    """Return the routes that a day's LP calls for under a response, ignoring least volumes."""
    try:
        return priced(_with_no_least(instance).with_response(response), volumes).instance.routes
    except SolverError:
        return instance.routes


def bound_on_all_routes(tail: Sample) -> float:
    """Return a bound on the weighted days of the tail that holds for every route.

    It is infinite if the instance already has every route, since the ordinary bound then holds.
    """
    instance = tail.instance
    all_open = instance.with_response(instance.options.full_response)
    whole = with_every_route(all_open, _MOST_ROUTE_DAYS // len(tail.days))
    if whole is all_open:
        return np.inf
    best = _bound_with_free_lines(tail, all_open)
    if whole is not None and _has_the_same_prices(tail, whole):
        sample = replace(tail, instance=instance.with_routes(whole.routes))
        best = max(best, relax(sample, [None] * len(tail.days), _ROUNDS).bound)
    return best


def _bound_with_free_lines(tail: Sample, all_open: Instance) -> float:
    """Return the LP bound of the mean day with every candidate open for nothing.

    An LP's value is convex in the volumes, so the mean day costs no more than the days do on
    average.
    """
    instance, days = _with_no_least(all_open), tail.days
    if days.hours is not None or days.deltas is not None:
        prices = replace(instance.rules.prices, late=0.0)
        instance = instance.with_rules(strict=False, prices=prices)
    try:
        return priced(instance, tail.mean_weights @ days.volumes).bound
    except SolverError:
        return 0.0


def _has_the_same_prices(tail: Sample, whole: Instance) -> bool:
    """Return whether no added route is so late that it raises an unserved price, and so
    the bound.
    """
    days = (
        (tail.instance.on_day(tail.days, n), whole.on_day(tail.days, n))
        for n in range(len(tail.days))
    )
    return all(np.array_equal(few.unserved_prices, many.unserved_prices) for few, many in days)


def _with_no_least(instance: Instance) -> Instance:
    lines = replace(instance.lines, min_volume_m3=np.zeros(len(instance.lines)))
    return instance.with_network(lines=lines)
