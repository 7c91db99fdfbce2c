"""A case whose names would do harm if anything took them for markup, and a run of each kind."""

import json
import re
from datetime import timedelta

import pandas as pd

import twin
from tests.support.cases import START, bypass_case, closure
from twin.reporting.views import source_of, view_of

NAMES = {
    "A": "=1+1",
    "B": "<b>x</b> &amp; %{y}",
    "C": "武汉",
    "D": "</script><!--",
    "E": "İzmir _x0041_",
}
TITLE = "<i>case</i> & co"
QUICK = {"effort": "quick", "workers": 1}
PATIENCE_MS = 180_000  # A busy machine may take this long to open a page.
KINDS = ("plan", "route", "replay", "validate", "compare", "sweep", "stress")


def awkward_case():
    """The bypass case with no coordinates, and C closed from its third day to its fifth."""
    closed = closure("C", START + timedelta(2), START + timedelta(4))
    case = bypass_case(name=TITLE, events=[closed], risk={"samples": 3})
    dcs = case.tables["dcs"]
    return case.replace(dcs=dcs.assign(name=dcs.dc.map(NAMES)))


def two_days(labels=("2025-03-05", "2025-03-06")):
    rows = [(day, "A", end, m3) for day, m3 in zip(labels, (123, 246), strict=True) for end in "BD"]
    return pd.DataFrame(rows, columns=["day", "origin", "destination", "volume_m3"])


def run_of(kind, folder, case=None, **options):
    both = ("mean", "reroute")
    usual = {
        "route": {"plan": twin.Plan((("B", "D"),)), "days": two_days()},
        "validate": {"strategies": both, "samples": 3},
        "compare": {"strategies": both, "replications": 2},
        "sweep": {"vary": {"factors.fixed_cost": [1, 5000]}, "strategies": "mean", "samples": 3},
        "stress": {"samples": 2},
    }
    options = QUICK | usual.get(kind, {}) | options
    return getattr(twin, kind)(case or awkward_case(), out=folder, **options)


def text_of(run):
    return (run.folder / "report.html").read_text(encoding="utf-8")


def data_of(run, name):
    """Return the data that the page holds for its "map", "chart" or "timetable" script."""
    return json.loads(re.search(rf'id="{name}-data"[^>]*>(.*?)</script>', text_of(run))[1])


def page_of(run):
    return view_of(run).page(source_of(run))


def table_of(page, title):
    sections = filter(None, [page.lead, *page.sections])
    return next(t.rows for section in sections for t in section.tables if t.title == title)
