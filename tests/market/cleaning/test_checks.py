import numpy as np
import pytest

from tests.market.frames import market_of, said, walk


@pytest.mark.parametrize(
    ("factor", "message"), [(0.25, "split"), (100, "pence and pounds"), (2.5, "Wild returns")]
)
def test_a_jump_is_named_and_left_alone(factor, message):
    prices = walk()
    prices.iloc[30:, 1] *= factor
    market = market_of(prices)
    (warning,) = market.warnings
    assert message in warning and "B " in warning and "2023-02-13" in warning
    np.testing.assert_array_equal(market.prices, prices)


def test_stale_prices():
    prices = walk()
    prices.iloc[30:41, 2] = 100
    assert "Stale prices: C " in said(market_of(prices))
