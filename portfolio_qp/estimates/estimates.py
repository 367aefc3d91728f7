"""The mean and covariance that a strategy asks for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates import covariances, means
from portfolio_qp.estimates.fitted import FittedFactors
from portfolio_qp.estimates.given import (
    FactorModel,
    GivenCovariance,
    given_covariance,
    unit_warnings,
)
from portfolio_qp.estimates.names import Given, Names, Values
from portfolio_qp.estimates.rates import CASH, carry_of, cash_rate_multiples, cash_rate_of
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.estimates.views import Views
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.strategy.estimate import EstimateSettings

_OF_RISK = ("covariance", "correlation", "volatility", "factor_model", "repair")


@dataclass(frozen=True, eq=False)
class Estimator:
    """An `[estimate]` table, matched to names. It gives yearly figures in a sample's order."""

    settings: EstimateSettings
    cash_rate: Values
    carry: Values  # the yearly interest on each name, apart from what the next field adds
    cash_rate_multiples: Array
    given_mean: Values | None
    given_covariance: GivenCovariance | None
    fitted_factors: FittedFactors | None
    market_weights: Values
    mean_uncertainty: Values

    @classmethod
    def of(
        cls,
        settings: EstimateSettings,
        risk_free: Given,
        names: Names,
        earlier: "Estimator | None" = None,
    ) -> "Estimator":
        """Match the settings to the names. A covariance that `earlier` has is not read again."""
        mean = settings.mean
        legs = [leg for view in settings.views for leg in view.basket if leg != names.deposit]
        names.require(legs, "estimate.views")
        if fitted := FittedFactors.of(settings, names):
            given = None
        elif earlier and all(
            getattr(settings, k) is getattr(earlier.settings, k) for k in _OF_RISK
        ):
            given = earlier.given_covariance
        else:
            given = given_covariance(settings, names)
        return cls(
            settings,
            cash_rate_of(risk_free, settings.rates, names),
            carry_of(settings.rates, names),
            cash_rate_multiples(settings.rates, names),
            None if isinstance(mean, str) else names.match(mean, "estimate.mean"),
            given,
            fitted,
            names.match(settings.market_weights, "estimate.market_weights"),
            names.match(settings.mean_uncertainty, "estimate.mean_uncertainty"),
        )

    @cached_property
    def risk_free(self) -> float:
        """The yearly interest rate of the deposit currency."""
        return float(self.cash_rate.at(CASH)[0])

    def interest(self, places: Indices, default: float | Array = np.nan) -> Array:
        """The yearly interest on the names at those positions, as a share of their value."""
        carry = self.carry.at(places, default)
        return np.asarray(carry + self.cash_rate_multiples[places] * self.risk_free)

    @property
    def needs_history(self) -> bool:
        """Whether the means or the covariance must be estimated from past returns."""
        return not (
            self.given_covariance and (self.given_mean or self.settings.mean == "black-litterman")
        )

    def serves(self, sample: Sample) -> bool:
        """Whether the sample has all that the estimates need."""
        return sample.returns is not None or not self.needs_history

    def factor_model(self, sample: Sample) -> FactorModel | None:
        """That of the sample's date; None if the covariance is no such model."""
        if self.fitted_factors:
            return self.fitted_factors.on(sample)
        return self.given_covariance if isinstance(self.given_covariance, FactorModel) else None

    def covariance(self, sample: Sample, warnings: list[str]) -> Factored:
        """The yearly covariance of the sample's assets. Warnings are appended to `warnings`."""
        prior = self._prior_covariance(sample, warnings)
        if not self._has_posterior:
            return prior
        views = Views.of(self.settings.views, sample, self.risk_free, [])
        return views.covariance(prior, self.settings.tau)

    def given_volatility(self, sample: Sample, name: str) -> float:
        """That of a name outside the sample, by the user's own covariance; NaN if it has none."""
        if not self.given_covariance:
            return np.nan
        try:
            own = self.given_covariance.among(replace(sample, names=[name], returns=None), [])
        except InputError:
            return np.nan
        return float(np.sqrt(main_diagonal(own)[0]))

    @property
    def _has_posterior(self) -> bool:
        return self.settings.posterior_covariance and self.settings.mean == "black-litterman"

    def _prior_covariance(self, sample: Sample, warnings: list[str]) -> Factored:
        if self.given_covariance:
            covariance = self.given_covariance.among(sample, warnings)
            warnings += unit_warnings(self.given_covariance, covariance, sample)
            return covariance
        if self.fitted_factors:
            return self.fitted_factors.on(sample).among(sample, warnings)
        settings = self.settings
        returns = sample.history(f'covariance = "{settings.covariance}"')
        if settings.covariance == "exponential":
            periodic = covariances.exponential(returns, half_life_of(settings, sample))
        elif settings.covariance == "ledoit-wolf":
            periodic = covariances.ledoit_wolf(returns)
        elif settings.covariance == "factor":
            periodic = covariances.factor_model(returns, settings.factors)
        else:
            periodic = covariances.sample(returns)
        per_year = sample.periods_per_year
        return Factored(np.sqrt(per_year) * periodic.F, per_year * periodic.diagonal)

    def mean(self, sample: Sample, covariance: Factored, warnings: list[str]) -> Array:
        """The yearly expected returns of the sample's assets, with the interest on currencies."""
        if self.settings.mean == "black-litterman":  # whose means are whole returns already
            covariance = self._prior_covariance(sample, []) if self._has_posterior else covariance
            views = Views.of(self.settings.views, sample, self.risk_free, warnings)
            return views.mean(self._equilibrium(sample, covariance, warnings), covariance)
        if self.given_mean:
            by_pair = means.names_a_pair(self.settings.mean, sample.universe)
            mean = self.given_mean.at(sample.places, 0.0 if by_pair else np.nan)
        elif self.settings.mean == "mean-reversion":
            mean = np.zeros(len(sample.names))  # the pairs carry the expected return
        elif self.settings.mean == "geometric":
            mean = means.geometric(sample.history('mean = "geometric"'), sample.periods_per_year)
        else:
            mean = sample.periods_per_year * _historical_mean(self.settings, sample)
        return mean + self.interest(sample.places)

    def prior_mean(self, sample: Sample) -> Array | None:
        """Black and Litterman's means before the views; None under another method."""
        if self.settings.mean != "black-litterman":
            return None
        return self._equilibrium(sample, self._prior_covariance(sample, []), [])

    def _equilibrium(self, sample: Sample, covariance: Factored, warnings: list[str]) -> Array:
        """π = risk_free + δΣw for the market's weights w."""
        settings, key = self.settings, self.market_weights.key
        market = np.ones(len(sample.names))
        if settings.market_weights is None:
            warnings.append(f"{key} is not given, so Black–Litterman starts from equal weights.")
        elif not (market := self.market_weights.at(sample.places)).sum() > 0:
            raise InputError(f"{key} are all zero. Give weights or market values.")
        premium = settings.market_risk_aversion * (covariance @ (market / market.sum()))
        return np.asarray(self.risk_free + premium)


def half_life_of(settings: EstimateSettings, sample: Sample) -> float:
    """The half-life of exponential weights, in periods; by default half a year."""
    if settings.half_life is not None and settings.half_life < 1:
        raise InputError("estimate.half_life counts periods, not years. Give 1 or more.")
    return settings.half_life or max(sample.periods_per_year / 2, 2.0)


def _historical_mean(settings: EstimateSettings, sample: Sample) -> Array:
    """The plain, exponentially weighted or shrunk mean return per period."""
    returns = sample.history(f'mean = "{settings.mean}"')
    if settings.mean == "exponential":
        return covariances.decay_weights(len(returns), half_life_of(settings, sample)) @ returns
    if settings.mean == "shrunk":
        return means.shrunk(returns, settings.shrinkage)
    return np.asarray(returns.mean(axis=0))
