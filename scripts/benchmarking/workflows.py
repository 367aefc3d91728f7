"""Whole jobs beside cvxcla, PyPortfolioOpt and skfolio."""

import numpy as np
from cvxcla import CLA
from pypfopt import EfficientFrontier, expected_returns, risk_models
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EmpiricalCovariance
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

import portfolio_qp as pq
from benchmarking.common import best_time, duration, moments, ratio, seeded_prices, table
from benchmarking.peers import Form, with_piqp

CAPPED = pq.Strategy(data={"window": 252}, limits={"max_weight": 0.05})


def row(name, ours, peer, theirs, note):
    return name, duration(ours), f"{peer}, {duration(theirs)}", ratio(theirs, ours), note


def frontier(name, prices, periods, cap):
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
    note = f"Volatilities at {len(traced.corners)} corners, {gap:.0e}"
    return row(name, ours, "cvxcla", theirs, note)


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
    title = f"`allocate`, {prices.shape[1]} × 252, capped"
    return row(title, ours, name, peers[name][0], f"Weights, {gap:.0e}")


def small_allocate(prices, objective):
    """Twenty assets, where the cost of reading the strategy and labelling the result shows."""
    prices, target = prices.iloc[-1251:, :20], 0.25
    model = {"objective": objective, "risk_free": 0.0}
    model |= {"target_volatility": target} if objective == "target-volatility" else {}
    strategy = pq.Strategy(model=model, limits={"max_weight": 0.2})

    def with_pypfopt():
        mean = expected_returns.mean_historical_return(prices, compounding=False)
        peer = EfficientFrontier(mean, risk_models.sample_cov(prices), (0, 0.2))
        if objective == "target-volatility":
            return peer.efficient_risk(target)
        return peer.max_sharpe(0.0) if objective == "max-sharpe" else peer.min_volatility()

    ours, allocation = best_time(lambda: pq.allocate(strategy, prices=prices))
    theirs, weights = best_time(with_pypfopt)
    gap = np.abs(allocation.weights.to_numpy() - list(weights.values())).max()
    title = f"`allocate`, 20 × 1,250, `{objective}`"
    return row(title, ours, "PyPortfolioOpt", theirs, f"Weights, {gap:.0e}")


def max_sharpe(prices, cap=0.05):
    """The peer has min y'Σy with mean·y = 1, Σy = k and 0 ≤ y ≤ cap·k, assembled beforehand."""
    prices = prices.iloc[-1251:]
    model = {"objective": "max-sharpe", "risk_free": 0.0}
    strategy = pq.Strategy(model=model, limits={"max_weight": cap})
    ours, allocation = best_time(lambda: pq.allocate(strategy, prices=prices))
    mean, F = moments(prices, 1250)
    n, P = mean.size, 252 * np.pad(F.T @ F, (0, 1))
    A = np.array([np.append(252 * mean, 0), np.append(np.ones(n), -1)])
    G, zeros = np.column_stack([np.eye(n), np.full(n, -cap)]), np.zeros(n + 1)
    form = Form(P, zeros, A, np.array([1.0, 0]), G, zeros[:n], zeros, zeros + np.inf, None)
    theirs, y = best_time(with_piqp(form))
    gap = np.abs(allocation.weights.to_numpy() - y[:n] / y[n]).max()
    title = f"`allocate`, {n} × 1,250, `max-sharpe`"
    return row(title, ours, "PIQP's one solve", theirs, f"Weights, {gap:.0e}")


def backtest(prices):
    prices = prices.iloc[-253 - 21 * 20 :]
    ours, run = best_time(lambda: pq.backtest(CAPPED, prices=prices, every=21), 2.0)
    returns, folds = prices.pct_change().iloc[1:], WalkForward(test_size=21, train_size=252)
    theirs, peer = best_time(lambda: cross_val_predict(skfolio_model(), returns, cv=folds))
    weights = np.array([portfolio.weights for portfolio in peer])
    gap = np.abs(run.weights[CAPPED.name].to_numpy()[: len(weights)] - weights).max()
    title = f"`backtest`, {prices.shape[1]} stocks, 252 back, every 21"
    return row(title, ours, "skfolio", theirs, f"Weights, {gap:.0e}")


def history_growth():
    per_step = []
    for steps in (30, 300):
        prices = seeded_prices(471, 252 + 21 * steps)
        seconds, _ = best_time(lambda p=prices: pq.backtest(CAPPED, prices=p, every=21), 3.0)
        per_step.append(1e3 * seconds / steps)
    print("\nA backtest step: {:.1f} ms over 30 steps, {:.1f} ms over 300".format(*per_step))


def jobs(daily, weekly):
    yield allocate(daily)
    for objective in ("min-variance", "max-sharpe", "target-volatility"):
        yield small_allocate(daily, objective)
    yield max_sharpe(daily)
    yield frontier(f"`frontier`, {daily.shape[1]} × 252, capped", daily, 252, 0.05)
    yield frontier(f"`frontier`, {weekly.shape[1]:,} × 52, long-only", weekly, 52, 1.0)
    yield backtest(daily)


def run(daily, weekly):
    table(["Job", "Ours", "Peer", "Ratio", "Largest difference"], jobs(daily, weekly))
    history_growth()
