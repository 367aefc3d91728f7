import pytest

import portfolio_qp as pq
from tests.books import AWKWARD_NAMES, seeded_prices


@pytest.fixture(scope="session")
def awkward():
    """The results of a strategy, for assets and a group with names that invite trouble."""
    prices = seeded_prices(len(AWKWARD_NAMES), 12).set_axis(AWKWARD_NAMES, axis=1)
    longer = seeded_prices(len(AWKWARD_NAMES), 60).set_axis(AWKWARD_NAMES, axis=1)
    group = {"name": "<i>=g</i>[/]", "assets": AWKWARD_NAMES[:2], "min": 0.5}
    limits = {"min_weight": 0.02, "groups": [group]}
    strategy = pq.Strategy(name="<script>x</script>", data={"window": 3}, limits=limits, margin={})
    tied = strategy.replace({"data.window": 2, "limits.min_weight": -1, "margin.limit": 3})
    return {
        "allocation": pq.allocate(strategy, prices=prices),
        "comparison": pq.compare(tied, prices=prices, resample=2),
        "frontier": pq.frontier(strategy, prices=prices),
        "rebalance": pq.rebalance(strategy, {"CASH": 1e6}, prices=prices, allow_stale=True),
        "backtest": pq.backtest(strategy, prices=prices, every=2),
        "screen": pq.pairs(pq.Strategy(name=strategy.name), prices=longer),
    }
