"""A run as a report reads it: its names, its closures, and sums over its logs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from datetime import date
from functools import cached_property
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, Generic, Self, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import BETWEEN_STOPS, path_of, some_of, stops_of
from scenarios.base.streams import Draws
from scenarios.model.events import Event, first_closure_day, settle_ends
from twin.measures import MEASURES, MONEY
from twin.runs.run import Run
from twin.runs.summary import SUMMARY, Ends, Summary

ARROW = " → "

_PARTS_HELD = 16


Read = TypeVar("Read", bound=Summary, covariant=True)


class Source(Generic[Read]):
    """A run as a report reads it.

    A line or a demand is known by its key, `A>B`, and a route by its path, `A>B>D`.
    """

    def __init__(self, run: Run, kind: type[Read]) -> None:
        if not run.summary:
            cause = "this run stopped before it had a result; finish it with --resume"
            raise InputError(Fault(cause, str(run.folder)))
        try:
            self.run, self.summary = run, kind.model_validate(run.summary)
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            cause = f"this file is damaged: {key} is missing or wrong"
            raise InputError(Fault(cause, str(run.folder / SUMMARY))) from None
        self.settings: dict[str, Any] = run.manifest["settings"]
        self.currency: str = self.settings["currency"]
        # A replay's summary has the ends that it drew for its events.
        events = run.summary.get("events", self.settings["events"])
        self.events = tuple(map(Event.model_validate, events))
        self._labels: Mapping[str, Sequence[Any]] = {}

    def only(self, **labels: Sequence[Any]) -> Self:
        """A study, with its logs cut to the rows that have those labels."""
        narrowed = copy(self)
        narrowed._labels = labels
        vars(narrowed).pop("days", None)
        return narrowed

    def first_replay(self, strategy: str) -> Self:
        """A comparison's first replication of one strategy."""
        narrowed = self.only(strategy=[strategy], replication=[0])
        narrowed.events = settle_ends(self.events, Draws(self.run.manifest["seed"], "replay"))
        return narrowed

    @cached_property
    def days(self) -> list[str]:
        """Their labels, in the order of the log."""
        labels = (rows["day"].to_pylist() for rows in self._parts("days", ["day"]))
        return list(dict.fromkeys(chain.from_iterable(labels)))

    @cached_property
    def dcs(self) -> pd.DataFrame:
        return self.run.table("network_dcs").set_index("dc")

    @cached_property
    def lines(self) -> pd.DataFrame:
        return keyed(self.run.table("network_lines"))

    @cached_property
    def demand(self) -> pd.DataFrame:
        return keyed(self.run.table("network_demand"))

    @cached_property
    def truck_m3(self) -> "pd.Series[float]":
        """Each truck type's capacity, the largest first."""
        vehicles = self.run.table("network_vehicles").set_index("mode")
        return vehicles.capacity_m3.sort_values(ascending=False, kind="stable")

    @cached_property
    def names(self) -> dict[str, str]:
        """Each DC's name, with its id where two share one."""
        given = {dc: name or dc for dc, name in self.dcs["name"].fillna("").items()}
        uses = Counter(given.values())
        return {dc: name if uses[name] == 1 else f"{name} ({dc})" for dc, name in given.items()}

    @property
    def closures(self) -> list[Event]:
        return [event for event in self.events if event.is_closure]

    @property
    def disruptions(self) -> list[Event]:
        return [event for event in self.events if event.is_disruption]

    def short_of_capacity(self) -> list[str]:
        """The DCs that lose capacity within a replay's days, or on the day that was planned."""
        planned = getattr(self.summary, "date", None) or first_closure_day(self.events)
        first, last = (self.days[0], self.days[-1]) if self.summary.over_horizon else [planned] * 2
        return [
            str(event.dc)
            for event in self.disruptions
            if not event.is_closure and _overlaps(event, str(first), str(last))
        ]

    def closed_on(self, day: date) -> list[str]:
        return [path_of(event.place) for event in self.closures if event.covers(day)]

    def closed_when_planned(self) -> list[str]:
        """What is closed in a study of single days."""
        day = first_closure_day(self.events)
        return self.closed_on(day) if day else []

    def closed_in_replay(self) -> list[str]:
        """The closures that fall within the horizon."""
        first, last = self.days[0], self.days[-1]
        return [path_of(one.place) for one in self.closures if _overlaps(one, first, last)]

    def with_closed(self, closed: Sequence[str]) -> str:
        return f"With {self.disruption(closed, self.named, 3)}"

    def disruption(self, closed: Sequence[str], name: Callable[[str], str], most: int = 5) -> str:
        """`H closed`, `capacity lost at H`, or both."""
        shut, short = (
            some_of([*map(name, dict.fromkeys(places))], most)
            for places in (closed, self.short_of_capacity())
        )
        said = [f"{shut} closed"] * bool(shut) + [f"capacity lost at {short}"] * bool(short)
        return " and ".join(said) or "nothing closed"

    @property
    def tail(self) -> str:
        return f"the dearest {100 * self.summary.alpha:g}% of days"

    def named(self, path: str) -> str:
        """A DC, a line or a route, by its DCs' names."""
        return ARROW.join(self.names[dc] for dc in stops_of(path))

    def unit(self, unit: str) -> str:
        """A column's unit, with the case's currency for money."""
        return self.currency if unit == MONEY else unit

    def unit_of(self, measure: str) -> str:
        """With `a day` where the run's figures are by the day."""
        known = MEASURES[measure]
        daily = known.daily or not self.summary.over_horizon
        per = " a day" * (daily and known.unit in (MONEY, "m³", "m³·h"))
        return "" if known.unit == "days" else self.unit(known.unit) + per

    def sums(
        self,
        table: str,
        by: Sequence[str],
        values: Sequence[str],
        *,
        prepare: Callable[[pa.Table], pa.Table] = lambda rows: rows,
        reads: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """The sum of `values` in each group, and its count of `rows`, read a part at a time.

        `prepare` may filter each part or add to it; `reads` names the columns that it is given.
        """
        held: list[pa.Table] = []
        totals = [*values, "rows"]
        for part in self._parts(table, reads or (*by, *values)):
            rows = prepare(part)
            held.append(_summed(rows.append_column("rows", pa.repeat(1, len(rows))), by, totals))
            if len(held) == _PARTS_HELD:
                held = [_summed(pa.concat_tables(held), by, totals)]
        return _summed(pa.concat_tables(held), by, totals).to_pandas()

    def a_day(
        self,
        table: str,
        by: Sequence[str],
        values: Sequence[str],
        days: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Like `sums`, but the means over all the days or over those, by any weights they have."""
        weights = self.weights if days is None else self.weights[list(days)]
        labels, chances = pa.array(weights.index, pa.string()), pa.array(weights / weights.sum())

        def weighted(rows: pa.Table) -> pa.Table:
            own = chances.take(pc.index_in(rows["day"], labels))
            cells = {name: pc.multiply(rows[name], own) for name in values}
            return pa.table({name: rows[name] for name in by} | cells)

        return self.sums(table, by, values, prepare=weighted, reads=["day", *by, *values])

    def mean_day(self, daily: pd.DataFrame) -> "pd.Series[float]":
        """The mean of each row of a table with a column for each day, by the days' weights."""
        weights = self.weights[daily.columns]
        return daily.mul(weights / weights.sum()).sum(axis=1)

    @cached_property
    def weights(self) -> "pd.Series[float]":
        """Each day's weight, by its label; all alike unless a days file gave them."""
        if "weight" not in next(self.run.batches("days")).column_names:
            return pd.Series(1.0, self.days)
        sums = self.sums("days", ["day"], ["weight"]).set_index("day")
        return sums.weight / sums.rows

    def by_day(self, table: str, days: Sequence[str] | None) -> Iterator[tuple[str, pa.Table]]:
        """The rows of each day that has any, or of those among `days`, a day at a time."""

        def pieces() -> Iterator[tuple[str, pa.Table]]:
            for rows in self._parts(table, next(self.run.batches(table)).column_names):
                for day in rows["day"].unique().to_pylist():
                    if days is None or day in days:
                        yield day, rows.filter(pc.equal(rows["day"], day))

        for day, own in groupby(pieces(), itemgetter(0)):
            yield day, pa.concat_tables(rows for _, rows in own)

    def _parts(self, table: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        for rows in self.run.batches(table, columns=list(dict.fromkeys([*columns, *self._labels]))):
            for label, wanted in self._labels.items():
                rows = rows.filter(pc.is_in(rows[label], pa.array(wanted)))
            yield rows


def _overlaps(event: Event, first: str, last: str) -> bool:
    return str(event.first_day) <= last and str(event.possible_ends[1]) >= first


def keyed(rows: pd.DataFrame) -> pd.DataFrame:
    """Indexed by `origin>destination`."""
    return rows.set_index((rows.origin + BETWEEN_STOPS + rows.destination).rename("key"))


def keys_of(pairs: Iterable[Ends]) -> list[str]:
    return [pair.path for pair in pairs]


def _summed(rows: pa.Table, by: Sequence[str], values: Sequence[str]) -> pa.Table:
    even_if_empty = pc.ScalarAggregateOptions(min_count=0)
    groups = rows.group_by(list(by), use_threads=False)
    sums = groups.aggregate([(name, "sum", even_if_empty) for name in values])
    return sums.select([*by, *(f"{name}_sum" for name in values)]).rename_columns([*by, *values])
