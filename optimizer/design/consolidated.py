"""Choosing lines with the consolidation search, which sees each line as it will be driven."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.design.sample import Sample
from optimizer.model.response import Response
from optimizer.scheduling.consolidation.search import ConsolidationSearch
from scenarios.base.arrays import Floats

# These are the limits on a run's work: for each release, and in all. Quick effort does a share.
WORK_PER_RELEASE, MOST_WORK, QUICK_SHARE = 300_000, 600_000_000, 0.15
# A run with all of that work for each release starts so hot that its first lines hardly matter.
_FULL_RUN_WARMTH = 2.5
# Refining a run's lines on several days takes this share of its work for each day, and starts cool.
_REFINING_SHARE, _REFINING_WARMTH = 0.3, 0.7
# Pricing all the lines takes about this share of a run's work.
_PRICING_SHARE = 0.15


class Refined(NamedTuple):
    """The lines that a search ended with, their closing costs, and the search itself."""

    response: Response
    closing_costs: dict[int, float]
    search: ConsolidationSearch


def run_work(sample: Sample, quick: bool) -> int:
    """Return the work of one run of the search on one of the sample's days."""
    return int(min(WORK_PER_RELEASE * _releases(sample), MOST_WORK) * (QUICK_SHARE if quick else 1))


def is_full_run(sample: Sample, work: int) -> bool:
    """Return whether that much work is enough for a run to make up for a poor start."""
    return work >= WORK_PER_RELEASE * _releases(sample)


def search_lines(
    sample: Sample, start: Response, work: int, seed: int, deadline: float | None
) -> ConsolidationSearch:
    """Choose lines for the mean of the sample's days, and return the finished search.

    The search starts on the lines of `start`, and keeps its upgrades. It runs until `deadline` if
    there is one, and otherwise for that much work.
    """
    candidate = sample.instance.options.candidate
    instance = sample.instance.with_response(replace(start, lines=candidate | start.lines))
    instance = instance.with_densities(sample.days.mean_densities())
    volumes = _release_volumes(sample).mean(axis=0, keepdims=True)
    search = ConsolidationSearch(
        instance, volumes, [seed], candidate, next_hops=instance.rules.next_hops
    )
    search.start_on(sample.instance.with_response(start).line_open)
    if deadline is None:
        search.improve(work, _FULL_RUN_WARMTH if is_full_run(sample, work) else 1.0)
    else:
        search.improve_until(deadline)
    return search


def fit_to_days(sample: Sample, search: ConsolidationSearch, work: int) -> ConsolidationSearch:
    """Return a search of the mean day, carried on to each of the sample's days."""
    if len(sample.days) > 1:
        usual, days = sample.instance.commodities.kg_per_m3, sample.days
        densities = np.array([days.densities_on(day, usual) for day in range(len(days))])
        search = search.on_days(_release_volumes(sample), densities)
        search.improve(int(_REFINING_SHARE * work * len(sample.days)), _REFINING_WARMTH)
    return search


def refine_lines(
    sample: Sample, start: Response, search: ConsolidationSearch, work: int
) -> Refined:
    """Fit a search's lines to each of the sample's days, and price each line.

    The search keeps freight on time at any price, so it may open a line that cures less lateness
    than the line costs. Such a line has a closing cost below 0, and is closed here.
    """
    options = sample.instance.options
    search = fit_to_days(sample, search, work).with_lines_fixed()
    lines, closing_costs = np.flatnonzero(options.candidate & search.used_lines), {}
    for line in lines.tolist():
        closed = search.without_line(line, int(_PRICING_SHARE * work / len(lines)))
        if closed is not None:
            closing_costs[line] = closed.objective - search.objective - options.fixed_cost[line]
            search = closed if closing_costs[line] < 0 else search
    opened = np.where(options.candidate, search.used_lines, start.lines)
    kept = {line: cost for line, cost in closing_costs.items() if opened[line]}
    return Refined(replace(start, lines=opened), kept, search)


def _releases(sample: Sample) -> int:
    """Return the number of releases that have freight on any of the sample's days."""
    return int(_release_volumes(sample).any(axis=0).sum())


def _release_volumes(sample: Sample) -> Floats:
    """Return the m³ of each release on each of the sample's days."""
    assert sample.instance.timing is not None
    releases = sample.instance.timing.releases
    return releases.share * sample.instance.unsuspended(sample.days.volumes)[:, releases.commodity]
