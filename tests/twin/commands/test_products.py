"""Products through the commands: policies, logs, rankings and reports.

From A to B, the direct line takes 4 h. The way by H takes 11 h, and LTL there is far cheaper.
"""

import pandas as pd
import pytest

import twin
from scenarios.base.errors import InputError
from tests.support.cases import line
from tests.support.freight import freight, weighed_case
from tests.support.replays import event, replayed

LINES = [line("A", "B", 200), line("A", "H", 10, hours=5), line("H", "B", 10, hours=5)]
QUICK = {"effort": "quick", "workers": 1}


def two_products(express_hours=4, economy_hours=30, settings=None, **tables):
    demands = [
        freight("A", "B", "Express", 10, 50, express_hours),
        freight("A", "B", "Economy", 20, 150, economy_hours),
    ]
    return weighed_case(LINES, demands, settings={"risk.delta": 0} | (settings or {}), **tables)


def routes(flows):
    return flows.groupby(["product", "path"]).volume_m3.sum().round(6).to_dict()


class Sends:
    def __init__(self, answer):
        self.answer = answer

    def choose_lines(self, morning):
        return ()

    def plan_day(self, morning):
        return self.answer(morning) if callable(self.answer) else self.answer


OWN_WAYS = {("Express", "A>B"): 10, ("Economy", "A>H>B"): 20}


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ({"A>B": 30}, {("Express", "A>B"): 10, ("Economy", "A>B"): 20}),
        ({"A>B:Express": 10, ("A", "H", "B"): 20}, OWN_WAYS),
        (
            {"A>B:Economy": 10, "A>B": 20},
            {("Express", "A>B"): 10, ("Economy", "A>B"): 20},
        ),
        (lambda morning: dict(morning.best_flows(by_product=True)), OWN_WAYS),
        (lambda morning: morning.best_flows(paths=["A>B:Express", "A>H>B"]), OWN_WAYS),
    ],
)
def test_a_policy_may_route_each_product_or_the_whole_pair(answer, expected):
    assert routes(replayed(two_products(), Sends(answer)).flows) == expected


def test_a_morning_shows_products_and_weights():
    def look(morning):
        assert morning.demand == {("A", "B"): 30}
        assert morning.demand_by_product == {("A", "B", "Express"): 10, ("A", "B", "Economy"): 20}
        weights = morning.forecast.set_index("product").weight_kg.to_dict()
        assert weights == {"Express": 500, "Economy": 3000}
        assert morning.vehicles.payload_kg[0] == 1000
        return {"A>B:Exprss": 10}

    with pytest.raises(InputError, match="unknown product 'Exprss'; did you mean 'Express'"):
        replayed(two_products(), Sends(look))


def test_waiting_keeps_each_product_to_its_usual_route():
    closed = event("close_line", 0, 9, origin="A", destination="B")
    run = replayed(two_products(settings={"events": [closed], "simulation.drain_days": 0}), "wait")
    assert routes(run.flows) == {("Economy", "A>H>B"): 20}
    assert run.slack[["kind", "product"]].to_numpy().tolist() == [["unserved", "Express"]]
    assert "A>B:Express" in " ".join(run.summary["warnings"])


@pytest.mark.parametrize("timed", [False, True])
def test_each_products_lateness_is_ranked_at_its_own_price(tmp_path, timed):
    """On the direct line, Express is 1 h late at 50 and Economy 2 h late at the case's 4."""
    direct = pd.DataFrame({"path": ["A>B"]})
    case = two_products(3, 2, {"timetable.enabled": timed}, routes=direct)
    ranking_cost = 4 * 200 + 10 * 1 * 50 + 20 * 2 * 4
    assert replayed(case).summary["ranking_cost"] == pytest.approx(ranking_cost)
    run = twin.validate(case, strategies="reroute", samples=2, out=tmp_path, **QUICK)
    assert run.results.ranking_cost.tolist() == pytest.approx([ranking_cost])


def test_products_reach_the_logs_the_next_day_and_the_reports(tmp_path):
    case = two_products(settings={"timetable.enabled": True})
    plan = twin.plan(case, strategy="mean", out=tmp_path / "plan", **QUICK)
    assert routes(plan.flows) == routes(plan.itineraries) == OWN_WAYS
    weights = plan.departures.groupby("origin").weight_kg.sum()
    assert weights.to_dict() == pytest.approx({"A": 3500, "H": 3000})
    book = pd.read_excel(plan.folder / "plan.xlsx", None, engine="openpyxl")
    service = book["Service by product"].set_index("Product")
    assert service["Carried, m³ a day"].to_dict() == pytest.approx({"Express": 10, "Economy": 20})
    assert service["Late price, CNY a m³·h"].to_dict() == {"Express": 50, "Economy": 4}
    limits = book["Volume and weight"].set_index("Line")
    assert limits["Limit that binds"].to_dict() == {
        "A → H": "weight",
        "H → B": "weight",
        "A → B": "volume",
    }
    assert limits.loc["A → B", "Full by weight"] == pytest.approx(0.5)
    page = (plan.folder / "report.html").read_text(encoding="utf-8")
    assert "Weight is the tighter limit on 2 of the 3 lines" in page
    assert "A → B (Economy)" in page

    # The training days are a days file, and the day's own weight decides the number of vans.
    day = plan.training_days.assign(day="Monday", weight_kg=[3000, 1000])
    monday = twin.route(case, plan=plan, days=day, out=tmp_path / "monday", **QUICK)
    booked = monday.loads.set_index(["origin", "destination"])[["trucks", "weight_kg"]]
    assert booked.loc["A", "B"].tolist() == pytest.approx([3, 3000])
    assert booked.loc["H", "B"].tolist() == pytest.approx([2, 1000])
    urgent = case.replace(demand=case.tables["demand"].assign(promised_hours=4))
    day = day.assign(day="Tuesday")
    after = twin.route(urgent, plan=plan, days=day, after=monday, out=tmp_path / "next", **QUICK)
    changed = after.changes.dropna(subset="path")[["change", "product", "path"]]
    assert changed.to_numpy().tolist() == [
        ["new route", "Economy", "A>B"],
        ["route dropped", "Economy", "A>H>B"],
    ]


@pytest.mark.thorough
def test_every_study_reports_each_product(tmp_path):
    closed = event("close_dc", 1, 2, dc="H")
    case = two_products(settings={"days": 4, "events": [closed]})
    runs = [
        twin.compare(
            case, strategies=["mean", "wait"], replications=2, out=tmp_path / "c", **QUICK
        ),
        twin.stress(case, dcs=["H"], samples=2, out=tmp_path / "s", **QUICK),
        twin.sweep(case, vary={"risk.alpha": [0.5, 1]}, samples=2, out=tmp_path / "w", **QUICK),
    ]
    for run in runs:
        page = (run.folder / "report.html").read_text(encoding="utf-8")
        assert "Service by product" in page and "Limit that binds" in page
        assert "hour late (50 for Express)" in " ".join(run.summary["notes"])
    late = runs[0].shipments.query("delay_hours > 0")
    assert set(zip(late.strategy, late["product"], strict=True)) == {("wait", "Economy")}
