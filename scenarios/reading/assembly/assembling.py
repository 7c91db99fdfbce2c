"""Assembly takes a located case through reading, cutting, deriving and checking to a `Case`."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import some_of
from scenarios.building import build_case
from scenarios.building.densities import has_payloads
from scenarios.building.network import with_ways_back
from scenarios.model.case import Case, Reviser
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable, Provenance, Reopeners, Tables
from scenarios.reading.assembly.checks import check_means, checked_tables, dc_ids, with_known_dcs
from scenarios.reading.assembly.deriving import derived_dcs, derived_lines
from scenarios.reading.assembly.optional import raw_tables_for, states_payloads, unread_for_lack
from scenarios.reading.assembly.window import cut_tables
from scenarios.reading.faults import Faults
from scenarios.reading.files.opening import Opener
from scenarios.reading.locating import Located
from scenarios.reading.schema import PAYLOADS, PRODUCTS, SCHEMAS
from scenarios.reading.settings.validation import checked_events, read_settings
from scenarios.reading.tables.interpreting import interpret
from scenarios.reading.tables.rows import RawTable
from scenarios.reading.tables.skipping import SKIPPABLE


def assemble(
    located: Located,
    earlier: Mapping[str, InputTable],
    revise: Reviser,
    old_history: InputTable | None = None,
    reopeners: Reopeners | None = None,
) -> Case:
    """Read and check a located case, and build it.

    The tables of an `earlier` case are checked again, but not read again. History that was edited
    from `old_history` keeps its ready times and densities, which no DataFrame shows. A table in
    `reopeners` is read again if the case has gained products or payloads.
    """
    faults = Faults()
    settings, events = read_settings(located.entries, faults)
    kept = {
        name: table for name, table in earlier.items() if table.settled or not table.source.derived
    }
    raw = _raw_tables(located, kept, reopeners or Reopeners(), settings, faults)
    read = kept | interpret(raw, settings, kept, faults)
    if old_history and "history" in read:
        read["history"] = read["history"].with_details_of(old_history)
    unread = set(located.tables) - set(read)
    cut = {}
    if unread.isdisjoint(SKIPPABLE):
        with faults.caught():
            cut = cut_tables(read, settings.sampling.from_day)
    tables = _with_derived(read | cut, earlier, unread, settings, faults)
    _check_presence(tables, unread, located, faults)
    tables = checked_tables(tables, settings, faults, unread=unread)
    if "history" not in unread:
        check_means(tables, faults)
    if dcs := tables.get("dcs"):
        lines = with_ways_back(tables["lines"], settings) if "lines" in tables else None
        checked = checked_events(events, dc_ids(dcs, settings), lines, located.entries, faults)
        settings = settings.model_copy(update={"events": checked})
    _raise_any(faults, tables, settings)
    uncut = {name: read[name] for name in cut}
    source = _settings_source(located)
    sources = {name: how for name, how in (reopeners or {}).items() if name in kept}
    sources = {n: how for n, how in (sources | dict(located.tables)).items() if n in read}
    again = Reopeners({n: how for n, how in sources.items() if unread_for_lack(read[n], settings)})
    held = Tables(tables, source, uncut, located.folder, reopeners=again)
    return build_case(settings, held, revise)


def _settings_source(located: Located) -> Provenance | None:
    """Return where the settings came from, with any doubts about their values."""
    entries = located.entries
    if not entries.doubts:
        return located.source
    source = located.source or Provenance("settings", entries.file, "Python", entries.count)
    return replace(source, doubts=tuple(dict.fromkeys((*source.doubts, *entries.doubts))))


def _raw_tables(
    located: Located,
    kept: Mapping[str, InputTable],
    reopeners: Reopeners,
    settings: Settings,
    faults: Faults,
) -> dict[str, list[RawTable]]:
    """Open each located table. The DC ids help to tell the code page of the later files.

    Vehicles and products come early, since they decide which columns of the others are read.
    """
    opener, raw = Opener(settings.reading.encoding, neighbours=located.files), {}
    given, of_products = {name for name, table in kept.items() if len(table)}, Faults()
    if has_payloads(kept.get("vehicles")):
        given.add(PAYLOADS)
    for name in dict.fromkeys(("dcs", "vehicles", PRODUCTS, *SCHEMAS)):
        source = located.tables.get(name)
        is_old = name in reopeners and name in kept and not kept[name].settled
        if is_old and not given.isdisjoint(unread_for_lack(kept[name], settings).values()):
            source = reopeners[name]
        if source is None:
            continue
        with (of_products if name == PRODUCTS else faults).caught():
            given.add(name)
            raw[name] = parts = raw_tables_for(source(opener), SCHEMAS[name], given, settings)
            if not any(len(part.rows) for part in parts):
                given.remove(name)
            if name == "vehicles" and any(map(states_payloads, parts)):
                given.add(PAYLOADS)
            if name == "dcs":
                ids = [dc for part in parts for dc in part.cells["dc"].values.to_pylist()]
                opener = replace(opener, words=ids)
    # An older case may hold a file of that name, such as a catalogue, that is no concern of ours.
    if kept or any("product" in part.cells for parts in raw.values() for part in parts):
        faults.add(*of_products.found)
    elif of_products.found:
        located.entries.doubts.append(f"the products table is not used: {of_products.found[0]}.")
    return {name: raw[name] for name in SCHEMAS if name in raw}


def _with_derived(
    read: Mapping[str, InputTable],
    earlier: Mapping[str, InputTable],
    unread: Collection[str],
    settings: Settings,
    faults: Faults,
) -> dict[str, InputTable]:
    """Return the tables in the order of the schemas, with `dcs` and `lines` derived if missing.

    Nothing is derived while a table that it needs could not be read.
    """
    tables = dict(read)
    if {"dcs", "lines", "demand", *SKIPPABLE}.isdisjoint(unread):
        if not tables.get("dcs") and (
            dcs := derived_dcs(tables, earlier.get("dcs"), settings, faults)
        ):
            tables["dcs"] = dcs
        if not tables.get("lines") and tables.get("dcs"):
            ids = dc_ids(tables["dcs"], settings)
            spelt = {name: with_known_dcs(table, ids, Faults()) for name, table in tables.items()}
            if lines := derived_lines(spelt, earlier.get("lines"), settings):
                tables["lines"] = lines
    return {name: tables[name] for name in SCHEMAS if name in tables}


def _check_presence(
    tables: Mapping[str, InputTable], unread: set[str], located: Located, faults: Faults
) -> None:
    """Add a fault if the case lacks lines, or lacks both demand and history.

    Trips alone make a case that can be checked, though it has no freight to plan for.
    """
    source = located.source
    hints = " ".join(source.doubts) if source else ""
    if source and source.unread and not hints:
        hints = f"Not read: {some_of(source.unread)}; name an export under [files], as in "
        hints += f'history = "{source.unread[0]}".'
    trips_alone = "lines" in tables and tables["lines"].source.derived
    may_derive = any(tables.get(name) for name in SKIPPABLE)
    for either in (("lines",), ("demand", "history")):
        pending = not unread.isdisjoint((*either, *SKIPPABLE)) or (unread and may_derive)
        if pending or any(tables.get(name) for name in either) or trips_alone:
            continue
        if empty := [tables[name] for name in either if name in tables]:
            faults.add(Fault("it has a header but no rows", empty[0].source.file))
        elif "lines" in either:
            cause = "the case has no lines table, nor history or trips to derive it from"
            faults.add(Fault(f"{cause}. {hints}".strip()))
        else:
            faults.add(Fault(f"the case has no demand or history table. {hints}".strip()))


def _raise_any(faults: Faults, tables: Mapping[str, InputTable], settings: Settings) -> None:
    """Raise the faults, if any, and mention `reading.skip_bad_rows` where it would help."""
    sources = (tables[name].source for name in SKIPPABLE if name in tables)
    files = {file for source in sources for file in (source.file, *source.parts)}
    try:
        faults.raise_any()
    except InputError as error:
        rows = (f for f in error.faults if f.file in files and f.row and "reading." not in f.cause)
        if not settings.reading.skip_bad_rows and any(rows):
            error.add_note(
                "To leave out such rows of history and trips, set reading.skip_bad_rows = true."
            )
        raise
