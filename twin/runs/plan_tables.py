"""This module declares and fills the logs that describe a choice of new lines."""

from operator import attrgetter

import numpy as np
import pyarrow as pa

from optimizer.design.incumbent import LinePlan, Reason
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints
from scenarios.model.case import Case
from scenarios.model.days import Days
from twin.measures import MONEY
from twin.runs.day_tables import DAY, FROM_DC, LINE_END, LINE_START, PRODUCT, TO_DC, WEIGHT, dc_ids
from twin.runs.plan import Plan, opens_anyway
from twin.runs.table import FLAG, NUMBER, TEXT, Column, RowDraft, Table, measure_column

_LEAST_SAVING = 1e-6

OPENS_ANYWAY = Column(
    "opens_anyway", FLAG, "it would also open with nothing closed; empty where that was not asked"
)

OPENED = Table(
    "opened",
    "The lines to open, and what each is worth.",
    (
        LINE_START,
        LINE_END,
        Column("km", NUMBER, "length", "km"),
        Column("fixed_cost", NUMBER, "its cost a day, with its share of any set-up cost", MONEY),
        Column("volume_m3", NUMBER, "mean volume a day", "m³"),
        measure_column("closing_cost", "rise in the objective without it, net of its fixed cost"),
        measure_column(
            "break_even_days", "length of closure that repays it; infinite if none does"
        ),
        OPENS_ANYWAY,
    ),
)

REASONS = Table(
    "reasons",
    "The demands that use each opened line.",
    (
        LINE_START,
        LINE_END,
        Column("demand_origin", TEXT, FROM_DC.meaning),
        Column("demand_destination", TEXT, TO_DC.meaning),
        Column("volume_m3", NUMBER, "the demand's mean volume a day on that line", "m³"),
        PRODUCT,
    ),
)

TRACE = Table(
    "trace",
    "The best plan and bound as the search went on.",
    (
        measure_column("seconds"),
        measure_column("objective"),
        measure_column("bound"),
        measure_column("gap"),
        Column("step", TEXT, "what the search was doing"),
    ),
)

TRAINING_DAYS = Table(
    "training_days",
    "The days that the plan was made for. It can be given to `--days`.",
    (
        DAY,
        FROM_DC,
        TO_DC,
        Column("volume_m3", NUMBER, "the day's demand", "m³"),
        Column("day_weight", NUMBER, "how likely the day is, if that was given"),
        Column("day_delta", NUMBER, "the day's δ, if that was given"),
        PRODUCT,
        WEIGHT,
    ),
)


PLAN_TABLES = (OPENED, REASONS, TRACE, TRAINING_DAYS)


def opened_rows(case: Case, instance: Instance, solved: LinePlan, plan: Plan) -> pa.Table:
    """Return the `opened` log, with a row for each new line."""
    reasons = _line_reasons(instance, solved)
    lines = np.array([reason.choice for reason in reasons], dtype=np.int64)
    anyway, values = opens_anyway(plan), np.array([r.closing_cost for r in reasons], float)
    return OPENED.rows(
        origin=dc_ids(instance.dcs, instance.lines.origin[lines]),
        destination=dc_ids(instance.dcs, instance.lines.destination[lines]),
        km=instance.lines.km[lines],
        fixed_cost=instance.options.fixed_cost[lines],
        volume_m3=[reason.volume_m3 for reason in reasons],
        closing_cost=values,
        break_even_days=_break_even_days(case, instance, lines, values),
        opens_anyway=[anyway.get(instance.lines.pairs[line]) for line in lines],
    )


def _break_even_days(case: Case, instance: Instance, lines: Ints, values: Floats) -> Floats:
    """Return each line's set-up cost over what it saves a day net of its daily cost, plus the lead.

    A line's value is net of a day's share of the set-up cost too, so that share is added back.
    """
    setup = instance.lines.setup_cost[lines]
    saving = values + instance.options.fixed_cost[lines] - instance.lines.fixed_cost[lines]
    never = np.where((setup == 0) & (saving > -_LEAST_SAVING), 0.0, np.inf)
    days = np.divide(setup, saving, out=never, where=saving > _LEAST_SAVING)
    return days + case.settings.simulation.lead_days


def reason_rows(instance: Instance, solved: LinePlan) -> pa.Table:
    """Return the `reasons` log, with a row for each demand on each new line."""
    lines, pairs, products = (
        instance.lines,
        instance.commodities.pairs,
        instance.commodities.products,
    )
    return REASONS.records(
        (*lines.pairs[reason.choice], *pairs[demand], volume, products[demand] or None)
        for reason in _line_reasons(instance, solved)
        for demand, volume in reason.demands
    )


def _line_reasons(instance: Instance, solved: LinePlan) -> list[Reason]:
    """Return the reasons for the chosen lines, leaving out the reasons for upgrades."""
    return [reason for reason in solved.reasons if reason.choice < len(instance.lines)]


def trace_rows(solved: LinePlan) -> pa.Table:
    """Return the `trace` log, with a row for each recorded point of the search."""
    return TRACE.records(map(attrgetter(*TRACE.schema.names), solved.trace))


def training_rows(case: Case, days: Days, position: int) -> RowDraft:
    """Return the rows of `training_days` for the day at `position`."""
    demand = case.demand
    kg = days.volumes[position] * days.densities_on(position, demand.kg_per_m3)
    return TRAINING_DAYS.draft(
        day=days.labels[position],
        origin=dc_ids(case.dcs, case.demand.origin),
        destination=dc_ids(case.dcs, case.demand.destination),
        volume_m3=days.volumes[position],
        day_weight=np.nan if days.weights is None else days.weights[position],
        day_delta=np.nan if days.deltas is None else days.deltas[position],
        product=demand.products if demand.has_products else None,
        weight_kg=kg if case.vehicles.has_payloads else np.nan,
    )
