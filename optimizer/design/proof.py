"""The first stage's bound for all routes and all candidates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.bounds.all_routes import PathRelaxation, affordable_rounds
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.design.sample import Sample
from optimizer.model.instance import Instance
from optimizer.routing.paths.pricing import priced, with_every_route
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats

_MOST_ROUTE_DAYS_LISTED = 60_000


class Proof(NamedTuple):
    """A lower bound, and how often the relaxation that gave it made each choice."""

    bound: float
    openness: Floats


def prove_for_all_routes(
    sample: Sample, capacity_prices: Sequence[Floats | None], work: float, deadline: float | None
) -> Proof:
    """Return a bound on the weighted days of a sample that holds for every route.

    `capacity_prices` are the duals of the days' LPs, where they are known. Where the routes are few
    enough to list, the relaxation lists them, since it can then count the budget δ exactly.
    """
    instance, days = sample.instance, sample.days
    floor, free_prices = _bound_with_free_lines(sample)
    listed = listing_every_route(sample, _MOST_ROUTE_DAYS_LISTED // len(days))
    weighted = [
        WeightedDay(
            (listed or instance).on_day(days, day),
            days.volumes[day],
            weight,
            free_prices if prices is None else prices,
        )
        for day, (weight, prices) in enumerate(
            zip(sample.mean_weights, capacity_prices, strict=True)
        )
    ]
    relaxation = (Relaxation if listed else PathRelaxation)(weighted, instance.options.choices)
    bound = relaxation.ascend(affordable_rounds(instance, len(days), work), deadline)
    return Proof(max(bound, floor), relaxation.prices.openness * instance.options.choices)


def listing_every_route(sample: Sample, most: int) -> Instance | None:
    """Return the sample's instance with every route under any response, or None if over `most`.

    It is also None if an added route is so late that it raises an unserved price, and so the bound.
    """
    instance, days = sample.instance, sample.days
    all_open = instance.with_response(instance.options.full_response)
    whole = with_every_route(all_open, most)
    if whole is None:
        return None
    if whole is all_open:
        return instance
    listed = instance.with_routes(whole.routes)
    differ = days.hours is not None or days.deltas is not None
    for day in range(len(days) if differ else 1):
        few, many = instance.on_day(days, day), listed.on_day(days, day)
        if not np.array_equal(few.unserved_prices, many.unserved_prices):
            return None
    return listed


def _bound_with_free_lines(sample: Sample) -> tuple[float, Floats | None]:
    """Return the LP's bound and capacity prices for the mean day, with every choice made for free.

    An LP's value is convex in the volumes, so the mean day costs no more than the days do on
    average. This bound is weak, but it counts δ, and needs no ascent to find high capacity prices.
    """
    instance, days = sample.instance, sample.days
    lines = replace(instance.lines, min_volume_m3=np.zeros(len(instance.lines)))
    instance = instance.with_network(lines=lines).with_response(instance.options.full_response)
    # No day's freight is easier to carry than that of the lowest densities.
    densities = [days.densities_on(n, instance.commodities.kg_per_m3) for n in range(len(days))]
    instance = instance.with_densities(np.min(densities, axis=0))
    if days.hours is not None or days.deltas is not None:
        instance = instance.with_slack_at(replace(instance.rules.prices, late=0.0))
    try:
        found = priced(instance, sample.mean_weights @ days.volumes)
    except SolverError:
        return 0.0, None
    return found.bound, found.relaxed.duals.of_capacity
