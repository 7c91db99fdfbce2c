"""The manual lists the declared schemas. Run this file as a script to bring it up to date."""

from pathlib import Path

from twin.runs import day_tables, live_tables, network_tables, plan_tables, replay_tables, sort_plan
from twin.runs.table import COUNT, FLAG, NUMBER, NUMBERS, TEXT, TIME, Table
from twin.studies import closure_cost, compare, series, stress, sweep, validate
from twin.studies.backtest import tables as backtest
from twin.studies.evaluation import replays, single_days

PAGE = Path(__file__).resolve().parents[3] / "docs" / "reference" / "logs.md"
MARK = "<!-- The rest is written by: python -m tests.twin.runs.test_docs -->\n"
TYPES = {TEXT: "text", NUMBER: "number", COUNT: "integer", FLAG: "boolean", TIME: "time"}
TYPES[NUMBERS] = "list of numbers"
SECTIONS = {
    "Tables of planned days": (
        *day_tables.DAY_TABLES,
        day_tables.LINE_HOURS,
        day_tables.HANDOVERS,
        day_tables.EMPTY_MOVES,
        day_tables.CHANGES,
        day_tables.SUSPENDED,
    ),
    "Tables of a timetable": (
        *day_tables.TIMETABLE_TABLES,
        day_tables.STANDING,
        day_tables.EARLIER_DEPARTURES,
        day_tables.EARLIER_ITINERARIES,
    ),
    "Tables of a plan": plan_tables.PLAN_TABLES,
    "The sort plan": (sort_plan.SORT_PLAN, sort_plan.DAILY_SORT_PLAN),
    "Tables of a replay": replay_tables.REPLAY_TABLES,
    "Tables of plans made within a day": (
        live_tables.DIVERSIONS,
        live_tables.ORDERS,
        live_tables.LATE_FREIGHT,
        *live_tables.REVISED.values(),
    ),
    "Tables of the studies": (
        *(study.LAYOUT.tables[0] for study in (validate, compare, sweep, stress)),
        *validate.LAYOUT.tables[1:],
        single_days.OUTCOMES.in_study(),
        replays.REPLICATIONS,
        replays.OPEN_DAYS,
        closure_cost.CLOSURE_COSTS,
        series.SERIES,
    ),
    "Tables of a backtest": backtest.LOGS,
    "Tables of the network": network_tables.NETWORK_TABLES,
}
# A table is described by reference to an earlier one if they share at least this many columns.
FEWEST_SHARED = 5


def schemas():
    """Describe each table, and only name the columns that it shares with an earlier one."""
    blocks, described = [], []
    for title, tables in SECTIONS.items():
        blocks.append(f"## {title}")
        for table in tables:
            if not any((table.name, table.columns) == (t.name, t.columns) for t in described):
                blocks += [f"### `{table.name}`", table.meaning, *columns_of(table, described)]
                described.append(table)
    return "\n" + "\n\n".join(blocks) + "\n"


def columns_of(table, described):
    """Return the paragraphs that describe a table's columns, given the tables before it."""
    by_name = {}
    for earlier in described:
        by_name.setdefault(earlier.name, set()).update(earlier.columns)
    name = max(by_name, key=lambda name: len(by_name[name] & set(table.columns)), default=None)
    shared = [column for column in table.columns if column in by_name.get(name, ())]
    if len(shared) < FEWEST_SHARED:
        return [markdown(table.columns)]
    names = ", ".join(f"`{column.name}`" for column in shared)
    sentence = f"These columns are as in `{name}` above: {names}."
    others = [column for column in table.columns if column not in shared]
    return [f"{sentence} It also has:", markdown(others)] if others else [sentence]


def markdown(columns):
    rows = [f"| `{c.name}` | {kind_of(c)} | {c.meaning} |" for c in columns]
    return "\n".join(["| Column | Type, unit | Meaning |", "|---|---|---|", *rows])


def kind_of(column):
    return ", ".join(filter(None, [TYPES[column.type], column.unit]))


def test_the_page_has_every_table_of_a_run():
    listed = {table.name for tables in SECTIONS.values() for table in tables}
    modules = (day_tables, live_tables, network_tables, plan_tables, replay_tables, sort_plan)
    declared = (value for module in modules for value in vars(module).values())
    assert {table.name for table in declared if isinstance(table, Table)} <= listed


def test_the_page_has_todays_schemas():
    assert PAGE.read_text(encoding="utf-8").partition(MARK)[2] == schemas()


if __name__ == "__main__":
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(prose + MARK + schemas(), encoding="utf-8")
