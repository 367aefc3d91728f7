"""Random combinations of settings break no property. `scripts/stress_trading.py` runs many more."""

import pytest

from tests.trading.checking import check_backtest, check_rebalance


def fail_on(failures):
    if failures:
        others = [failure.line() for failure in failures[1:]]
        pytest.fail("\n".join([failures[0].report(), *others]), pytrace=False)


# 915 has a locked pair that is off its hedge, in an account over its margin.
# In 2161 every purchase ends on its floor, and there is no cash for the fees.
@pytest.mark.parametrize("seed", [*range(30), 915, 2161])
def test_a_random_rebalance_breaks_no_property(seed):
    fail_on(check_rebalance(seed))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_backtest_breaks_no_property(seed):
    fail_on(check_backtest(seed))
