"""What the pages of `stress` and `sweep` put first."""

import numpy as np
import pytest

from tests.support.cases import bypass_case
from tests.support.reports import NAMES, page_of, run_of, table_of
from twin.reporting.parts.results import estimates_of
from twin.reporting.views import source_of, stress
from twin.runs.summary import ResultRow
from twin.studies.intervals import mean_of
from twin.studies.results import interval_of

pytestmark = pytest.mark.slow


def test_stress_shows_the_freight_that_a_closure_stops_beside_its_harm(runs):
    """Of the 369 m³ a day, B sends and receives 246, and closing C strands 246."""
    page = page_of(runs("stress"))
    harm, stopped = page.lead.charts
    suspended, stranded = (dict(zip(bars.y, bars.x, strict=True)) for bars in stopped.series)
    assert harm.series[0].y == stopped.series[0].y
    assert (suspended[NAMES["B"]], stranded[NAMES["C"]]) == pytest.approx((246, 246))
    closures = table_of(page, "Closures").set_index("closure")
    assert closures.stopped[["B", "C"]].tolist() == pytest.approx([246 / 369] * 2)
    figures = {figure.label: figure.value for figure in page.overview.figures}
    assert figures["Stranded, rerouting alone"] == pytest.approx(246)
    assert [value for label, value in figures.items() if "Suspended if" in label] == [246]


@pytest.mark.parametrize("harm", [-5.0, 5.0])
def test_a_negative_harm_is_explained(runs, harm):
    source = source_of(runs("stress"))
    for result in source.summary.results:
        result.harm, result.harm_without = harm, 5.0
    chart = stress.page(source).lead.charts[0]
    assert ("A negative harm means" in chart.note) == (harm < 0)


def test_no_interval_of_a_volume_falls_below_zero(runs):
    stranded = mean_of(np.array([0.0, 0.0, 0.0, 90.0])) - mean_of(np.zeros(4))
    assert stranded.interval()[0] < 0 and interval_of("stranded_m3", stranded)[0] == 0
    assert interval_of("harm", stranded)[0] < 0
    from_an_older_run = runs("stress").summary["results"][0] | {
        "intervals": {"stranded_m3": (-5, 9)}
    }
    assert estimates_of([ResultRow(**from_an_older_run)], "stranded_m3")[1] == [0]


def test_a_sweep_names_the_lines_that_change_and_covers_each_setting(tmp_path):
    vary = {"factors.fixed_cost": [1, 5000], "risk.alpha": [0.1, 0.5]}
    run = run_of("sweep", tmp_path, bypass_case(risk={"samples": 2}), vary=vary, samples=2)
    page = page_of(run)
    assert page.overview.lists == {
        "factors.fixed_cost, against the plan at 1": ["At 5000, the plan drops B → D."],
        "risk.alpha, against the plan at 0.1": ["At 0.5, the plan is the same."],
    }
    labels = " ".join(figure.label for figure in page.overview.figures)
    assert all(setting in labels for setting in vary)
    lines = table_of(page, "New lines by factors.fixed_cost")
    assert lines.to_numpy().tolist() == [["B → D", "open", "–"]]
