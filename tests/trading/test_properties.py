"""Random combinations of settings break no property. `scripts/stress_trading.py` runs many more."""

import pytest

from tests.trading.checking import check_backtest, check_rebalance


def fail_on(failures):
    if failures:
        others = [failure.line() for failure in failures[1:]]
        pytest.fail("\n".join([failures[0].report(), *others]), pytrace=False)


RARE_REBALANCES = {
    915: "a locked pair is off its hedge, in an account over its margin",
    1581: "the cap on gains stops a sale on a whole share",
    1734: "one account of a household takes back the sale of an odd lot",
    1856: "signals close a pair at more than the cap on gains",
    1887: "the cap on turnover leaves room to adjust one leg alone",
    1916: "sell-only orders leave a rule no budget",
    2161: "every purchase ends on its floor, and there is no cash for the fees",
    2388: "two positions could each settle the cash with one least order",
}


@pytest.mark.parametrize("seed", [*range(30), *RARE_REBALANCES])
def test_a_random_rebalance_breaks_no_property(seed):
    fail_on(check_rebalance(seed))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_backtest_breaks_no_property(seed):
    fail_on(check_backtest(seed))
