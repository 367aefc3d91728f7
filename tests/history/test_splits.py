"""A split that the history lacks, or that comes after the period, where the data records none."""

import pandas as pd
import pytest

import portfolio_qp as pq

DATES = pd.bdate_range("2024-03-01", "2024-03-29")
ADJUSTED = pd.DataFrame({"KO": [25.0 + at / 10 for at in range(len(DATES))]}, DATES)
PAID = ADJUSTED.mul([4 if day.day < 18 else 1 for day in DATES], axis=0)
BOUGHT = ["2024-03-01,a,deposit,,,,,1000", "2024-03-01,a,buy,KO,10,100,,"]
SPLIT = "2024-03-18,a,split,KO,30,,,"


def order_warnings(history, prices, accounts="merged"):
    model = {"objective": "target-weights", "weights": {"KO": 0.5, "CASH": 0.5}}
    strategy = pq.Strategy(model=model, orders={"accounts": accounts})
    result = pq.rebalance(strategy, transactions=history, prices=prices, as_of="2024-03-29")
    return [warning for warning in result.warnings if "the history lacks" in warning]


@pytest.mark.parametrize("accounts", ["merged", "separate", "household"])
def test_orders_warn_of_a_split_that_adjusted_prices_hide(plain, accounts):
    (warning,) = order_warnings(plain(*BOUGHT), ADJUSTED, accounts)
    assert "KO was bought at 4 times" in warning


@pytest.mark.parametrize("prices", [ADJUSTED, PAID])
def test_a_booked_split_raises_no_doubt(plain, prices):
    assert order_warnings(plain(*BOUGHT, SPLIT), prices) == []


def test_a_statement_warns_of_a_split_that_counts_as_a_loss(plain):
    (warning,) = pq.performance(plain(*BOUGHT), prices=PAID).warnings
    assert "KO moves by -75% on 2024-03-18" in warning
    assert pq.performance(plain(*BOUGHT, SPLIT), prices=PAID).warnings == ()


def test_a_benchmark_that_falls_with_its_split_is_pointed_out(plain):
    strategy = pq.Strategy(benchmark={"asset": "KO"})
    (warning,) = pq.performance(plain(*BOUGHT, SPLIT), prices=PAID, strategy=strategy).warnings
    assert "benchmark's KO moves by -75%" in warning


@pytest.mark.parametrize("prices", [ADJUSTED, PAID])
def test_a_period_before_a_split_is_valued_in_the_old_shares(plain, prices):
    result = pq.performance(plain(*BOUGHT, SPLIT), prices=prices, end="2024-03-08")
    assert (result.end.isoformat(), result.final_value) == ("2024-03-08", pytest.approx(1020))
    assert not any("does not count" in warning for warning in result.warnings)
