import csv
import io
import json
import re
import zipfile
from functools import partial
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox
from python_calamine import CalamineWorkbook

import portfolio_qp as pq
from portfolio_qp import charts
from portfolio_qp.charts.readings import readings_of
from portfolio_qp.reports import spreadsheets
from portfolio_qp.reports.contents import page_of
from portfolio_qp.reports.pictures import drawn, pictures_of
from portfolio_qp.reports.terminal import print_result
from tests.books import AWKWARD_NAMES, fixed, independent, seeded_prices, table

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def test_names_stay_text_in_csv_workbook_json_and_file_names(awkward, tmp_path):
    folder = pq.write_report(awkward["allocation"], tmp_path / "out", xlsx=True).parent
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    rows = list(csv.reader(io.StringIO((folder / "weights.csv").read_text("utf-8-sig"))))
    assert [row[0] for row in rows[1:]] == [name.replace("=1", "'=1") for name in AWKWARD_NAMES]
    cells = (
        CalamineWorkbook.from_path(folder / "report.xlsx").get_sheet_by_name("Weights").to_python()
    )
    assert [row[0] for row in cells[1:]] == AWKWARD_NAMES
    assert [row[1] for row in cells[1:]] == pytest.approx(awkward["allocation"].weights.tolist())
    with zipfile.ZipFile(folder / "report.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    assert list(json.loads((folder / "allocation.json").read_text())["weights"]) == AWKWARD_NAMES


def test_names_stay_text_in_plots_terminal_and_notebook(awkward, capsys):
    for kind in ("allocation", "backtest"):
        chart = next(chart for chart in page_of(awkward[kind]).charts if chart.key == "weights")
        assert set(AWKWARD_NAMES) <= set(
            ElementTree.fromstring(
                pictures_of([chart])["weights"].svg.replace("xlink:", "")
            ).itertext()
        )
    print_result(awkward["allocation"])
    printed = capsys.readouterr().out
    assert all(name in printed for name in [*AWKWARD_NAMES, "<i>=g</i>[/]"])
    assert not any("<b>" in result._repr_html_() for result in awkward.values())
    print_result(pq.allocate(fixed({"\x1b[2J": 1.0})))
    assert "\x1b" not in capsys.readouterr().out


def test_plot_methods_draw_on_given_axes_and_return_them(awkward):
    for result in awkward.values():
        for name in (name for name in dir(result) if name.startswith("plot")):
            ax = Figure().add_subplot()
            assert getattr(result, name)(ax) is ax and (ax.get_xlabel() or ax.get_ylabel())
    ax = awkward["allocation"].plot_weights()
    written = []
    ax.figure.canvas.get_renderer().draw_text = lambda *given, **_: written.append(given[3])
    ax.figure.canvas.draw()
    assert len(ax.patches) == len(AWKWARD_NAMES) and set(AWKWARD_NAMES) <= set(written)


def note_box(boxes, figure, _, x, y, text, font, angle, **__):
    measure = figure.canvas.get_renderer().get_text_width_height_descent
    width, height, descent = measure(text, font, False)
    place = Affine2D().rotate_deg(angle).translate(x, figure.bbox.height - y)
    corners = place.transform([(1, 1 - descent), (width - 1, height - descent - 1)])
    boxes.append(Bbox(np.sort(corners, axis=0)))


@pytest.mark.parametrize("assets", [2, 20, 2000])
def test_no_labels_overlap_or_leave_the_picture(assets):
    prices = seeded_prices(assets, 12).add_prefix("A rather long fund name, class ")
    strategy = pq.Strategy(data={"window": 8}, limits={"max_weight": max(1.5 / assets, 0.05)})
    results = [run(strategy, prices=prices) for run in (pq.frontier, pq.backtest)]
    results.append(pq.compare(strategy, prices=prices, ranges=2, vertices=1))
    for chart in (chart for result in results for chart in page_of(result).charts):
        figure, boxes = drawn(chart), []
        figure.canvas.get_renderer().draw_text = partial(note_box, boxes, figure)
        figure.canvas.draw()
        assert len(boxes) > 4
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), chart.key
        assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes), chart.key


def test_orders_come_sells_first_and_a_basket_is_renewed(tmp_path):
    def write(holdings, **options):
        strategy = fixed({"A": 0.75, "B": 0.25}, data={"currency": "EUR"})
        result = pq.rebalance(strategy, holdings, prices=table(A=[10], B=[10]), allow_stale=True)
        pq.write_report(result, tmp_path, **options)
        return [
            (tmp_path / name).read_text().splitlines()[1:] for name in ("orders.csv", "basket.csv")
        ]

    assert write({"B": 100}, basket=True) == [
        ["B,-75,10,-750,0", "A,75,10,750,0"],
        ["SELL,75,B,STK,SMART,EUR,DAY,MKT", "BUY,75,A,STK,SMART,EUR,DAY,MKT"],
    ]
    assert write({"A": 75, "B": 25}) == [[], []]


def test_the_basket_turns_a_pair_the_way_that_brokers_list_it(tmp_path):
    pair = {"long": "JPY", "short": "USD", "min": 0.5, "max": 0.5}
    strategy = pq.Strategy(data={"currency": "USD"}, estimate=independent({"JPY": 0}), pairs=[pair])
    result = pq.rebalance(strategy, {"CASH": 20_000}, prices=table(USDJPY=[150]), allow_stale=True)
    pq.write_report(result, tmp_path, basket=True)
    assert (tmp_path / "basket.csv").read_text().splitlines()[
        1
    ] == "SELL,10000,USD,CASH,IDEALPRO,JPY,DAY,MKT"


def test_a_page_of_2000_positions_stays_small_and_lists_the_largest_first(tmp_path):
    strategy = pq.Strategy(limits={"min_weight": 1e-4, "max_weight": 0.01})
    result = pq.allocate(strategy, prices=seeded_prices(2000, 12))
    page = pq.write_report(result, tmp_path).read_text()
    names = re.findall(r'<th scope="row">(\w+)', page.partition("weights-table")[2])[:2000]
    assert len(page) < 1_000_000 and result.weights[names].round(9).is_monotonic_decreasing
    assert len(set(names)) == 2000


def test_a_table_too_large_for_a_sheet_goes_on_over_others(awkward, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 5)
    monkeypatch.setattr(spreadsheets, "MOST_COLUMNS", 3)
    result = awkward["allocation"]
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(spreadsheets.workbook(result, page_of(result)))
    )
    tabs = [book.get_sheet_by_name(n).to_python() for n in book.sheet_names if "Weights" in n]
    cells = {(row[0], name) for tab in tabs for row in tab[1:] for name in tab[0][1:]}
    assert len(tabs) == 4 and len(cells) == result.assets.size


def test_a_rebalance_shows_bands_and_reasons():
    strategy = fixed({"A": 0.75, "B": 0.25}, orders={"band": 0.05})
    result = pq.rebalance(strategy, {"B": 100}, prices=table(A=[10], B=[10]), allow_stale=True)
    shown = {sheet.key: sheet.text(9)[0] for sheet in page_of(result).sheets}
    assert shown["book"][1] == ["B", "100", "25", "100.00%", "25.00%", "20.00% to 30.00%", "25.00%"]
    assert [row[-1] for row in shown["orders"]] == ["Reason", "above its band", "new position"]


def test_a_limit_on_the_distance_from_the_benchmark_says_so():
    groups = [{"name": "g", "assets": ["A"], "active": 0.1}, {"assets": ["B"], "max": 0.9}]
    strategy = pq.Strategy(
        estimate=independent({"A": 0.1, "B": 0.02}),
        model={"objective": "max-return"},
        benchmark={"weights": "equal"},
        limits={"groups": groups},
    )
    shown = {sheet.key: sheet.text(9)[0] for sheet in page_of(pq.allocate(strategy)).sheets}
    assert ["g, distance from the benchmark", "at most 10%", "10%", "yes"] in shown["limits"]
    assert ["group 2", "at most 90%", "40%", "no"] in shown["limits"]


@pytest.mark.parametrize("more", ["", ", covariance=ledoit-wolf, window=252"])
def test_a_legend_tells_the_runs_of_a_grid_apart(more):
    names = [f"Twenty US stocks max_weight={cap}, shrinkage=0.2{more}" for cap in (0.1, 0.3)]
    equity = seeded_prices(2, 3).set_axis(names, axis=1)
    first, second = charts.lines(equity, "", Figure().add_subplot()).get_legend().get_texts()
    assert "0.1, " in first.get_text() and "0.3, " in second.get_text()


def test_many_small_positions_are_stacked_by_rank():
    weights = pd.DataFrame([[0.009] * 100 + [0.01] * 10] * 2)
    found = readings_of(charts.stack(weights, "", Figure().add_subplot(), steps=False))
    assert found["names"] == ["Largest 10", "Next 15", "Next 25", "Next 50", "Next 10"]
    assert found["values"][0] == ["10.00%", "13.50%", "22.50%", "45.00%", "9.00%"]


def test_a_name_cannot_turn_round_the_text_of_a_page(tmp_path):
    page = pq.write_report(pq.allocate(fixed({"\u202eA": 1.0})), tmp_path).read_text("utf-8")
    assert "A (100.0%)" in page and "\u202e" not in page


def test_dates_that_excel_lacks_are_text():
    prices = seeded_prices(2, 7).set_axis(pd.date_range("1896-12-31", periods=8, freq="YE"))
    result = pq.backtest(pq.Strategy(data={"window": 2}), prices=prices)
    content = io.BytesIO(spreadsheets.workbook(result, page_of(result)))
    rows = CalamineWorkbook.from_filelike(content).get_sheet_by_name("Equity").to_python()
    assert [str(row[0]) for row in rows[1:]] == [f"{year}-12-31" for year in range(1898, 1904)]
