"""Whole jobs beside cvxcla, PyPortfolioOpt and skfolio."""

import numpy as np
from cvxcla import CLA
from pypfopt import EfficientFrontier, risk_models
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EmpiricalCovariance
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

import portfolio_qp as pq
from benchmarking.common import best_time, moments, report, seeded_prices

CAPPED = pq.Strategy(data={"window": 252}, limits={"max_weight": 0.05})


def frontier(name, prices, periods, cap, target):
    prices = prices.iloc[-periods - 1 :]
    strategy = pq.Strategy(limits={"max_weight": cap})
    ours, traced = best_time(lambda: pq.frontier(strategy, prices=prices), 2.0)
    mean, F = moments(prices, periods)
    ones, covariance = np.ones(mean.size), F.T @ F
    bounds = {"lower_bounds": 0 * ones, "upper_bounds": cap * ones}
    theirs, peer = best_time(
        lambda: CLA(mean=mean, covariance=covariance, a=ones[None], b=np.ones(1), **bounds), 2.0
    )
    per_year = traced.provenance.periods_per_year
    weights = np.array([point.weights for point in peer.turning_points])
    gains, risks = per_year * weights @ mean, per_year**0.5 * np.linalg.norm(weights @ F.T, axis=1)
    efficient = gains >= traced.corners["expected_return"].iloc[0]
    gap = np.abs(traced.risk_at(gains[efficient]) - risks[efficient]).max()
    note = f"[{len(traced.corners)} corners; volatilities differ by {gap:.0e}]"
    report(name, ours, theirs, "cvxcla  ", target, note)


def skfolio_model():
    prior = EmpiricalPrior(covariance_estimator=EmpiricalCovariance())
    return MeanRisk(max_weights=0.05, prior_estimator=prior)


def allocate(prices):
    prices = prices.iloc[-253:]

    def with_pypfopt():
        covariance = risk_models.sample_cov(prices)
        return list(EfficientFrontier(None, covariance, (0, 0.05)).min_volatility().values())

    def with_skfolio():
        return skfolio_model().fit(prices.pct_change().iloc[1:]).weights_

    ours, allocation = best_time(lambda: pq.allocate(CAPPED, prices=prices))
    peers = {"PyPortfolioOpt": best_time(with_pypfopt, 3), "skfolio": best_time(with_skfolio, 3)}
    name = min(peers, key=lambda name: peers[name][0])
    gap = np.abs(allocation.weights.to_numpy() - peers[name][1]).max()
    note = f"[weights differ by {gap:.0e}]"
    report(f"allocate, {prices.shape[1]} × 252", ours, peers[name][0], name, 20, note)


def backtest(prices):
    ours, run = best_time(lambda: pq.backtest(CAPPED, prices=prices, every=21), 2.0)
    returns, folds = prices.pct_change().iloc[1:], WalkForward(test_size=21, train_size=252)
    theirs, peer = best_time(lambda: cross_val_predict(skfolio_model(), returns, cv=folds))
    weights = np.array([portfolio.weights for portfolio in peer])
    gap = np.abs(run.weights[CAPPED.name].to_numpy()[: len(weights)] - weights).max()
    note = f"[{len(weights)} rebalances; weights differ by {gap:.0e}]"
    report(f"Walk-forward, {prices.shape[1]} stocks", ours, theirs, "skfolio ", 100, note)


def history_growth():
    per_step = []
    for steps in (30, 300):
        prices = seeded_prices(471, 252 + 21 * steps)
        seconds, _ = best_time(lambda p=prices: pq.backtest(CAPPED, prices=p, every=21), 3.0)
        per_step.append(1e3 * seconds / steps)
    print("Walk-forward, a step: {:.1f} ms over 30 steps, {:.1f} ms over 300".format(*per_step))


def run(daily, weekly):
    frontier(f"Frontier, {daily.shape[1]} × 252, capped", daily, 252, 0.05, 1)
    frontier(f"Frontier, {weekly.shape[1]} × 52, long-only", weekly, 52, 1.0, 5)
    allocate(daily)
    backtest(daily)
    history_growth()
