"""The manual lists the declared schemas. Run this file as a script to bring it up to date."""

from pathlib import Path

from twin.runs import day_tables, live_tables, network_tables, plan_tables, replay_tables, sort_plan
from twin.runs.table import COUNT, FLAG, NUMBER, NUMBERS, TEXT, TIME
from twin.studies import closure_cost, compare, series, stress, sweep, validate
from twin.studies.backtest import tables as backtest
from twin.studies.evaluation import replays, single_days

PAGE = Path(__file__).resolve().parents[3] / "docs" / "reference" / "logs.md"
MARK = "<!-- The rest is written by: python -m tests.twin.runs.test_docs -->\n"
TYPES = {TEXT: "text", NUMBER: "number", COUNT: "integer", FLAG: "boolean", TIME: "time"}
TYPES[NUMBERS] = "list of numbers"
SECTIONS = {
    "Tables of planned days": (*day_tables.DAY_TABLES, day_tables.LINE_HOURS, day_tables.HANDOVERS),
    "Tables of a timetable": day_tables.TIMETABLE_TABLES,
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


def schemas():
    """Describe each table once. Columns already shown under the same table name are only named."""
    blocks, shown = [], {}
    for title, tables in SECTIONS.items():
        blocks.append(f"## {title}")
        for table in tables:
            earlier = shown.setdefault(table.name, [])
            new = [column for column in table.columns if column not in earlier]
            known = [f"`{column.name}`" for column in table.columns if column in earlier]
            if new:
                blocks += [f"### `{table.name}`", table.meaning]
                blocks += [f"As above: {', '.join(known)}. Also:"] if known else []
                blocks.append(markdown(new))
                earlier += new
    return "\n" + "\n\n".join(blocks) + "\n"


def markdown(columns):
    rows = [f"| `{c.name}` | {TYPES[c.type]} | {c.unit} | {c.meaning} |" for c in columns]
    return "\n".join(["| Column | Type | Unit | Meaning |", "|---|---|---|---|", *rows])


def test_the_page_has_todays_schemas():
    assert PAGE.read_text(encoding="utf-8").partition(MARK)[2] == schemas()


if __name__ == "__main__":
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(prose + MARK + schemas(), encoding="utf-8")
