import numpy as np
import pytest

import portfolio_qp as pq
from tests.books import independent, table

MEAN = {"EUR": 0.03, "GBP": 0.02, "CHF": -0.015, "CAD": -0.04, "AUD": 0.012}
PRICES = table(
    **{
        f"{name}USD": np.exp(np.random.default_rng(seed).normal(0, 0.01, 9))
        for seed, name in enumerate(MEAN)
    }
)
CROSSES = pq.Strategy(
    data={"currency": "USD"},
    estimate=independent(MEAN, 0.01),
    model={"objective": "utility", "risk_aversion": 10, "tie_break": "min-margin"},
    crosses=["USD", *MEAN],
)


def rebalanced(strategy, holdings):
    return pq.rebalance(strategy, {"CASH": 1e7, **holdings}, prices=PRICES, allow_stale=True)


@pytest.mark.parametrize("settings", [{}, {"costs.trade": 1e-4}])
def test_six_currencies_take_five_orders_for_the_same_exposures_and_margin(settings):
    done = rebalanced(CROSSES.replace(settings), {})
    assert len(done.orders) == 5 < np.count_nonzero(done.target.positions.round(9))
    exposures = dict.fromkeys(["USD", *MEAN], 0.0)
    for pair, weight in done.book["weight_target"].items():
        exposures[pair[:3]] += weight
        exposures[pair[4:]] -= weight
    assert [exposures[name] for name in MEAN] == pytest.approx(done.target.weights[[*MEAN]])
    assert done.margin_used == pytest.approx(done.target.margin_used, rel=1e-2)
    after = {**done.book["quantity_after"], "CASH": done.cash_after}
    assert rebalanced(CROSSES.replace(settings), after).orders.empty


def test_no_order_is_saved_by_passing_a_bound():
    names = [name.split("/") for name in rebalanced(CROSSES, {}).target.positions.index]
    pairs = [{"long": long, "short": short, "min": -0.1, "max": 0.1} for long, short in names]
    done = rebalanced(CROSSES.replace({"crosses": [], "pairs": pairs}), {})
    assert done.book["weight_target"].abs().max() == pytest.approx(0.1)
