import json
from functools import reduce
from itertools import combinations

import pytest

from benchmarks.networks import hub_network
from tests.support.reports import KINDS, NAMES, TITLE, run_of

pytestmark = pytest.mark.slow

CHARTS = {
    "plan": {"How daily cost varies", "Plan and bound over time", "Vehicle mix"},
    "route": {"Daily cost", "Load by DC and day"},
    "replay": {"Cumulative cost", "On-time share", "Delay", "Loading rate"},
    "validate": {"How daily cost varies", "Ranking cost against reroute"},
    "compare": {"Daily cost, planned against realised", "Cumulative saving", "Load by DC and day"},
    "sweep": {"New lines", "Total cost"},
    "stress": {"Harm of each closure", "Freight that each closure stops"},
}
BOXES = "names => names.map(name => name.getBoundingClientRect().toJSON())"


def named(path):
    return " → ".join(NAMES[dc] for dc in path)


def drawn(page, kind=""):
    """What each line on the map joins."""
    tips = page.eval_on_selector_all(f"#sketch .line{kind}", "all => all.map(l => l.dataset.tip)")
    return {tip.split("\n")[0] for tip in tips}


def figure_in(summary, key):
    return reduce(
        lambda at, step: at[int(step) if step.isdigit() else step], key.split("."), summary
    )


def colliding(page):
    boxes = page.eval_on_selector_all("#sketch .name", BOXES)
    return [
        (one, other)
        for one, other in combinations(boxes, 2)
        if min(one["right"], other["right"]) > max(one["left"], other["left"])
        and min(one["bottom"], other["bottom"]) > max(one["top"], other["top"])
    ]


@pytest.fixture
def replay(runs, visit):
    page, trouble = visit(runs("replay"))
    page.click(".phases [value=during]")
    yield page
    assert trouble == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_page_draws_everything_with_no_error_or_request(runs, visit, kind):
    page, trouble = visit(runs(kind))
    assert CHARTS[kind] <= set(page.locator(".chart:has(.main-svg) h3").all_text_contents())
    assert page.locator(".chart:not(:has(.main-svg))").count() == 0
    assert {"Worst-served demands", "Lines", "DCs"} <= set(page.locator("h3").all_text_contents())
    assert page.locator("#sketch .dc").count() == 5
    assert trouble == []


@pytest.mark.parametrize("kind", KINDS)
def test_headline_figures_equal_the_summary(runs, visit, kind):
    page, _ = visit(runs(kind))
    summary = json.loads((runs(kind).folder / "summary.json").read_bytes())
    figures = page.locator("[data-figure]").all()
    assert len(figures) >= 4
    for figure in figures:
        text = figure.text_content().replace(",", "").replace("−", "-")
        value = figure_in(summary, figure.get_attribute("data-figure"))
        digits, factor = text.removesuffix("%"), 100 if text.endswith("%") else 1
        assert float(digits) == round(factor * value, len(digits.partition(".")[2]))


def test_the_slider_shows_before_during_and_after(replay):
    seen = {}
    for day in (0, 3, 6):
        replay.fill("#day", str(day))
        closed = replay.locator("#sketch .name.closed").all_text_contents()
        seen[replay.text_content("#day-label")] = (closed, drawn(replay, ".new"), drawn(replay))
    # B>E goes by D, as its 33 m³ fill the second truck from C.
    usual = {named(line) for line in ("AB", "AC", "BC", "CD", "DE")}
    assert seen == {
        "3 Mar 2025": ([], set(), usual),
        "6 Mar 2025": (["武汉 closed"], {named("BD")}, {named("AB"), named("BD"), named("DE")}),
        "9 Mar 2025": ([], set(), usual),
    }


def test_a_line_is_wider_for_more_volume(replay):
    widths = replay.eval_on_selector_all(
        "#sketch .line",
        "all => all.map(l => [l.dataset.tip, +l.firstChild.getAttribute('stroke-width')])",
    )
    width = {tip.split("\n")[0]: own for tip, own in widths}
    assert width[named("AB")] == width[named("BD")] > 2 * width[named("DE")]


def test_the_picker_finds_a_demand_and_shows_its_routes_before_and_after(replay):
    replay.click("#demand")
    replay.fill("#demand", "izmir")
    assert replay.locator("#matches li > :first-child").all_text_contents() == [named("BE")]
    replay.keyboard.press("Enter")
    assert (drawn(replay, ".route"), drawn(replay, ".former")) == ({named("BDE")}, {named("BCDE")})
    assert replay.locator("#details li").all_text_contents() == [
        f"{named(path)}33 m³" for path in ("BDE", "BCDE")
    ]
    replay.click("#details button")
    assert (drawn(replay, ".route"), replay.input_value("#demand")) == (set(), "")


def test_clicking_a_dc_leaves_only_its_lines(replay):
    replay.click('.dc[data-dc="4"]')
    assert drawn(replay) == {named("DE")}
    assert replay.text_content("#details h3") == f"{NAMES['E']} (E)"
    replay.click('.dc[data-dc="4"]')
    assert len(drawn(replay)) == 3


@pytest.mark.thorough
def test_choosing_a_strategy_changes_the_map(runs, visit):
    page, _ = visit(runs("compare"))
    page.select_option("#view", label="mean")
    assert drawn(page, ".new") == {named("BD")}
    page.select_option("#view", label="reroute")
    assert drawn(page) == {named("AB")}


def test_a_legend_hides_a_curve_and_brings_it_back(replay):
    chart = replay.locator(".chart", has_text="Cumulative cost")
    for curves in (1, 2):
        chart.get_by_role("button", name="Planned").click()
        assert chart.locator(".trace").count() == curves


def test_tables_sort_by_number_not_by_text(replay):
    table = replay.locator(".grid", has=replay.locator("h3", has_text="Worst-served"))
    for expected in (["123", "123", "90", "33"], ["33", "90", "123", "123"]):
        table.get_by_role("button", name="Mean volume").click()
        assert table.locator("td:nth-child(2)").all_text_contents() == expected


def test_names_appear_as_typed_on_the_page_and_in_its_tooltips(replay):
    replay.click(".phases [value=before]")
    assert replay.title() == f"{TITLE}: replay"
    assert set(replay.locator("#sketch .name").all_text_contents()) == set(NAMES.values())
    assert replay.locator(".opened li").all_text_contents() == [named("BD")]
    assert named("AD") in replay.locator("td").all_text_contents()
    for position, (dc, name) in enumerate(NAMES.items()):
        replay.hover(f'.dc[data-dc="{position}"]')
        assert replay.text_content("#tooltip").startswith(f"{name} ({dc})\n")


@pytest.mark.parametrize(("kind", "title"), [("route", "Load by DC"), ("stress", "Harm of each")])
def test_names_appear_as_typed_in_charts_and_their_tooltips(runs, visit, kind, title):
    page, _ = visit(runs(kind))
    chart = page.locator(".chart", has_text=title)
    rows = chart.locator(".ytick text").all_text_contents()
    assert NAMES["B"] in rows
    area = chart.locator(".nsewdrag")
    size, middle = area.bounding_box(), (rows.index(NAMES["B"]) + 0.5) / len(rows)
    area.hover(position={"x": size["width"] / 4, "y": size["height"] * middle}, force=True)
    assert NAMES["B"] in chart.locator(".hoverlayer:has(text)").text_content()


def test_nothing_overflows_a_phone_or_a_sheet_of_paper(runs, visit):
    page, trouble = visit(runs("validate"))
    fits = "() => document.documentElement.scrollWidth <= innerWidth"
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function(fits)
    assert colliding(page) == []
    page.set_viewport_size({"width": 688, "height": 1000})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(fits)
    assert trouble == []


@pytest.mark.thorough
def test_a_large_network_is_thinned_and_its_names_do_not_collide(visit, tmp_path):
    case = hub_network(60, 400).replace({"risk.samples": 1})
    page, trouble = visit(run_of("plan", tmp_path, case, strategy="reroute"))
    assert 60 <= page.locator("#sketch .line").count() <= 120
    assert "lines are drawn" in page.text_content("#map-note")
    assert page.locator("#sketch .name").count() >= 40
    assert colliding(page) == []
    assert trouble == []
