"""The mean and covariance that a strategy asks for."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError
from portfolio_qp.estimates import covariances, means
from portfolio_qp.estimates.given import by_name, given_covariance, require_known
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.estimate import EstimateSettings


@dataclass(frozen=True, eq=False)
class Sample:
    """What is known on one date. `returns` has a column for each name, or is None without data."""

    names: list[str]
    known: Collection[str]  # every name that a strategy may use, those left out included
    deposit: str  # the name of cash
    currencies: Collection[str]
    returns: Array | None = None
    periods_per_year: float = 1.0
    references: Collection[str] = ()  # names that only serve the benchmark
    index: str | None = None  # the benchmark, where it is one series

    def history(self, purpose: str) -> Array:
        if self.returns is None:
            raise InputError(f"{purpose} needs prices. Add prices or tickers to [data].")
        return self.returns

    def of(self, names: list[str]) -> "Sample":
        """Only these names, in this order."""
        if names == self.names:
            return self
        place = {name: at for at, name in enumerate(self.names)}
        returns = None if self.returns is None else self.returns[:, [place[n] for n in names]]
        return replace(self, names=names, returns=returns)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Yearly figures, in the order of the sample's names."""

    mean: Array
    covariance: Factored
    warnings: tuple[str, ...]


def estimate(settings: EstimateSettings, sample: Sample, risk_free: float) -> Estimates:
    covariance, warnings = estimate_covariance(settings, sample)
    if isinstance(settings.mean, dict):
        mean = by_name(settings.mean, sample.names, sample.known, "estimate.mean")
    elif settings.mean == "black-litterman":
        mean = _black_litterman(settings, sample, covariance, risk_free, warnings)
    elif settings.mean == "mean-reversion":
        mean = np.zeros(len(sample.names))  # the pairs carry the expected return
    else:
        mean = sample.periods_per_year * _historical_mean(settings, sample)
    if settings.mean != "black-litterman":  # whose means are whole returns already
        mean = mean + carry(settings, sample)
    return Estimates(mean, covariance, (*warnings,))


def estimate_covariance(settings: EstimateSettings, sample: Sample) -> tuple[Factored, list[str]]:
    if isinstance(settings.covariance, dict):
        return given_covariance(settings.covariance, sample.names, repair=settings.repair)
    returns = sample.history(f'covariance = "{settings.covariance}"')
    if settings.covariance == "exponential":
        periodic = covariances.exponential(returns, _half_life(settings, sample))
    elif settings.covariance == "ledoit-wolf":
        periodic = covariances.ledoit_wolf(returns)
    elif settings.covariance == "factor":
        periodic = covariances.factor_model(returns, settings.factors)
    else:
        periodic = covariances.sample(returns)
    per_year = sample.periods_per_year
    return Factored(np.sqrt(per_year) * periodic.F, per_year * periodic.diagonal), []


def carry(settings: EstimateSettings, sample: Sample) -> Array:
    """The yearly interest on each name. Every currency needs a rate once one has it."""
    if settings.rates is None:
        return np.zeros(len(sample.names))
    rates = settings.rates if isinstance(settings.rates, dict) else {"default": settings.rates}
    earning = [name in sample.currencies for name in sample.names]
    unstated = np.where(earning, rates.get("default", np.nan), 0.0)
    stated = {name: float(rate) for name, rate in rates.items() if name != "default"}
    known = {*sample.known, sample.deposit, *filter(is_currency, stated)}
    return by_name(stated, sample.names, known, "estimate.rates", unstated)


def _half_life(settings: EstimateSettings, sample: Sample) -> float:
    if settings.half_life is not None and settings.half_life < 1:
        raise InputError("estimate.half_life counts periods, not years. Give 1 or more.")
    return settings.half_life or max(sample.periods_per_year / 2, 2.0)


def _historical_mean(settings: EstimateSettings, sample: Sample) -> Array:
    returns = sample.history(f'mean = "{settings.mean}"')
    if settings.mean == "exponential":
        return covariances.decay_weights(len(returns), _half_life(settings, sample)) @ returns
    if settings.mean == "shrunk":
        return means.shrunk(returns, settings.shrinkage)
    return np.asarray(returns.mean(axis=0))


def _black_litterman(
    settings: EstimateSettings,
    sample: Sample,
    covariance: Factored,
    risk_free: float,
    warnings: list[str],
) -> Array:
    """The prior is π = risk_free + δΣw for the market's weights w."""
    key, names = "estimate.market_weights", sample.names
    if settings.market_weights is None:
        warnings.append(f"{key} is not given, so Black–Litterman starts from equal weights.")
    given = 1.0 if settings.market_weights is None else settings.market_weights
    market = by_name(given, names, sample.known, key)
    if not market.sum() > 0:
        raise InputError(f"{key} are all zero. Give weights or market values.")
    prior = risk_free + settings.market_risk_aversion * (covariance @ (market / market.sum()))
    views = []
    for view in settings.views:
        legs = [view.long, view.short] if view.short else [view.long]
        require_known(set(legs) - {sample.deposit}, sample.known, "estimate.views")
        if set(legs) <= {*names, sample.deposit}:
            # A leg in the deposit currency earns risk_free for certain.
            cash = risk_free * ((view.long == sample.deposit) - (view.short == sample.deposit))
            views.append(view.model_copy(update={"expected_return": view.expected_return - cash}))
        else:
            warnings.append(f"The view on {' and '.join(legs)} is not used: an asset is left out.")
    return means.black_litterman(prior, covariance, views, names)
