"""A policy in a user's file runs on any worker, and its errors name the user's line and the day."""

import json
import re
from contextlib import closing

import pytest
from click.testing import CliRunner

import twin
from tests.support.cases import bypass_case
from tests.support.cluster import Cluster
from twin.cli import main

pytestmark = pytest.mark.slow

RULES = """\
from dataclasses import dataclass
from pathlib import Path

import picking

POSITION = int(Path(__file__).with_name("position.txt").read_text())


@dataclass
class Quickest:
    def choose_lines(self, morning):
        print("choosing")
        yield from morning.candidates

    def plan_day(self, morning):
        routes, demand = morning.routes, morning.demand
        return {picking.at(routes[p], POSITION): demand[p] for p in demand if routes[p]}


class Faulty(Quickest):
    def plan_day(self, morning):
        return picking.at([], 0) if morning.date.day == 4 else {}


class NoSuchLine(Quickest):
    def choose_lines(self, morning):
        return [("A", "Q")]


class Half:
    def plan_day(self, morning):
        return {}


def needs_arguments(share):
    return Quickest()
"""


@pytest.fixture
def rules(tmp_path):
    folder = tmp_path / "mine"
    folder.mkdir()
    for name, text in {
        "rules.py": RULES,
        "picking.py": "def at(paths, position):\n    return paths[position]\n",
        "position.txt": "0",
        "broken.py": "x = 1\nclass:\n",
    }.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "rules.py"


@pytest.fixture
def command(case, tmp_path):
    def run(name, policy, *more):
        options = ["--effort", "quick", "--workers", "1", "--out", tmp_path / name, *more]
        return CliRunner().invoke(main, [*map(str, [name, case, "--policy", policy, *options])])

    return run


def test_the_three_commands_take_a_policy(command, rules):
    def summary(name, *more):
        result = command(name, f"{rules}:Quickest", "--json", *more)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    replayed = summary("replay")
    assert (replayed["strategy"], len(replayed["opened"])) == ("Quickest", 1)
    [compared] = summary("compare", "--replications", "1")["results"]
    assert compared["total_cost"] == pytest.approx(replayed["total_cost"])
    tested = summary("validate", "--samples", "2", "--strategy", "reroute")["results"]
    assert [row["strategy"] for row in tested] == ["Quickest", "reroute"]


@pytest.mark.parametrize("name", ["replay", "validate", "compare"])
def test_an_error_names_the_users_line_and_the_day(command, rules, name):
    result = command(name, f"{rules}:Faulty")
    assert result.exit_code == 2
    said = "picking.py, line 2, in at, `return paths[position]` failed on 2025-03-04: IndexError"
    assert said in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("rules.py", "is not of the form"),
        ("rules.py:", "names no policy"),
        ("absent.py:Quickest", "absent.py: this file cannot be read"),
        ("broken.py:Quickest", "broken.py, line 2: invalid syntax"),
        ("rules.py:Quickst", "did you mean 'Quickest'"),
        ("rules.py:Half", r"it needs choose_lines\(morning\)"),
        ("rules.py:needs_arguments", "missing 1 required"),
        ("rules.py:NoSuchLine", "lines for 2025-03-03 cannot be used"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(command, rules, policy, cause):
    result = command("replay", rules.parent / policy)
    assert result.exit_code == 2 and re.search(cause, result.stderr)


def test_a_run_is_not_resumed_with_other_code(command, rules):
    command("replay", f"{rules}:Faulty")
    rules.write_text(RULES.replace("== 4", "== 5"), encoding="utf-8")
    assert "--resume cannot go on" in command("replay", f"{rules}:Faulty", "--resume").stderr


def test_an_error_in_a_policy_object_keeps_its_type_and_gains_the_line_and_day(tmp_path):
    class Dividing:
        def choose_lines(self, morning):
            return []

        def plan_day(self, morning):
            return {"A>B": 1 / (morning.date.day - 5) ** 2}

    with pytest.raises(ZeroDivisionError) as caught:
        twin.validate(bypass_case(), strategies=Dividing(), samples=1, workers=1, out=tmp_path)
    line = Dividing.plan_day.__code__.co_firstlineno + 1
    assert re.search(rf"on 2025-03-05, .*files.py, line {line},", caught.value.__notes__[0])


def test_a_cluster_needs_no_copy_of_the_files(rules, tmp_path):
    pytest.importorskip("distributed")

    def remove_files(status):
        for file in rules.parent.glob("*.*"):
            file.unlink()

    options = {"strategies": f"{rules}:Quickest", "samples": 2, "progress": remove_files}
    with closing(Cluster(tmp_path, workers=1)) as cluster:
        run = twin.validate(bypass_case(), scheduler=cluster.address, out=tmp_path / "r", **options)
    assert run.results.total_cost[0] == pytest.approx(24_596)
