import shutil
from functools import cache
from pathlib import Path

import pytest

from tests.support.reports import PATIENCE_MS, run_of

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """`runs("replay")` is that command's run of the awkward case, made once."""
    return cache(lambda kind: run_of(kind, tmp_path_factory.mktemp(kind)))


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("the report is tested in Chromium, which is not on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="Playwright drives the browser")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def visit(browser):
    """`visit(run)` gives its page, drawn, and all that the page has logged or asked for.

    A page's path will do in the place of a run.
    """

    @cache
    def open_page(run):
        path = run if isinstance(run, Path) else run.folder / "report.html"
        page, address = browser.new_page(), path.as_uri()
        page.set_default_timeout(PATIENCE_MS)
        trouble = []

        def note_request(request):
            if request.url != address and not request.url.startswith(("data:", "blob:")):
                trouble.append(request.url)

        page.on("request", note_request)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page, trouble

    return open_page
