"""A benchmark, which is a portfolio of a sample's columns, and betas against it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.estimates.regression import robust_slope, slopes
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.benchmark import BenchmarkSettings


@dataclass(frozen=True, eq=False)
class Benchmark:
    """A benchmark as weights by name. An index is one name with the weight 1."""

    index: str | None  # its name, where it is one series
    shares: Values
    members: frozenset[str]  # the names that it states

    @classmethod
    def of(cls, settings: BenchmarkSettings, index: str | None, names: Names) -> "Benchmark":
        """The `[benchmark]` table, matched to the names. `index` names its price series."""
        given = {index: 1.0} if index else settings.weights
        members = frozenset(given if isinstance(given, dict) else ())
        return cls(index, names.match(given, "benchmark.weights"), members)

    def weights(self, sample: Sample, assets: list[str]) -> dict[str, float]:
        """The weights on the sample's date, scaled to sum to one.

        A `default` weight goes to each of `assets` that has none of its own.
        """
        if self.index is not None:
            if self.index not in sample.priced:
                raise InputError(
                    f"The benchmark {self.index} lacks prices in the window. Extend them."
                )
            return {self.index: 1.0}
        members = self.members.union(assets)
        names = [name for name in sample.priced if name in members]
        values = self.shares.at(sample.universe.places(names), 0.0)
        if not values.sum() > 0:
            raise InputError(
                "benchmark.weights: they do not sum to a positive number. Correct them."
            )
        return dict(zip(names, values / values.sum(), strict=True))

    def warnings(self, sample: Sample) -> Iterator[str]:
        """A warning if members have no data, so that the benchmark is taken without them."""
        members = sorted(self.members - {"default"})
        shares = np.abs(self.shares.at(sample.universe.places(members), 0.0))
        lost = ~np.isin(members, sample.priced) & (shares > 0)
        if lost.any() and self.index is None:
            yield (
                f"The benchmark is taken without {listing(np.array(members)[lost])}, for lack of "
                f"data. That is {shares[lost].sum() / shares.sum():.1%} of its stated weights; "
                "the rest is scaled to sum to one."
            )

    def betas(self, estimator: Estimator, sample: Sample, assets: list[str]) -> Array:
        """Each asset's beta to the benchmark: from the returns, or else the given covariance."""
        shares, robust = self.weights(sample, assets), estimator.settings.beta == "huber"
        mix = np.array([shares.get(name, 0.0) for name in sample.names])
        if sample.returns is None and not robust:
            pull = estimator.covariance(sample, []) @ mix
            if not mix @ pull > 0:
                raise InputError(
                    "The benchmark has no variance, so betas do not exist. Use another."
                )
            return np.asarray(pull[[sample.names.index(name) for name in assets]] / (mix @ pull))
        market = sample.history('beta = "huber"') @ mix
        returns = sample.of(assets).history("beta")
        if robust:
            return np.array([robust_slope(column, market, "The benchmark") for column in returns.T])
        return slopes(returns, market, "The benchmark")
