"""This module reports the service of each product, and which limit binds on each line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.phrases import counted, percent
from scenarios.model.commodities import DEMAND_KEY
from scenarios.model.network import ENDS
from twin.measures import SHARE, Totals
from twin.reporting.content import Field, Section, Table
from twin.reporting.source import Source, index_by_key


def freight_tables(source: Source) -> list[Table]:
    """Return the table of products and the table of limits, as far as the case has them."""
    tables = [_product_table(source)] if source.has_products else []
    return tables + ([_limit_table(source)] if source.has_payloads else [])


def freight_sections(source: Source) -> list[Section]:
    """Return the section on products and weight, or no section if the case has neither."""
    return _section_of(source, freight_tables(source))


def compared_freight_sections(replays: Mapping[str, Source]) -> list[Section]:
    """Return the section with each strategy's products, and the limits under the first strategy."""
    name, best = next(iter(replays.items()))
    tables = []
    if best.has_products:
        of_each = {strategy: _product_table(source) for strategy, source in replays.items()}
        rows = pd.concat(table.rows.assign(strategy=key) for key, table in of_each.items())
        fields = [Field("strategy", "Strategy"), *of_each[name].fields]
        tables.append(replace(of_each[name], fields=fields, rows=rows))
    if best.has_payloads:
        limits = _limit_table(best)
        tables.append(replace(limits, note=f"For {name}. {limits.note}"))
    return _section_of(best, tables, "In the first replication.")


def _section_of(source: Source, tables: list[Table], note: str = "") -> list[Section]:
    subjects = ["products"] * source.has_products + ["weight"] * source.has_payloads
    title = " and ".join(subjects).capitalize()
    return [Section(title, tables=tables, note=note)] if tables else []


def freight_sentences(source: Source) -> list[str]:
    """Return a sentence on each product's service, and one on the lines where weight binds."""
    sentences = []
    if source.has_products and "on_time" in (rows := _product_table(source).rows):
        shares = rows.set_index("product").on_time.dropna()
        named = ", ".join(f"{product} {percent(share)}" for product, share in shares.items())
        basis = "On time" if _is_replayed(source) else "On time as planned"
        sentences += [f"{basis}: {named}."] if named else []
    if source.has_payloads and len(binds := _limit_table(source).rows.binds):
        heavy = int((binds == "weight").sum())
        sentences.append(
            f"Weight is the tighter limit on {heavy or 'none'} of the "
            f"{counted(len(binds), 'line')} with trucks."
        )
    return sentences


def _is_replayed(source: Source) -> bool:
    return "shipments" in source.run.tables


def shipment_sums(source: Source, key: Sequence[str] = DEMAND_KEY) -> pd.DataFrame:
    """Return a replay's m³, and its m³·h of delay, by `key`, by status and by being late or not."""

    def by_lateness(shipments: pa.Table) -> pa.Table:
        delay, volume = shipments["delay_hours"], shipments["volume_m3"]
        late, weighted = pc.greater(delay, 0).fill_null(False), pc.multiply(delay, volume)
        return shipments.append_column("late", late).append_column("m3_hours", weighted)

    by, reads = [*key, "status", "late"], [*key, "status", "volume_m3", "delay_hours"]
    return source.sums("shipments", by, ["volume_m3", "m3_hours"], prepare=by_lateness, reads=reads)


def delivery_totals(sums: pd.DataFrame) -> Totals:
    """Return the totals of `shipment_sums`, in which each field is a series by the sums' index."""
    sums = sums[sums.status != "suspended"]
    delivered, volume = sums.status == "delivered", sums.volume_m3
    parts = {
        "due_m3": volume,
        "delivered_m3": volume * delivered,
        "undelivered_m3": volume * ~delivered,
        "on_time_m3": volume * (delivered & ~sums.late),
        "late_m3": volume * sums.late,
        "delay_m3_hours": sums.m3_hours,
    }
    return Totals(**{name: part.groupby(level=0).sum() for name, part in parts.items()})


def _product_table(source: Source) -> Table:
    """Return the table with a row for each product: its terms, its volume and its service."""
    demand = source.demand
    by_product = demand.groupby("product")
    promise = (demand.promised_hours * demand.mean_m3).groupby(demand["product"]).sum()
    service, note = _replayed_service(source) if _is_replayed(source) else _planned_service(source)
    rows = pd.DataFrame(
        {
            "promise": (promise / by_product.mean_m3.sum()).fillna(
                by_product.promised_hours.mean()
            ),
            "price": by_product.late_per_m3_hour.max().fillna(
                source.run.manifest["prices"]["late"]
            ),
            **{field.key: values for field, values in service.items()},
        }
    )
    volumes = [field.key for field in service if str(field.unit).startswith("m³")]
    rows = rows.fillna(dict.fromkeys(volumes, 0.0)).sort_values("promise", kind="stable")
    fields = [
        Field("product", "Product"),
        Field("promise", "Mean promise", "h"),
        Field("price", "Late price", f"{source.currency} a m³·h"),
        *service,
    ]
    return Table("Service by product", note, fields, rows.rename_axis("product").reset_index())


def _replayed_service(source: Source) -> tuple[dict[Field, pd.Series], str]:
    totals = delivery_totals(shipment_sums(source, ["product"]).set_index("product"))
    columns = {
        Field("due", "Volume", "m³"): totals.due_m3,
        Field("on_time", "On time", SHARE): totals.on_time_share,
        Field("late", "Late", "m³"): totals.late_m3,
        Field("delay", "Delay of delayed", "h"): totals.delay_of_delayed_hours,
        Field("left", "Undelivered", "m³"): totals.undelivered_m3,
    }
    return columns, "Over all the days, without the demand that a closure suspended."


def _planned_service(source: Source) -> tuple[dict[Field, pd.Series], str]:
    def by_product(rows: pd.DataFrame, column: str) -> pd.Series:
        products = source.demand["product"].unique()
        return rows.groupby("product")[column].sum().reindex(products, fill_value=0.0)

    carried = by_product(source.daily_means("flows", ["product"], ["volume_m3"]), "volume_m3")
    slack = source.daily_means("slack", ["kind", "product"], ["amount"])
    unserved = by_product(slack[slack.kind == "unserved"], "amount")
    columns = {
        Field("carried", "Carried", "m³ a day"): carried,
        Field("unserved", "Unserved", "m³ a day"): unserved,
    }
    if "itineraries" not in source.run.tables:
        worst = by_product(slack[slack.kind == "late"], "amount")
        return columns | {Field("late", "Late at worst", "m³·h a day"): worst}, "As planned."
    parts = source.daily_means("itineraries", ["product"], ["volume_m3"], nonzero="late_hours")
    late = by_product(parts, "volume_m3")
    totals = Totals(due_m3=carried + unserved, on_time_m3=(carried - late).clip(lower=0))
    columns[Field("late", "Late as planned", "m³ a day")] = late
    columns[Field("on_time", "On time", SHARE)] = totals.on_time_share
    return columns, "As planned, with each trip taking its planned time."


def _limit_table(source: Source) -> Table:
    """Return the table of how full each line's trucks are, by volume and by weight."""
    values = ["volume_m3", "weight_kg"]
    if _is_replayed(source):
        loads = source.daily_means("trips", [*ENDS, "mode", "empty_move"], values)
        loads = loads.assign(trucks=loads.rows / len(source.days))[~loads.empty_move]
    else:
        loads = source.daily_means("loads", [*ENDS, "mode"], ["trucks", *values])
    loads = index_by_key(loads[loads["mode"].isin(source.truck_m3.index)])
    payload = loads["mode"].map(source.payload_kg).astype(float)
    lines = loads.assign(
        room_m3=loads.trucks * loads["mode"].map(source.truck_m3).astype(float),
        room_kg=loads.trucks * payload.fillna(0.0),
        limited_kg=loads.weight_kg * payload.notna(),
    )
    rows = lines.groupby("key")[["trucks", *values, "room_m3", "room_kg", "limited_kg"]].sum()
    rows = rows[rows.trucks > 0]
    by_volume = rows.volume_m3 / rows.room_m3
    by_weight = rows.limited_kg / rows.room_kg.where(rows.room_kg > 0)
    rows = rows.assign(
        line=[source.name_of(key) for key in rows.index],
        by_volume=by_volume.clip(upper=1),
        by_weight=by_weight.clip(upper=1),
        binds=np.where(by_weight > by_volume + 1e-9, "weight", "volume"),
    )
    fields = [
        Field("line", "Line"),
        Field("binds", "Limit that binds"),
        Field("trucks", "Trucks", "a day"),
        Field("volume_m3", "Volume", "m³ a day"),
        Field("weight_kg", "Weight", "kg a day"),
        Field("by_volume", "Full by volume", SHARE),
        Field("by_weight", "Full by weight", SHARE),
    ]
    note = (
        "The limit that binds is the one that more of the same freight would reach first. These "
        "are means over all the days, for trucks alone."
    )
    ordered = rows.sort_values(["binds", "by_weight"], ascending=False, kind="stable")
    return Table("Volume and weight", note, fields, ordered)
