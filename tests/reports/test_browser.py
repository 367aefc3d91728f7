import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import portfolio_qp as pq
from portfolio_qp.workflows.examples import demonstration
from tests.books import AWKWARD_NAMES, independent, seeded_prices

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    not os.environ.get("REQUIRE_BROWSER"),
    reason="the reports are tested in Chromium only with REQUIRE_BROWSER=1, as in .ci/run",
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
LOGO = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><script>alert(1)</script></svg>'
)
MARKUP = "</script><b>'\"&"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page, away from its folder. It may ask for nothing, and report no fault."""
    faults = []

    def open_page(result, **options):
        report = tmp_path / "alone.html"
        if not report.exists():
            pq.write_report(result, tmp_path / "out", xlsx=True).rename(report)
        page = browser.new_page(offline=True, **options)
        page.on(
            "request", lambda r: r.url.startswith(("data:", report.as_uri())) or faults.append(r)
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(str(fault)))
        page.goto(report.as_uri())
        return page

    yield open_page
    assert faults == []
    for context in browser.contexts:
        context.close()


def point_at(page, chart, x, y):
    picture = page.locator(f"#{chart}-chart .picture")
    box = picture.bounding_box()
    picture.hover(position={"x": x * box["width"], "y": y * box["height"]})


@pytest.mark.parametrize(
    "kind", ["allocation", "comparison", "frontier", "rebalance", "backtest", "screen"]
)
def test_a_report_stands_alone_on_desktop_phone_and_paper(opened, awkward, kind):
    page = opened(awkward[kind])
    assert page.locator("script").count() == 1 and page.locator("b, i").count() == 0
    assert page.inner_text("h1") == "<script>x</script>"
    assert all(name in page.inner_text("main") for name in AWKWARD_NAMES)
    assert ("norm" in page.inner_text("header").lower()) == (kind == "comparison")
    assert page.locator("figure svg").count() >= 2
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.set_viewport_size({"width": 688, "height": 800})  # A4 within its margins; Letter is wider
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert page.pdf(format="Letter").startswith(b"%PDF")


@pytest.mark.parametrize("name", ["fx-backtest", "fx-orders", "statement"])
def test_no_table_is_cut_on_a_desk(opened, name):
    page = opened(demonstration(name))
    is_cut = "all => all.filter(own => own.scrollWidth > own.clientWidth + 1).map(o => o.ariaLabel)"
    for width in (1000, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.locator(".scroll").evaluate_all(is_cut) == []


def test_charts_give_their_values_and_tables_sort_and_unfold(opened, tmp_path):
    (tmp_path / "logo.svg").write_text(LOGO)
    prices = seeded_prices(40, 30).rename(columns={"A": MARKUP})
    limits = {"min_weight": {"default": 0.01, MARKUP: 0.4, "B": -0.05}, "max_weight": {"B": -0.05}}
    report = {"title": MARKUP, "logo": tmp_path / "logo.svg"}
    result = pq.allocate(pq.Strategy(limits=limits, report=report), prices=prices)
    page = opened(result)
    assert page.inner_text("h1") == MARKUP and page.evaluate("document.images[0].naturalWidth") == 9

    point_at(page, "weights", 0.5, 0.01)
    assert page.locator(".tip span").all_inner_texts() == [MARKUP, "Weight", "40.00%"]
    point_at(page, "in_sample_equity", 0.99, 0.5)
    last = 100 * (1 + prices.pct_change().iloc[1:] @ result.weights).prod()
    expected = [f"{prices.index[-1]:%Y-%m-%d}", "Portfolio", f"{last:.2f}"]
    assert page.locator(".tip span").all_inner_texts() == expected

    names, orders = page.locator("#weights-table tbody th:visible"), []
    assert names.count() == 20
    page.get_by_text("Show all").click()
    for _ in range(3):
        page.locator("#weights-table").get_by_role("button", name="Weight").press("Enter")
        orders.append(result.weights[names.all_inner_texts()].round(4).tolist())
    weights = result.weights.round(4)
    assert orders[:2] == [sorted(weights, reverse=True), sorted(weights)]
    assert [abs(weight) for weight in orders[2]] == sorted(weights.abs(), reverse=True)
    assert page.locator("b").count() == 0


def test_mouse_and_keyboard_move_along_a_frontier_that_also_reads_without_scripts(opened):
    result = pq.frontier(pq.Strategy(estimate=independent({MARKUP: 0.1, "B": 0.02})))

    def weights(page):
        names, texts = (page.locator(f".stop {c}").all_inner_texts() for c in ("th", ".figure"))
        return dict(zip(names, texts, strict=True))

    plain = opened(result, java_script_enabled=False)
    assert weights(plain) == {MARKUP: "50.00%", "B": "50.00%"}
    assert plain.locator(".marker").is_visible() and plain.locator(".slider").is_hidden()

    page = opened(result)
    page.locator(".slider input").press("End")
    assert weights(page) == {MARKUP: "100.00%"}
    page.keyboard.press("ArrowLeft")
    assert weights(page) == {MARKUP: "99.50%", "B": "0.50%"}
    risk = 0.2 * (0.995**2 + 0.005**2) ** 0.5
    assert page.locator(".stop dd").all_inner_texts() == ["9.96%", f"{risk:.2%}", "2"]
    point_at(page, "frontier", 0.01, 0.9)
    assert weights(page) == {MARKUP: "50.00%", "B": "50.00%"} and page.locator("b").count() == 0


def test_a_clicked_point_of_the_frontier_stays_while_the_mouse_goes_to_its_table(opened):
    page = opened(pq.frontier(pq.Strategy(estimate=independent({"A": 0.1, "B": 0.02}))))
    figures = page.locator(".stop dd")
    chosen = figures.all_inner_texts()
    point_at(page, "frontier", 0.99, 0.01)
    assert figures.all_inner_texts() != chosen
    page.locator(".stop table").hover()
    assert figures.all_inner_texts() == chosen

    point_at(page, "frontier", 0.5, 0.3)
    page.mouse.down()
    page.mouse.up()
    clicked = figures.all_inner_texts()
    box = page.locator(".stop table").bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5, steps=20)
    assert figures.all_inner_texts() == clicked != chosen


def test_sorted_orders_keep_their_numbers_and_every_row_is_printed(opened):
    names = [f"S{at}" for at in range(136)]
    columns = {"quantity": 10, "price": range(10, 146), "cost": 5, "acquired": "2020-01-02"}
    model = {
        "objective": "target-weights",
        "weights": dict.fromkeys(names, 0.0005) | {"CASH": 0.932},
    }
    result = pq.rebalance(
        pq.Strategy(model=model, tax={"long_term": 0.2}),
        pd.DataFrame({"symbol": names, **columns}),
        as_of="2024-06-03",
    )
    page = opened(result)
    orders = page.locator("#orders-table")
    orders.get_by_role("button", name="Symbol").click()
    symbols = orders.locator("tbody th").all_inner_texts()
    numbers = orders.locator("tbody td:nth-child(2)").all_inner_texts()
    assert symbols == names != result.orders.index.tolist()
    assert [result.orders.index[int(number) - 1] for number in numbers] == names

    assert page.locator("#book-table tbody tr:visible").count() == 20
    page.emulate_media(media="print")
    for key in ("orders", "lots", "book"):
        assert page.locator(f"#{key}-table tbody tr:visible").count() == 136
    assert page.locator("a.files:visible, label:visible").count() == 0
