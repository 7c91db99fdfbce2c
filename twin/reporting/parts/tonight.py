"""This module presents tonight's orders: for the drivers, for the DCs, and on late freight."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from scenarios.base.phrases import path_of, some_pairs
from twin.findings.words import money
from twin.measures import SHARE
from twin.reporting.content import Field, Figure, Page, Section, Table
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source, keys_of
from twin.reporting.vocabulary import date_text, number_text
from twin.runs.summary import Tonight

_ACTIONS = {"divert": "Divert", "turn_back": "Turn back", "continue": "Continue"}


def tonight_of(source: Source) -> Tonight | None:
    """Return the figures of the run's orders, or None if it gives none."""
    return getattr(source.summary, "tonight", None)


def order_tables(source: Source) -> list[Table]:
    """Return the tables of the orders, or none for a run that did not start from a snapshot."""
    night = tonight_of(source)
    if night is None:
        return []
    return [_drivers(source, night), _departures(source, night), _late_freight(source, night)]


def with_orders(source: Source, night: Tonight, page: Page) -> Page:
    """Return a page of planned days with the orders first, and with the trucks on its map."""
    figures = [
        Figure(
            "tonight.transport_cost", "Transport from now", night.transport_cost, source.currency
        ),
        Figure("tonight.late_m3", "Late", night.late_m3, "m³"),
        Figure("tonight.held_m3", "No route yet", night.held_m3, "m³"),
        Figure(
            "tonight.within_a_day_share",
            "Within a day of its promise",
            night.within_a_day_share,
            SHARE,
        ),
    ]
    note = f"From {night.at:%H:%M} on {date_text(night.at.date())}. +1 marks the next day."
    tables = [table for table in order_tables(source) if len(table.rows)]
    return replace(
        page,
        kind="Tonight's orders",
        overview=replace(page.overview, figures=figures, lines_title=""),
        lead=Section("Tonight's orders", tables=tables, note=note),
        map=replace(page.map, trucks=_truck_orders(source)),
    )


def driver_listing(source: Source, night: Tonight) -> Iterator[Block]:
    """Yield the printed orders of the trucks that must divert or turn back, and any new lines."""
    trucks = _truck_orders(source).query("action != 'continue'")
    trucks = trucks.assign(
        action=trucks.action.map(_ACTIONS), arrives=_clock(trucks.arrives, night)
    )
    if len(trucks):
        cells = trucks[["truck", "action", "to", "arrives", "extra_km"]].to_numpy()
        rows = [[*texts, number_text(km)] for *texts, km in cells]
        headers = ("Truck", "Order", "To", "Arrives", "Extra km")
        yield Listing(headers, rows, text_columns=range(4), rest_in="the workbook")
    if night.new_lines:
        in_use = [(line.origin, line.destination) for line in source.summary.opened]
        starting = night.lines_to_start or in_use
        cost = money(night.daily_cost, source.currency)
        text = f"New lines: {some_pairs(starting)}. What opens tonight adds {cost} a day."
        if running := [line for line in in_use if line not in starting]:
            text += f" Already running: {some_pairs(running)}."
        yield Paragraph(text)
    yield Paragraph("The page and the workbook begin with all the orders.")


def _truck_orders(source: Source) -> pd.DataFrame:
    """Return the trucks of the snapshot, starting with those that must divert or turn back."""
    trucks = source.run.table("diversions")
    trucks["rank"] = trucks.action.map(list(_ACTIONS).index)
    return trucks.sort_values(["rank", "truck"], ignore_index=True)


def _clock(moments: pd.Series, night: Tonight) -> pd.Series:
    """Return moments as times of day, such as `02:30 +1` on the day after the snapshot."""

    def text(moment: pd.Timestamp) -> str:
        days = (moment.date() - night.at.date()).days
        return f"{moment:%H:%M}" + (f" {days:+}" if days else "")

    return pd.Series([None if pd.isna(m) else text(m) for m in moments], moments.index, "string")


def _named(source: Source, rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].map(source.names).astype("string") for name in columns})


def _drivers(source: Source, night: Tonight) -> Table:
    rows = _named(source, _truck_orders(source), "origin", "destination", "to")
    rows["action"] = rows.action.map(_ACTIONS).astype("string")
    rows["arrives"] = _clock(rows.arrives, night)
    fields = [
        Field("truck", "Truck"),
        Field("origin", "From"),
        Field("destination", "Was bound for"),
        Field("action", "Order"),
        Field("to", "Drive to"),
        Field("arrives", "Arrives"),
        Field("volume_m3", "Load", "m³"),
        Field("extra_km", "Extra distance", "km"),
        Field("extra_cost", "Extra cost", source.currency),
    ]
    return Table(
        "Drivers",
        "What to tell the driver of each truck on the road.",
        fields,
        rows,
        prints_whole=True,
    )


def _departures(source: Source, night: Tonight) -> Table:
    rows, opened = source.run.table("orders"), set(keys_of(source.summary.opened))
    lines = map(path_of, zip(rows.origin, rows.destination, strict=True))
    rows["kind"] = pd.array(["new" if line in opened else "" for line in lines], "string")
    if (is_swap := rows.action == "swap").any():
        rows["mode"] = rows["mode"].mask(is_swap, rows["mode"] + " instead of " + rows.was_mode)
    rows["action"] = rows.action.astype("string").str.capitalize()
    rows = rows.assign(leaves=_clock(rows.leaves, night), was=_clock(rows.was, night).fillna(""))
    fields = [
        Field("origin", "At"),
        Field("action", "Order"),
        Field("destination", "To"),
        Field("leaves", "Leaves"),
        Field("was", "Instead of"),
        Field("kind", "Line"),
        Field("mode", "Vehicle"),
        Field("vehicles", "How many", ""),
        Field("volume_m3", "Load", "m³"),
    ]
    note = f"What each DC must change, against {night.compared_with}. Other departures stay."
    rows = _named(source, rows, "origin", "destination")
    return Table("Departures to change", note, fields, rows, prints_whole=True)


def _late_freight(source: Source, night: Tonight) -> Table:
    rows = _named(source, source.run.table("late_freight"), "origin", "destination")
    rows["due"], rows["path"] = _clock(rows.due, night), rows.path.map(source.name_of)
    rows["arrives"] = _clock(rows.arrives, night).fillna("no route yet")
    fields = [
        Field("origin", "From"),
        Field("destination", "To"),
        *([Field("product", "Product")] if source.has_products else []),
        Field("volume_m3", "Volume", "m³"),
        Field("due", "Due"),
        Field("arrives", "Arrives"),
        Field("late_hours", "Late", "h"),
        Field("path", "Route"),
    ]
    note = "The latest first. Freight with no route is in a closed DC, bound for one, or cut off."
    return Table("Late freight", note, fields, rows)
