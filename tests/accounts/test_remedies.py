"""Each refusal or warning about accounts goes away when its remedy is followed."""

import pytest

import portfolio_qp as pq
from tests.accounts.common import BOOK, MODEL, frame, model, rebalance, said
from tests.books import fixed, independent, table

ABC = {"data": {"assets": ["A", "B", "C"]}, "model.weights": {"A": 0.5, "B": 0.3, "C": 0.2}}
LOTS = frame("account symbol quantity cost acquired", ("own", "B", 500, 50, "2020-01-02"))
PAIR = {
    "model": {"objective": "max-return"},
    "estimate": independent({"A": 0.3, "B": 0}),
    "pairs": ["A/B"],
}
SHORT = {"model.weights": {"A": 1.2, "B": -0.2}, "limits.min_weight": -1}
UTILITY = {"model": {"objective": "utility"}, "estimate": independent(dict.fromkeys("ABCD", 0.1))}
RISING = table(**{name: [100, 101, 103, 102, 104] for name in "ABCD"})


def outcome(run, *arguments, **options):
    try:
        return said(run(*arguments, **options))
    except pq.PortfolioError as error:
        return str(error)


@pytest.mark.parametrize(
    ("words", "settings", "holdings", "remedy"),
    [
        ("orders.outside", ABC, BOOK, {"orders.outside": "sell"}),
        ("orders.symbols", ABC, BOOK, {"orders.symbols": {"D": "C"}}),
        ("cannot be sold", {"orders.outside": "sell"}, BOOK | {"X": 1}, {"orders.outside": "keep"}),
        (
            "cannot sell",
            ABC | {"orders": {"outside": "sell", "trade": "buy-only"}},
            BOOK,
            {"orders.outside": "keep"},
        ),
        (
            "lower orders.min_order",
            {"orders.min_order": 1e6},
            BOOK | {"CASH": -9},
            {"orders.min_order": 9},
        ),
        (
            "Remove orders.trade",
            PAIR | {"orders.trade": "buy-only"},
            {"CASH": 1e4},
            {"orders.trade": "both"},
        ),
        (
            "Pairs need one",
            PAIR | {"orders.accounts": "household"},
            {"CASH": 1e4},
            {"orders.accounts": "merged"},
        ),
        ("no rates", {"tax.lots": "fifo"}, LOTS, {"tax.long_term": 0.2}),
        (
            "mean 'own'",
            {"tax": {"long_term": 0.2, "exempt": ["onw"]}},
            LOTS,
            {"tax.exempt": ["own"]},
        ),
        ("write 0.25", {"orders.relative_band": 25}, BOOK, {"orders.relative_band": 0.25}),
        ("costs.borrow is not used", {"costs.borrow": 0.01}, BOOK, SHORT),
        ("no costs.trade", UTILITY | {"costs.holding_period": 2}, BOOK, {"costs.trade": 0.001}),
        ("only a backtest", {"costs.debt_rate": 0.05}, BOOK, {"costs.debt_rate": None}),
    ],
)
def test_in_a_rebalance(words, settings, holdings, remedy):
    strategy = model().replace(settings)
    assert words in outcome(rebalance, strategy, holdings)
    assert words not in said(rebalance(strategy.replace(remedy), holdings))


@pytest.mark.parametrize(
    ("words", "settings", "remedy"),
    [
        (
            "cannot pay",
            {"orders.trade": "buy-only", "backtest.cash_flow": -5},
            {"orders.trade": "sell-only"},
        ),
        ("orders.lot is not used", {"orders.lot": 10}, {"backtest.whole_lots": True}),
        (
            "limits.realised_gain is not",
            {"limits.realised_gain": 50},
            {"backtest.whole_lots": True},
        ),
        ("Set backtest.cash_flow", {"backtest.cash_flow_every": 2}, {"backtest.cash_flow": 5}),
        ("ends before", {"backtest.cash_flow": 5}, {"backtest.cash_flow_every": 2}),
        ("changes no return", {"backtest.capital": 500}, {"costs.fixed": 1}),
        (
            "Set drift = 0.05",
            {"backtest.drift": 0.01, "orders.band": 0.05},
            {"backtest.drift": 0.05},
        ),
        ("every period has", {"backtest": {"drift": 0.1, "every": 1}}, {"backtest.drift": None}),
        ("expanding is not used", {"backtest.expanding": True}, {"backtest.expanding": False}),
        ("nothing is borrowed", {"costs.debt_rate": 0.05}, SHORT),
        ("Set window", {"model": {}}, {"data.window": 2}),
        ("Shorten window", {"model": {}, "data.window": 4}, {"data.window": 3}),
        ("on_failure", {"limits.max_weight": 0.1}, {"backtest.on_failure": "hold"}),
    ],
)
def test_in_a_backtest(words, settings, remedy):
    strategy = model(MODEL).replace(settings)
    assert words in outcome(pq.backtest, strategy, prices=RISING)
    assert words not in said(pq.backtest(strategy.replace(remedy), prices=RISING))


def test_unlocking_or_cash_lets_a_debt_be_paid():
    strategy, held = fixed({"A": 0.5, "B": 0.5}, orders={"locked": ["A"]}), {"A": 20, "CASH": -10}
    strategy = strategy.replace({"limits": {}})
    assert "locked" in outcome(rebalance, strategy, held)
    assert rebalance(strategy, held, cash=10).cash_after == 0
    assert rebalance(strategy.replace({"orders.locked": []}), held).cash_after >= 0


def test_unknown_headings_are_named_by_keys_of_orders(tmp_path):
    (file := tmp_path / "held.csv").write_text("Papier,Menge X\nA,10\n")
    assert "symbol_column in [orders]" in outcome(rebalance, model(), file)
    columns = {"symbol_column": "Papier", "quantity_column": "Menge X"}
    assert rebalance(model(orders=columns), file).equity == 500
