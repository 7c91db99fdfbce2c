"""A study's results: their figures and table, their ranking, and the map's views."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from scenarios.base.phrases import new_lines
from scenarios.model.network import ENDS
from twin.measures import MEASURES, SHARE
from twin.reporting.content import (
    Block,
    Chart,
    Field,
    Figure,
    Grid,
    Listing,
    Opening,
    Said,
    Section,
    Series,
    Values,
)
from twin.reporting.map import traffic
from twin.reporting.parts.figures import heading_of
from twin.reporting.parts.planned_days import planned_grids, planned_transit
from twin.reporting.source import Source, keyed, keys_of
from twin.reporting.vocabulary import colours_of, label_of, shown, written
from twin.runs.summary import Interval, ResultRow, StudySummary
from twin.studies.answers import LEAST_M3, rounded

SENTENCES_FIRST = 4


def result_figure(
    source: Source[StudySummary], position: int, measure: str, label: str = ""
) -> Figure:
    """One measure of one result, over its interval."""
    result, unit = source.summary.results[position], source.unit_of(measure)
    note = interval_note(result.intervals.get(measure, (None, None)), unit)
    key = f"results.{position}.{measure}"
    return Figure(key, label or label_of(measure), result[measure], unit, note)


def interval_note(ends: Sequence[float | None], unit: str) -> str:
    low, high = (shown(end, unit) for end in ends)
    return "" if low == high else f"95% interval {low} to {high}"


def with_intervals(results: Sequence[ResultRow], measure: str) -> tuple[Values, Values]:
    """The `low` and `high` of a series."""
    ends = [result.intervals.get(measure, (None, None)) for result in results]
    return [low for low, _ in ends], [high for _, high in ends]


def results_grid(
    source: Source[StudySummary],
    keys: Sequence[str],
    colours: Sequence[str],
    note: str,
    title: str = "Results",
) -> Grid:
    rows = pd.DataFrame(map(dict, source.summary.results)).assign(colour=colours)
    if "payback_day" in rows:
        rows["payback_day"] = rows.payback_day.map(written, na_action="ignore")
    fields = [
        Field(key, label_of(key))
        if _is_words(key)
        else Field(key, label_of(key), source.unit_of(key))
        for key in keys
    ]
    return Grid(title, note, fields, rows)


def difference_dots(source: Source[StudySummary], colours: Mapping[str, str]) -> Series:
    """Each result's ranking cost less the baseline's, with its paired interval."""
    results = source.summary.results
    found = [result.differences.get("ranking_cost", Interval(value=0.0)) for result in results]
    names = [result.strategy for result in results]
    value, low, high = ([getattr(each, key) for each in found] for key in ("value", "low", "high"))
    return Series(
        "Difference", value, names, [colours[n] for n in names], "dot", low=low, high=high
    )


def tested_views(
    source: Source,
    results: Sequence[ResultRow],
    names: Sequence[str],
    colours: Sequence[str],
    closed: Sequence[Sequence[str]],
) -> list[traffic.MapView]:
    """The mean test day of each result. The logs are read once for all of them."""
    labels = _labels_of(results[0])
    chosen = source.only(**{label: [result[label] for result in results] for label in labels})
    loads = chosen.a_day("loads", [*labels, *ENDS], ["volume_m3"])
    flows = chosen.a_day("flows", [*labels, *ENDS, "path"], ["volume_m3"])
    usual, label = traffic.usual_volumes(source), f"Mean of {len(chosen.days):,} test days"

    def view(result: ResultRow, name: str, colour: str, shut: Sequence[str]) -> traffic.MapView:
        own_loads, own_flows = (
            rows[(rows[labels] == [result[key] for key in labels]).all(axis=1)]
            for rows in (loads, flows)
        )
        mean = traffic.Frame(label, traffic.DURING, keyed(own_loads).volume_m3, shut)
        frames, opened = traffic.between_usual_days(usual, [mean]), keys_of(result.opened)
        return traffic.MapView(name, colour, opened, frames, {traffic.DURING: own_flows})

    return [view(*each) for each in zip(results, names, colours, closed, strict=True)]


def tested_details(source: Source, result: ResultRow, view: traffic.MapView) -> Section:
    """The tables of the result that `view` shows."""
    own = source.only(**{label: [result[label]] for label in _labels_of(result)})
    flows, closed = view.routes[traffic.DURING], view.frames[1].closed
    tables = planned_grids(own, flows, planned_transit(own), view.opened, closed)
    return Section("Lines, DCs and demands", grids=tables, note=f"For {view.name}.")


def views_note(shown_count: int, results: Sequence[ResultRow]) -> str:
    if shown_count >= len(results):
        return ""
    return f"The map holds the first {shown_count} of {len(results):,} results."


def _labels_of(result: ResultRow) -> list[str]:
    return [
        label for label in ("setting", "value", "closure", "strategy") if hasattr(result, label)
    ]


def _is_words(column: str) -> bool:
    return column not in MEASURES or MEASURES[column].kind == "text"


def study_brief(source: Source[StudySummary], table: Listing) -> Iterator[Block]:
    yield Said(source.summary.case, "dim")
    for position, sentence in enumerate(source.summary.answer):
        yield Said(sentence, "" if position else "bold")
    yield Said()
    yield table


def side_by_side(source: Source[StudySummary]) -> Listing:
    """A column for each plan, as in the paper's tables."""
    results, rows = source.summary.results, []
    for name in (name for name in _printed_columns(source.summary) if name in MEASURES):
        rows.append([heading_of(source, name), *(_cell(name, result) for result in results)])
        margins = [_margin(result, name) for result in results]
        if name == "total_cost" and any(margins):
            rows.append(["  95% interval", *margins])
    if len(results) > 1:
        rows.append(["Rank", *(str(result.rank) for result in results)])
    return Listing(["", *(result.strategy for result in results)], rows)


def one_below_another(source: Source[StudySummary], rest: str = "") -> Listing:
    names = _printed_columns(source.summary)
    return Listing(
        [heading_of(source, name) if name in MEASURES else label_of(name) for name in names],
        [[_cell(name, result) for name in names] for result in source.summary.results],
        words=[position for position, name in enumerate(names) if _is_words(name)],
        labels=sum(name not in MEASURES for name in names),
        rest=rest,
    )


def _printed_columns(summary: StudySummary) -> list[str]:
    """With the ranking cost where it differs, so that leaving freight behind never looks cheap."""
    names = list(summary.columns)
    if "total_cost" in names and "ranking_cost" not in names:
        costs = [(row["total_cost"], row["ranking_cost"]) for row in summary.results]
        if any(shown(total) != shown(ranking) for total, ranking in costs):
            names.insert(names.index("total_cost") + 1, "ranking_cost")
    return names


def _cell(name: str, result: ResultRow) -> str:
    if _is_words(name) and result[name] is not None:
        return str(result[name])
    return shown(result[name], MEASURES[name].unit)


def _margin(result: ResultRow, name: str) -> str:
    low, high = result.intervals.get(name, (None, None))
    half = 0 if low is None or high is None else round((high - low) / 2, 2)
    return f"± {shown(half)}" if half else ""


_BASELINES = {"reroute": "rerouting alone", "wait": "waiting"}
_NOTABLE = 0.02  # between two on-time shares


def ranking_opening(
    source: Source[StudySummary],
    closed: Sequence[str],
    measures: Sequence[str],
    colours: Mapping[str, str],
) -> Opening:
    best = source.summary.results[0]
    return Opening(
        f"{source.with_closed(closed)}, {_verdict(source)}{_caveat(source)}.",
        source.summary.answer[:SENTENCES_FIRST],
        [*_saving(source), *(result_figure(source, 0, measure) for measure in measures)],
        colours[best.strategy],
        f"Lines to open, as {best.strategy} chose them",
        keys_of(best.opens_anyway),
    )


def _verdict(source: Source[StudySummary]) -> str:
    """A gain is claimed only where the study proves it."""
    best, *others = source.summary.results
    name, count, baseline = best.strategy, best.lines_opened, str(source.summary.baseline)
    if not others:
        return f"{name} opens {new_lines(count)}"
    against = _BASELINES.get(baseline, baseline)
    if best.verdict in ("baseline", "same"):
        return f"nothing tried does better than {against}"
    if best.verdict != "cheaper":
        return f"{name} ranks first, but is not proven better than {against}"
    who = f"opening {new_lines(count)}" if count and baseline in _BASELINES else name
    return f"{who} {_gain(source, against)}"


def _gain(source: Source[StudySummary], against: str) -> str:
    """Freight that would be stranded; else money, if any is saved; else promises kept."""
    best, *others = source.summary.results
    left = "unserved_m3" if "unserved_m3" in best.differences else "undelivered_m3"
    if _saved(best, left) >= LEAST_M3:
        return f"delivers {_saved_in_words(source, left)} that {against} leaves behind"
    if (best.differences["total_cost"].high or 0) < 0:
        return f"saves {_saved_in_words(source, 'total_cost')} compared with {against}"
    baseline = next(other for other in others if other.verdict == "baseline")
    own, other = (shown(row["on_time_share"], SHARE) for row in (best, baseline))
    if best["on_time_share"] <= baseline["on_time_share"] or own == other:
        return f"delivers late freight sooner than {against}"
    return f"delivers {own} on time, where {against} delivers {other}"


def _saved(result: ResultRow, measure: str) -> float:
    return -(result.differences[measure].value or 0.0)


def _saved_in_words(source: Source[StudySummary], measure: str) -> str:
    best = source.summary.results[0]
    low, high = best.differences[measure].low, best.differences[measure].high
    interval = None if low is None or high is None else (-high, -low)
    return f"{rounded(_saved(best, measure), interval)[0]} {source.unit_of(measure)}"


def _caveat(source: Source[StudySummary]) -> str:
    """Where lateness is cheap, the best need not be the most punctual."""
    shares = {row.strategy: row["on_time_share"] or 0.0 for row in source.summary.results}
    cheapest, promptest = next(iter(shares)), max(shares, key=shares.__getitem__)
    if shares[promptest] - shares[cheapest] <= _NOTABLE:
        return ""
    share, other = (shown(shares[name], SHARE) for name in (promptest, cheapest))
    return f", though {promptest} delivers {share} on time against {other}"


def _saving(source: Source[StudySummary]) -> list[Figure]:
    found = source.summary.results[0].differences.get("total_cost")
    if found is None:
        return []
    unit, baseline = source.unit_of("total_cost"), str(source.summary.baseline)
    note = interval_note((found.low, found.high), unit)
    label = f"Cost against {_BASELINES.get(baseline, baseline)}"
    return [Figure("results.0.differences.total_cost.value", label, found.value, unit, note)]


_RANKED = (
    *("lines_opened", "total_cost", "anyway_cost", "on_time_share", "mean_delay_hours"),
    *("unserved_m3", "undelivered_m3", "suspended_m3", "ranking_cost"),
)
_MEANINGS = {
    "robust": "chooses new lines for the dearest days and for slow trips",
    "cvar": "chooses new lines for the dearest days",
    "mean": "chooses new lines for an average day",
    "reroute": "opens no line",
    "wait": "carries on as before, and holds what its usual routes cannot carry",
}


def strategy_colours(source: Source[StudySummary]) -> dict[str, str]:
    """In the order of the results."""
    return colours_of(result.strategy for result in source.summary.results)


def ranking_section(
    source: Source[StudySummary], colours: Mapping[str, str], drawn: Sequence[Chart]
) -> Section:
    rest = source.summary.answer[SENTENCES_FIRST:]
    meanings = [f"{name} {_MEANINGS[name]}." for name in colours if name in _MEANINGS]
    return Section(
        "Results", drawn, _grids(source, colours), rest, " ".join(meanings), grids_first=True
    )


def _grids(source: Source[StudySummary], colours: Mapping[str, str]) -> list[Grid]:
    """What decides the ranking, then the rest: one table would be wider than the page."""
    first, *rest = source.summary.columns
    main, others = ([name for name in rest if (name in _RANKED) == side] for side in (True, False))
    note = f"The best is first. Each verdict is on ranking cost, against {source.summary.baseline}."
    own = [*colours.values()]
    return [
        results_grid(source, [first, "verdict", *main], own, note, "Ranking"),
        results_grid(source, [first, *others], own, "", "Other measures"),
    ]
