"""This module reads a run for a report: its names, its closures, and sums over its logs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from datetime import date
from functools import cached_property, reduce
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import Any, Generic, Self, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import BETWEEN_STOPS, path_of, some_of, stops_of
from scenarios.base.streams import Draws
from scenarios.model.commodities import DEMAND_KEY, with_product
from scenarios.model.events import Event, first_closure_day, settle_ends
from twin.measures import MEASURES, MONEY
from twin.runs.run import Run, batches_with
from twin.runs.summary import SUMMARY, Ends, Summary

ARROW = " → "

_PARTS_HELD = 16
_PAYLOADS = ("mode", "payload_kg")


SummaryType = TypeVar("SummaryType", bound=Summary, covariant=True)


class Source(Generic[SummaryType]):
    """A source gives a report its run's validated summary, network, events and logs.

    A line or a demand is identified by a key such as `A>B`, and a route by a path such as `A>B>D`.
    A demand's id is its key and any product, as in `A>B:Express`.
    Logs are read a part at a time, so that a large run need not fit in memory.
    """

    def __init__(self, run: Run, kind: type[SummaryType]) -> None:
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
        # A replay's summary holds the events with the end dates that were drawn for them.
        events = run.summary.get("events", self.settings["events"])
        self.events = tuple(map(Event.model_validate, events))
        self._labels: Mapping[str, Sequence[Any]] = {}

    def only(self, **labels: Sequence[Any]) -> Self:
        """Return a copy that reads only the rows of the logs that have the given labels."""
        narrowed = copy(self)
        narrowed._labels = {**self._labels, **labels}
        narrowed.__dict__.pop("days", None)  # The cached days may differ for these rows.
        return narrowed

    def first_replay(self, strategy: str) -> Self:
        """Return a copy that reads only one strategy's first replication in a comparison."""
        narrowed = self.only(strategy=[strategy], replication=[0])
        narrowed.events = settle_ends(self.events, Draws(self.run.manifest["seed"], "replay"))
        return narrowed

    @cached_property
    def days(self) -> list[str]:
        """The labels of the run's days, in the order of the log."""
        labels = (rows["day"].to_pylist() for rows in self._parts("days", ["day"]))
        return list(dict.fromkeys(chain.from_iterable(labels)))

    @cached_property
    def dcs(self) -> pd.DataFrame:
        """The network's DCs, indexed by id."""
        return self.run.table("network_dcs").set_index("dc")

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The network's lines, indexed by key."""
        return index_by_key(self.run.table("network_lines"))

    @cached_property
    def demand(self) -> pd.DataFrame:
        """The network's demands, indexed by id. The product is "" in a case with no products."""
        return demand_frame(self.run.table("network_demand"))

    @cached_property
    def payload_kg(self) -> "pd.Series[float]":
        """The payload of each truck type that has one."""
        vehicles = pa.concat_tables(batches_with(self.run, "network_vehicles", _PAYLOADS))
        return vehicles.to_pandas().set_index("mode").payload_kg.dropna()

    @property
    def has_products(self) -> bool:
        """Whether the case has products."""
        return bool(self.demand["product"].any())

    @property
    def has_payloads(self) -> bool:
        """Whether weight limits any truck type."""
        return not self.payload_kg.empty

    @cached_property
    def truck_m3(self) -> "pd.Series[float]":
        """The capacity of each truck type, from the largest to the smallest."""
        vehicles = self.run.table("network_vehicles").set_index("mode")
        return vehicles.capacity_m3.sort_values(ascending=False, kind="stable")

    @cached_property
    def names(self) -> dict[str, str]:
        """The display name of each DC, by id. The id is added where two DCs share a name."""
        given = {dc: name or dc for dc, name in self.dcs["name"].fillna("").items()}
        uses = Counter(given.values())
        return {dc: name if uses[name] == 1 else f"{name} ({dc})" for dc, name in given.items()}

    @cached_property
    def usual_volumes(self) -> "pd.Series[float]":
        """The volume on each line, by key, when mean demand takes its usual routes."""
        volumes: dict[str, float] = defaultdict(float)
        routed = self.demand.dropna(subset="usual_path")
        for path, m3 in zip(routed.usual_path.tolist(), routed.mean_m3.tolist(), strict=True):
            for ends in pairwise(stops_of(path)):
                volumes[path_of(ends)] += m3
        return pd.Series(volumes, dtype=float)

    @property
    def settings_without_events(self) -> dict[str, Any]:
        """The case's settings other than its events, which a page describes in words."""
        return {key: value for key, value in self.settings.items() if key != "events"}

    @property
    def closure_dates(self) -> list[tuple[str, str]]:
        """The first day and the latest possible last day of each disruption."""
        return [(str(event.first_day), str(event.possible_ends[1])) for event in self.disruptions]

    @property
    def closures(self) -> list[Event]:
        """The events that close a DC or a line."""
        return [event for event in self.events if event.is_closure]

    @property
    def disruptions(self) -> list[Event]:
        """The events that close something or reduce a DC's capacity."""
        return [event for event in self.events if event.is_disruption]

    def short_of_capacity(self) -> list[str]:
        """Return the DCs that lose capacity within a replay's days, or on the planned day."""
        planned = getattr(self.summary, "date", None) or first_closure_day(self.events)
        first, last = (self.days[0], self.days[-1]) if self.summary.over_horizon else [planned] * 2
        return [
            str(event.dc)
            for event in self.disruptions
            if not event.is_closure and _overlaps(event, str(first), str(last))
        ]

    def closed_on(self, day: date) -> list[str]:
        """Return the keys of the DCs and lines that are closed on `day`."""
        return [path_of(event.place) for event in self.closures if event.covers(day)]

    def closed_when_planned(self) -> list[str]:
        """Return what is closed on the first day of closure, which studies of single days use."""
        day = first_closure_day(self.events)
        return self.closed_on(day) if day else []

    def closed_in_replay(self) -> list[str]:
        """Return the keys of the DCs and lines that close within the replay's days."""
        first, last = self.days[0], self.days[-1]
        return [path_of(event.place) for event in self.closures if _overlaps(event, first, last)]

    def headline_start(self, closed: Sequence[str]) -> str:
        """Return the start of a headline, such as "With Wuhan closed"."""
        return f"With {self.disruption(closed, self.name_of, 3)}"

    def disruption(self, closed: Sequence[str], name: Callable[[str], str], most: int = 5) -> str:
        """Describe the disruption as "H closed", "capacity lost at H", or both.

        `name` turns a key into the text to show. At most `most` places of each kind are named.
        """
        short = self.short_of_capacity()
        phrases = [
            phrase.format(some_of([*map(name, dict.fromkeys(places))], most))
            for phrase, places in (("{} closed", closed), ("capacity lost at {}", short))
            if places
        ]
        return " and ".join(phrases) or "nothing closed"

    @property
    def tail(self) -> str:
        """A phrase for the days over which CVaR is taken, such as "the dearest 10% of days"."""
        return f"the dearest {100 * self.summary.alpha:g}% of days"

    def name_of(self, path: str) -> str:
        """Return the display name of a DC, a line or a route, given its id, key or path."""
        return ARROW.join(self.names[dc] for dc in stops_of(path))

    def demand_names(self, demands: pd.DataFrame) -> list[str]:
        """Return the display name of the demand in each row."""
        rows, names = demands[DEMAND_KEY].fillna("").to_numpy().tolist(), self.names
        return [
            named_with(names[start] + ARROW + names[end], product) for start, end, product in rows
        ]

    def unit(self, unit: str) -> str:
        """Return a column's unit for display, with the case's currency in place of money."""
        return self.currency if unit == MONEY else unit

    def unit_of(self, measure: str) -> str:
        """Return a measure's unit, followed by "a day" where the run's figures are daily."""
        known = MEASURES[measure]
        daily = known.daily or not self.summary.over_horizon
        per = " a day" if daily and known.unit in (MONEY, "m³", "m³·h") else ""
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
        """Return the sums of `values` in a log, grouped `by` some columns.

        The column `rows` counts the rows of each group. The log is read a part at a time. `prepare`
        may filter each part or add columns to it, and `reads` then names the columns that it needs.
        """
        held: list[pa.Table] = []
        totals = [*values, "rows"]
        for part in self._parts(table, reads or (*by, *values)):
            rows = prepare(part)
            rows = rows.append_column("rows", pa.repeat(1, len(rows)))
            held.append(_group_sums(rows, by, totals))
            if len(held) == _PARTS_HELD:
                held = [_group_sums(pa.concat_tables(held), by, totals)]
        return _group_sums(pa.concat_tables(held), by, totals).to_pandas()

    def sums_by_day(self, table: str, by: str, value: str) -> pd.DataFrame:
        """Return the sums of `value`, with a row for each `by` and a column for each logged day."""
        sums = self.sums(table, [by, "day"], [value])
        return sums.pivot(index=by, columns="day", values=value).fillna(0.0)

    def daily_means(
        self,
        table: str,
        by: Sequence[str],
        values: Sequence[str],
        days: Sequence[str] | None = None,
        *,
        nonzero: str = "",
    ) -> pd.DataFrame:
        """Return the daily means of `values` in each group, using the days' weights.

        The means are over `days`, or over all the run's days by default. `rows` is still a count.
        If `nonzero` names a column, only the rows in which it is above 0 are counted.
        """
        weights = self.weights if days is None else self.weights[list(days)]
        labels, chances = pa.array(weights.index, pa.string()), pa.array(weights / weights.sum())

        def apply_weights(rows: pa.Table) -> pa.Table:
            rows = rows.filter(pc.greater(rows[nonzero], 0)) if nonzero else rows
            row_weights = chances.take(pc.index_in(rows["day"], labels))
            cells = {name: pc.multiply(rows[name], row_weights) for name in values}
            return pa.table({name: rows[name] for name in by} | cells)

        reads = ["day", *by, *values, *filter(None, [nonzero])]
        return self.sums(table, by, values, prepare=apply_weights, reads=reads)

    def mean_day(self, daily: pd.DataFrame) -> "pd.Series[float]":
        """Return the weighted mean of each row of a table that has a column for each day."""
        weights = self.weights[daily.columns]
        return daily.mul(weights / weights.sum()).sum(axis=1)

    @cached_property
    def weights(self) -> "pd.Series[float]":
        """The weight of each day, by label. Days are equal unless a days file gave weights."""
        if "weight" not in next(self.run.batches("days")).column_names:
            return pd.Series(1.0, self.days)
        sums = self.sums("days", ["day"], ["weight"]).set_index("day")
        return sums.weight / sums.rows

    def rows(
        self, table: str, columns: Sequence[str], days: Sequence[str] | None = None
    ) -> pa.Table:
        """Return some columns of a log, for all its days or only the given `days`."""
        chosen = self if days is None else self.only(day=days)
        return pa.concat_tables(rows.select(columns) for rows in chosen._parts(table, columns))

    def by_day(self, table: str, days: Sequence[str] | None) -> Iterator[tuple[str, pa.Table]]:
        """Yield the label and the rows of each day in a log, or of only the given `days`."""

        def pieces() -> Iterator[tuple[str, pa.Table]]:
            for rows in self._parts(table, next(self.run.batches(table)).column_names):
                for day in rows["day"].unique().to_pylist():
                    if days is None or day in days:
                        yield day, rows.filter(pc.equal(rows["day"], day))

        for day, group in groupby(pieces(), itemgetter(0)):
            yield day, pa.concat_tables(rows for _, rows in group)

    def _parts(self, table: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Yield some columns of a log in parts, keeping only the rows that `only` selected."""
        wanted_labels = {label: pa.array(wanted) for label, wanted in self._labels.items()}
        for rows in batches_with(self.run, table, list(dict.fromkeys([*columns, *self._labels]))):
            tests = [pc.is_in(rows[label], wanted) for label, wanted in wanted_labels.items()]
            yield rows.filter(reduce(pc.and_, tests)) if tests else rows


def _overlaps(event: Event, first: str, last: str) -> bool:
    return str(event.first_day) <= last and str(event.possible_ends[1]) >= first


def index_by_key(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows indexed by their key, `origin>destination`."""
    return rows.set_index((rows.origin + BETWEEN_STOPS + rows.destination).rename("key"))


def index_by_demand(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows indexed by the id of their demand, which has its product if there is one."""
    rows = index_by_key(rows)
    products = rows["product"].fillna("")
    if not products.any():
        return rows
    return rows.set_index(pd.Index(map(with_product, rows.index, products), name="key"))


def demand_frame(logged: pd.DataFrame) -> pd.DataFrame:
    """Return the `network_demand` log by id, with "" for the product where there is none."""
    return index_by_demand(
        logged.assign(product=logged["product"].fillna("") if "product" in logged else "")
    )


def named_with(name: str, product: str | None) -> str:
    """Return the display name of a pair or a route, followed by its product if it has one."""
    return f"{name} ({product})" if product else name


def keys_of(pairs: Iterable[Ends]) -> list[str]:
    """Return the key, `origin>destination`, of each line or demand in a summary."""
    return [pair.path for pair in pairs]


def _group_sums(rows: pa.Table, by: Sequence[str], values: Sequence[str]) -> pa.Table:
    even_if_empty = pc.ScalarAggregateOptions(min_count=0)
    groups = rows.group_by(list(by), use_threads=False)
    sums = groups.aggregate([(name, "sum", even_if_empty) for name in values])
    return sums.select([*by, *(f"{name}_sum" for name in values)]).rename_columns([*by, *values])
