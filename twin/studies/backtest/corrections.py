"""This module finds the prices, departures and travel times for which the records show others.

It returns the case's whole `rates` and `lines` tables with those cells changed, for the user to
adopt. The case itself stays as it is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.base.phrases import counted, path_of, percent
from scenarios.building.network import with_ways_back
from scenarios.model.case import Case
from scenarios.model.network import ENDS
from scenarios.model.tables import as_given
from scenarios.model.times import DAY_MINUTES, clock_time
from twin.studies.backtest.causes import Priced, PriceList
from twin.studies.backtest.records import label_of
from twin.studies.backtest.replays import Replays
from twin.studies.backtest.tables import COST_TOLERANCE, MINUTES_TOLERANCE

_SAME_PRICE = 0.005
# A step in prices is named if it explains more than this share of their variance.
_STEP_EXPLAINS = 0.5
# Trips belong to one departure unless this many minutes pass with none. Set times are round.
_BETWEEN_DEPARTURES, _ROUNDED_TO = 30, 5


class Correction(NamedTuple):
    """A correction is one cell of the case. The log `corrections` explains its fields."""

    table: str
    origin: str
    destination: str
    mode: str | None
    column: str
    stated: str
    recorded: str
    trips: int


@dataclass(frozen=True, eq=False)
class Corrections:
    """These are the corrected cells, and a warning for any that the case could not adopt.

    `lines_still_off` counts the lines whose prices would differ from the records even with them.
    """

    cells: list[Correction]
    warnings: list[str]
    lines_still_off: int

    @staticmethod
    def of(
        lanes: pd.DataFrame, priced: Priced, replays: Replays, prices: PriceList
    ) -> "Corrections":
        """Return the corrections that the compared trips call for."""
        case, cells, warnings = replays.usual.case, list[Correction](), list[str]()
        still_off: list[pd.DataFrame] = []
        are_listed = not as_given(case.tables).given["lines"].source.derived
        lane_of = {(lane["origin"], lane["destination"]): lane for lane in lanes.to_dict("records")}
        for _, trips in priced.recorded[priced.recorded.line >= 0].groupby("line"):
            line = int(trips.line.iloc[0])
            lane = lane_of[pair := case.lines.pairs[line]]
            if abs(lane["by_price"]) > (tolerance := COST_TOLERANCE * lane["replayed_cost"]):
                cells += (new_prices := list(_prices(trips, line, prices)))
                if abs(lane["by_price"] - _added_cost(trips, new_prices)) > tolerance:
                    still_off.append(trips)
            if case.generated[line]:  # The lines table has no row for it.
                continue
            if abs(lane["minutes_later"]) > MINUTES_TOLERANCE:
                replayed = priced.replayed[priced.replayed.line == line]
                minutes = _usual_departures(trips, replayed, case.lines.times_of_day(line))
                cells += _departures(minutes, len(trips), line, case)
                warnings += _closed_then(minutes, line, case)
            if replays.other_hours[line] and are_listed:
                hours = replays.trips.stated_hours[line], replays.trips.fitted[0][line]
                old, new = (f"{figure:.2f}" for figure in hours)
                cells.append(Correction("lines", *pair, None, "hours", old, new, len(trips)))
        if still_off:
            warnings.append(_varying_prices(pd.concat(still_off), len(still_off)))
        return Corrections(cells, warnings, len(still_off))

    def tables(self, case: Case) -> dict[str, pd.DataFrame]:
        """Return each table of the case that has a correction, whole and with it made."""
        makers = {"rates": _corrected_rates, "lines": _corrected_lines}
        cells = {name: [cell for cell in self.cells if cell.table == name] for name in makers}
        return {name: makers[name](case, cells[name]) for name in makers if cells[name]}


def _prices(trips: pd.DataFrame, line: int, prices: PriceList) -> Iterator[Correction]:
    """Yield the median price of each vehicle on a line, where it is not the case's.

    A truck type that the line never used moves with the others, or else it would seem the cheapest.
    """
    case, paid = prices.case, trips[trips.cost.notna()]
    of_vehicle = paid.cost / paid.factor - (paid.per_m3 * paid.volume_m3).fillna(0.0)
    by_mode = (of_vehicle / paid.volume_m3.where(paid.is_ltl, 1.0)).groupby(paid["mode"])
    medians, counts, trucks = by_mode.median(), by_mode.count(), paid[~paid.is_ltl]
    ratio = (trucks.cost / trucks.listed).median()
    for kind in np.flatnonzero(case.lines.modes[line]).tolist():
        mode, stated = case.vehicles.modes[kind], prices.tariffs.rates.prices[line, kind]
        price = medians.get(mode, stated * ratio if mode in case.vehicles.trucks else np.nan)
        if 0 < price < np.inf and abs(price - stated) > _SAME_PRICE * stated:
            old, new = (
                f"{figure:.2f}" if figure >= 1 else f"{figure:.3g}" for figure in (stated, price)
            )
            count = int(counts.get(mode, 0))
            yield Correction("rates", *case.lines.pairs[line], mode, "price", old, new, count)


def _added_cost(trips: pd.DataFrame, cells: list[Correction]) -> float:
    """Return what corrected prices add to the list prices of a line's trips.

    A trip whose vehicle is not known changes by the mean share of the corrections.
    """
    if not cells:
        return 0.0
    shares = {
        cell.mode: float(cell.recorded) / float(cell.stated) - 1
        for cell in cells
        if float(cell.stated)
    }
    share = trips["mode"].map(shares).astype(float).fillna(0.0)
    share = share.where(trips.unit_price.notna(), np.mean([*shares.values()] or [0.0]))
    by_volume = (trips.per_m3 * trips.volume_m3 * trips.factor).fillna(0.0)
    return float((trips.listed - by_volume) @ share)


def _varying_prices(trips: pd.DataFrame, lines: int) -> str:
    """Return a warning for the trips of lines that no one price fits. It names any step in time."""
    text = f"On {counted(lines, 'line')}, no single price for each vehicle fits the recorded costs."
    paid = trips[(trips.cost > 0) & (trips.listed > 0)]
    level = np.log(paid.cost / paid.listed)
    # Each line has its own level, so that a change in the mix of lines does not pass for a step.
    level -= level.groupby(paid.line).transform("mean")
    best = 0.0, 0.0, 0
    for first in sorted(set(paid.date))[1:]:
        later = (paid.date >= first).astype(float)
        later -= later.groupby(paid.line).transform("mean")
        if (spread := later @ later) > 0:
            step = (later @ level) / spread
            best = max(best, (step**2 * spread, step, first))
    explained, step, first = best
    if explained <= _STEP_EXPLAINS * (level @ level):
        return f"{text} Look for surcharges or spot prices in the recorded trips."
    return (
        f"{text} They {'rise' if step > 0 else 'fall'} by {percent(abs(np.expm1(step)))} from "
        f"{label_of(first)}. Enter that as a scale_cost event, or keep only the trips since then."
    )


def _usual_departures(trips: pd.DataFrame, replayed: pd.DataFrame, stated: list[int]) -> list[int]:
    """Return the times at which a line's recorded trips leave on at least half of its days.

    A set time stays if the trips keep to it, or if neither they nor the replay need it.
    """
    timed = trips.dropna(subset="minute")
    timed = timed.assign(time=timed.minute - timed.day * DAY_MINUTES).sort_values("time")
    runs = timed.groupby((timed.time.diff() > _BETWEEN_DEPARTURES).cumsum())
    usual = runs.time.median()[2 * runs.day.nunique() >= timed.day.nunique()] % DAY_MINUTES

    def snapped(minute: float) -> int:
        near = [time for time in stated if abs(time - minute) <= MINUTES_TOLERANCE]
        return near[0] if near else round(minute / _ROUNDED_TO) * _ROUNDED_TO % DAY_MINUTES

    idle = set(stated) - set((replayed.minute % DAY_MINUTES).tolist())
    return sorted({*map(snapped, usual.tolist()), *idle}) if len(usual) else stated


def _departures(minutes: list[int], trips: int, line: int, case: Case) -> Iterator[Correction]:
    stated = case.lines.times_of_day(line)
    if minutes != stated:
        old, new = ("|".join(map(clock_time, times)) for times in (stated, minutes))
        yield Correction("lines", *case.lines.pairs[line], None, "departures", old, new, trips)


def _closed_then(minutes: list[int], line: int, case: Case) -> Iterator[str]:
    """Warn if a corrected departure is at a time when the case has its DC closed."""
    dc = case.lines.origin[line]
    for minute in (m for m in minutes if case.dcs.shifts[dc].first_open(m) != m):
        yield (
            f"{path_of(case.lines.pairs[line])} leaves at {clock_time(minute)} in the records, "
            f"when {case.dcs.ids[dc]} is closed in the case. Change its hours before you adopt "
            "that time."
        )


def _corrected_rates(case: Case, cells: list[Correction]) -> pd.DataFrame:
    key = [*ENDS, "mode"]
    rows = [(cell.origin, cell.destination, cell.mode, float(cell.recorded)) for cell in cells]
    new = pd.DataFrame(rows, columns=[*key, "price"])
    if case.settings.defaults.both_ways:
        new = pd.concat([_ways_back(case, new), new])
    old = [case.tables["rates"]] if "rates" in case.tables else []
    return pd.concat([*old, new]).drop_duplicates(key, keep="last")


def _ways_back(case: Case, new: pd.DataFrame) -> pd.DataFrame:
    """Return the present prices of the opposite directions, which would else take the new ones."""
    prices, lines = PriceList.of(case).tariffs.rates.prices, case.lines
    rows = [
        (end, origin, mode, prices[lines.index[end, origin], case.vehicles.modes.index(mode)])
        for origin, end, mode, _ in new.to_numpy().tolist()
        if (end, origin) in lines.index
    ]
    return pd.DataFrame(rows, columns=new.columns)


def _corrected_lines(case: Case, cells: list[Correction]) -> pd.DataFrame:
    """Return the lines table. Each km is written out, as it may have followed from the hours."""
    table = with_ways_back(as_given(case.tables).given["lines"], case.settings)
    lines = table.frame.assign(km=case.lines.km[: len(table)])
    row_of = {pair: row for row, pair in enumerate(table.pairs())}
    for cell in cells:
        row = row_of[cell.origin, cell.destination]
        if cell.column == "hours":
            stretch = case.lines.hours_max[row] / case.lines.hours[row]
            longest = table.numbers("hours_max")[row]
            lines.loc[row, "hours"] = hours = float(cell.recorded)
            lines.loc[row, "hours_max"] = longest if np.isnan(longest) else hours * stretch
        else:
            lines.loc[row, "departures"] = cell.recorded
    return lines.loc[:, (lines.notna() & (lines != "")).any()]
