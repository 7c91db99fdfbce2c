import pytest

from scenarios.base.errors import InputError
from tests.support.cases import bypass_case, demand, line, make_case
from twin import sweep


@pytest.fixture
def run(tmp_path):
    return lambda case, **options: sweep(case, workers=1, out=tmp_path / "run", **options)


def test_a_line_is_opened_until_it_costs_more_than_the_freight_it_saves(run):
    # 246 m³ unserved is priced at 2.46 million; the line costs 2,000 times the factor.
    vary = {"factors.fixed_cost": ["0", "1", "2000"], "factors.promised_hours": [1, 0.25]}
    found = run(bypass_case(), vary=vary, strategies="mean", samples=2)
    results = found.results
    assert list(results.value) == ["0", "1", "2000", "1", "0.25"]
    assert list(results.lines_opened) == [1, 1, 0, 1, 1]
    assert list(results.total_cost[:3]) == pytest.approx([22_596, 24_596, 3075])
    assert list(results.verdict) == ["cheaper", "baseline", "dearer", "baseline", "dearer"]
    # A>B>D and B>D>E take 8 hours, and are promised 6.
    assert results.delay_of_delayed_hours[4] == pytest.approx(2)
    assert results.on_time_share[4] == pytest.approx((123 + 90) / 369)


def test_a_sweep_of_the_timetable_switch_has_the_cases_own_value_as_its_baseline(run):
    vary = {"timetable.enabled": [True, False]}
    found = run(bypass_case(), vary=vary, strategies="mean", samples=2, replications=1)
    assert list(found.results.verdict == "baseline") == [False, True]


def test_every_alpha_is_judged_by_the_cases_own_cvar(run):
    lines, demands = [line("A", "B", 100, modes="LTL")], [demand("A", "B", 100, sd_m3=20)]
    case = make_case("AB", lines, demands, risk={"alpha": 0.25, "samples": 4})
    found = run(case, vary={"risk.alpha": [0.5, 1]}, samples=4)
    assert list(found.results.cvar_cost) == [found.outcomes.transport_cost.max()] * 2


@pytest.mark.parametrize("vary", [{}, {"risk.alpha": []}, {"risk.alpha": [2]}, {"risk.alfa": [1]}])
def test_a_bad_setting_or_value_is_refused_before_a_folder_is_made(run, tmp_path, vary):
    with pytest.raises(InputError):
        run(bypass_case(), vary=vary)
    assert not (tmp_path / "run").exists()
