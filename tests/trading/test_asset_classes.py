"""`model.classes` and `orders.cash_band`, on accounts small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq

STOCKS = {"name": "stocks", "weight": 0.6, "buy": ["BROAD", "TOTAL"], "hold": ["OLD"]}
BONDS = {"name": "bonds", "weight": 0.4, "buy": ["BOND"]}


def strategy(classes=(STOCKS, BONDS), weights=None, **tables):
    model = {"objective": "target-weights", "classes": classes}
    return pq.Strategy(model=model | ({"weights": weights} if weights else {}), **tables)


def holdings(**quantities):
    """Every fund costs 100, so in an account of 100,000 ten shares are one point."""
    rows = {"BROAD": 0, "TOTAL": 0, "BOND": 0, "CASH": 0} | quantities
    prices = [1 if symbol == "CASH" else 100 for symbol in rows]
    return pd.DataFrame({"symbol": list(rows), "quantity": list(rows.values()), "price": prices})


def orders(held, **tables):
    return pq.rebalance(strategy(**tables), holdings(**held)).orders["quantity"].to_dict()


SHORT_OF_STOCKS = {"OLD": 200, "BROAD": 300, "BOND": 400, "CASH": 10_000}
HEAVY_IN_STOCKS = {"OLD": 100, "TOTAL": 50, "BROAD": 650, "BOND": 200}


@pytest.mark.parametrize(
    ("held", "tables", "expected"),
    [
        ({"OLD": 300, "TOTAL": 300, "BOND": 400}, {}, {}),
        ({"CASH": 100_000}, {}, {"BROAD": 600, "BOND": 400}),
        (SHORT_OF_STOCKS, {}, {"BROAD": 100}),
        (SHORT_OF_STOCKS, {"orders": {"locked": ["BROAD"]}}, {"TOTAL": 100}),
        (SHORT_OF_STOCKS, {"limits": {"max_weight": {"BROAD": 0.34}}}, {"BROAD": 40, "TOTAL": 60}),
        (SHORT_OF_STOCKS, {"limits": {"min_weight": 0.01}}, {"BROAD": 90, "TOTAL": 10}),
        (SHORT_OF_STOCKS, {"orders": {"locked": ["BROAD", "TOTAL"]}}, {"BOND": 100}),
        (
            SHORT_OF_STOCKS,
            {"limits": {"max_weight": {"BROAD": 0.34, "TOTAL": 0, "BOND": 0.4}}},
            {"BROAD": 40},
        ),
        (HEAVY_IN_STOCKS, {}, {"OLD": -100, "TOTAL": -50, "BROAD": -50, "BOND": 200}),
        (HEAVY_IN_STOCKS, {"limits": {"turnover": 0.24}}, {"OLD": -100, "TOTAL": -20, "BOND": 120}),
        (
            HEAVY_IN_STOCKS,
            {"orders": {"locked": ["OLD"]}},
            {"TOTAL": -50, "BROAD": -150, "BOND": 200},
        ),
        (
            HEAVY_IN_STOCKS,
            {"limits": {"min_weight": -1}},
            {"OLD": -100, "TOTAL": -50, "BROAD": -50, "BOND": 200},
        ),
    ],
)
def test_funds_are_traded_in_their_order(held, tables, expected):
    assert orders(held, **tables) == expected


def test_a_class_of_many_funds_gets_no_more_of_a_deposit_than_a_class_of_one():
    """Stocks lack 15 points and bonds 5, and there are 12 to invest: each ends 4 short."""
    classes = [STOCKS | {"weight": 0.5}, BONDS | {"weight": 0.3}]
    held = holdings(OLD=150, TOTAL=200, BOND=250, GOLD=280, CASH=12_000)
    result = pq.rebalance(strategy(classes, {"GOLD": 0.2}, orders={"trade": "buy-only"}), held)
    assert result.orders["quantity"].to_dict() == {"BROAD": 110, "BOND": 10}
    assert result.deposit_needed == pytest.approx(40_000)


def test_a_cap_on_gains_passes_over_the_fund_that_has_them():
    held = holdings(OLD=300, BROAD=400, BOND=300).assign(cost=[100, 100, 100, None, 20])
    result = pq.rebalance(strategy(limits={"realised_gain": 0}), held)
    assert result.orders["quantity"].to_dict() == {"BROAD": -100, "BOND": 100}


def test_the_band_holds_for_the_total_of_a_class():
    result = pq.rebalance(strategy(orders={"band": 0.05}), holdings(OLD=320, TOTAL=320, BOND=360))
    assert "every class is within its band" in result.summary()
    columns = ["weight_model", "weight_before", "band_low", "band_high"]
    assert result.classes.loc["stocks", columns].tolist() == pytest.approx([0.6, 0.64, 0.55, 0.65])
    outside = {"OLD": 30, "TOTAL": 630, "BOND": 340}
    assert orders(outside, orders={"band": 0.05}) == {"OLD": -30, "TOTAL": -30, "BOND": 60}


def test_a_withdrawal_inside_the_bands_takes_the_old_fund_first():
    held = holdings(OLD=10, BROAD=620, BOND=370)
    result = pq.rebalance(strategy(orders={"band": 0.05}), held, cash=-2_000)
    assert result.orders["quantity"].to_dict() == {"OLD": -10, "BROAD": -10}


def test_fees_do_not_sell_the_old_fund():
    held = holdings(**SHORT_OF_STOCKS)
    result = pq.rebalance(strategy(orders={"lot": 0}, costs={"trade": 0.01}), held)
    assert result.orders["quantity"].to_dict() == pytest.approx({"BROAD": 100 / 1.01}, abs=1e-4)


def test_an_account_of_a_household_pays_its_withdrawal_from_the_old_fund():
    accounts = {"ann": holdings(OLD=50, BROAD=650), "ira": holdings(BOND=400)}
    held = pd.concat(table.assign(account=name) for name, table in accounts.items())
    household = strategy(orders={"accounts": "household"})
    result = pq.rebalance(household, held, cash={"ann": -10_000})
    assert result.account("ann").orders["quantity"].to_dict() == {"OLD": -50, "BROAD": -50}
    assert result.account("ira").orders.empty


def test_separate_accounts_each_keep_their_own_funds():
    accounts = {"ann": holdings(OLD=600, BOND=400), "bob": holdings(TOTAL=600, BOND=400)}
    held = pd.concat(table.assign(account=name) for name, table in accounts.items())
    assert pq.rebalance(strategy(orders={"accounts": "separate"}), held).orders.empty


def test_allocate_takes_the_first_fund_of_each_class():
    weights = pq.allocate(strategy()).weights
    assert weights[weights > 0].to_dict() == {"BROAD": 0.6, "BOND": 0.4}


def flat_prices():
    dates = pd.bdate_range("2024-01-01", periods=30)
    return pd.DataFrame(100.0, dates, ["BROAD", "TOTAL", "OLD", "BOND"])


@pytest.mark.parametrize("delay", [0, 2])
def test_a_backtest_keeps_the_second_fund_once_the_first_is_listed(delay):
    """Its model changes to the first fund, which is no drift of the class."""
    prices = flat_prices()
    prices.iloc[:10, 0] = np.nan
    prices.iloc[20:, 1] = 50.0
    prices.iloc[20:, 3] = 125.0
    settings = {"drift": 0.05, "delay": delay, "capital": 100_000}
    data = {"window": 2}
    fills = pq.backtest(strategy(backtest=settings, data=data), prices=prices).fills
    expected = [("TOTAL", 60_000), ("BOND", 40_000), ("BROAD", 18_000), ("BOND", -18_000)]
    assert list(zip(fills["symbol"], fills["value"].round(6), strict=True)) == expected


def test_the_old_fund_stays_where_its_class_has_none_to_buy():
    assets = {"assets": ["OLD", "BOND"]}
    held = holdings(OLD=500, BOND=300, CASH=20_000).drop(columns="price")
    result = pq.rebalance(strategy(data=assets), held, prices=flat_prices(), as_of="2024-02-09")
    assert result.orders["quantity"].to_dict() == {"BOND": 100}


@pytest.mark.parametrize(
    ("cash", "bands", "is_invested"),
    [
        (3_000, {"band": 0.05}, False),
        (3_000, {"band": 0.05, "cash_band": 0.02}, True),
        (3_000, {"band": 0.02}, True),
        (3_000, {"band": 0.02, "cash_band": 0.05}, False),
        (200, {"band": 0.05, "cash_band": 0}, True),
    ],
)
def test_the_cash_has_a_band_of_its_own(cash, bands, is_invested):
    half = cash / 200
    held = holdings(BROAD=600 - half, BOND=400 - half, CASH=cash)
    result = pq.rebalance(strategy(orders=bands), held)
    assert result.cash_after == (0 if is_invested else cash)


def test_a_band_for_the_cash_without_any_other_is_named():
    result = pq.rebalance(strategy(orders={"cash_band": 0.02}), holdings(CASH=1_000))
    assert any("orders.cash_band is not used" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("classes", "weights", "words"),
    [
        ([STOCKS, BONDS | {"hold": ["OLD"]}], None, "OLD is listed twice"),
        ([STOCKS, BONDS | {"name": "stocks"}], None, "two classes are named stocks"),
        ([STOCKS, BONDS | {"buy": []}], None, "'bonds' needs a fund to buy"),
        ([STOCKS, BONDS | {"weight": 0.5}], None, "model.classes: the weights sum to 110%"),
        ([STOCKS, BONDS | {"weight": -0.1}], None, "weight"),
        ([STOCKS, BONDS | {"buy": ["CASH"]}], None, "CASH is the cash"),
        ([STOCKS | {"name": "GOLD"}], {"GOLD": 0.4}, "Rename the class"),
        ([STOCKS], {"OLD": 0.4}, "OLD has a weight in model.weights"),
    ],
)
def test_classes_that_cannot_be_meant_are_refused(classes, weights, words):
    with pytest.raises(pq.InputError, match=words):
        pq.allocate(strategy(classes, weights))
