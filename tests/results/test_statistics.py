"""The figures that reports show, against empyrical and closed forms."""

import empyrical
import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.reports.contents import page_of
from portfolio_qp.reports.page import KeyFigures
from portfolio_qp.results import statistics
from tests.books import seeded_prices

# With holidays, 252 of these dates make a year, as empyrical takes them to.
PRICES = seeded_prices(4, 932).iloc[np.arange(933) % 29 != 28]
SETTINGS = {"benchmark": {"asset": "D"}, "model": {"risk_free": 0.03}, "costs": {"trade": 0.001}}


def tables(result):
    return {sheet.key: sheet.table for sheet in page_of(result).sheets}


@pytest.fixture(scope="module")
def tested():
    result = pq.backtest(pq.Strategy(name="own", data={"window": 60}, **SETTINGS), prices=PRICES)
    returns = result.equity.pct_change().iloc[1:]
    return result, returns["own"], returns["benchmark"], result.provenance.periods_per_year


def test_a_backtests_ratios(tested):
    result, own, benchmark, per_year = tested
    found = {**result.strategies.loc["own"], **tables(result)["ratios"].loc["own"]}
    yearly, cash = {"annualization": per_year}, 0.03 / per_year
    expected = {
        "yearly_return": empyrical.annual_return(own, **yearly),
        "volatility": empyrical.annual_volatility(own, **yearly),
        "sharpe": empyrical.sharpe_ratio(own, cash, **yearly),
        "max_drawdown": -empyrical.max_drawdown(own),
        "sortino": empyrical.sortino_ratio(own, cash, **yearly),
        "calmar": empyrical.calmar_ratio(own, **yearly),
        "beta": empyrical.beta(own, benchmark),
        "tracking_error": empyrical.annual_volatility(own - benchmark, **yearly),
        "information_ratio": empyrical.excess_sharpe(own, benchmark) * per_year**0.5,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)


def test_returns_by_month_and_year(tested):
    result, own, benchmark, _ = tested
    table = tables(result)["monthly_returns"]
    months = table.iloc[:, :12].stack().dropna()
    assert list(table)[:2] == ["Jan", "Feb"] and months.index[0] == ("2024", "Mar")
    assert months.tolist() == pytest.approx(empyrical.aggregate_returns(own, "monthly").tolist())
    for column, returns in (("Whole year", own), ("Benchmark", benchmark)):
        expected = empyrical.aggregate_returns(returns, "yearly").tolist()
        assert table[column].tolist() == pytest.approx(expected)


def test_rolling_figures(tested):
    result, own, _, per_year = tested
    run = result._runs["own"]
    found = statistics.rolling(run.returns, run.excess, 100, per_year)
    over = {"window": 100, "annualization": per_year}
    sharpe = empyrical.roll_sharpe_ratio(own, risk_free=0.03 / per_year, **over)
    for mine, theirs in zip(
        found, (empyrical.roll_annual_volatility(own, **over), sharpe), strict=True
    ):
        pd.testing.assert_series_equal(mine.dropna(), theirs, check_names=False, check_freq=False)


def test_an_allocations_figures_in_sample():
    result = pq.allocate(pq.Strategy(data={"window": 500}, **SETTINGS), prices=PRICES)
    own = PRICES.pct_change().iloc[-500:][result.weights.index] @ result.weights
    (figures,) = (
        p for p in page_of(result).sections["Looking back, in sample"] if isinstance(p, KeyFigures)
    )
    yearly = {"annualization": result.provenance.periods_per_year}
    assert figures.values == pytest.approx(
        {
            "yearly_return": empyrical.annual_return(own, **yearly),
            "volatility": empyrical.annual_volatility(own, **yearly),
            "max_drawdown": -empyrical.max_drawdown(own),
            "var": -empyrical.value_at_risk(own),
            "cvar": -empyrical.conditional_value_at_risk(own),
        }
    )
    worst = tables(result)
    assert worst["worst_periods"]["portfolio"].to_dict() == pytest.approx(
        own.nsmallest(5).to_dict()
    )
    months = empyrical.aggregate_returns(own, "monthly").nsmallest(5)
    assert worst["worst_months"]["portfolio"].tolist() == pytest.approx(months.tolist())


def test_the_cvar_shown_is_the_one_that_was_minimised():
    model = {"objective": "min-risk", "risk": "cvar", "confidence": 0.9}
    result = pq.allocate(pq.Strategy(data={"window": 123}, model=model), prices=PRICES)
    own = PRICES.pct_change().iloc[-123:] @ result.weights
    assert statistics.conditional_value_at_risk(own, 0.9) == pytest.approx(result.risk)


def test_drawdowns_run_from_peak_to_recovery():
    dates = pd.date_range("2024-01-01", periods=8)
    falls = statistics.drawdowns(pd.Series([1, 2, 1.8, 1.5, 2, 4, 3, 2.0], dates), 5)
    assert falls.reset_index().to_numpy().tolist() == [
        [dates[5], 0.5, dates[7], pd.NaT, 2],
        [dates[1], 0.25, dates[3], dates[4], 3],
    ]
    assert statistics.drawdowns(pd.Series(1.0, dates), 5).empty


def test_luck_is_the_expected_best_of_normal_draws():
    exact = [0, 1 / np.pi**0.5, 1.5 / np.pi**0.5, 2.50759]  # the last from Harter's table
    found = [statistics.lucky_sharpe(tries, 2.0) / 2 for tries in (1, 2, 3, 100)]
    assert found == pytest.approx(exact, abs=1e-5)


def test_only_a_choice_among_tries_speaks_of_luck(tested):
    strategy, grid = pq.Strategy(data={"window": 60}), {"limits.max_weight": [0.25, 0.3, 1]}
    result = pq.backtest(strategy, prices=PRICES, grid=grid, every=400)
    years = 840 / result.provenance.periods_per_year
    assert f"would reach about {1.5 / (np.pi * years) ** 0.5:.2f}" in result.summary()
    assert "luck" not in tested[0].summary()


def test_return_by_asset_and_costs_by_year_add_up(tested):
    result, found = tested[0], tables(tested[0])
    run, by_year = result.strategies.loc["own"], found["trading"]
    gains = found["contributions"]["contribution"].sum()
    assert gains - run["costs"] == pytest.approx(run["total_return"], abs=1e-5)
    assert list(by_year.index) == ["2024", "2025", "2026", "2027"]
    assert by_year["costs"].sum() == pytest.approx(run["costs"])
    assert by_year["turnover"].sum() == pytest.approx(run["turnover"] * 840 / 252)
