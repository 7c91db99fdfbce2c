"""Zoom, searches and filters, on a laptop and on a phone."""

from datetime import timedelta

import pytest

from tests.support.cases import START, bypass_case, closure, dc, demand, line, make_case
from tests.support.reports import PATIENCE_MS, run_of

pytestmark = pytest.mark.slow

TOWNS = [f"T{number:02}" for number in range(12)]
APART = """() => {
    const [one, other] = [0, 5].map((dc) => $(`.dc[data-dc="${dc}"]`).transform.baseVal[0].matrix);
    return Math.hypot(one.e - other.e, one.f - other.f);
}"""


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """Twelve towns near the North Sea send each other freight by H, which makes 132 demands."""
    dcs = [
        dc(town, lat=52 + n % 3, lon=7 + n // 3) | {"name": f"Köping {n:02}"}
        for n, town in enumerate(TOWNS)
    ]
    lines = [line(*ends, 100) for town in TOWNS for ends in ((town, "H"), ("H", town))]
    demands = [demand(one, other, 5) for one in TOWNS for other in TOWNS if one != other]
    case = make_case([*dcs, dc("H", lat=52.5, lon=8.5)], lines, demands, risk={"samples": 1})
    return run_of("plan", tmp_path_factory.mktemp("towns"), case, strategy="reroute")


@pytest.fixture
def page(towns, visit):
    page, trouble = visit(towns)
    yield page
    assert trouble == []


def place_of(page, position):
    box = page.locator(f'.dc[data-dc="{position}"]').bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_map_has_a_coast_and_credits_it(page):
    assert page.evaluate("$('.land').getBBox().width") > 0
    assert "GSHHG" in page.text_content("#map-credit")


def test_buttons_keys_and_the_mouse_zoom_and_move_the_map(page):
    whole = page.evaluate(APART)
    page.click("[aria-label='Zoom in']")
    assert page.evaluate(APART) == pytest.approx(1.6 * whole, rel=0.01)
    page.focus("#sketch")
    page.keyboard.press("+")
    x, y = place_of(page, 12)
    page.keyboard.press("ArrowRight")
    assert place_of(page, 12)[0] < x - 50
    page.keyboard.press("0")
    assert page.evaluate(APART) == pytest.approx(whole)
    page.locator('.dc[data-dc="12"]').hover()
    x, y = place_of(page, 12)
    page.mouse.wheel(0, -100)
    page.wait_for_function(f"() => ({APART})() > {1.2 * whole}")
    assert place_of(page, 12) == pytest.approx((x, y), abs=2)
    page.mouse.down()
    page.mouse.move(x + 30, y + 20, steps=2)
    page.mouse.up()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert place_of(page, 12) == pytest.approx((x + 30, y + 20), abs=2)
    assert page.text_content("#details h3") == "Busiest lines"
    page.click("[aria-label='Show the whole map']")


def test_a_search_counts_and_reaches_all_its_matches(page):
    page.fill("#demand", "koping")
    assert page.text_content("#matches li") == "132 matches"
    page.evaluate("$('#matches').scrollTop = 1e6")
    page.wait_for_function("() => $$('#matches [role=option]').length === 132")
    page.fill("#demand", "")


def test_a_filter_searches_the_rows_that_are_folded_away(page):
    table = page.locator(".grid", has_text="Worst-served")
    assert table.locator("tbody tr").count() == 12
    for query in ("T11", "koping 11"):
        table.locator(".filter").fill(query)
        assert table.locator("tbody tr").count() == 22
        assert table.locator(".count").text_content() == "22 of 132 rows match."
    table.locator(".filter").fill("")


def test_a_phone_shows_the_answer_first_and_zooms_by_a_pinch(towns, browser):
    phone = browser.new_page(viewport={"width": 390, "height": 700}, has_touch=True, is_mobile=True)
    phone.set_default_timeout(PATIENCE_MS)
    phone.goto((towns.folder / "report.html").as_uri())
    assert phone.evaluate("$('#answer .figures').getBoundingClientRect().bottom") < 700
    assert phone.evaluate("document.documentElement.scrollWidth") <= 390
    phone.locator("#sketch").scroll_into_view_if_needed()
    whole, (x, y) = phone.evaluate(APART), place_of(phone, 12)
    touch = phone.context.new_cdp_session(phone)
    for kind, reach in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60)):
        fingers = [{"x": x + side * reach, "y": y, "id": side + 1} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    phone.wait_for_function(f"() => Math.abs(({APART})() / {whole} - 2) < 0.05")
    x, y = place_of(phone, 12)
    phone.touchscreen.tap(x + 10, y)
    phone.wait_for_selector("#details h3:text-is('H')")
    phone.close()


def test_a_demand_is_drawn_on_its_routes_of_the_day_on_the_slider(tmp_path, visit):
    """C closes on the second day, and the new line B>D runs only two days later."""
    events, lead = [closure("C", START + timedelta(1))], {"lead_days": 2}
    case = bypass_case(events=events, days=5, simulation=lead, risk={"samples": 1})
    page, trouble = visit(run_of("replay", tmp_path, case, strategy="mean"))
    page.fill("#demand", "b d")
    page.keyboard.press("Enter")
    routes = []
    for day in (0, 1, 4):
        page.fill("#day", str(day))
        routes.append(page.text_content("#details li > span"))
    assert routes == ["B → C → D", "Nothing is carried", "B → D"] and trouble == []
