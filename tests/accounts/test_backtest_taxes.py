import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.accounts.common import model, said
from tests.accounts.share_ledger import ShareLedger

RATES = {"short_term": 0.4, "long_term": 0.2}
HALVES = {"A": 0.5, "B": 0.5}


def market(seed, weeks=115):
    steps = np.random.default_rng(seed).normal(0.002, 0.05, (weeks, 3))
    dates = pd.date_range("2019-01-04", periods=weeks, freq="W-FRI")
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, list("ABC")).round(2)


def stepped(**prices):
    """Weekly closes from 2020 to mid-2022. A is at 100 until it takes the prices of these years."""
    dates = pd.date_range("2020-01-03", "2022-06-30", freq="W-FRI")
    closes = pd.Series(100.0, dates)
    for year, price in prices.items():
        closes[f"{year[-4:]}-06-01" :] = price
    return pd.DataFrame({"A": closes, "B": 100.0})


def taxed(prices, weights=HALVES, tax=RATES, backtest=None, **settings):
    strategy = model(weights, tax=tax, backtest={"taxes": True, **(backtest or {})}, **settings)
    return pq.backtest(strategy, prices=prices)


def test_a_gain_that_is_held_is_taxed_only_on_liquidation():
    result = taxed(stepped(in_2020=200), {"A": 1.0})
    run = result.strategies.iloc[0]
    years = np.log(2) / np.log1p(run["yearly_return"])
    assert run["total_return"] == pytest.approx(1) and run["tax_paid"] == 0
    assert run["return_before_tax"] == pytest.approx(run["return_after_tax"])
    assert (1 + run["return_after_liquidation"]) ** years == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("every", "day"), [("monthly", "2021-02-05"), (["2020-07-03"], "2021-04-16")]
)
def test_a_years_tax_is_paid_in_the_next(every, day):
    every = every if every == "monthly" else ["2020-01-03", *every]
    result = taxed(stepped(in_2020=200), backtest={"every": every})
    tax = 0.4 * 25_000 / 2  # a quarter of A's value is sold, and half of that is gain
    assert result.taxes.iloc[0][["year", "tax"]].tolist() == pytest.approx([2020, tax])
    changes = result.value.iloc[:, 0].diff()
    assert changes[day] == pytest.approx(-tax)
    run = result.strategies.iloc[0]
    years = np.log1p(run["total_return"]) / np.log1p(run["return_after_tax"])
    assert (1 + run["return_before_tax"]) ** years == pytest.approx(1.5)
    assert run["total_return"] == pytest.approx(0.5 - run["tax_paid"])


@pytest.mark.parametrize(("seed", "rule"), [(0, "fifo"), (1, "lifo"), (2, "average"), (5, "fifo")])
def test_the_tax_is_that_of_a_ledger_of_single_shares(seed, rule):
    prices, weights = market(seed), {"A": 0.4, "B": 0.3, "C": 0.3}
    every = 3 if rule != "average" else "quarterly"
    identical = ["A", "B"] if rule == "fifo" else []
    result = taxed(
        prices,
        weights,
        RATES | {"lots": rule, "identical": [identical] * bool(identical)},
        {"every": every, "whole_lots": True, "capital": 20_000, "cash_flow": 100},
        costs={"trade": 0.002},
    )
    ledger, name = ShareLedger(rule, identical), result.strategies.index[0]
    for date, fills in result.fills.groupby("date"):
        with_fee = fills["price"] + fills["fee"] / fills["quantity"]
        sizes = fills["quantity"].round().astype(int)
        ledger.trade(
            date, list(zip([""] * len(fills), fills["symbol"], sizes, with_fee, strict=True))
        )
    years, rates = result.taxes.loc[name].set_index("year"), {"short": 0.4, "long": 0.2}
    assert years["washed_loss"].sum() > 0
    for (year, term), gain in ledger.gains().items():
        assert years.loc[year, f"{term}_term_gain"] == pytest.approx(gain, abs=1e-6)
    assert years["tax"].to_dict() == pytest.approx(ledger.taxes(years.index, rates))

    run, last = result.strategies.loc[name], prices.iloc[-1]
    held = {symbol: len(ledger.held("", symbol)) for symbol in weights}
    cash = 20_000 + run["net_flows"] - (result.fills["value"] + result.fills["fee"]).sum()
    value = cash + last @ pd.Series(held) - years["tax"].sum()
    assert run["final_value"] == pytest.approx(value)
    ledger.trade(prices.index[-1], [("", n, -size, 0.998 * last[n]) for n, size in held.items()])
    left = cash + 0.998 * last @ pd.Series(held) - sum(ledger.taxes(years.index, rates).values())
    length = np.log1p(run["total_return"]) / np.log1p(run["yearly_return"])
    ratio = ((1 + run["return_after_liquidation"]) / (1 + run["return_after_tax"])) ** length
    assert ratio == pytest.approx(left / value)
    returns = result.equity[name].pct_change().dropna()
    assert result.attribution.sum(axis=1).tolist() == pytest.approx(returns.tolist())


def test_a_loss_is_carried_forward_with_its_term():
    weights = pd.DataFrame(
        {"A": [1.0, 0.0, 1.0, 0.0], "B": [0.0, 1.0, 0.0, 1.0]},
        pd.to_datetime(["2020-01-03", "2020-07-03", "2020-10-02", "2021-12-03"]),
    )
    result = taxed(stepped(in_2020=80, in_2021=120), weights, backtest={"every": "on-change"})
    first, second = (row for _, row in result.taxes.iloc[:2].iterrows())
    assert (first["short_term_carried"], first["tax"]) == pytest.approx((20_000, 0))
    assert (second["long_term_gain"], second["tax"]) == pytest.approx((40_000, 0.2 * 20_000))


def test_without_rates_nothing_changes_and_it_is_said():
    prices = market(0, 60)
    plain, result = pq.backtest(model(HALVES), prices=prices), taxed(prices, tax=None)
    assert result.equity.to_numpy() == pytest.approx(plain.equity.to_numpy())
    assert "has no rates" in said(result) and plain.taxes.empty
    assert "backtest.taxes = true" in said(pq.backtest(model(HALVES, tax=RATES), prices=prices))


def test_a_withdrawal_of_all_leaves_the_tax_paid():
    flows = {"cash_flow": -500_000, "cash_flow_every": "yearly"}
    run = taxed(stepped(in_2020=200), {"A": 1.0}, backtest=flows).strategies.iloc[0]
    assert run["net_flows"] == pytest.approx(-160_000) and run["tax_paid"] == pytest.approx(0.4)


def test_the_json_and_the_report_have_the_tax(tmp_path):
    result = taxed(market(0, 80), benchmark={"weights": "equal"})
    saved = json.loads(json.dumps(result.to_dict()))
    assert {row["name"] for row in saved["taxes"]} == {result.strategies.index[0], "equal weight"}
    assert saved["strategies"][0]["return_before_tax"] > saved["strategies"][0]["return_after_tax"]
    assert "after selling everything" in result.summary()
    assert not result.active_attribution.isna().any(axis=None)
    pq.write_report(result, tmp_path)
    assert "Tax by year" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_weight_on_tax_harvests_without_a_wash_sale():
    classes = [{"name": "stocks", "weight": 1.0, "buy": ["A", "B"]}]
    strategy = pq.Strategy(
        data={"window": 5},
        model={"objective": "target-weights", "classes": classes},
        tax=RATES | {"weight": 1},
        backtest={"every": 1, "taxes": True, "reference": "inverse-volatility"},
    )
    result = pq.backtest(strategy, prices=market(3, 40)[["A", "B"]])
    fills, (year,) = result.fills, result.taxes.loc[result.strategies.index].itertuples()
    assert year.short_term_gain < -1000 and year.washed_loss == 0
    for sale in fills.query("quantity < 0").itertuples():
        later = fills[(fills["symbol"] == sale.symbol) & (fills["date"] > sale.date)]
        assert (later.query("quantity > 0")["date"] - sale.date > pd.Timedelta(days=30)).all()
