"""This module explains why a plan leaves freight unserved."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, FlowPlan
from scenarios.base.arrays import Bools
from scenarios.base.phrases import some_of
from scenarios.model.commodities import DEMAND_KEY, commodity_id

NO_ROUTE, NO_ROOM, PRICE, POLICY = "no route", "no room", "price", "policy"
STAND_IN, SORT_PLAN, CLOSED_DC, MAX_LINES = "stand-in", "sort plan", "closed DC", "max_lines"
_CLAUSES = {
    NO_ROUTE: "no route is open to {}",
    NO_ROOM: "every route of {} is full, at a DC or on a line",
    PRICE: "carrying {} would cost more than your price for unserved freight",
    STAND_IN: "no DC that stands in for the closed one has room (transit_capacity_m3) for {}",
    SORT_PLAN: "every route that the sort plan allows for {} is full, so a second next DC or "
    "more capacity may be needed",
    CLOSED_DC: "a closed DC holds up {}",
    POLICY: "the policy held back {}, though a route was open",
}
_DEMANDS_NAMED = 3

Causes = Counter[tuple[str, str]]
"""This counts the m³ left unserved, by cause and demand."""


class Offer(NamedTuple):
    """An offer is the `instance` that a policy was shown, with all the routes that it could take.

    `by_solver` is false if the policy chose the flows itself, so that no price decided them.
    """

    instance: Instance
    by_solver: bool


def causes_of(instance: Instance, plan: FlowPlan, offer: Offer | None = None) -> list[str]:
    """Return the cause for each commodity that has unserved volume, in the commodities' order.

    The instance of a policy's plan has only the routes that the policy chose. `offer` has the rest.
    """
    unserved = np.flatnonzero(plan.unserved_m3)
    if not len(unserved):
        return []
    incidence, modes = instance.incidence, instance.lines.modes
    full = incidence.through_dc @ plan.flow >= instance.network.transit_capacity_m3 - TOLERANCE_M3
    ltl_has_room = plan.ltl_m3 < instance.rates.ltl_max_m3 - TOLERANCE_M3
    line_has_room = modes[:, :-1].any(axis=1) | (modes[:, -1] & ltl_has_room)
    line_has_room &= incidence.on_line @ plan.flow < instance.lines.max_m3 - TOLERANCE_M3

    def ways_in(routed: Instance) -> tuple[Bools, Bools]:
        """Return which unserved commodities have an open route, and which have one with room."""
        has_room = routed.routes.within(line_has_room)
        has_room &= ~np.append(full, False)[routed.incidence.stops].any(axis=1)
        demand, is_open = routed.routes.demand, routed.route_open
        return np.isin(unserved, demand[is_open]), np.isin(unserved, demand[is_open & has_room])

    offered, by_solver = offer or (instance, True)
    has_route, has_room = ways_in(instance)
    offered_route, offered_room = ways_in(offered)
    # Where no price may keep freight back, the room that is left is on no day that it could use.
    by_price = has_room & (by_solver and not instance.rules.carries_all)
    by_policy = offered_room & ~has_room if by_solver else has_room | offered_room
    blocked = _with_full_stand_ins(instance, full)
    by_stand_in = np.array(
        [not blocked.isdisjoint(instance.commodities.pairs[n]) for n in unserved]
    )
    found = [by_price, by_policy, by_stand_in, has_route | offered_route]
    no_room = SORT_PLAN if instance.rules.next_hops == 1 else NO_ROOM
    return np.select(found, [PRICE, POLICY, STAND_IN, no_room], NO_ROUTE).tolist()


def _with_full_stand_ins(instance: Instance, full: Bools) -> set[str]:
    """Return the closed DCs that have stand-ins, all of which are `full` or can sort nothing."""
    lines, ids = instance.lines, instance.dcs.ids
    up = lines.handover & instance.network.line_up
    stand_in = lines.stand_in[up]
    closed = np.where(lines.origin[up] == stand_in, lines.destination[up], lines.origin[up])
    return {ids[dc] for dc in np.setdiff1d(closed, closed[~full[stand_in]])}


def tally_causes(slack: Iterable[pa.Table], kind: str = "unserved") -> Causes:
    """Return the unserved or late amounts by cause and demand, from rows of the `slack` log."""
    causes = Causes()
    for rows in filter(len, slack):
        explained = rows.filter(pc.and_(pc.is_valid(rows["cause"]), pc.equal(rows["kind"], kind)))
        groups = explained.group_by(["cause", *DEMAND_KEY], use_threads=False)
        for row in groups.aggregate([("amount", "sum")]).to_pylist():
            demand = commodity_id(*(row[name] for name in DEMAND_KEY))
            causes[row["cause"], demand] += row["amount_sum"]
    return causes


def describe_causes(causes: Causes) -> list[str]:
    """Return a clause for each cause, which names its largest demands."""
    demands: dict[str, list[str]] = {}
    for (cause, demand), _ in causes.most_common():
        demands.setdefault(cause, []).append(demand)
    return [
        _CLAUSES[cause].format(some_of(paths, _DEMANDS_NAMED)) for cause, paths in demands.items()
    ]


def longer_route_warnings(late: Causes) -> list[str]:
    """Return a warning if any of the late freight would be on time on a route of more lines."""
    demands = [demand for (cause, demand), _ in late.most_common() if cause == MAX_LINES]
    if not demands:
        return []
    return [
        f"The freight of {some_of(demands, _DEMANDS_NAMED)} is late, but a route with more stops "
        "would be on time. If freight may change trucks more often, allow longer routes "
        "(routes.max_lines)."
    ]


def low_price_warnings(causes: Causes) -> list[str]:
    """Return a warning if the user's price for unserved freight kept any freight back."""
    demands = [demand for (cause, demand), _ in causes.most_common() if cause == PRICE]
    if not demands:
        return []
    return [
        f"The freight of {some_of(demands, _DEMANDS_NAMED)} is held back because your price for "
        "unserved freight is below the cost of carrying it. It grows later with every day, so a "
        "plan that carries it may do far better. To have it carried, raise or remove that price "
        "(penalties.unserved_per_m3)."
    ]


def why_sentence(clauses: list[str]) -> str:
    """Return the clauses as a sentence to append to a warning, or "" if there are none."""
    return f" Why: {'; '.join(clauses)}." if clauses else ""
