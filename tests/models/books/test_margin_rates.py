import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq

DAYS = pd.bdate_range("2024-01-01", periods=30)
SHORT = pq.Strategy(
    data={"currency": "USD"},
    model={"objective": "target-weights", "weights": {"KO": 0.4, "LOW": -0.2, "CASH": 0.8}},
    limits={"min_weight": -1},
    margin={"preset": "reg-t"},
)


def ending_at(**last):
    moves = np.random.default_rng(0).normal(0, 0.01, (len(DAYS), len(last))).cumsum(axis=0)
    return pd.DataFrame(np.exp(moves - moves[-1]) * list(last.values()), DAYS, list(last))


def is_named(result):
    return any("FINRA" in each and "LOW" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("price", "initial", "maintenance"),
    [(2, 1.25, 1.25), (4, 1, 1), (8, 0.625, 0.625), (12.5, 0.5, 0.4), (20, 0.5, 0.3)],
)
def test_a_cheap_short_needs_finras_least_margin(price, initial, maintenance):
    prices = ending_at(KO=4, LOW=price)
    result = pq.rebalance(SHORT, {"CASH": 1e5}, prices=prices, as_of=DAYS[-1])
    assert result.margin_used == pytest.approx(0.4 * 0.5 + 0.2 * initial)
    assert result.maintenance_after == pytest.approx(0.4 * 0.25 + 0.2 * maintenance)
    assert not is_named(result)


@pytest.mark.parametrize("pairs", [["KO/LOW"], ["KO/LOW", "PEP/LOW"]])
def test_the_optimiser_sizes_pairs_by_it(pairs):
    strategy = pq.Strategy(
        data={"currency": "USD"},
        pairs=pairs,
        estimate={"mean": {"LOW": -0.5, "default": 0.5}},
        model={"objective": "utility"},
    )
    allocation = pq.allocate(strategy, prices=ending_at(KO=60, PEP=90, LOW=2))
    assert allocation.weights["LOW"] == pytest.approx(-1 / (0.5 + 1.25))


def test_it_is_charged_on_the_price_in_dollars():
    prices = ending_at(KO=60, LOW=2, USDJPY=150)
    data = {"currency": "JPY", "currencies": {"default": "USD"}}
    assert pq.allocate(SHORT.replace({"data": data}), prices=prices).margin_used == pytest.approx(
        0.2 + 0.2 * 1.25
    )


@pytest.mark.parametrize("changes", [{"data.currency": "EUR"}, {"margin.short": {"LOW": 0.5}}])
def test_other_currencies_and_stated_rates_have_no_floor(changes):
    strategy, prices = SHORT.replace(changes), ending_at(KO=60, LOW=2)
    allocation = pq.allocate(strategy, prices=prices)
    assert allocation.margin_used == pytest.approx(0.3)
    assert not is_named(allocation)
    assert not is_named(pq.backtest(strategy, prices=prices))


def test_a_cheap_short_is_named_where_its_price_in_dollars_is_not_known():
    prices = ending_at(KO=60, LOW=2)
    assert is_named(pq.backtest(SHORT, prices=prices))
    assert not is_named(pq.backtest(SHORT, prices=ending_at(KO=2, LOW=60)))
    assert is_named(pq.allocate(SHORT.replace({"data": {}}), prices=prices))
    held = {"symbol": ["KO", "LOW", "CASH"], "quantity": [0, 0, 1e5], "price": [60, 2, 1]}
    assert is_named(pq.rebalance(SHORT, pd.DataFrame(held)))


COINS = "BTC-USD BTCUSD BTC/USD BTC-USDT btcusd ETHBTC SOL_EUR XBTUSD.m BINANCE:WIFUSDT BTC WIFUSD"


@pytest.mark.parametrize(
    ("names", "rate"),
    [(COINS, 0.5), ("SOL LTC BRK-B INDUSTRY ETH.DE ADANIENT", 0.2), ("EUR-USD", 0.0333)],
)
def test_esma_knows_coins_in_any_spelling(names, rate):
    strategy = pq.Strategy(model={"objective": "equal-weight"}, margin={"preset": "esma"})
    assets = pq.allocate(strategy, prices=ending_at(**dict.fromkeys(names.split(), 50))).assets
    assert (assets["margin"] / assets["weight"]).to_dict() == pytest.approx(
        dict.fromkeys(names.split(), rate)
    )
