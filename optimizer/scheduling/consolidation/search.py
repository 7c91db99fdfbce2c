"""The driver of the consolidation search. The module `state` explains its data and moves."""

import time
from copy import copy, deepcopy
from typing import Self

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.model.instance import Instance
from optimizer.model.loads import Load
from optimizer.model.plans import Dispatches, Itineraries, LoadPlan
from optimizer.scheduling.consolidation import rounds, state, tables
from optimizer.search.cooling import geometric_cooling
from optimizer.search.graph import Graph
from optimizer.search.random_numbers import random_state
from optimizer.search.stopping import StoppingRule, time_limit, work_limit
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, sum_by
from scenarios.model.routes import Routes

# The first temperature is a share of a dispatch's mean cost, and the last is a share of the first.
FIRST_TEMPERATURE, COOLING = 0.4, 0.04
# A run with less work than this for each release could not recover from so hot a start.
_WORK_FOR_FULL_TEMPERATURE = 200_000
# A core does roughly this much work in a second, which only tells how to spend a time limit.
WORK_A_SECOND = 25_000_000
_STEPS, _WORK_OF_A_TIMED_STEP = 60, 1_000_000
# Copying a large plan takes longer than a step, and a plan from before this point is soon beaten.
_PROGRESS_WORTH_KEEPING = 0.85
# Each dispatch and itinerary pays this share of the cheapest vehicle, so that none is pointless.
_COMPLEXITY_SHARE = 1e-3
# To be on time is worth this many of the dearest vehicle, for each m³ or each smaller release.
_VEHICLES_FOR_PUNCTUALITY = 100


class ConsolidationSearch:
    """A consolidation search holds the dispatches and itineraries of some days, and improves them.

    Parameters
    ----------
    instance
        The network and its timing. Every line that is open in it may be used.
    volumes
        The m³ of each release on each day, as days × releases. The days are equally likely.
    seed
        The seed of the search's random numbers.
    undecided
        The open lines that cost their fixed cost only if some day uses them.
    kg_per_m3
        The density of each commodity on each day, if that differs from the instance's.
    next_hops
        If given, all the days keep to one sort plan with that many next DCs.
    """

    def __init__(
        self,
        instance: Instance,
        volumes: Floats,
        seed: list[int],
        undecided: Bools | None = None,
        kg_per_m3: Floats | None = None,
        next_hops: int | None = None,
    ) -> None:
        assert instance.timing is not None
        self.instance, self.timing = instance, instance.timing
        undecided = np.zeros(len(instance.lines), bool) if undecided is None else undecided
        self._seed, self._undecided, self._next_hops = seed, undecided, next_hops or 0
        graph = Graph.of(instance)
        self.graph = tables.graph_tables(instance, self.timing, graph, undecided)
        day, self._release = np.nonzero(volumes > 0)
        self._m3 = volumes[day, self._release]
        releases = tables.release_records(self.timing, graph, self.graph, self._release)
        releases["day"], releases["weight"] = day, 1 / len(volumes)
        commodity, usual = (
            self.timing.releases.commodity[self._release],
            instance.commodities.kg_per_m3,
        )
        releases["kg_per_m3"] = usual[commodity] if kg_per_m3 is None else kg_per_m3[day, commodity]
        releases["late_price"] = instance.late_prices[commodity] / 60
        prices = (instance.rates.prices * instance.lines.modes)[graph.leaving]
        dearest = prices.max(initial=1.0) + (instance.options.fixed_cost * undecided).max(initial=0)
        surcharge = _VEHICLES_FOR_PUNCTUALITY * dearest / np.minimum(self._m3, 1.0).clip(1e-3)
        releases["late_surcharge"], releases["unserved_price"] = surcharge, np.inf
        self._releases, self._days = releases, len(volumes)
        self.terms = np.zeros(1, state.TERMS)
        self.terms["shortfall_price"] = (
            instance.slack_prices.shortfall * instance.least_volume.any()
        )
        self.terms["complexity_price"] = _COMPLEXITY_SHARE * prices[prices > 0].min(initial=dearest)
        self.terms["next_hops"] = self._next_hops
        self.terms["most_open"] = instance.options.most_lines
        self._random = random_state(*seed, "consolidation")

    @staticmethod
    def of_timetable(instance: Instance, plan: LoadPlan, seed: list[int]) -> "ConsolidationSearch":
        """Return a search of the freight that a day's timetable ships.

        It starts from that timetable, unless the time that it allows for docks and sorters makes
        the timetable's connections impossible.
        """
        parts = plan.itineraries
        volumes = sum_by(parts.release, parts.m3, len(plan.releases.due))[None, :]
        search = ConsolidationSearch(instance, volumes, seed)
        release = np.searchsorted(search._release, parts.release)
        arrivals = plan.releases.due[parts.release] + plan.late_minutes
        if not search._load(release, parts.m3, arrivals, parts.taken, plan.dispatches.line):
            search = ConsolidationSearch(instance, volumes, seed)
            search.start_on(instance.line_open)
        return search

    def start_on(self, lines: Bools) -> None:
        """Put the freight on its cheapest paths over `lines`, in order of size.

        Freight may be left unserved from now on, at a price above that of any lateness.
        """
        self._allow_unserved()
        count = len(self._m3)
        order, nothing = np.argsort(-self._m3, kind="stable"), np.zeros(count, np.int64)
        self._load(order, self._m3[order], nothing, np.full((count, 1), -1), nothing)
        limits = self.plan.line_limit.copy()
        self.plan.line_limit[~lines] = 0
        # Lines that are sure to be tried must not look dear to the first freight that needs them.
        rounds.place_unserved(self._tables, order, 0.5)
        self.plan.line_limit[:] = limits

    def on_days(self, volumes: Floats, kg_per_m3: Floats | None = None) -> "ConsolidationSearch":
        """Return a search of several days, each of which starts with this one day's itineraries.

        Only releases that have freight here may have any on those days.
        """
        arguments = self.instance, volumes, self._seed, self._undecided, kg_per_m3, self._next_hops
        other = ConsolidationSearch(*arguments)
        other._allow_unserved()
        parts, taken = self._itineraries()
        order = np.argsort(parts["release"], kind="stable")
        first = group_starts(parts["release"][order], len(self._m3))
        release, row = matches(first, np.searchsorted(self._release, other._release))
        parts, taken, lines = parts[order[row]], taken[order[row]], self.plan.dispatches["line"]
        m3 = parts["m3"] / self._m3[parts["release"]] * other._m3[release]
        taken = np.where(taken < 0, -1, taken + len(lines) * other._releases["day"][release, None])
        other._load(release, m3, parts["deadline"].copy(), taken, np.tile(lines, len(volumes)))
        plan = other.plan
        if plan.dc_room.min() < -state.MIN_M3 or (plan.line_m3 > plan.line_limit).any():
            other = ConsolidationSearch(*arguments)
            other.start_on(self.used_lines | ~self._undecided)
        return other

    @property
    def cost(self) -> float:
        """Return the cost that the search minimises, with its surcharges and a constant."""
        return float(self.terms["cost"][0])

    @property
    def objective(self) -> float:
        """Return the mean cost of a day with its penalties, without the lines' fixed costs."""
        plan, prices, services = self.plan, self.instance.slack_prices, self.graph.services
        parts, taken = self._itineraries()
        releases, used = plan.releases[parts["release"]], plan.dispatches["itineraries"] > 0
        last = plan.dispatches[taken[np.arange(len(parts)), parts["legs"] - 1]]
        minutes_late = (last["earliest"] + services["travel"][last["line"]] - releases["due"]).clip(
            0
        )
        commodity = self.timing.releases.commodity[self._release[parts["release"]]]
        unserved = self.instance.unserved_prices[commodity]
        lateness = self.instance.late_prices[commodity] * minutes_late / 60
        total = parts["m3"] @ np.where(parts["legs"] > 0, lateness, unserved)
        total += (plan.dispatches["cost"][used] - self.terms["complexity_price"]).sum()
        stops = services["origin"][plan.dispatches["line"][taken[:, 1:]]]
        total += parts["m3"] @ (self.graph.dcs["price"][stops] * (taken[:, 1:] >= 0)).sum(axis=1)
        total += (plan.line_m3 @ services["price"]).sum()
        runs = (plan.line_limit > 0) & ((services["is_candidate"] == 0) | self.used_lines)
        total += prices.shortfall * (runs * services["min_m3"] - plan.line_m3).clip(0).sum()
        return float(total / self._days)

    @property
    def used_lines(self) -> Bools:
        """Return, for each line, whether it carries freight on any day."""
        return self.graph.services["itineraries"] > 0

    def routes_used(self) -> tuple[Routes, Floats]:
        """Return the route of each itinerary of any day, and its m³."""
        parts, taken = self._itineraries()
        parts, taken = parts[parts["legs"] > 0], taken[parts["legs"] > 0]
        commodity = self.timing.releases.commodity[self._release[parts["release"]]]
        order, lines = np.argsort(commodity), np.append(self.plan.dispatches["line"], -1)
        return Routes(commodity[order], lines[taken[order]]), parts["m3"][order]

    def improve(self, work: int, warmth: float = 1.0) -> None:
        """Anneal for that much work, from that multiple of the usual first temperature."""
        rule = work_limit(lambda: int(self.terms["work"][0]), max(work, 1))
        self._anneal(rule, work // _STEPS + 1, warmth * self._affordable_warmth(work))

    def improve_until(self, deadline: float) -> None:
        """Anneal until that reading of `time.monotonic()`. Ample time is used for several runs."""
        # Loading the compiled code must not count as cooling.
        rounds.anneal(self._tables, 0, 0.0, -1)
        work = (deadline - time.monotonic()) * WORK_A_SECOND
        runs = int(np.clip(work / (3 * _WORK_FOR_FULL_TEMPERATURE * max(len(self._m3), 1)), 1, 20))
        for left in range(runs, 0, -1):
            now = time.monotonic()
            rule = time_limit(now + (deadline - now) / left)
            self._anneal(rule, _WORK_OF_A_TIMED_STEP, self._affordable_warmth(work))

    def _affordable_warmth(self, work: float) -> float:
        return min(work / (_WORK_FOR_FULL_TEMPERATURE * max(len(self._m3), 1)), 1.0)

    def with_lines_fixed(self) -> Self:
        """Return a copy in which the undecided lines are open if they are used, and else shut."""
        fixed = self._copy()
        services = fixed.graph.services
        fixed.plan.line_limit[(services["is_candidate"] > 0) & ~self.used_lines] = 0
        services["is_candidate"] = 0
        return fixed

    def without_line(self, line: int, work: int) -> Self | None:
        """Return a copy with a line closed and `work` done to repair it, or None if that fails."""
        closed = self._copy()
        closed.plan.line_limit[line] = 0
        rounds.anneal(closed._tables, work, 0.0, line)
        return None if closed.used_lines[line] else closed

    def timetable(self, instance: Instance) -> tuple[Instance, Dispatches, Itineraries]:
        """Return `instance` with the routes that were found, and the one day's timetable on it.

        Each dispatch leaves as early as it can, and no dock or sorter is reserved.
        """
        parts, taken = self._itineraries()
        parts, taken = parts[parts["legs"] > 0], taken[parts["legs"] > 0]
        records = self.plan.dispatches
        used = np.flatnonzero(records["itineraries"] > 0)
        # Dispatches that leave on one line in one minute are one dispatch.
        keys = np.column_stack([records["line"][used], records["earliest"][used]])
        keys, merged = np.unique(keys, axis=0, return_inverse=True)
        renumbered, (line, leave) = np.full(len(records) + 1, -1), keys.T.copy()
        renumbered[used] = merged.ravel()
        rows = np.column_stack([self._release[parts["release"]], renumbered[taken]])
        rows, same = np.unique(rows, axis=0, return_inverse=True)
        release, taken = rows[:, 0], rows[:, 1:]
        legs = np.append(line, -1)[taken[:, : (taken >= 0).sum(axis=1).max(initial=1)]]
        found = Routes(self.timing.releases.commodity[release], legs)
        instance = instance.with_more_routes(found)
        width = instance.routes.legs.shape[1]
        m3, route = (
            sum_by(same.ravel(), parts["m3"], len(rows)),
            instance.routes.positions_of(found),
        )
        itineraries = Itineraries(release, route, m3, taken[:, :width])
        load = Load.of_itineraries(instance, self.timing.releases, line, itineraries)
        trucks, ltl_m3 = LineTariffs.of(instance).book(load)
        arrive = leave + self.timing.travel[line]
        return instance, Dispatches(line, leave, leave, arrive, arrive, trucks, ltl_m3), itineraries

    def _allow_unserved(self) -> None:
        price = self.instance.unserved_prices[self.timing.releases.commodity[self._release]]
        self._releases["unserved_price"] = price + 2 * self._releases["late_surcharge"]

    def _load(self, release: Ints, m3: Floats, arrivals: Ints, taken: Ints, lines: Ints) -> bool:
        room = 3 * (len(m3) + len(self._releases) + 100)
        self.plan = tables.empty_plan(
            self.instance, self._releases, self._days, room, self._next_hops
        )
        self.terms["leg_bits"] = tables.leg_bits(self.plan.dispatch_of.shape[1])
        self._space = tables.workspace(self.plan, self._random)
        taken = np.ascontiguousarray(taken)
        return rounds.load_start(self._tables, release, m3.copy(), arrivals, taken, lines.copy())

    def _anneal(self, spent: StoppingRule, step: int, warmth: float) -> None:
        """Cool step by step, and end with the best of the start and of the last few steps."""
        best, dispatches = self._copy(), self.plan.dispatches
        while len(self._releases) and (progress := spent()) < 1:
            costs = dispatches["cost"][dispatches["itineraries"] > 0]
            first = warmth * FIRST_TEMPERATURE * costs.sum() / max(len(costs), 1) / self._days
            cooled = geometric_cooling(first, COOLING, progress) * (progress < 0.97)
            rounds.anneal(self._tables, step, cooled, -1)
            if progress > _PROGRESS_WORTH_KEEPING and self.cost < best.cost:
                best = self._copy()
        if best.cost < self.cost:
            self.graph, self.plan, self.terms = best.graph, best.plan, best.terms

    def _copy(self) -> Self:
        """Return a search with a separate plan, but the same workspace and random numbers."""
        other = copy(self)
        other.graph = self.graph._replace(
            services=self.graph.services.copy(), dcs=self.graph.dcs.copy()
        )
        other.plan, other.terms = deepcopy(self.plan), self.terms.copy()
        return other

    def _itineraries(self) -> tuple[np.ndarray, Ints]:
        """Return the records of the itineraries in use, and their dispatches padded with -1."""
        rows = self.plan.itineraries["m3"] > 0
        parts, taken = self.plan.itineraries[rows], self.plan.dispatch_of[rows]
        return parts, np.where(np.arange(taken.shape[1]) < parts["legs"][:, None], taken, -1)

    @property
    def _tables(self) -> state.Consolidation:
        return state.Consolidation(self.graph, self.plan, self._space, self.terms)
