"""This module builds the tables of lines, DCs and demands, for planned and replayed days alike."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import nan

import pandas as pd

from scenarios.base.phrases import path_of, stops_of
from scenarios.model.network import ENDS
from twin.measures import SHARE, Totals
from twin.reporting.content import Field, Table
from twin.reporting.source import ARROW, Source, index_by_demand, index_by_key


def line_table(
    source: Source,
    volumes: Mapping[str, pd.Series],
    carried: pd.DataFrame,
    opened: Sequence[str],
    note: str,
) -> Table:
    """Return the table of lines.

    `volumes` maps each volume column's heading to m³ a day by line, and the last column orders the
    rows. `carried` holds the daily trucks, volume and cost for each origin, destination and mode.
    """
    carried = index_by_key(carried)
    capacity = carried["mode"].map(source.truck_m3).astype(float)
    by_truck = carried.assign(capacity_m3=carried.trucks * capacity)[capacity.notna().to_numpy()]
    trucks = by_truck.groupby("key")[["trucks", "volume_m3", "capacity_m3"]].sum()
    totals = Totals(truck_m3=trucks.volume_m3, truck_capacity_m3=trucks.capacity_m3)
    rows = pd.DataFrame(volumes).fillna(0.0)
    rows = rows.reindex(rows.index.union(list(opened)), fill_value=0.0)
    rows = rows.assign(
        line=[source.name_of(key) for key in rows.index],
        status=["new" if new else "existing" for new in rows.index.isin(opened)],
        km=source.lines.km,
        trucks=trucks.trucks,
        loading=totals.loading_rate,
        cost=carried.groupby("key").cost.sum(),
    ).fillna({"trucks": 0.0, "cost": 0.0})
    fields = [
        Field("line", "Line"),
        Field("status", "Status"),
        Field("km", "Length", "km"),
        *(Field(heading, heading, "m³ a day") for heading in volumes),
        Field("trucks", "Trucks", "a day"),
        Field("loading", "Loading rate", SHARE),
        Field("cost", "Transport cost", f"{source.currency} a day"),
    ]
    return Table("Lines", note, fields, rows.sort_values([*volumes][::-1], ascending=False))


def dc_table(
    source: Source, transit: pd.DataFrame, closed: Sequence[str], more: Mapping[Field, pd.Series]
) -> Table:
    """Return the table of DCs.

    `transit` holds the m³ in transit, with a row for each DC and a column for each day. `more`
    holds further columns, each indexed by DC.
    """
    dcs = source.dcs
    capacity, peak = dcs.transit_capacity_m3, transit.max(axis=1)
    rows = dcs.assign(
        id=dcs.index,
        name=[source.names[dc] + (" (closed)" if dc in closed else "") for dc in dcs.index],
        mean=source.mean_day(transit),
        peak=peak,
        used=peak / capacity.where(capacity > 0),
        **{field.key: values for field, values in more.items()},
    )
    fields = [
        Field("name", "DC"),
        Field("id", "Id"),
        Field("mean", "In transit, mean", "m³ a day"),
        Field("peak", "Busiest day", "m³"),
        Field("transit_capacity_m3", "Capacity", "m³ a day"),
        Field("used", "Peak use", SHARE),
        *more,
    ]
    note = "Freight that changes vehicle, over all the days. No capacity shown means no limit."
    return Table("DCs", note, fields, rows.sort_values("mean", ascending=False, kind="stable"))


def demand_table(
    source: Source,
    service: Mapping[Field, pd.Series],
    flows: pd.DataFrame,
    worst_by: Sequence[str],
    closed: Sequence[str],
) -> Table:
    """Return the table of all the demands, starting with the worst-served.

    They are ordered by the columns of `service` named in `worst_by`, and then by their detours.
    `flows` holds the routes' volumes while the network is disrupted.
    """
    routes = index_by_demand(flows).sort_values("volume_m3", kind="stable")
    main = routes.groupby("key").path.last()
    km = source.lines.km.to_dict()

    def length(path: str) -> float:
        return sum(km.get(path_of(ends), nan) for ends in pairwise(stops_of(path)))

    def detour(path: str, usual: str) -> float:
        if not (path and usual):
            return nan
        return 0.0 if path == usual else length(path) - length(usual)

    rows = source.demand.assign(main=main, **{f.key: values for f, values in service.items()})
    paths = zip(rows.main.fillna("").tolist(), rows.usual_path.fillna("").tolist(), strict=True)
    rows = rows.assign(detour=[detour(path, usual) for path, usual in paths])
    rows = rows.fillna(dict.fromkeys(worst_by, 0.0))
    rows = rows.sort_values([*worst_by, "detour"], ascending=False)
    rows = rows.assign(
        demand=source.demand_names(rows),
        via=[_via(source, path) for path in rows.main.fillna("").tolist()],
    )
    is_stopped = rows.main.isna() & rows[ENDS].isin(list(closed)).any(axis=1)
    rows.loc[is_stopped, "via"] = "none, as a DC is closed"
    fields = [
        Field("demand", "Demand"),
        Field("mean_m3", "Mean volume", "m³ a day"),
        Field("promised_hours", "Promise", "h"),
        *service,
        Field("via", "Main route"),
        Field("detour", "Detour", "km"),
    ]
    note = "Freight left behind comes first, then lateness, then the detour from the usual route."
    return Table("Worst-served demands", note, fields, rows)


def _via(source: Source, path: str) -> str:
    between = ARROW.join(source.names[dc] for dc in stops_of(path)[1:-1])
    return f"via {between}" if between else "direct" if path else "none"
