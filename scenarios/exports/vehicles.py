"""This module maps a list of vehicles, and drafts a `vehicles` table if none is complete."""

from contextlib import suppress

import numpy as np
import pandas as pd

from scenarios.base.errors import InputError
from scenarios.building.prices import BUILT_IN_TRUCKS
from scenarios.exports.choosing import Chooser, has_unit, means
from scenarios.exports.movements import take_weight
from scenarios.exports.survey import ExportColumn
from scenarios.model.case import Case
from scenarios.model.network import ENDS, LTL
from scenarios.reading.ids import mode_key
from scenarios.reading.schema import SCHEMAS

_NEEDED = ["capacity_m3", "cost_per_km"]
_DISTANCES = "km kms kilometre kilometer mi mile miles 公里"
EXAMPLE_KG_PER_M3 = 200


def map_vehicles(chooser: Chooser, named: str | None) -> bool:
    """Map the export if it is a list of truck types or of trucks, and return whether it is one."""
    modes = chooser.kinds("vehicles", "mode", chooser.known.modes)
    sizes = chooser.figures("vehicles", "capacity_m3") + chooser.figures("vehicles", "payload_kg")
    if not modes and (named == "vehicles" or _prices(chooser)):
        modes = chooser.free(lambda c: c.may_be_place and c.is_unique and not c.is_number)[:1]
    if not (modes and sizes) or "lat" in chooser.headers("dcs"):
        return False
    columns = chooser.entry("mode", modes) | chooser.entry("cost_per_km", _prices(chooser))
    if column := chooser.take("capacity_m3", chooser.convertible("vehicles", "capacity_m3")):
        columns["capacity_m3"] = column.header
        if not has_unit(column, "vehicles", "capacity_m3"):
            chooser.ask(f"Is {column.header!r} the m³ that one truck holds?")
    columns |= take_weight(chooser, "vehicles", "payload_kg")
    chooser.found.tables["vehicles"] = columns
    has_ltl = mode_key(LTL) in map(mode_key, modes[0].distinct)
    has_each_once = modes[0].is_unique and not chooser.export.alike
    if has_ltl or not (has_each_once and columns.keys() >= set(_NEEDED)):
        with suppress(InputError):
            rows = chooser.export.read(columns, SCHEMAS["vehicles"].columns)
            chooser.found.copies["vehicles"] = _by_type(rows).median().reset_index()
    chooser.ask_about_spare_columns("vehicles")
    return True


def completed_by_trips(
    listed: pd.DataFrame | None, case: Case | None
) -> tuple[pd.DataFrame | None, bool]:
    """Return the truck types with blanks filled from the recorded trips, and whether any were.

    A type holds the largest load that it carried, and costs the median of what it cost for a km.
    With no list, the types are those of the trips, if the trips give all that a type needs.
    """
    seen = pd.DataFrame(columns=[*_NEEDED, "payload_kg"], dtype=float)
    if case is not None and "mode" in (trips := case.tables["travel_times"]):
        trips = trips.reindex(columns=[*ENDS, "mode", "volume_m3", "weight_kg", "cost"])
        line = pd.MultiIndex.from_tuples(case.lines.pairs).get_indexer(
            pd.MultiIndex.from_frame(trips[ENDS])
        )
        by_type = _by_type(trips.assign(rate=trips.cost / np.append(case.lines.km, np.nan)[line]))
        seen = pd.DataFrame(
            {
                "capacity_m3": np.ceil(by_type.volume_m3.max()),
                "cost_per_km": by_type.rate.median().round(4),
                "payload_kg": 100 * np.ceil(by_type.weight_kg.max() / 100),
            }
        )
        seen = seen.where(seen > 0)
    if listed is None:
        whole = seen.dropna(subset=_NEEDED).dropna(axis=1, how="all")
        return (whole.reset_index(), True) if len(whole) else (None, False)
    listed = listed.reindex(columns=list(dict.fromkeys(["mode", *_NEEDED, *listed.columns])))
    seen = seen.groupby(seen.index.map(mode_key)).first().reindex(listed["mode"].map(mode_key))
    filled = listed.fillna(seen[_NEEDED].set_axis(listed.index))
    return filled, not filled.equals(listed)


def example_trucks() -> pd.DataFrame:
    """Return the built-in trucks with example payloads, without which no weight would be read."""
    rows = [(mode, *terms) for mode, terms in BUILT_IN_TRUCKS.items()]
    trucks = pd.DataFrame(rows, columns=["mode", *_NEEDED])
    return trucks.assign(payload_kg=trucks.capacity_m3 * EXAMPLE_KG_PER_M3)


def _prices(chooser: Chooser) -> list[ExportColumn]:
    """Return the columns that may be a truck's price for a km."""
    words = SCHEMAS["vehicles"].column("cost_per_km").keywords
    return [
        column
        for column in chooser.convertible("vehicles", "cost_per_km")
        if means(column, "vehicles") == "cost_per_km"
        or (column.mentions(_DISTANCES) and (column.mentions(words) or column.currency))
    ]


def _by_type(rows: pd.DataFrame) -> "pd.api.typing.DataFrameGroupBy":
    """Group rows by truck type, under its first spelling. LTL is no truck type."""
    keys = rows["mode"].map({mode: mode_key(mode) for mode in rows["mode"].unique()})
    spelt = rows.assign(mode=rows["mode"].groupby(keys).transform("first"))
    return spelt[~keys.isin(["", mode_key(LTL)])].groupby("mode", sort=False)
