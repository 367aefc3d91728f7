import pytest

import portfolio_qp as pq
from tests.books import seeded_prices


def test_an_asset_with_the_name_of_the_cash_is_refused_and_the_remedies_work():
    def orders(prices, **data):
        return pq.rebalance(pq.Strategy(data=data), {"CASH": 1e5}, prices=prices, allow_stale=True)

    prices = seeded_prices(2, 30).rename(columns={"B": "CASH"})
    with pytest.raises(pq.InputError, match="asset named CASH"):
        orders(prices)
    assert list(orders(prices, assets=["A"]).orders.index) == ["A"]
    assert set(orders(prices.rename(columns={"CASH": "B"})).orders.index) == {"A", "B"}
