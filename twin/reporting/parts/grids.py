"""The tables of lines, DCs and demands."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import nan

import pandas as pd

from scenarios.base.phrases import path_of, stops_of
from twin.measures import SHARE, Totals
from twin.reporting.content import Field, Grid
from twin.reporting.source import Source, keyed

_WORST_DEMANDS = 100


def line_grid(
    source: Source,
    volumes: Mapping[str, pd.Series],
    carried: pd.DataFrame,
    opened: Sequence[str],
    note: str,
) -> Grid:
    """`volumes` are m³ a day under each heading; the last orders the rows.

    `carried` has the trucks, volume and cost a day of each origin, destination and mode.
    """
    carried = keyed(carried)
    capacity = carried["mode"].map(source.truck_m3).astype(float)
    by_truck = carried.assign(capacity_m3=carried.trucks * capacity)[capacity.notna().to_numpy()]
    trucks = by_truck.groupby("key")[["trucks", "volume_m3", "capacity_m3"]].sum()
    rows = pd.DataFrame(volumes).fillna(0.0)
    rows = rows.reindex(rows.index.union(list(opened)), fill_value=0.0)
    rows = rows.assign(
        line=[source.named(key) for key in rows.index],
        status=["new" if new else "existing" for new in rows.index.isin(opened)],
        km=source.lines.km,
        trucks=trucks.trucks,
        loading=_loading_rate(trucks),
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
    return Grid("Lines", note, fields, rows.sort_values([*volumes][::-1], ascending=False))


def dc_grid(
    source: Source,
    transit: pd.DataFrame,
    closed: Sequence[str],
    more: Mapping[Field, pd.Series],
) -> Grid:
    """From the m³ in transit of DCs by days, and `more` columns by DC."""
    dcs = source.dcs
    capacity, peak = dcs.transit_capacity_m3, transit.max(axis=1)
    rows = dcs.assign(
        id=dcs.index,
        name=[source.names[dc] + " (closed)" * (dc in closed) for dc in dcs.index],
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
    return Grid("DCs", note, fields, rows.sort_values("mean", ascending=False, kind="stable"))


def demand_grid(
    source: Source, service: Mapping[Field, pd.Series], flows: pd.DataFrame, worst_by: Sequence[str]
) -> Grid:
    """The demands with most of the `service` columns `worst_by`, then with the longest detours.

    `flows` are the routes' volumes while the network is disrupted.
    """
    main = keyed(flows).sort_values("volume_m3", kind="stable").groupby("key").path.last()
    km = source.lines.km.to_dict()

    def length(path: str) -> float:
        return sum(km.get(path_of(ends), nan) for ends in pairwise(stops_of(path)))

    rows = source.demand.assign(main=main, **{f.key: values for f, values in service.items()})
    lengths = rows[["main", "usual_path"]].map(length, na_action="ignore").astype(float)
    rows = rows.assign(detour=lengths.main - lengths.usual_path)
    rows = rows.fillna(dict.fromkeys(worst_by, 0.0))
    rows = rows.sort_values([*worst_by, "detour"], ascending=False).head(_WORST_DEMANDS)
    rows = rows.assign(
        demand=[source.named(key) for key in rows.index],
        via=[_via(source, path) for path in rows.main.fillna("")],
    )
    fields = [
        Field("demand", "Demand"),
        Field("mean_m3", "Mean volume", "m³ a day"),
        Field("promised_hours", "Promise", "h"),
        *service,
        Field("via", "Main route"),
        Field("detour", "Detour", "km"),
    ]
    note = "Freight left behind comes first, then lateness, then the detour from the usual route."
    if len(source.demand) > len(rows):
        note += f" These are the worst {len(rows)} of {len(source.demand):,}."
    return Grid("Worst-served demands", note, fields, rows)


def _via(source: Source, path: str) -> str:
    between = path_of(stops_of(path)[1:-1])
    return f"via {source.named(between)}" if between else "direct" if path else "none"


def _loading_rate(trucks: pd.DataFrame) -> pd.Series:
    totals = Totals(truck_m3=trucks.volume_m3, truck_capacity_m3=trucks.capacity_m3)
    return totals.loading_rate
