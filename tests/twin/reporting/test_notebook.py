"""In a notebook, objects show a short table, and a run gives its charts as Plotly figures."""

import json
import re

import pytest

import twin
from tests.support.reports import KINDS, awkward_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_gives_every_chart_of_its_page(runs, kind):
    run = runs(kind)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    on_page = json.loads(re.search(r'id="chart-data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    figures = run.charts()
    assert [f.layout.title.text for f in figures.values()] == [c["title"] for c in on_page] != []
    for figure, chart in zip(figures.values(), on_page, strict=True):
        assert len([t for t in figure.data if t.name]) == len(chart["series"])
        assert "<b>" not in json.dumps(json.loads(figure.to_json())["data"])


def test_a_figure_holds_the_values_and_intervals_of_the_results(runs):
    run = runs("validate")
    [dots] = run.charts()["On-time share"].data
    assert list(dots.y) == list(run.results.strategy)
    assert list(dots.x) == pytest.approx(list(100 * run.results.on_time_share))
    low, high = run.summary["results"][1]["intervals"]["on_time_share"]
    assert dots.error_x.array[1] + dots.error_x.arrayminus[1] == pytest.approx(100 * (high - low))


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_shows_one_short_table(runs, kind):
    html = runs(kind)._repr_html_()
    assert html.count("<table>") == 1 and 2 <= html.count("<tr>") <= 13
    assert "<i>" not in html


def test_a_case_shows_its_size_and_its_events():
    html = awkward_case()._repr_html_()
    assert "<td>DCs</td><td>5</td>" in html and "C is closed from 2025-03-05" in html
    assert "&lt;i&gt;case" in html


def test_a_plan_shows_its_first_lines_and_its_upgrades():
    plan = twin.Plan([(f"<{n}>", "Z") for n in range(15)], upgrades=[("G", "shed")])
    html = plan._repr_html_()
    assert "15 new lines" in html and "<td>&lt;0&gt;</td><td>Z</td>" in html
    assert "and 3 more" in html and "<td>G</td><td>shed</td>" in html
