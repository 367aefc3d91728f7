import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import independent


def rebalanced(prices, pairs, holdings, **settings):
    """Each pair is (long, short, hedge, position), and is wanted at that position."""
    table = pd.DataFrame([prices] * 3, pd.bdate_range("2024-01-01", periods=3))
    strategy = pq.Strategy(
        estimate=independent(dict.fromkeys(prices, 0.0), 0.01),
        pairs=[{"long": a, "short": b, "hedge": h, "min": v, "max": v} for a, b, h, v in pairs],
        **settings,
    )
    return pq.rebalance(strategy, holdings, prices=table, as_of="2024-01-03")


def orders(*given, **settings):
    return rebalanced(*given, **settings).orders["quantity"].to_dict()


def test_a_leg_that_rounds_to_nothing_takes_the_other_with_it():
    done = rebalanced({"A": 20, "B": 900}, [("A", "B", 1, 0.2)], {"CASH": 2000})
    assert done.orders.empty and "Not held: A/B" in " ".join(done.warnings)


def test_the_finer_leg_follows_the_coarser():
    assert orders({"A": 20, "B": 900}, [("A", "B", 0.5, 0.4)], {"CASH": 10_000}) == {
        "A": 180,
        "B": -2,
    }


def test_a_leg_below_the_least_order_keeps_the_pair_from_opening_but_not_from_closing():
    prices, least = {"A": 10, "B": 10}, {"min_order": 500}
    assert orders(prices, [("A", "B", 0.1, 0.2)], {"CASH": 10_000}, orders=least) == {}
    held = {"A": 200, "B": -20, "CASH": 8200}
    assert orders(prices, [("A", "B", 0.1, 0)], held, orders=least) == {"A": -200, "B": 20}
    assert orders(prices, [("A", "B", 0.1, 0.26)], held, orders=least) == {}


def test_a_band_frees_both_legs_or_neither():
    prices, pairs = {"A": 10, "B": 10}, [("A", "B", 0.5, 0.3)]
    held = {"A": 240, "B": -120, "CASH": 8800}
    assert orders(prices, pairs, held, orders={"band": 0.05}) == {"A": 60, "B": -30}
    assert orders(prices, pairs, held, orders={"band": 0.07}) == {}


def test_a_leg_that_was_not_filled_is_ordered_again():
    held = {"A": 300, "CASH": 7000}
    assert orders({"A": 10, "B": 10}, [("A", "B", 1, 0.3)], held) == {"B": -300}


def test_shared_legs_cancel_unless_one_pair_is_lost():
    pairs = [("A", "B", 1, 0.2), ("B", "C", 1, 0.2)]
    assert orders({"A": 10, "B": 7, "C": 20}, pairs, {"CASH": 10_000}) == {"A": 200, "C": -100}
    assert orders({"A": 10, "B": 8, "C": 9000}, pairs, {"CASH": 10_000}) == {"A": 200, "B": -250}


@pytest.mark.parametrize("seed", range(25))
def test_any_rounded_book_is_hedged_within_margin_and_settled(seed):
    random, names = np.random.default_rng(seed), list("ABCDEF")
    prices = pd.DataFrame(
        [np.exp(random.uniform(1, 7, 6))] * 3, pd.bdate_range("2024-01-01", periods=3), names
    )
    hedges = random.uniform(0.3, 2, 3)
    strategy = pq.Strategy(
        estimate=independent(dict(zip(names, random.normal(0, 0.1, 6), strict=True)), 0.01),
        pairs=[
            {"long": a, "short": b, "hedge": h}
            for a, b, h in zip("ACE", "BDF", hedges, strict=True)
        ],
        model={"objective": "utility"},
        costs={"fixed": seed % 2},
        orders={"lot": [1, 1, 10, 0][seed % 4], "min_order": [0, 0, 300][seed % 3]},
    )
    done = pq.rebalance(strategy, {"CASH": 8000}, prices=prices, as_of="2024-01-03")
    held = done.book["quantity_after"].reindex(names, fill_value=0)
    long, short = (held * prices.iloc[0]).to_numpy().reshape(3, 2).T
    assert -short == pytest.approx(hedges * long, rel=1 / 3) and done.margin_used <= 1 + 1e-9
    again = {**held, "CASH": done.cash_after}
    assert pq.rebalance(strategy, again, prices=prices, as_of="2024-01-03").orders.empty
