"""Reports do not mislead: units, omissions, bases, money, colours, alarms, leads and links."""

import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import portfolio_qp as pq
from portfolio_qp import charts
from portfolio_qp.charts import style
from portfolio_qp.charts.readings import readings_of
from portfolio_qp.reports.contents import lead_of, page_of
from portfolio_qp.reports.folder import rendered
from portfolio_qp.results import statistics
from portfolio_qp.results.words import held, leaders, percent
from portfolio_qp.workflows.examples import DATA, demonstration
from tests.books import fixed, independent, seeded_prices, table

HALVES = {"objective": "target-weights", "weights": {"A": 0.5, "B": 0.5}}
RATES = {"short_term": 0.4, "long_term": 0.2}


def sheet(result, key):
    return next(sheet for sheet in page_of(result).sheets if sheet.key == key)


def read(result, key):
    """The table as a page shows it: a dictionary by heading for each row."""
    header, *rows = sheet(result, key).text(1000)[0]
    return [dict(zip(header, row, strict=True)) for row in rows]


def html(result):
    return rendered(result, xlsx=False, basket=False, plots=False)[1]["report.html"].decode()


def axes():
    return Figure().add_subplot()


def two_accounts(cash=0, **settings):
    """In `up`, 50 A are sold at a gain of 4 each; in `down`, 50 B at a loss of 2 each."""
    rows = [("up", "A", 100, 10, 6, "2020-01-02"), ("down", "B", 100, 10, 12, "2020-01-02")]
    lots = pd.DataFrame(
        rows, columns=["account", "symbol", "quantity", "price", "cost", "acquired"]
    )
    strategy = pq.Strategy(
        data={"currency": "USD"}, model=HALVES, orders={"accounts": "separate"}, **settings
    )
    return pq.rebalance(strategy, lots, as_of="2024-06-03", cash=cash)


@pytest.fixture(scope="module")
def currencies():
    return pq.backtest(pq.Strategy.load(DATA / "fx.toml").replace({"data.start": "2020-01-01"}))


def test_an_order_for_a_pair_names_its_three_currencies():
    order = next(o for o in read(demonstration("fx-orders"), "orders") if o["Symbol"] == "GBP/JPY")
    assert (order["Of"], order["In"]) == ("GBP", "JPY") and "Value (USD)" in order


def test_a_shock_tells_the_losers_own_fall_from_its_cost_and_is_defined_whole():
    returns = {"A": -0.4, **dict.fromkeys("BCDEF", -0.01)}
    weights = {"A": 0.1, **dict.fromkeys("BCDEF", 0.18)}
    result = pq.allocate(fixed(weights, report={"shocks": [{"name": "x", "returns": returns}]}))
    (row,) = read(result, "stress")
    assert (row["Its own return"], row["Its cost to the portfolio"]) == ("-40.00%", "4.00%")
    assert sheet(result, "stress").table.loc["x", "detail"].endswith("E -1%, F -1%")


def test_an_exempt_lot_shows_its_gain():
    lot = read(two_accounts(tax=RATES | {"exempt": ["up"]}), "lots")
    lot = next(row for row in lot if row["Account"] == "up")
    assert (lot["Gain before fees (USD)"], lot["Taxable gain (USD)"]) == ("200.00", "")
    assert lot["Cost per share (USD)"] == "6.00"


def test_open_trades_stand_beside_the_closed_ones(currencies):
    trades = currencies.trades
    still_open = trades[trades["exit"].isna()]
    profit = still_open["profit"].sum()
    assert (
        f"{len(still_open)} trades still open at the end made {profit:.1%}" in currencies.summary()
    )
    assert "Size at entry" in read(currencies, "trades")[0]


def test_a_backtest_says_that_interest_is_left_out_and_that_margin_passed_its_limit(currencies):
    warnings, most = " ".join(currencies.warnings), currencies.margin.max(axis=None)
    assert "interest that currencies earn or cost is left out" in warnings
    assert most > 0.12 and f"Margin reached {most:.1%}" in warnings
    limit = currencies.plot_margin(axes()).lines[-1]
    assert list(limit.get_ydata()) == [10, 10]


def test_a_margin_call_is_marked():
    strategy = fixed({"A": 1.9}, margin={"preset": "reg-t"}, data={"window": 2})
    result = pq.backtest(strategy, prices=table(A=[100, 101, 100, 99, 60, 61]), every=100)
    call = result.plot_margin(axes()).lines[-1]
    assert list(call.get_xdata()) == [result.equity.index[2]] and call.get_ydata()[0] > 200


def test_charts_say_what_they_leave_out():
    prices = seeded_prices(8, 5)
    result = pq.compare(pq.Strategy(model={"within": 0.1}), prices=prices, ranges=2, vertices=0)
    assert "2 largest of 8" in sheet(result, "ranges").note
    weights = pd.DataFrame([np.arange(20, 0, -1) / 210] * 2).add_prefix("S")
    ax = charts.stack(weights, "", axes(), steps=False)
    assert ax.get_xlabel() == f"None of the others ever passes {5 / 210:.1%}"
    assert readings_of(ax)["names"] == list(weights)
    assert "10 of them tie" in charts.bars(pd.Series([1 / 30] * 30), "", axes()).get_xlabel()


def test_the_benchmark_the_rates_and_the_costs_head_the_page():
    strategy = pq.Strategy(
        data={"window": 3}, model={"risk_free": 0.025}, benchmark={"weights": {"A": 3, "B": 1}}
    )
    result = pq.backtest(strategy, prices=seeded_prices(2, 8), every=2)
    head, rest = html(result).split("</header>")
    assert all(words in head for words in ("A 75%, B 25%", "2.5% a year", "none are set"))
    assert "after costs" not in rest
    assert lead_of(two_accounts(tax=RATES)).basis["Tax rates"] == "40% short-term and 20% long-term"


def test_no_tax_is_shown_where_no_rate_is_set():
    result = two_accounts(limits={"realised_gain": 1e6})
    assert "tax" not in result.summary()
    headings = [name for name, _ in lead_of(result).figures.text()]
    headings += [
        name for key in ("orders", "accounts", "lots", "tax") for name in read(result, key)[0]
    ]
    assert "Realised gain (USD)" in headings and "Tax (USD)" not in headings


@pytest.mark.parametrize(("flow", "line"), [(500, "Deposit"), (-500, "Withdrawal")])
def test_the_cash_can_be_followed(flow, line):
    strategy = pq.Strategy(model=HALVES, costs={"fixed": 1.5})
    prices = table(A=[10], B=[30])
    result = pq.rebalance(
        strategy, {"A": 200, "CASH": 70}, prices=prices, cash=flow, allow_stale=True
    )
    lines = {row["Item"]: float(row["Amount"].replace(",", "")) for row in read(result, "cash")}
    assert list(lines) == ["Cash before", line, "Sales", "Purchases", "Fees", "Cash after"]
    assert (lines["Cash before"], lines[line], lines["Fees"]) == (70, flow, -3)
    assert lines.pop("Cash after") == sum(lines.values())


def test_totals_do_not_net_one_client_against_another():
    result = two_accounts(tax=RATES)
    assert "a gain of 200.00 USD" in result.summary() and "a loss of 100.00 USD" in result.summary()
    figures = dict(lead_of(result).figures.text())
    assert (figures["Tax owed (USD)"], figures["Tax saving (USD)"]) == ("40.00", "20.00")
    bars = readings_of(result.plot_orders(axes()))
    assert sorted(bars["titles"]) == ["A, bought", "A, sold", "B, bought", "B, sold"]
    assert {row["Sold (USD)"] for row in read(result, "accounts_cash")} == {"500.00"}


def test_a_series_keeps_its_colour_on_a_page():
    series = seeded_prices(3, 4)
    with style.one_page():
        first = charts.lines(series, "", axes()).lines
        second = charts.lines(series[["C"]].assign(new=1.0), "", axes()).lines
    assert second[0].get_color() == first[2].get_color() != second[1].get_color()


def test_a_second_series_takes_a_colour_that_the_page_has_not_used():
    series = seeded_prices(4, 4)
    with style.one_page():
        first = charts.lines(series[["A", "B"]], "", axes()).lines
        second = charts.lines(series[["C", "D"]], "", axes()).lines
    assert second[1].get_color() not in [line.get_color() for line in first]


def test_cash_that_whole_lots_leave_is_no_breach():
    strategy = pq.Strategy(model=HALVES)
    result = pq.rebalance(
        strategy, {"CASH": 2000}, prices=table(A=[370], B=[410]), allow_stale=True
    )
    assert result.cash_after > 20 and result.limits["met"].all()
    assert not re.search('class="[^"]*breach', html(result))


def test_a_limit_that_is_not_met_stands_out():
    strategy = pq.Strategy(model=HALVES, limits={"max_weight": 0.6}, orders={"trade": "buy-only"})
    result = pq.rebalance(strategy, {"A": 100}, prices=table(A=[10], B=[10]), allow_stale=True)
    assert 'class="breach">Cap on weights' in html(result)


def test_a_steep_shadow_price_is_told_for_a_step_over_which_it_holds():
    def solved(cap):
        estimate = independent({"A": 0.05, "B": 0.05}, {"A": 0.09, "B": 0.0025})
        factor = {"name": "f", "loadings": {"A": 0, "B": 0.02}, "max": cap}
        return pq.allocate(pq.Strategy(estimate=estimate, limits={"factors": [factor]}))

    result = solved(0.012)
    told = re.search(r"by (\S+) points? lowers .* about (\S+) points", result.summary())
    step, effect = float(told[1]) / 100, float(told[2]) / 100
    assert result.volatility - solved(0.012 + step).volatility == pytest.approx(effect, rel=0.02)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([0.0025] * 300, ", at 0.25% each"),
        ([0.1] * 6 + [0.05], ", led by 6 at 10.0% each"),
        ([0.3] + [0.1, -0.1] * 3, ", led by 0 (30.0%), and then 6 at 10.0% each, long or short"),
        ([0.3, 0.2, 0.2, 0.2, 0.1], ", led by 0 (30.0%), 1 (20.0%), 2 (20.0%) and 3 (20.0%)"),
    ],
)
def test_a_tie_among_the_leaders_is_never_cut(weights, words):
    assert leaders(held(pd.Series(weights))) == words


def test_a_screen_leads_with_what_stands_out():
    result = pq.pairs(pq.Strategy(), prices=seeded_prices(8, 120))
    assert result.summary().startswith("Of 28 pairs tested, none stands out")


def test_advice_on_keys_is_at_the_foot_of_a_page():
    result = pq.allocate(pq.Strategy(estimate=independent({"A": 0.1}) | {"shrinkage": 0.5}))
    head, rest = html(result).split("</header>")
    assert "estimate.shrinkage is not used" in rest and "shrinkage" not in head


@pytest.mark.parametrize("seed", range(3))
def test_the_pointer_finds_each_listed_drawdown(seed):
    equity = seeded_prices(1, 3000, seed)
    deepest = statistics.drawdowns(equity["A"], 5).reset_index()
    falls = deepest[["peak", "trough", "recovery"]].stack().dropna()
    for drawn in (equity, equity / equity.cummax() - 1):
        titles = readings_of(charts.lines(drawn, "", axes()))["titles"]
        assert {f"{date:%Y-%m-%d}" for date in falls} <= set(titles)


def test_every_link_leads_to_a_file(tmp_path):
    top = pq.write_report(two_accounts(tax=RATES), tmp_path)
    found = {}
    for page in tmp_path.rglob("report.html"):
        found[page] = re.findall(r'href="([^"#]+)"', page.read_text("utf-8"))
        assert all((page.parent / unquote(link)).is_file() for link in found[page])
    assert {"accounts/up/report.html", "orders.csv", "transactions.csv"} <= set(found[top])
    assert "../../report.html" in found[tmp_path / "accounts/up/report.html"]


def test_a_grid_of_capitals_leads_with_the_return_by_size():
    strategy = pq.Strategy(data={"window": 3, "currency": "USD"}, costs={"fixed": 1})
    grid = {"backtest.capital": [1e3, 1e11]}
    result = pq.backtest(strategy, prices=seeded_prices(2, 8), every=2, grid=grid)
    small, large = map(percent, result.capacity["yearly_return"])
    assert result.summary().startswith(
        f"After costs, the yearly return was {small} at a capital of 1,000, and {large} at a "
        "capital of 100,000,000,000."
    )
    assert "luck" not in result.summary()
    basis = lead_of(result).basis
    assert basis["Figures"].endswith("capital=100,000,000,000")
    assert basis["Costs"] == "1.00 USD an order"


def test_an_exempt_gain_is_never_headed_as_a_realised_gain_of_zero():
    result = two_accounts(tax=RATES | {"exempt": ["up"]})
    for key in ("orders", "accounts", "tax"):
        assert "Taxable gain (USD)" in read(result, key)[0]
    assert "saving only where there are other gains" in sheet(result, "tax").note


def test_the_lead_tells_deposits_and_withdrawals_apart_and_no_fees_where_none_are_set():
    result = two_accounts(cash={"up": 300, "down": -100})
    assert "a deposit of 300.00 USD and a withdrawal of 100.00 USD" in result.summary()
    assert "fees" not in result.summary()
    assert "Fees (USD)" not in dict(lead_of(result).figures.text())
    assert "equity after the withdrawal" in sheet(result.account("down"), "book").note


def test_a_benchmark_of_one_series_gives_no_active_return_by_group():
    def shown(benchmark):
        groups = [{"name": "first", "assets": ["A"], "max": 1}]
        strategy = pq.Strategy(data={"window": 3}, limits={"groups": groups}, benchmark=benchmark)
        return read(pq.backtest(strategy, prices=seeded_prices(3, 8), every=2), "by_group")[0]

    assert "Active contribution" in shown({"weights": "equal"})
    assert "Active contribution" not in shown({"asset": "C"})


def test_the_margin_chart_counts_the_dates_over_the_limit():
    strategy = fixed({"A": 1.99}, margin={"preset": "reg-t"}, data={"window": 2})
    result = pq.backtest(strategy, prices=table(A=[100, 101, 100, 100, 98, 101]), every=100)
    (chart,) = (chart for chart in page_of(result).charts if chart.key == "margin")
    most = 0.5 * 199 * 0.98 / (199 * 0.98 - 99)
    assert f"over it on 1 of 4 dates, and reached {most:.1%}" in chart.note


def test_turnover_is_not_told_as_excused_where_there_is_no_cap():
    result = demonstration("pairs-backtest")
    assert result.strategies["turnover_excused"].iloc[0] > 0
    assert "turnover_excused" not in sheet(result, "results").read


def test_a_statement_explains_why_its_gains_and_fees_overlap():
    result = demonstration("statement")
    parts = result.realised_gain + result.unrealised_gain + result.income - result.fees
    assert result.gain - parts == pytest.approx(45)
    assert "fees of trades" in sheet(result, "change").note
    assert "count from 2021-01-04" in sheet(result, "monthly_returns").note


def test_a_reference_says_at_which_capital_it_ran():
    strategy = pq.Strategy(data={"window": 3}, costs={"fixed": 1})
    grid = {"backtest.capital": [1000, 1_000_000]}
    result = pq.backtest(strategy, prices=seeded_prices(2, 8), every=2, grid=grid)
    assert result.references.loc["equal weight", "capital"] == 1000
    assert "equal-weight portfolio, at a capital of 1,000," in result.summary()
    assert "equal weight capital=1,000" in read(result, "results")[0]
    assert "equal weight capital=1,000" in readings_of(result.plot_equity(axes()))["names"]
