from unittest.mock import patch

import pandas as pd
import pytest
from click.testing import CliRunner

from optimizer.runtime.workers import InlineExecutor, LocalExecutor
from tests.support.cases import bypass_case
from twin.cli import main

SETTINGS = """
name = "Bypass"
start = 2025-03-01
days = 6
risk.samples = 4
penalties = { unserved_per_m3 = 10000, late_per_m3_hour = 200, shortfall_per_m3 = 500 }
events = [{ kind = "close_dc", dc = "C", from = 2025-03-03, until = 2025-03-09 }]
"""


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """The bypass case as a folder, with varying demand, `days.csv` and a user's own `plan.json`."""
    folder, tables = tmp_path_factory.mktemp("case"), dict(bypass_case().tables)
    demand = tables["demand"] = tables["demand"].assign(sd_m3=8.0)
    tables["days"] = pd.concat(
        demand[["origin", "destination"]].assign(day=f"day {n}", volume_m3=demand.mean_m3 + n)
        for n in range(12)
    )
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "case.toml").write_text(SETTINGS, encoding="utf-8")
    (folder / "plan.json").write_bytes(b'{"opened": [{"origin": "B", "destination": "D"}]}')
    return folder


@pytest.fixture(scope="session")
def lines(case):
    """A short command line for each command that writes a run."""
    options = {
        "plan": ["--samples", 5],
        "route": ["--plan", case, "--days", case / "days.csv"],
        "replay": [],
        "validate": ["--plan", case, "--strategy", "reroute", "--samples", 30],
        "compare": ["--strategy", "mean", "--strategy", "wait", "--replications", 2],
        "sweep": ["--vary", "factors.fixed_cost=1,2000", "--samples", 4],
        "stress": ["--dc", "C", "--dc", "D", "--samples", 3],
    }
    return {name: [name, case, "--workers", 1, *given] for name, given in options.items()}


@pytest.fixture(scope="session")
def twin():
    """Run a command line wholly in this process, and check its exit status."""

    def run(*arguments, status=0):
        with patch.object(LocalExecutor, "run", InlineExecutor.run):
            result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def unbroken(twin, lines, tmp_path_factory):
    """The folder of a run of that command, and what it printed. Each is run once."""
    done = {}

    def run(command):
        if command not in done:
            out = tmp_path_factory.mktemp(command)
            done[command] = out, twin(*lines[command], "--out", out)
        return done[command]

    return run
