"""The account of why a day cost more or less than was planned."""

from twin.replaying.loop import SimulatedDay
from twin.runs.table import RowDraft


def cost_variance(
    record: SimulatedDay, trips: RowDraft, cancellations: RowDraft
) -> dict[str, float]:
    """Return the columns of `ACCOUNT`, which add up to the realised less the planned cost."""
    is_empty = trips["empty_move"]
    empty = trips["cost"] @ is_empty
    names = ("cost", "premium", "turn_back_cost", "volume_cost", "booked")
    cost, premium, way_back, by_volume, booked = (trips[name][~is_empty] for name in names)
    lapsed, fees, rerouted = (cancellations[n] for n in ("price", "cost", "rerouted"))
    plan = record.decision.plan
    price, forecast = cost - premium - way_back - by_volume, record.log.forecast_cost
    made = plan.booked_cost + record.later_bookings
    return {
        "part_filled_cost": price[~booked].sum() - lapsed[~rerouted].sum() - forecast,
        "hired_cost": premium.sum(),
        "cancellation_cost": fees.sum(),
        "turn_back_cost": way_back.sum(),
        "backlog_cost": record.later_bookings - lapsed[rerouted].sum(),
        "forecast_cost": forecast,
        "carried_over_cost": price[booked].sum() + lapsed.sum() - made,
        "by_volume_cost": by_volume.sum() + record.log.handling_cost - plan.volume_cost,
        "empty_move_cost": empty - plan.empty_moves.cost,
    }
