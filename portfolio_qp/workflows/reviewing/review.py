"""What an allocation keeps for its report: a few small arrays, and none of the study."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.market import Window
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.model import Model
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.review import Held, Review
from portfolio_qp.results.words import HELD
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.reviewing.stress import stress_table

# A larger map of correlations does not fit the width of a page.
_MOST_MAPPED = 20


def review(
    study: Study, model: Model, x: Array, window: Window | None, *, has_risk: bool
) -> Review:
    inputs, book, market = model.inputs, model.book, study.universe.market
    weights, covariance = x[book.weights], inputs.covariance
    portfolio = _held(inputs, book.assets, weights, has_risk=has_risk)
    if book.sample.returns is not None:
        portfolio = replace(portfolio, returns=book.sample.returns @ weights)
    largest = np.argsort(-np.abs(weights), kind="stable")[:_MOST_MAPPED]
    largest = largest[np.abs(weights[largest]) > HELD]
    among, dates, start = largest + book.weights.start, None, None
    if window and market:
        dates, closes = window.closes[1:], market.prices.index
        start = closes[closes.to_numpy().searchsorted(dates.to_numpy()[0]) - 1]
    benchmark = _benchmark(inputs)
    if benchmark and market and dates is not None:
        shares = dict(zip(benchmark.names, benchmark.weights.tolist(), strict=True))
        returns = market.portfolio_returns(shares, dates.insert(0, start))
        benchmark = replace(benchmark, returns=returns)
    return Review(
        portfolio=portfolio,
        benchmark=benchmark,
        benchmark_is_index=study.universe.index is not None,
        start=start,
        dates=dates,
        confidence=inputs.confidence,
        limits=study.strategy.limits,
        largest=[book.assets[at] for at in largest],
        covariance=Factored(covariance.F[:, among], covariance.diagonal[among]),
        stress=stress_table(study, portfolio, benchmark),
    )


def _benchmark(inputs: ModelInputs) -> Held | None:
    """None also where it lacks prices, which is no fault while no limit needs it."""
    with suppress(InputError):
        if inputs.benchmark:
            shares = dict.fromkeys(inputs.book.assets, 0.0)
            shares |= inputs.benchmark.weights(inputs.sample, inputs.book.assets)
            weights = np.array(list(shares.values()))
            return _held(
                inputs, list(shares), weights, has_risk=len(shares) == len(inputs.book.assets)
            )
    return None


def _held(inputs: ModelInputs, names: list[str], weights: Array, *, has_risk: bool) -> Held:
    book, estimator = inputs.book, inputs.estimator
    pull = (
        (inputs.covariance @ book.spread(book.weights, weights))[book.weights] if has_risk else None
    )
    carry = estimator.interest(inputs.sample.universe.places(names), 0.0)
    interest = float(carry @ weights + estimator.risk_free * (1 - weights.sum()))
    return Held(names, weights, pull, None, interest)
