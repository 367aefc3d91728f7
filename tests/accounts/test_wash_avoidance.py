"""The marks and the order of a queue under `tax.weight`."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pytest

from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import TaxLot
from portfolio_qp.accounts.tax.past import ClosedLot, PastTrades
from portfolio_qp.strategy.tax import TaxSettings

TODAY = dt.date(2024, 6, 3)
PRICES = SimpleNamespace(unit={"A": 100.0, "B": 100.0, "C": 100.0})


def lot(cost, days_ago, account="main", symbol="A"):
    return TaxLot(symbol, 10.0, cost, TODAY - dt.timedelta(days_ago), account)


def rules(held, past=None, **settings):
    table = {"short_term": 0.4, "long_term": 0.2, "weight": 1, "exempt": ["ira"]}
    table |= {"identical": [["A", "B"]], **settings}
    return TaxRules(TaxSettings(**table), TODAY).for_taxpayer(held, past)


def queue(held, past=None, **settings):
    lots = rules(held, past, **settings).queues(held, PRICES).by_symbol["A"]
    return [(each.lot.cost, each.would_wash) for each in lots if each.lot.account == "main"]


@pytest.mark.parametrize("purchase", [lot(99, 30, "ira"), lot(99, 30, symbol="B")])
def test_a_loss_that_is_replaced_elsewhere_goes_last(purchase):
    held = [lot(120, 200), lot(80, 200)]
    assert queue([*held, purchase]) == [(80, False), (120, True)]
    assert queue(held, PastTrades((purchase,))) == [(80, False), (120, True)]
    assert queue([*held, purchase], weight=0) == [(120, False), (80, False)]
    older = purchase._replace(acquired=TODAY - dt.timedelta(31))
    assert queue([*held, older]) == [(120, False), (80, False)]


def test_an_accounts_own_recent_lots_go_first():
    held = [lot(120, 200), lot(80, 200), lot(101, 5), lot(99, 9)]
    assert queue(held) == [(99, False), (101, False), (120, False), (80, False)]
    assert queue(held, lots="hifo") == [(120, True), (101, True), (99, False), (80, False)]


def test_a_lot_does_not_wash_itself():
    held = [lot(120, 5)]
    assert queue(held, PastTrades(tuple(held))) == [(120, False)]
    assert queue([*held, lot(110, 6), lot(50, 99)]) == [(120, True), (110, False), (50, False)]


def test_a_recent_gain_is_not_taken_for_a_smaller_loss():
    assert queue([lot(101, 200), lot(60, 5), lot(90, 200)]) == [
        (90, False),
        (60, False),
        (101, False),
    ]


def test_a_purchase_may_be_hidden_in_a_lot_without_a_date():
    held = [lot(120, 0)._replace(acquired=None)]
    assert queue(held, PastTrades((lot(99, 3),))) == [(120, True)]


def test_what_was_sold_at_a_loss_is_barred_for_30_days():
    def barred(days_ago, gain, account="main", **settings):
        sale = ClosedLot(lot(120, 200, account), TODAY - dt.timedelta(days_ago), gain)
        return rules((), PastTrades((), (sale,)), **settings).barred_purchases()

    assert barred(30, -1) == {"A", "B"}
    assert not barred(31, -1) | barred(3, 1) | barred(3, -1, "ira") | barred(3, -1, weight=0)


@pytest.mark.parametrize("selection", ["least-tax", "fifo", "hifo"])
def test_marks_are_those_of_selling_in_turn_in_any_grouping(selection):
    random = np.random.default_rng(0)
    for _ in range(200):
        held = [
            lot(
                random.uniform(80, 120),
                int(random.integers(0, 200)),
                random.choice(["main", "main", "main", "spouse", "ira"]),
                random.choice(["A", "A", "A", "B", "C"]),
            )
            for _ in range(6)
        ]
        tax = rules(held, lots=selection)
        recent = [each for each in held if (TODAY - each.acquired).days <= 30]
        for symbol, joined in tax.queues(held, PRICES).by_symbol.items():
            for account in {each.lot.account for each in joined}:
                own = tax.queues([each for each in held if each.account == account], PRICES)
                in_turn = own.by_symbol[symbol]
                assert in_turn == [each for each in joined if each.lot.account == account]
                left = [each for each in recent if (each.symbol == "C") == (symbol == "C")]
                for each in in_turn:
                    left = [other for other in left if other is not each.lot]
                    assert each.would_wash == (each.gain < 0 and bool(left))
