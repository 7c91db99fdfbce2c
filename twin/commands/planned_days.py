"""This module summarises a run's planned days, for both `plan` and `route`."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.risk import cvar, relative_gap
from scenarios.base.phrases import counted, number, path_of, percent, some_of
from scenarios.model.case import Case
from scenarios.model.commodities import DEMAND_KEY, commodity_id
from scenarios.model.network import ENDS
from scenarios.model.state import state_on
from scenarios.model.usual import keeps_to_listed_routes
from scenarios.model.waits import unplanned_waits
from twin.measures import LEAST_M3, Totals, TruckKm, vehicle_totals
from twin.replaying.replication import FAR_ABOVE_PLAN
from twin.runs.causes import (
    describe_causes,
    longer_route_warnings,
    low_price_warnings,
    tally_causes,
    why_sentence,
)
from twin.runs.files import plain
from twin.runs.hubs import unstated_capacity_warnings
from twin.runs.plan import Plan, bought_upgrades
from twin.runs.run import Run
from twin.runs.summary import ROAMING_PRICES, PlannedDays, common_fields, solver_failures

_MOST_OF_A_KIND = 10
_SLACK_KINDS = ("unserved", "late", "shortfall", "full", "full_line")
_MEANS = ["penalty", "demand_m3", "suspended_m3", "unserved_m3"]
_BY_DAY = ["amount", "penalty", "worth"]


Planned = TypeVar("Planned", bound=PlannedDays)


def summarise_days(
    kind: type[Planned],
    run: Run,
    case: Case,
    instance: Instance,
    day: date,
    effort: Effort,
    fields: dict[str, Any],
    on_slow_routes: Iterable[int],
) -> Planned:
    """Return a summary of type `kind`, with the daily means of the run's logs.

    `fields` are the values that only the calling command knows. `on_slow_routes` are the
    commodities with freight on a route that is too slow for their promise, on any day.
    """
    days, slack = run.days, run.slack
    weights = days.set_index("day").weight / days.weight.sum()
    vehicles = _vehicle_totals(run, weights)
    means = weights.to_numpy() @ days[[*_MEANS, "planned_cost", "steady_cost"]]
    slack[_BY_DAY] = slack[_BY_DAY].mul(slack.day.map(weights).astype(float), axis=0)
    fixed_cost = instance.options.cost_of(instance.response)
    amounts = slack.groupby("kind").amount.sum()
    costs = days.planned_cost.to_numpy()
    closures = [event for event in case.settings.events if event.is_closure and event.covers(day)]
    summary = kind(
        **common_fields(case, effort),
        **fields,
        **means[_MEANS],
        date=day,
        unplanned_waits=unplanned_waits(case),
        closed=[path_of(event.place) for event in closures],
        delta=instance.rules.delta,
        routes_offered=len(instance.routes),
        days=len(days),
        fixed_cost=fixed_cost,
        transport_cost=means.planned_cost,
        total_cost=fixed_cost + means.planned_cost,
        cvar_cost=cvar(costs, case.settings.risk.alpha, days.weight.to_numpy()),
        late_m3_hours=amounts.get("late", 0.0),
        shortfall_m3=amounts.get("shortfall", 0.0),
        loading_rate=vehicles.loading_rate,
        ltl_share=vehicles.ltl_share,
        slack=plain(_worst_slack(slack)),
        solver_failed_days=days.solver_failed.sum(),
    )
    if "itineraries" in run.tables:
        summary.steady_cost = means.steady_cost
        summary.planned_late_m3 = 0
        for batch in run.batches("itineraries", ["day", "volume_m3", "late_hours"]):
            rows = batch.to_pandas()
            daily_m3 = rows.volume_m3 * rows.day.map(weights).astype(float)
            summary.planned_late_m3 += daily_m3[rows.late_hours > 0].sum()
        summary.notes.append(
            "A timetable's bound knows the clock only in twin route at full effort, on a day that "
            "is not too large. Otherwise it is that of a steady flow, and the gap overstates what "
            "is left to gain."
        )
    else:
        late = slack[slack.kind == "late"][DEMAND_KEY].drop_duplicates().fillna("").to_numpy()
        slow = {instance.commodities.ids[commodity] for commodity in on_slow_routes}
        summary.partly_late_demands = len(slow - {commodity_id(*demand) for demand in late})
    if "empty_moves" in run.tables:
        summary = summary.model_copy(update=plain(_truck_km(run, weights).figures()))
        summary.notes.append(ROAMING_PRICES)
    if np.isfinite(case.fleet).any():
        summary.notes.append(
            "Each day starts with every truck at its own DC. The bound takes no account of fleets."
        )
    if not state_on(case, day).disrupted:
        summary.warnings.append(
            f"Nothing is closed on {day}, so this is the open network. If you meant to plan for a "
            "closure, check its dates."
        )
    causes = tally_causes(run.batches("slack"))
    # What a day leaves behind may be carried later, in which case a trial replay has shown that.
    trial = fields.get("trial")
    is_carried_later = trial and trial.decides and not trial.advised.undelivered_m3
    # Orders from a snapshot have their own warnings of waiting freight and of busy hubs.
    is_tonight = "tonight" in fields
    if summary.unserved_m3 >= LEAST_M3 and not (is_carried_later or is_tonight):
        summary.warnings.append(
            "The freight that is left behind is in no cost, and needs another way to travel."
            f"{why_sentence(describe_causes(causes))}"
        )
    if summary.rehearsal and summary.rehearsal.held_up_m3 and not summary.unplanned_waits:
        summary.unplanned_waits = ["shared trucks"]
    summary.warnings.extend(_rehearsal_warnings(summary))
    summary.warnings.extend(low_price_warnings(causes))
    summary.warnings.extend(longer_route_warnings(tally_causes(run.batches("slack"), "late")))
    for warning in [] if is_tonight else unstated_capacity_warnings(run, case):
        if trial and trial.waiting_is_better:  # The days in the logs do not wait.
            warning = f"If the freight does not wait, {warning[0].lower()}{warning[1:]}"
        summary.warnings.append(warning)
    summary.warnings.extend(solver_failures(summary.solver_failed_days))
    if summary.bound_all_routes is None:  # The case lists its routes, so there are no others.
        summary.bound_all_routes = summary.bound
    summary.gap_all_routes = relative_gap(summary.objective, summary.bound_all_routes)
    routes = f"of up to {counted(case.settings.routes.max_lines, 'line')}"
    if keeps_to_listed_routes(case, state_on(case, day)):
        routes = "that the case allows"
    if instance.sort_plan is not None and fields["bound_all_routes"] is None:
        routes = "that the sort plan allows"
    summary.notes.append(f"The gap is of cost plus penalties, and holds for every route {routes}.")
    return summary


def _rehearsal_warnings(summary: PlannedDays) -> Iterator[str]:
    """Warn if the simulation shows the bookings to be later or dearer than they were planned."""
    if (rehearsal := summary.rehearsal) is None:
        return
    if rehearsal.more_late_m3:
        where = f" at {some_of(rehearsal.builds_up_at)}" if rehearsal.builds_up_at else ""
        yield (
            "Each day is planned with every truck at home and no queue, which will not be so. With "
            f"the same bookings on {rehearsal.days_in_a_row} busy days in a row, freight builds up"
            f"{where} as it waits for trucks, docks or sorters, and another "
            f"{number(rehearsal.more_late_m3)} m³ a day is late. Test more trucks or capacity "
            "with twin compare, and book each night with twin route --snapshot."
        )
    booked, driven, faults = rehearsal.booked_cost, rehearsal.driven_cost, []
    if summary.planned_late_m3 is None and driven > (1 + FAR_ABOVE_PLAN) * booked > 0:
        faults.append(f"transport costs {percent(driven / booked - 1)} more")
    if rehearsal.held_up_m3:
        faults.append(f"another {number(rehearsal.held_up_m3)} m³ is late")
    if faults:
        yield (
            f"When a busy day is simulated, {' and '.join(faults)}, because a plan with no "
            "departure times fills trucks with freight that is not at the dock together. Before "
            "you decide, run this again with --timetable."
        )


def objective_of(daily_costs: ArrayLike, run: Run, case: Case, instance: Instance) -> float:
    """Return the daily cost of the instance's response, plus the CVaR of a cost for each day."""
    weights = run.days.weight.to_numpy()
    risk = cvar(np.asarray(daily_costs), case.settings.risk.alpha, weights)
    return instance.options.cost_of(instance.response) + risk


def routed_fields(run: Run, case: Case, instance: Instance, plan: Plan) -> dict[str, Any]:
    """Return the fields of the summary of `route` that give its plan, objective and bounds.

    There is a bound for all routes only if the `instance` may add routes.
    """
    days = run.days
    objective, bound, of_all = (
        objective_of(costs, run, case, instance)
        for costs in (days.planned_cost + days.penalty, days.bound, days.bound_all_routes.fillna(0))
    )
    return {
        "strategy": plan.strategy,
        "opened": plan.as_json()["opened"],
        "upgrades": bought_upgrades(plan, case),
        "objective": objective,
        "bound": bound,
        "bound_all_routes": of_all if instance.route_set.max_lines else None,
        "gap": relative_gap(objective, bound),
        "largest_day_gap": days.gap.max(),
    }


def _truck_km(run: Run, weights: "pd.Series[float]") -> TruckKm:
    """Return the loaded and empty distances of a mean day."""
    loads = run.loads.merge(run.network_lines[[*ENDS, "km"]], on=ENDS).assign(is_empty=False)
    rows = pd.concat([loads, run.empty_moves.assign(is_empty=True, volume_m3=0.0)])
    km = rows.km * rows.day.map(weights)
    capacity = rows["mode"].map(run.network_vehicles.set_index("mode").capacity_m3)
    return TruckKm.of(
        km=(km * rows.trucks).to_numpy(float),
        m3_km=(km * rows.volume_m3).to_numpy(float),
        capacity_m3=capacity.to_numpy(float),
        cost=(rows.cost * rows.day.map(weights)).to_numpy(float),
        empty=rows.is_empty.to_numpy(bool),
    )


def _vehicle_totals(run: Run, weights: "pd.Series[float]") -> Totals:
    """Return the totals of the vehicles on a mean day."""
    loads = run.table("loads", columns=["day", "mode", "trucks", "volume_m3", "cost"])
    capacity = loads["mode"].map(run.network_vehicles.set_index("mode").capacity_m3)
    columns = (loads.volume_m3, loads.trucks * capacity, loads.cost)
    weight = loads.day.map(weights).to_numpy(float)
    return vehicle_totals(*(weight * column.to_numpy(float) for column in columns))


def _worst_slack(slack: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the demands, lines and DCs with the largest penalties, with their daily means."""
    totals = slack.groupby(["kind", *DEMAND_KEY], dropna=False, as_index=False).agg(
        amount=("amount", "sum"),
        days=("day", "size"),
        penalty=("penalty", "sum"),
        worth=("worth", "sum"),
    )
    order = ["penalty", "worth", "days", "amount"]
    worst = totals.sort_values(order, ascending=False, kind="stable")
    return [
        row
        for kind in _SLACK_KINDS
        for row in worst[worst.kind == kind].head(_MOST_OF_A_KIND).to_dict("records")
    ]
