"""This module splits each difference in cost into volume, vehicles and price.

Every trip has a *list price*, which is what the case charges for its vehicle. On each line and day:

- `price` is what the recorded trips cost above their list prices, less the same for the replay.
- `volume` is as much of the difference in list prices as a difference in freight can explain.
- `vehicles` is the rest of the difference in list prices.

So the three add up to the recorded cost less the replayed cost.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.model.instance import build_instance
from optimizer.model.loads import Load
from scenarios.base.arrays import Floats, Ints
from scenarios.model.case import Case
from scenarios.model.state import state_on, state_under
from twin.studies.backtest.matching import LINE_DAY, Matched
from twin.studies.backtest.records import label_of
from twin.studies.backtest.replays import lines_of

# Two loads are the same freight within this share, and the rounding of each trip's figure.
_SAME_SHARE, _ROUNDED_M3, _ROUNDED_KG = 0.005, 0.05, 5


@dataclass(frozen=True, eq=False)
class PriceList:
    """The price list gives what a case charges for a trip."""

    case: Case
    tariffs: LineTariffs

    @staticmethod
    def of(case: Case) -> "PriceList":
        """Return the price list of a case."""
        return PriceList(case, LineTariffs.of(build_instance(case, state_under(case, []), 0.0)))

    def with_terms(self, trips: pd.DataFrame) -> pd.DataFrame:
        """Return the trips with their line, their vehicle's capacity, and the day's price factor.

        `unit_price` is that of one truck or of one m³ of LTL, and is NaN if either is unknown.
        """
        case, line = self.case, lines_of(trips, self.case)
        kind = pd.Index(case.vehicles.modes).get_indexer(trips["mode"])
        prices = np.pad(self.tariffs.rates.prices, (0, 1), constant_values=np.nan)
        return trips.assign(
            line=line,
            is_ltl=kind == len(case.vehicles.trucks),
            capacity_m3=np.append(case.vehicles.capacity_m3, [np.nan, np.nan])[kind],
            unit_price=prices[line, kind],
            per_m3=np.append(case.lines.cost_per_m3, 0.0)[line],
            factor=self._factors(line, trips.date.to_numpy()),
        )

    def cheapest(self, loads: pd.DataFrame) -> Floats:
        """Return the list price of the cheapest vehicles for each load, or NaN off the lines."""
        on_line, cost = (loads.line >= 0).to_numpy(), np.full(len(loads), np.nan)
        rows = loads[on_line]
        m3, kg = rows.volume_m3.to_numpy(float), rows.weight_kg.fillna(0).to_numpy(float)
        vehicles = self.tariffs.cost(Load(rows.line.to_numpy(np.int64), m3, kg))
        cost[on_line] = (vehicles + rows.per_m3 * m3) * rows.factor
        return cost

    def _factors(self, line: Ints, dates: Ints) -> Floats:
        factors = np.ones(len(line))
        if any(event.kind == "scale_cost" for event in self.case.settings.events):
            for day in np.unique(dates).tolist():
                state = state_on(self.case, date.fromisoformat(label_of(day)))
                factors[dates == day] = np.append(state.cost_factor, 1.0)[line[dates == day]]
        return factors


@dataclass(frozen=True, eq=False)
class Priced:
    """These are the trips of both sides with their terms, and the `parts` of each line and day.

    A recorded trip's `paid` is its cost, or an estimate by the case's prices if it has none.
    """

    recorded: pd.DataFrame
    replayed: pd.DataFrame
    parts: pd.DataFrame


def split_differences(matched: Matched, prices: PriceList) -> Priced:
    """Return the parts of the difference in cost on each line and day."""
    recorded, replayed = prices.with_terms(matched.recorded), prices.with_terms(matched.replayed)
    replayed["listed"] = _list_prices(replayed).fillna(replayed.cost)
    twin = _totals(replayed.assign(paid=replayed.cost))
    beside = twin.reindex(pd.MultiIndex.from_frame(recorded[LINE_DAY])).set_axis(recorded.index)
    loaded = _with_loads_filled(recorded, beside)
    is_same = _is_same_freight(loaded, beside)
    listed = _list_prices(loaded).fillna(_guessed_prices(loaded, beside, is_same, prices))
    listed = listed.fillna(recorded.cost).fillna(0.0)
    # A trip with no cost is taken to pay any premium that the replay pays.
    paid = recorded.cost.fillna(listed * (beside.paid / beside.listed).where(beside.listed > 0, 1))
    recorded = recorded.assign(listed=listed, paid=paid)

    real = _totals(loaded.assign(listed=listed, paid=paid))
    real, twin = (side.fillna(0.0) for side in real.align(twin, axis=0))
    on_list = real.listed - twin.listed
    is_other = ~real.index.isin(pd.MultiIndex.from_frame(recorded.loc[is_same, LINE_DAY]))
    explanations = pd.DataFrame(
        {
            "none": 0.0,
            "in proportion": (twin.listed * (real.volume_m3 / twin.volume_m3 - 1)).where(
                twin.volume_m3 > 0, on_list
            ),
            "by the cheapest trucks": _change_in_cheapest(loaded[~is_same], replayed, prices),
        },
        real.index,
    )
    by_volume = on_list.clip(explanations.min(axis=1), explanations.max(axis=1)) * is_other
    parts = {
        "by_volume": by_volume,
        "by_vehicles": on_list - by_volume,
        "by_price": real.paid - twin.paid - on_list,
    }
    return Priced(recorded, replayed, pd.DataFrame(parts).round(8) + 0.0)


def _list_prices(trips: pd.DataFrame) -> "pd.Series[float]":
    units = trips.volume_m3.where(trips.is_ltl, 1.0)
    return (trips.unit_price * units + trips.per_m3 * trips.volume_m3) * trips.factor


def _totals(trips: pd.DataFrame) -> pd.DataFrame:
    """Return the sums of each line and day. A weight that no trip has stays NaN."""
    figures = ["trips", "volume_m3", "weight_kg", "listed", "paid"]
    return trips.assign(trips=1.0).groupby(LINE_DAY)[figures].sum(min_count=1)


def _with_loads_filled(recorded: pd.DataFrame, beside: pd.DataFrame) -> pd.DataFrame:
    """Give each trip with no load its share of the replayed freight, and that freight's density."""
    has_load = recorded.volume_m3.notna()
    known, lacking = (_of_line_day(recorded, c) for c in (recorded.volume_m3, ~has_load))
    share = (beside.volume_m3.fillna(0.0) - known).clip(lower=0) / lacking
    m3, density = recorded.volume_m3.fillna(share), beside.weight_kg / beside.volume_m3
    return recorded.assign(
        has_load=has_load, volume_m3=m3, weight_kg=recorded.weight_kg.fillna(m3 * density)
    )


def _is_same_freight(loaded: pd.DataFrame, beside: pd.DataFrame) -> "pd.Series[bool]":
    """Return, for each recorded trip, whether its line had the replay's freight on that day.

    A trip with no known load, where the replay has no trip, is taken to have had freight.
    """
    trips = _of_line_day(loaded, pd.Series(1, loaded.index))

    def differs(name: str, twin: "pd.Series[float]", rounding: float) -> "pd.Series[bool]":
        gap = (_of_line_day(loaded, loaded[name]) - twin).abs()
        return gap > _SAME_SHARE * twin + rounding * trips

    is_other = differs("volume_m3", beside.volume_m3.fillna(0.0), _ROUNDED_M3)
    is_other |= differs("weight_kg", beside.weight_kg.where(beside.weight_kg > 0), _ROUNDED_KG)
    return ~(is_other | (beside.trips.isna() & (_of_line_day(loaded, ~loaded.has_load) > 0)))


def _guessed_prices(
    loaded: pd.DataFrame, beside: pd.DataFrame, is_same: "pd.Series[bool]", prices: PriceList
) -> "pd.Series[float]":
    """Return a list price for each trip whose vehicle is not known.

    As many trips as the replay has, for the same freight, are taken to be the same trucks. Other
    trips get the cheapest vehicle for their load, or else the replay's mean price for a trip.
    """
    unknown = loaded[loaded.unit_price.isna()]
    by_load = prices.cheapest(unknown.assign(volume_m3=unknown.volume_m3.clip(lower=_ROUNDED_M3)))
    cheapest = pd.Series(by_load, unknown.index).reindex(loaded.index)
    is_alike = is_same & (_of_line_day(loaded, pd.Series(1, loaded.index)) == beside.trips)
    trucks = _list_prices(loaded)
    left = (beside.listed - _of_line_day(loaded, trucks)) / _of_line_day(loaded, trucks.isna())
    mean = (beside.listed / beside.trips).where(~loaded.has_load)
    return left.where(is_alike & (left > 0)).fillna(mean).fillna(cheapest)


def _change_in_cheapest(
    loaded: pd.DataFrame, replayed: pd.DataFrame, prices: PriceList
) -> "pd.Series[float]":
    """Return what the recorded loads cost in the cheapest trucks, less what the replayed loads do.

    Recorded trips share trucks if they are nearest to the same departure of the replay.
    """
    line_days = pd.MultiIndex.from_frame(loaded[LINE_DAY])
    replayed = replayed[pd.MultiIndex.from_frame(replayed[LINE_DAY]).isin(line_days)]
    is_timed = loaded.minute.notna().any()

    def cheapest(trips: pd.DataFrame, departure: "pd.Series[float]") -> "pd.Series[float]":
        terms = dict.fromkeys(("line", "per_m3", "factor"), "first")
        together = trips.assign(run=departure.fillna(0) * is_timed).groupby([*LINE_DAY, "run"])
        loads = together.agg(terms | {"volume_m3": "sum", "weight_kg": "sum"})
        return pd.Series(prices.cheapest(loads), loads.index).groupby(LINE_DAY).sum()

    return cheapest(loaded, loaded.nearest).sub(cheapest(replayed, replayed.minute), fill_value=0)


def _of_line_day(trips: pd.DataFrame, values: "pd.Series") -> "pd.Series[float]":
    """Return, for each trip, the sum of `values` over the trips of its line and day."""
    return values.astype(float).groupby([trips[name] for name in LINE_DAY]).transform("sum")
