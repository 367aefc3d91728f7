import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import portfolio_qp as pq
from tests.books import AWKWARD_NAMES

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    CHROMIUM is None and not os.environ.get("REQUIRE_BROWSER"),
    reason="Chromium is not on the PATH, so the reports are not tested in a browser",
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.mark.parametrize("kind", ["allocation", "comparison", "frontier", "rebalance", "backtest"])
def test_a_report_stands_alone_on_desktop_phone_and_paper(browser, awkward, tmp_path, kind):
    report = pq.write_report(awkward[kind], tmp_path / "out", xlsx=True).rename(
        tmp_path / "alone.html"
    )
    page, requests, complaints = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(report.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert not complaints and page.locator("script, b, i").count() == 1
    assert page.inner_text("h1") == "<script>x</script>"
    assert kind == "backtest" or all(name in page.inner_text("main") for name in AWKWARD_NAMES)
    assert page.locator("figure svg").count() >= 2
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.set_viewport_size({"width": 688, "height": 800})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert page.pdf(format="A4").startswith(b"%PDF")
