"""The audit that other tests rely on finds what is wrong, and knows nothing of the product."""

import ast
import shutil

import pandas as pd
import pytest

from tests.support.audit import audit
from tests.support.cases import FIVE_DC, TESTS

ROUTED = TESTS / "releases" / "1" / "runs" / "route"
DAYS = FIVE_DC / "test-days.csv"


def test_it_imports_nothing_of_the_product():
    tree = ast.parse((TESTS / "support" / "audit.py").read_text(encoding="utf-8"))
    modules = [n.module for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)]
    modules += [a.name for n in ast.walk(tree) if isinstance(n, ast.Import) for a in n.names]
    assert not {name.split(".")[0] for name in modules} & {
        "twin",
        "optimizer",
        "scenarios",
        "tests",
    }


def test_it_prices_the_five_dcs_as_on_paper():
    found = audit(FIVE_DC, ROUTED, DAYS)
    assert (found.faults, found.objective) == ([], pytest.approx(24_596))


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("loads", lambda t: t.assign(trucks=t.trucks.clip(upper=1)), "overloaded"),
        ("loads", lambda t: t[1:], "do not carry"),
        ("flows", lambda t: t.assign(volume_m3=t.volume_m3 + 1), "more than the demand"),
        ("flows", lambda t: t.replace({"A>B>D": "A>C>D"}), "do not run"),
    ],
)
def test_it_finds_a_broken_rule(tmp_path, table, change, fault):
    folder = shutil.copytree(ROUTED, tmp_path / "run")
    path = folder / f"{table}.parquet"
    change(pd.read_parquet(path)).to_parquet(path)
    assert fault in " ".join(audit(FIVE_DC, folder, DAYS).faults)
