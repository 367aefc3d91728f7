"""Random combinations of settings break no property. `scripts/stress_trading.py` runs many more."""

import pytest

from tests.trading.case import try_rebalance
from tests.trading.checking import check_backtest, check_rebalance
from tests.trading.random_accounts import random_rebalance


def fail_on(failures):
    if failures:
        others = [failure.line() for failure in failures[1:]]
        pytest.fail("\n".join([failures[0].report(), *others]), pytrace=False)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_rebalance_breaks_no_property(seed):
    fail_on(check_rebalance(seed))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_backtest_breaks_no_property(seed):
    fail_on(check_backtest(seed))


def test_pairs_in_fractions_can_move_millions_of_lots_to_fit_their_margin():
    assert try_rebalance(random_rebalance(915)).result.margin_used <= 1
