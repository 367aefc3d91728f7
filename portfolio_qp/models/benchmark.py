"""Tracking error and betas against a benchmark, which is a portfolio of the sample's columns."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.estimates import Sample, estimate_covariance
from portfolio_qp.estimates.given import by_name
from portfolio_qp.estimates.regression import robust_slope, slopes
from portfolio_qp.models.book import Book
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.strategy import Strategy


@dataclass(frozen=True, eq=False)
class Tracking:
    """(w − b)'Σ(w − b) over the assets and the benchmark's own names, which come last."""

    covariance: Factored
    benchmark: Array
    book: Book

    def squared(self, x: Array) -> float:
        active = -self.benchmark
        active[: len(self.book.assets)] += x[self.book.weights]
        exposure = self.covariance.F @ active
        return float(exposure @ exposure + self.covariance.diagonal @ active**2)

    def linear(self) -> Array:
        """The term −Σb that turns half the variance into half the squared tracking error."""
        pull = (self.covariance @ self.benchmark)[: len(self.book.assets)]
        return self.book.spread(self.book.weights, -pull)


def tracking(strategy: Strategy, sample: Sample, book: Book, warnings: list[str]) -> Tracking:
    shares, settings = weights(strategy, sample, book.assets), strategy.estimate
    names = list(dict.fromkeys([*book.assets, *shares]))
    # These would give an index a specific risk like a single stock's, which nothing could track.
    if sample.index is not None and settings.covariance in ("ledoit-wolf", "factor"):
        warnings.append(
            f"The tracking error against {sample.index} is that of the sample's returns; "
            f'covariance = "{settings.covariance}" serves only the volatility.'
        )
        settings = settings.model_copy(update={"covariance": "sample"})
    covariance, _ = estimate_covariance(settings, sample.of(names))
    return Tracking(covariance, np.array([shares.get(name, 0.0) for name in names]), book)


def weights(strategy: Strategy, sample: Sample, assets: list[str]) -> dict[str, float]:
    """The benchmark's weights, scaled to sum to one. `default` stands for the other assets."""
    given = strategy.benchmark.weights if strategy.benchmark else None
    if given is None:
        if sample.index is None or sample.index not in sample.names:
            raise InputError(
                f"The benchmark {sample.index} lacks prices in the window. Extend them."
            )
        return {sample.index: 1.0}
    given = given if isinstance(given, dict) else {"default": float(given)}
    members = {*assets, *given}
    names = [name for name in sample.names if name in members]
    values = by_name(given, names, sample.known, "benchmark.weights", 0.0)
    if not values.sum() > 0:
        raise InputError("benchmark.weights: they do not sum to a positive number. Correct them.")
    return dict(zip(names, values / values.sum(), strict=True))


def betas(strategy: Strategy, sample: Sample, assets: list[str]) -> Array:
    """From the returns if there are any, else from the given covariance."""
    shares = weights(strategy, sample, assets)
    mix = np.array([shares.get(name, 0.0) for name in sample.names])
    if sample.returns is None and strategy.estimate.beta != "huber":
        pull = estimate_covariance(strategy.estimate, sample)[0] @ mix
        if not mix @ pull > 0:
            raise InputError("The benchmark has no variance, so betas do not exist. Use another.")
        return np.asarray(pull[[sample.names.index(name) for name in assets]] / (mix @ pull))
    market = sample.history('beta = "huber"') @ mix
    returns = sample.of(assets).history("beta")
    if strategy.estimate.beta == "huber":
        return np.array([robust_slope(column, market, "The benchmark") for column in returns.T])
    return slopes(returns, market, "The benchmark")
