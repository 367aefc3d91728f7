"""What `compare` shows of holdings, of redrawn windows, and out of sample."""

import numpy as np
import pandas as pd
import pytest
from skfolio.moments import EmpiricalMu
from skfolio.optimization import InverseVolatility
from sklearn.covariance import LedoitWolf

import portfolio_qp as pq
from portfolio_qp.results.differences import standard_error
from portfolio_qp.workflows.compare.resampling import in_blocks
from tests.books import independent, seeded_prices

# Within 1% of the least volatility, A is 0.8 ± REACH.
TWO = pq.Strategy(
    estimate=independent({"A": 0.05, "B": 0.1}, {"A": 0.01, "B": 0.04}), model={"within": 0.01}
)
REACH = np.sqrt(0.008 * (1.01**2 - 1) / 0.05)
PRICES = seeded_prices(6, 300)
AUTO = pq.Strategy(model={"within": "auto"})


def by_weight(**weights):
    return pd.DataFrame({"symbol": list(weights), "weight": list(weights.values())})


@pytest.mark.parametrize("held", [0.82, 0.8 + REACH, 0.9, 0.1])
def test_holdings_are_as_far_from_the_set_as_its_edge(held):
    found = pq.compare(TWO, holdings=by_weight(A=held, B=1 - held))
    distance = 2 * max(abs(held - 0.8) - REACH, 0)
    assert found.holdings.distance == pytest.approx(distance, abs=1e-7)
    assert found.holdings.is_inside == (distance < 1e-9) == ("lie in the set" in found.summary())
    assert found.holdings.value == pytest.approx(np.sqrt(0.008 + 0.05 * (held - 0.8) ** 2))
    assert found.weights.loc["A", "holdings"] == pytest.approx(held)
    assert found.to_dict()["holdings"]["is_inside"] == found.holdings.is_inside


def test_less_risk_than_the_best_is_outside_if_it_breaks_a_limit():
    found = pq.compare(TWO, holdings=by_weight(A=0.72, B=0.18, CASH=0.1))
    assert found.holdings.value < found.allocation.within.best
    assert found.holdings.distance == pytest.approx(0.1)
    assert "do not meet the budget" in found.summary()


def test_other_holdings_follow_the_setting_for_orders():
    holdings = by_weight(A=0.64, B=0.16, Z=0.2)
    with pytest.raises(pq.InputError, match=r"orders\.outside"):
        pq.compare(TWO, holdings=holdings)
    kept, sold = (
        pq.compare(TWO.replace({"orders.outside": word}), holdings=holdings).holdings
        for word in ("keep", "sell")
    )
    assert kept.is_inside
    assert sold.other_assets == ("Z",) and sold.distance == pytest.approx(0.4)


def test_quantities_count_at_the_last_prices_and_costs_leave_the_set_alone():
    strategy = pq.Strategy(model={"objective": "utility", "within": 0.02}, costs={"trade": 0.01})
    plain = pq.compare(strategy, prices=PRICES, vertices=1)
    shares = 1e6 * plain.weights["vertex 1"].clip(lower=0) / PRICES.iloc[-1]
    found = pq.compare(strategy, prices=PRICES, vertices=1, holdings={**shares, "CASH": 0})
    assert found.holdings.is_inside
    assert found.weights["holdings"].to_numpy() == pytest.approx(plain.weights["vertex 1"])
    assert found.weights["min-norm"].equals(plain.weights["min-norm"])


def test_cash_alone_has_no_ratio():
    found = pq.compare(TWO.replace({"model.objective": "max-sharpe"}), holdings={"CASH": 100})
    assert found.holdings.distance == pytest.approx(1) and "nan" not in found.summary()


def test_a_move_is_that_of_allocating_on_each_redrawn_window():
    found = pq.compare(AUTO, prices=PRICES, resample=5, seed=2, vertices=0, ranges=0)
    returns = PRICES.pct_change().iloc[1:]
    for name, strategy in (("min-norm", AUTO), ("optimum", pq.Strategy())):
        own, moves = pq.allocate(strategy, returns=returns).weights, []
        for draw in range(5):
            periods = in_blocks(len(returns), np.random.default_rng([2, draw]))
            redrawn = returns.iloc[periods].set_axis(returns.index)
            moves.append((pq.allocate(strategy, returns=redrawn).weights - own).abs().sum())
        assert found.resampled.loc[name, "move"] == pytest.approx(np.mean(moves))
    assert list(found.resampled.index) == ["min-norm", "optimum", "fixed vertex"]
    assert "On 5 redrawn windows" in found.summary()
    assert found.plot_resampled().get_xlabel().startswith("Move")


@pytest.mark.parametrize("objective", ["min-variance", "utility"])
def test_estimators_are_fitted_on_each_redrawn_window(objective):
    own = pq.Strategy(
        estimate={"covariance": "ledoit-wolf"}, model={"objective": objective, "within": 0.05}
    )
    fitted = own.replace({"estimate.covariance": LedoitWolf(), "estimate.mean": EmpiricalMu()})
    wanted, found = (pq.compare(s, prices=PRICES, resample=3, ranges=0) for s in (own, fitted))
    assert wanted.resampled.loc["optimum", "move"] > 0.01
    assert found.resampled.to_numpy() == pytest.approx(wanted.resampled.to_numpy(), abs=1e-6)
    assert not any("redrawn" in note for note in found.warnings)


def test_an_estimator_of_weights_is_fitted_on_each_redrawn_window():
    models = [
        {"objective": "inverse-volatility"},
        {"objective": "target-weights", "weights": InverseVolatility()},
    ]
    wanted, found = (pq.compare(pq.Strategy(model=m), prices=PRICES, resample=3) for m in models)
    assert found.resampled["move"].tolist() == pytest.approx(wanted.resampled["move"].tolist())


def test_blocks_are_runs_of_periods_that_favour_none():
    drawn = np.array([in_blocks(27, np.random.default_rng(seed)) for seed in range(1000)])
    assert (np.diff(drawn.reshape(-1, 9, 3)) % 27 == 1).all()
    assert np.bincount(drawn.ravel()) == pytest.approx(1000, rel=0.1)


def test_draws_without_an_optimum_and_given_estimates_are_told():
    least = pq.allocate(prices=PRICES).volatility
    capped = pq.Strategy(limits={"volatility": 1.001 * least})
    found = pq.compare(capped, prices=PRICES, resample=8)
    missing = 8 - found.resampled["draws"].iloc[0]
    assert 0 < missing < 8 and any(f"{missing} of the 8" in note for note in found.warnings)
    given = pq.Strategy(model={"objective": "utility"}, estimate={"mean": {"default": 0.1}})
    assert "estimate.mean" in pq.compare(given, prices=PRICES, resample=1).warnings[-1]
    with pytest.raises(pq.InputError, match="estimates nothing"):
        pq.compare(TWO, resample=5)


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_the_error_of_a_sum_allows_for_persistence(persistence):
    terms = np.random.default_rng(0).normal(size=(2000, 50))
    for at in range(1, len(terms)):
        terms[at] += persistence * terms[at - 1]
    errors = [standard_error(series) for series in terms.T]
    assert np.mean(errors) == pytest.approx(2000**0.5 / (1 - persistence), rel=0.06)


def test_differences_from_the_optimum_have_the_errors_of_a_paired_bootstrap():
    strategy = AUTO.replace({"data.window": 60})
    found = pq.compare_backtest(strategy, prices=PRICES, every=20, vertices=1)
    runs, table = found.strategies, found.differences.loc["min-norm"]
    expected = runs.loc["min-norm", table.index] - runs.loc["optimum", table.index]
    assert table["difference"].to_numpy() == pytest.approx(expected.to_numpy(float))
    assert runs.loc["fixed vertex", "turnover"] < 0.7 * runs.loc["vertex 1", "turnover"]
    sizes = 1 / (found.weights["min-norm"] ** 2).sum(axis=1)
    assert runs.loc["min-norm", "effective_assets"] == pytest.approx(sizes.mean())

    returns = found.equity[["min-norm", "optimum"]].pct_change().to_numpy()[1:]
    drawn = returns[np.random.default_rng(0).integers(len(returns), size=(2000, len(returns)))]
    per_year = found.provenance.periods_per_year
    figures = {
        "yearly_return": np.prod(1 + drawn, axis=1) ** (per_year / len(returns)),
        "volatility": drawn.std(axis=1) * per_year**0.5,
        "sharpe": drawn.mean(axis=1) / drawn.std(axis=1) * per_year**0.5,
    }
    for figure, values in figures.items():
        assert 0.9 < table.loc[figure, "standard_error"] / np.diff(values).std() < 1.35
    ends = [line.get_ydata()[-1] for line in found.plot_turnover().get_lines()[: len(runs)]]
    assert ends == pytest.approx([100 * found.trading[run]["turnover"].sum() for run in runs.index])
    assert pq.backtest(strategy, prices=PRICES, every=100).differences.empty
