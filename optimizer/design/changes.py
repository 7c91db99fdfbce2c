"""This module lists changes to a response that are worth trying, the likeliest first.

A change is a set of choices that are flipped together.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations, product

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.response import Response
from scenarios.base.arrays import Floats, sum_by

_MOST_UPGRADES = 3


def every_change(instance: Instance) -> Iterator[tuple[int, ...]]:
    """Yield every set of the instance's choices but the empty one, the smallest first."""
    choices = np.flatnonzero(instance.options.choices).tolist()
    for count in range(len(choices)):
        yield from combinations(choices, count + 1)


def upgrade_changes(instance: Instance, response: Response, m3: Floats) -> Iterator[list[int]]:
    """Yield the ways to drop an upgrade, and to buy one in place of the new lines or beside them.

    Only the few upgrades that the most of the freight `m3` could pass are bought.
    """
    options, first = instance.options, len(response.lines)
    yield from ([choice] for choice in (first + np.flatnonzero(response.upgrades)).tolist())
    lacking = (first + np.flatnonzero(options.upgradable & ~response.upgrades)).tolist()
    reach = {n: m3[np.unique(instance.routes.demand[instance.routes_of(n)])].sum() for n in lacking}
    opened = np.flatnonzero(response.lines & ~options.required_response.lines).tolist()
    for choice in sorted(filter(reach.get, lacking), key=lambda n: -reach[n])[:_MOST_UPGRADES]:
        yield [choice, *opened]
        yield [choice]


def small_changes(
    instance: Instance, response: Response, m3: Floats, worth: Mapping[int, float]
) -> Iterator[list[int]]:
    """Yield the ways to drop a line, to open a route to the freight `m3`, and to do both.

    The lines of least `worth` are dropped first. A line is swapped only for lines that meet it.
    """
    opened = np.flatnonzero(response.lines & instance.options.candidate).tolist()
    opened.sort(key=lambda line: worth.get(line, 0.0))
    others = lines_for(instance, response, m3)
    yield from ([line] for line in opened)
    yield from others
    for line, lines in product(opened, others):
        ends = {dc for added in lines for dc in instance.lines.pairs[added]}
        if not ends.isdisjoint(instance.lines.pairs[line]):
            yield [line, *lines]


def lines_for(instance: Instance, response: Response, m3: Floats) -> list[list[int]]:
    """Return the sets of shut candidates that would each open a route to some of the freight `m3`.

    The sets with the most freight for each line come first.
    """
    shut, routes = instance.options.candidate & ~response.lines, instance.routes
    could_open = routes.within(shut | instance.with_response(response).line_open)
    routes = routes.take(could_open & ~routes.within(~shut) & (m3[routes.demand] > 0))
    needed = np.sort(np.where(np.append(shut, False)[routes.legs], routes.legs, -1), axis=1)
    uses = np.unique(np.column_stack([routes.demand, needed]), axis=0)
    sets, which = np.unique(uses[:, 1:], axis=0, return_inverse=True)
    reach = sum_by(which.ravel(), m3[uses[:, 0]], len(sets)) / (sets >= 0).sum(axis=1)
    return [lines[lines >= 0].tolist() for lines in sets[np.argsort(-reach, kind="stable")]]


def flipped(response: Response, changes: Iterable[Iterable[int]]) -> Iterator[Response]:
    """Yield the response with each set of choices flipped."""
    for choices in changes:
        changed = response
        for choice in choices:
            changed = changed.flipped(choice)
        yield changed
