"""A case that has no `dcs` or `lines` table gets one derived from its other tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, path_of, some_of
from scenarios.model.network import ENDS
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable, Provenance
from scenarios.reading.cells.positions import position_in
from scenarios.reading.faults import Faults
from scenarios.reading.headers.wide import is_total
from scenarios.reading.ids import loose_id
from scenarios.reading.schema import SCHEMAS, name_key
from scenarios.reading.tables.records import schema_frame

Given = Mapping[str, InputTable]


def derived_dcs(
    tables: Given, earlier: InputTable | None, settings: Settings, faults: Faults
) -> InputTable | None:
    """Return a `dcs` table of each place that the tables name, or None if they name none.

    `earlier` is the table that was derived before another table was replaced.
    """
    sources = [tables[n] for n in ("lines", "travel_times", "history", "demand") if tables.get(n)]
    spellings: dict[str, list[str]] = {}
    for table in sources:
        for dc in filter(None, pd.unique(table.frame[ENDS].drop_duplicates().to_numpy().ravel())):
            matched_by = dc if settings.reading.ids == "exact" else loose_id(dc)
            alike = spellings.setdefault(matched_by, [])
            if dc not in alike and alike and settings.reading.ids is None:
                faults.add(_two_spellings(table, dc, alike[0]))
            if dc not in alike:
                alike.append(dc)
        if len(spellings) > limits.DCS:
            cause = (
                f"it names {len(spellings):,} places, past the limit of {limits.DCS:,} DCs; are "
                "origin and destination the depots, and not customers or postcodes?"
            )
            raise InputError(Fault(cause, table.source.file))
    if not spellings:
        return None
    ids = [
        dc for alike in spellings.values() for dc in alike[: 1 if settings.reading.ids else None]
    ]
    frame = _positions(sources, earlier, ids).rename_axis("dc").reset_index()
    how = f"each place that {_files(sources)} names"
    if located := int(frame.lat.notna().sum()):
        how += f", {located:,} of them with the coordinates given there"
    return _table("dcs", frame, [how], (*_lookalike_doubts(ids, settings), *_total_doubts(ids)))


def _total_doubts(ids: list[str]) -> tuple[str, ...]:
    """Warn of DCs that are named like totals. Rows that do add up the others are gone by now."""
    named = [repr(dc) for dc in ids if is_total(dc) and not (dc.isupper() and len(dc) == 3)]
    if not named:
        return ()
    return (
        f"{some_of(named)} is taken for a DC, as its rows are not the sums of other rows. If they "
        "are totals, delete them, or they count twice. If it is a DC, list the DCs in a dcs table.",
    )


def _lookalike_doubts(ids: list[str], settings: Settings) -> tuple[str, ...]:
    """Warn of ids with the same letters, since with no `dcs` table a typing slip makes a new DC."""
    groups: dict[str, list[str]] = {}
    for dc in ids if settings.reading.ids != "exact" else ():
        groups.setdefault(name_key(dc), []).append(repr(dc))
    alike = [" and ".join(group) for key, group in groups.items() if key and len(group) > 1]
    if not alike:
        return ()
    return (
        f"these are taken for different DCs, though their letters are the same: {some_of(alike)}. "
        'Mend the file, or set reading.ids = "exact".',
    )


def _two_spellings(table: InputTable, dc: str, first: str) -> Fault:
    row, end = np.argwhere(table.frame[ENDS].to_numpy() == dc)[0]
    cause = (
        f"it differs from {first!r} only in letter case or leading zeros; set reading.ids = "
        '"loose" if they are one DC, or "exact" if they are two'
    )
    return table.fault(row, ENDS[end], cause)


def _positions(
    sources: list[InputTable], earlier: InputTable | None, ids: list[str]
) -> pd.DataFrame:
    """Return each DC's coordinates: its id if that is a position, or else its rows' median."""
    seen = [
        pd.DataFrame(
            {"dc": table.frame[end]} | {n: table.geography[f"{end}_{n}"] for n in ("lat", "lon")}
        )
        for table in sources
        for end in ENDS
        if {f"{end}_lat", f"{end}_lon"} <= table.geography.keys()
    ]
    named = {dc: found for dc in ids if (found := position_in(dc)) and "." in found[0]}
    frame = pd.DataFrame(named.values(), list(named), ["lat", "lon"]).astype(float)
    frame = frame[(frame.lat.abs() <= 90) & (frame.lon.abs() <= 180)].reindex(ids)
    if seen:
        frame = frame.fillna(pd.concat(seen).dropna().groupby("dc").median())
    return frame.fillna(earlier.frame.set_index("dc")[["lat", "lon"]]) if earlier else frame


def derived_lines(
    tables: Given, earlier: InputTable | None, settings: Settings
) -> InputTable | None:
    """Return a `lines` table of each pair that a trip ran on, or None if there is no line.

    A pair of history that the trips do not connect gets a direct line.
    """
    trips, history = tables.get("travel_times"), tables.get("history")
    lines, how = pd.DataFrame(columns=[*ENDS, "km", "hours"]), []
    if trips:
        lines = _by_pair(trips, hours=trips.numbers("hours"))
        how.append(f"each pair that a trip of {trips.source.file} ran on")
    if history:
        pairs = _by_pair(history)
        direct = pairs[~_connected(lines, pairs, settings)]
        lines = (
            pd.concat([lines, direct], ignore_index=True) if trips else direct.assign(hours=np.nan)
        )
        if not trips:
            how.append(f"a direct one for each pair of {history.source.file}")
        elif len(direct):
            named = some_of([*map(path_of, direct[ENDS].to_numpy())])
            count = counted(len(direct), "pair")
            how.append(f"a direct one for {count} of history that no trips connect ({named})")
    if lines.empty:
        return None
    if measured := int(lines.km.notna().sum()):
        how.append(f"km is the median of the export's ({counted(measured, 'line')})")
    doubts = _fill_km(lines, tables["dcs"], earlier, settings, how)
    return _table("lines", lines.drop(columns="hours"), how, doubts)


def _by_pair(table: InputTable, **more: np.ndarray) -> pd.DataFrame:
    """Return the median km of each pair of DCs, and the median of each column in `more`."""
    rows = table.frame[ENDS].assign(km=table.geography.get("km", np.nan), **more)
    rows = rows[(rows.origin != rows.destination) & (rows[ENDS] != "").all(axis=1)]
    return rows.groupby(ENDS, sort=False).median().reset_index()


def _connected(lines: pd.DataFrame, pairs: pd.DataFrame, settings: Settings) -> np.ndarray:
    """Return, for each of `pairs`, whether some path over `lines` connects it."""
    line_ends = [part[ENDS].to_numpy().ravel() for part in (lines, pairs)]
    ids = pd.Index(pd.unique(np.concatenate(line_ends)))
    ends = tuple(ids.get_indexer(lines[end]) for end in ENDS)
    graph = coo_array((np.ones(len(lines)), ends), shape=(len(ids), len(ids))).toarray()
    hops = shortest_path(graph, "D", directed=not settings.defaults.both_ways, unweighted=True)
    return np.isfinite(hops[tuple(ids.get_indexer(pairs[end]) for end in ENDS)])


def _fill_km(
    lines: pd.DataFrame,
    dcs: InputTable,
    earlier: InputTable | None,
    settings: Settings,
    how: list[str],
) -> tuple[str, ...]:
    """Fill in the missing lengths of `lines`, record the method in `how`, and return any doubts.

    A length stays blank if the coordinates or the reverse line will supply it later.
    """
    pairs, defaults = pd.MultiIndex.from_frame(lines[ENDS]), settings.defaults
    if earlier:
        earlier_km = earlier.frame.set_index(ENDS).km.reindex(pairs).to_numpy()
        lines["km"] = lines.km.fillna(pd.Series(earlier_km, lines.index))
    located = dcs.frame.dropna(subset=["lat", "lon"]).dc
    on_map = (lines.origin.isin(located) & lines.destination.isin(located)).to_numpy()

    def unknown() -> np.ndarray:
        way_back = pairs.swaplevel().isin(pairs[lines.km.notna().to_numpy()])
        return lines.km.isna().to_numpy() & ~on_map & ~way_back

    if (timed := unknown() & lines.hours.notna().to_numpy()).any():
        lines.loc[timed, "km"] = lines.hours[timed].astype(float) * defaults.speed_kmh
        count = counted(int(timed.sum()), "line")
        how.append(f"km is the median hours × {defaults.speed_kmh:g} km/h ({count})")
    if not (left := unknown()).any() or left.all():
        return ()
    lines.loc[left, "km"] = defaults.km
    named = some_of([*map(path_of, pairs[left])])
    return (
        f"nothing gives the length of {counted(int(left.sum()), 'line')} ({named}), so each counts "
        f"as {defaults.km:g} km (defaults.km). Give lat and lon in a dcs table.",
    )


def _files(tables: list[InputTable]) -> str:
    return " or ".join(dict.fromkeys(table.source.file for table in tables))


def _table(name: str, known: pd.DataFrame, how: list[str], doubts: tuple[str, ...]) -> InputTable:
    """Return a derived table that has the `known` columns, and blanks in all the others."""
    frame = schema_frame(SCHEMAS[name], dict(known.items()), len(known))
    source = Provenance(
        name, name, "derived", len(known), choices=tuple(how), doubts=doubts, derived=True
    )
    headers = {column: column for column in known.columns}
    return InputTable(frame, np.arange(len(known)), source, headers)
