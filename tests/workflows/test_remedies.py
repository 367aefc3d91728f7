"""Each complaint about a model is made, and doing what it says ends it."""

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import independent, seeded_prices

PRICES = seeded_prices(4, 210).rename(columns={"C": "EURUSD", "D": "GBPUSD"})
UTILITY = {"model.objective": "utility"}
FX = UTILITY | {"data.currency": "USD", "pairs": ["EURUSD"]}
CVAR = {"model.risk": "cvar", "data.window": 60}
ENDLESS = {"model.objective": "max-return", "limits.min_weight": -np.inf}
LOSING = {"model.objective": "max-sharpe", "estimate.mean": {"default": 0.02}}
ACTIVE = {"benchmark.weights": {"A": 1, "B": 1}, "limits.active_weight": {"A": 0.1}}
OLD = pd.DataFrame({"default": [0.05]}, pd.to_datetime(["2020-01-01"]))
CHANGES = pd.DataFrame([[1, 1, 1], [np.nan, 2, np.nan]], PRICES.index[:2], list(PRICES)[:3])
TRACKING = {"model.objective": "min-tracking-error"}
GIVEN = {"estimate.covariance": independent({"A": 0, "B": 0})["covariance"]}

# The words of the complaint, the settings that bring it, and each remedy that it offers.
COMPLAINTS = [
    ("too few to mean much", CVAR, [{"model.confidence": 0.8}, {"data.window": 200}]),
    ("Set preset or pair", FX, [{"margin.preset": "nfa"}, {"margin.pair": 0.05}]),
    ("Without estimate.rates", FX, [{"estimate.rates": {"EUR": 0.02, "USD": 0.04}}]),
    ("lacks the deposit", FX | {"estimate.rates": {"EUR": 0.02}}, [{"estimate.rates.USD": 0}]),
    (
        "starts from equal weights",
        UTILITY | {"estimate.mean": "black-litterman"},
        [{"estimate.market_weights": 1}],
    ),
    (
        "limits.gross, a [margin] or weight bounds",
        ENDLESS,
        [{"limits.gross": 2}, {"margin.limit": 1}, {"limits.max_weight": 1}],
    ),
    ("risk_free is 3.00%", LOSING | {"model.risk_free": 0.03}, [{"model.risk_free": 0.01}]),
    ("Add them to data.assets", ACTIVE | {"data.assets": ["B"]}, [{"data.assets": ["A", "B"]}]),
    (
        "Add newer ones",
        UTILITY | {"estimate.mean": OLD},
        [{"estimate.mean": OLD.set_axis(PRICES.index[:1])}],
    ),
    (
        "add the rest",
        TRACKING | {"benchmark.weights": CHANGES},
        [{"benchmark.weights": CHANGES.ffill()}],
    ),
    (
        "or a `default`",
        UTILITY | GIVEN | {"estimate.mean": {"A": 0.1}},
        [{"estimate.mean.B": 0}, {"estimate.mean.default": 0}],
    ),
    (
        "has no loadings",
        {"limits.factors": [{"name": "size"}]},
        [{"limits.factors": [{"name": "size", "loadings": {"A": 1, "default": 0}}]}],
    ),
]


def allocate(settings):
    return pq.allocate(pq.Strategy().replace(settings), prices=PRICES)


@pytest.mark.parametrize(("words", "fault", "remedies"), COMPLAINTS, ids=[c[0] for c in COMPLAINTS])
def test_a_remedy_ends_its_complaint(words, fault, remedies):
    try:
        said = " ".join(allocate(fault).warnings)
    except pq.PortfolioError as error:
        said = str(error)
    assert words in said
    for remedy in remedies:
        assert words not in " ".join(allocate(fault | remedy).warnings)


def test_a_backtest_that_start_leaves_no_room_names_the_key_for_its_first_trade(prices):
    late = prices.index[-20].date()
    with pytest.raises(pq.InputError, match=f"start.* is {late}.*backtest.first_trade"):
        pq.backtest(pq.Strategy(data={"window": 30, "start": late}), prices=prices)
    strategy = pq.Strategy(data={"window": 30}, backtest={"first_trade": late})
    assert pq.backtest(strategy, prices=prices).equity.index[0].date() == late
