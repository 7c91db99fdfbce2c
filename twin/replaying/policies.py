"""The policies that decide in a replay: what they are shown and asked, and the built-in policies.

While nothing is closed, all the built-in policies act alike.
"""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from optimizer.design.strategies import STRATEGIES
from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError
from scenarios.model.network import Pair
from twin.replaying import frames
from twin.replaying.asking import answer_of, place_of, users_frame
from twin.replaying.context import PlanningContext
from twin.replaying.paths import Path
from twin.replaying.policy_file import FilePolicy, load_policy, names_a_file
from twin.replaying.usual import UsualPlan, usual_sort_rules
from twin.runs.plan import Plan, SortRule
from twin.runs.sort_rules import rules_that_run


class Morning:
    """A morning shows the network and its freight when a plan is due, and nothing that is later.

    A plan is due each midnight, at a snapshot, and when an event changes the network within a day.
    """

    def __init__(self, context: PlanningContext) -> None:
        self._context = context

    def __repr__(self) -> str:
        return f"<Morning of {self.date}: {sum(self.demand.values()):,.0f} m³ to move>"

    @property
    def date(self) -> datetime.date:
        """Return the date of the day that begins."""
        return self._context.date

    @property
    def time(self) -> datetime.time:
        """Return the time of day, which is midnight unless the rest of a day is to be planned."""
        return datetime.time(*divmod(self._context.minute, 60))

    @property
    def disrupted(self) -> bool:
        """Return whether any DC or line is closed, or any DC has lost capacity."""
        return self._context.state_now.disrupted

    @property
    def is_review(self) -> bool:
        """Return whether lines are being chosen because of `replan_every`, and not a change."""
        return self._context.seen is not None

    @property
    def closed_dcs(self) -> tuple[str, ...]:
        """Return the ids of the DCs that are closed."""
        ids, is_open = self._context.case.dcs.ids, self._context.state.dc_open
        return tuple(ids[dc] for dc in np.flatnonzero(~is_open))

    @property
    def closed_lines(self) -> tuple[Pair, ...]:
        """Return the existing lines that are down, including the lines of a closed DC."""
        return self._lines(~self._context.state.line_up & ~self._context.case.lines.candidate)

    @property
    def candidates(self) -> tuple[Pair, ...]:
        """Return the new lines that could run today."""
        return self._lines(self._context.base.options.candidate)

    @property
    def opened(self) -> tuple[Pair, ...]:
        """Return the new lines that do run today."""
        return self._lines(self._context.running)

    @property
    def demand(self) -> dict[Pair, float]:
        """Return the m³ to move, keyed by the DC where the freight is and its destination.

        This adds up the forecast, the backlog and the freight that must be rerouted.
        """
        return self._context.by_pair()

    @property
    def demand_by_product(self) -> dict[tuple[str, str, str], float]:
        """Return `demand` with the product as a third part of each key. It is "" with none."""
        return self._context.by_product()

    @property
    def routes(self) -> dict[Pair, tuple[str, ...]]:
        """Return the paths on offer today for each pair, with the quickest first."""
        instance = self._context.instance
        usable = np.flatnonzero(instance.route_open)
        routes = instance.routes.take(
            usable[np.argsort(instance.route_set.hours[usable], kind="stable")]
        )
        paths: dict[Pair, dict[str, None]] = {pair: {} for pair in instance.commodities.pairs}
        for commodity, path in zip(routes.demand, routes.paths(instance.lines), strict=True):
            paths[instance.commodities.pairs[commodity]][path] = None
        return {pair: tuple(paths[pair]) for pair in self._context.known_pairs()}

    @property
    def usual_routes(self) -> dict[Pair, str]:
        """Return each pair's quickest path on existing lines when there is no event.

        A pair is left out if that path is cut today.
        """
        paths = self._context.usual_paths()
        return {pair: paths[pair] for pair in self._context.known_pairs() if pair in paths}

    @property
    def lines(self) -> pd.DataFrame:
        """Return the lines, with their km, hours, limits and prices as they are today."""
        return frames.lines_frame(self._context)

    @property
    def dcs(self) -> pd.DataFrame:
        """Return the DCs, with their capacities today and their queues."""
        return frames.dcs_frame(self._context)

    @property
    def forecast(self) -> pd.DataFrame:
        """Return today's new freight, as it is forecast, with products, weights and promises."""
        return frames.forecast_frame(self._context)

    @property
    def waiting(self) -> pd.DataFrame:
        """Return the freight of earlier days that needs a route, with its deadlines."""
        return frames.waiting_frame(self._context)

    @property
    def vehicles(self) -> pd.DataFrame:
        """Return the truck types and LTL, with their capacities and payloads."""
        return frames.vehicles_frame(self._context)

    @property
    def trucks(self) -> pd.DataFrame:
        """Return the fleets' trucks, by where and when they are expected to be free."""
        return frames.trucks_frame(self._context)

    def best_lines(self, strategy: str = "robust") -> Plan:
        """Choose the new lines with the optimiser.

        They are chosen on sampled days or, at a review, on the days seen so far.

        Parameters
        ----------
        strategy : {"robust", "cvar", "mean", "reroute"}, default "robust"
            The strategy to choose them with.

        Returns
        -------
        Plan
            The best plan found, which `Policy.choose_lines` may return as it is.
        """
        return self._context.best_lines(strategy)

    def best_flows(
        self,
        *,
        delta: float | None = None,
        paths: Iterable[Path] | None = None,
        by_product: bool = False,
    ) -> Mapping[str, float]:
        """Route today's freight with the optimiser.

        Parameters
        ----------
        delta : float, optional
            The budget δ for slow trips. The default is the case's `risk.delta`.
        paths : iterable of str or of tuple of str, optional
            The paths to choose among, as in "A>B>D" or ("A", "B", "D"), in place of `routes`. A
            path such as "A>B>D:Express" is for that product alone.
        by_product : bool, default False
            Whether each path of the answer names its product, so that a changed copy keeps the
            products apart. It makes no difference in a case with no products.

        Returns
        -------
        mapping of str to float
            The m³ on each path. To change the answer, first copy it with `dict`.
        """
        return replace(self._context.best_flows(delta, paths), by_product=by_product)

    def _lines(self, chosen: Bools) -> tuple[Pair, ...]:
        return tuple(self._context.case.lines.pairs[line] for line in np.flatnonzero(chosen))


@runtime_checkable
class Policy(Protocol):
    """A policy is any object with these two methods. Studies and calibration make copies of it."""

    def choose_lines(self, morning: Morning) -> Iterable[Pair] | Plan:
        """Choose the new lines that are wanted from now on.

        This is called when a disruption begins, when what is closed or lost changes, and at each
        review.

        Parameters
        ----------
        morning : Morning
            The network and its freight at the start of the day.

        Returns
        -------
        iterable of (str, str), or Plan
            All the wanted lines, as (origin, destination), including any that are open already.
        """

    def plan_day(self, morning: Morning) -> Mapping[Any, float]:
        """Decide how today's freight is routed.

        Parameters
        ----------
        morning : Morning
            The network and its freight at the start of the day.

        Returns
        -------
        mapping of path to float
            The m³ on each path, as in `{"A>B>D": 123}` or `{("A", "B", "D"): 123}`. A pandas Series
            with paths as its index will do too. Freight that is left out waits. A path such as
            `"A>B>D:Express"` is for that product. Any other is shared among the rest of its pair's
            freight, in proportion.
        """


@dataclass(frozen=True)
class Optimised:
    """This policy follows the one of the four strategies that has its `name`."""

    name: str

    def choose_lines(self, morning: Morning) -> Iterable[Pair] | Plan:
        """Return the strategy's best lines, or none at a review if it opens no lines."""
        if morning.is_review and not STRATEGIES[self.name].opens_lines:
            return ()
        return morning.best_lines(self.name)

    def plan_day(self, morning: Morning) -> Mapping[str, float]:
        """Return the best flows. In a disruption, δ is 0 unless the strategy guards promises."""
        unguarded = morning.disrupted and not STRATEGIES[self.name].guards_promises
        return morning.best_flows(delta=0.0 if unguarded else None)


@dataclass(frozen=True)
class Saved:
    """This policy opens the lines of a saved plan.

    Its days and reviews follow the plan's strategy, or `robust` if the plan names none.
    """

    plan: Plan
    name: str = "plan"

    def choose_lines(self, morning: Morning) -> Iterable[Pair] | Plan:
        """Return the saved plan, or the strategy's choice at a review."""
        return self._strategy.choose_lines(morning) if morning.is_review else self.plan

    def plan_day(self, morning: Morning) -> Mapping[str, float]:
        """Return the flows that the plan's strategy chooses."""
        return self._strategy.plan_day(morning)

    @property
    def _strategy(self) -> Optimised:
        return Optimised(self.plan.strategy or "robust")


@dataclass
class Wait:
    """This policy carries on as before the disruption.

    A demand whose usual routes are hit keeps the routes that are left, and the rest of it is held.
    Under a limit on next DCs, the usual routes are those of the sort plan before the disruption.
    """

    name: str = "wait"
    _usual: UsualPlan | None = None
    _sort_rules: tuple[SortRule, ...] | None = None

    def choose_lines(self, morning: Morning) -> Iterable[Pair] | Plan:
        """Open no line, and forget the usual plan, since the network may have changed."""
        self._usual, context = None, morning._context
        if context.case.settings.routes.next_hops is None:
            return ()
        self._sort_rules = self._sort_rules or usual_sort_rules(context)
        rules = rules_that_run(context.base, self._sort_rules)
        return Plan((), details={"policy": self.name}, sort_plan=rules)

    def plan_day(self, morning: Morning) -> Mapping[str, float]:
        """Return the best flows on what is left of the usual routes."""
        if not morning.disrupted:
            self._sort_rules = morning._context.sort_rules
            return morning.best_flows()
        if self._sort_rules is not None:
            return morning.best_flows(paths=morning._context.paths_by(self._sort_rules))
        self._usual = self._usual or UsualPlan.of(morning._context)
        return morning.best_flows(paths=self._usual.paths_left(morning._context))


def policy_for(choice: str | Plan | Policy) -> Policy:
    """Return the policy for a strategy's name, `FILE.py:NAME`, a plan or a policy object."""
    if isinstance(choice, Plan):
        return Saved(choice)
    if isinstance(choice, str):
        if names_a_file(choice):
            return load_policy(choice)
        if choice not in (*STRATEGIES, "wait"):
            raise InputError(f"unknown strategy {choice!r}: use {', '.join(STRATEGIES)} or wait")
        return Wait() if choice == "wait" else Optimised(choice)
    if isinstance(choice, type) or not isinstance(choice, Policy):
        raise InputError(
            "a policy is an object, not a class, with the methods choose_lines(morning) and "
            "plan_day(morning)"
        )
    return choice


def ask(policy: Policy, method: str, context: PlanningContext) -> Any:
    """Show the morning to the named method of the policy, and return its answer.

    An error in a policy object keeps its type, so that the program which gave the policy can catch
    it. It gains a note with the user's line and the day.
    """
    try:
        return answer_of(getattr(policy, method), Morning(context))
    except Exception as error:
        if not (is_built_in(policy) or isinstance(policy, FilePolicy)):
            frame = users_frame(error)
            place = "" if frame is None else f", at {place_of(frame)}"
            error.add_note(f"The policy {name_of(policy)} failed on {context.date}{place}.")
        raise


def diverts_trucks(policy: Policy) -> bool:
    """Return whether the optimiser may divert trucks for the policy. `wait` turns them back."""
    return not isinstance(policy, Wait)


def is_built_in(policy: Policy) -> bool:
    """Return whether the policy is one of the classes in this module."""
    return type(policy) in (Optimised, Saved, Wait)


def name_of(policy: Policy) -> str:
    """Return the policy's `name`, or the name of its class if it has none."""
    return str(getattr(policy, "name", type(policy).__name__))
