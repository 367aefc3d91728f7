"""Daily `rebalance` runs, each on the last one's fills, give the trades of the backtest.

`scripts/stress_trading.py` runs the same funds for a year.
"""

import pytest

from tests.trading.funds import FUNDS, check_daily_runs


@pytest.mark.parametrize("whole_lots", [True, False], ids=["whole lots", "fractions"])
@pytest.mark.parametrize("fund", FUNDS)
def test_daily_runs_give_the_trades_of_the_backtest(fund, whole_lots):
    check_daily_runs(fund, days=25, whole_lots=whole_lots)
