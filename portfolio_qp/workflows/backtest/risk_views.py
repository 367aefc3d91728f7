"""What a strategy knew of its risk at a rebalance: factors, groups, and a forecast."""

from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.names import Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.model import Model
from portfolio_qp.models.risks.tracking_error import TRACKING_ERROR
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.words import HELD
from portfolio_qp.strategy.limits import LimitSettings
from portfolio_qp.strategy.sheets import Sheet
from portfolio_qp.workflows.backtest.earnings import Earnings
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.policies import Decision, FixedWeights


@dataclass(frozen=True, eq=False)
class RiskView:
    """It stands from one rebalance to the next. The forecasts are yearly, and NaN if unknown."""

    volatility: float
    tracking_error: float
    loadings: Sheet | None = None  # by asset and factor
    specific: Values | None = None  # None unless the loadings are those of a factor model
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def risk_view(
    job: BacktestJob, row: int, decision: Decision, weights: Array, benchmark: Earnings | None
) -> RiskView:
    """After that decision has been traded, for these weights of the run's assets."""
    if isinstance(decision, FixedWeights):  # signals have closed every pair
        return RiskView(np.nan if weights.any() else 0.0, np.nan)
    mandate, model = decision.optimiser.mandate, decision.optimiser.model
    active = _active(job, row, weights, benchmark)
    forecasts, inputs = [np.nan, np.nan], model.inputs
    factors = inputs.estimator.factor_model(inputs.sample)
    with suppress(InputError):  # no decision needed the estimate that is lacking
        names, covariance = _covariance(job, row, model)
        places = job.table.asset_places(names)
        forecasts = [_volatility(covariance, each, places) for each in (weights, active)]
        if active is not None and np.isnan(forecasts[1]) and not np.isnan(forecasts[0]):
            forecasts[1] = _tracking_error(job, model, weights)
    groups = {
        group.name or f"group {number}": tuple(group.assets or ())
        for number, group in enumerate(mandate.limits.groups, 1)
    }
    if factors:
        return RiskView(forecasts[0], forecasts[1], factors.loadings, factors.specific, groups)
    loadings = _stated_loadings(job, mandate.limits)
    return RiskView(forecasts[0], forecasts[1], loadings, None, groups)


def _active(job: BacktestJob, row: int, weights: Array, benchmark: Earnings | None) -> Array | None:
    """Against what the benchmark holds after that close."""
    if benchmark is None or benchmark.assets != job.table.assets:
        return None
    period = len(benchmark.closes) - (len(job.days) - row)
    return weights - benchmark.weights[period] if period >= 0 else None


def _tracking_error(job: BacktestJob, model: Model, weights: Array) -> float:
    """As a limit measures it, where the benchmark holds more than the book's assets."""
    inputs, book = model.inputs, model.book
    places = job.table.asset_places(book.assets)
    if inputs.benchmark is None or np.abs(np.delete(weights, places)).sum() > HELD:
        return np.nan
    sample = _with_shown(job, inputs.estimator, inputs.sample)
    if not set(book.assets) <= set(sample.names):
        return np.nan
    x = np.zeros(book.size)
    x[book.weights] = weights[places]
    return float(TRACKING_ERROR.function(replace(inputs, sample=sample, warnings=[]))(x))


def _with_shown(job: BacktestJob, estimator: Estimator, sample: Sample) -> Sample:
    """With a column for each member of a benchmark that no decision reads.

    A price that is only carried forward would pass for an active return, so it is refused.
    """
    market = job.market
    if not market.shown and estimator.serves(sample):
        return sample
    if estimator.given_covariance:
        names = list(dict.fromkeys([*sample.names, *market.shown]))
        return replace(sample, names=names, returns=None, shown=())
    row = bisect_left(job.days, sample.date)
    sample, window = job.study.with_returns(market, job.study.known(row), row)
    shown = list(sample.shown)
    if not market.traded.loc[window.closes, shown].to_numpy().all():
        raise InputError("The benchmark lacks prices in the window.")
    prices = market.prices.loc[window.closes, shown].to_numpy()
    returns = np.column_stack([window.values, prices[1:] / prices[:-1] - 1])
    return replace(sample, names=sample.priced, returns=returns, shown=())


def _covariance(job: BacktestJob, row: int, model: Model) -> tuple[list[str], Factored]:
    """The model's own; or else, as for a model portfolio, that which the settings would give."""
    inputs, book = model.inputs, model.book
    if inputs.estimated:
        whole = inputs.covariance
        return book.assets, Factored(whole.F[:, book.weights], whole.diagonal[book.weights])
    sample = _described(job, row, inputs.estimator, book.sample)
    return sample.names, inputs.estimator.covariance(sample, [])


def _described(job: BacktestJob, row: int, estimator: Estimator, sample: Sample) -> Sample:
    if estimator.given_covariance or job.study.strategy.data.window is None:
        return sample
    return job.study.with_returns(job.market, job.study.known(row), row)[0]


def _volatility(covariance: Factored, weights: Array | None, places: np.ndarray) -> float:
    """NaN if something is held that the covariance lacks."""
    if weights is None or np.abs(np.delete(weights, places)).sum() > HELD:
        return np.nan
    covered = weights[places]
    return float(np.sqrt(max(covered @ (covariance @ covered), 0.0)))


def _stated_loadings(job: BacktestJob, limits: LimitSettings) -> Sheet | None:
    """Those of `limits.factors`, for the assets that have them all."""
    stated = {each.name: each.loadings for each in limits.factors if each.loadings is not None}
    if not stated:
        return None
    names, index = job.study.universe.names, job.study.universe.index
    assets = [name for name in job.table.assets if name != index]
    places = names.places(assets)
    columns = [names.match(given, name).values[places] for name, given in stated.items()]
    figures = np.column_stack(columns)
    is_covered = ~np.isnan(figures.sum(axis=1))
    return Sheet(list(compress(assets, is_covered)), list(stated), figures[is_covered])
