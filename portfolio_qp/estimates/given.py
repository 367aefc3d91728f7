"""A covariance that the user gives: whole, as correlations, or as a factor model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.linalg import orth

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.matrix import GivenMatrix
from portfolio_qp.estimates.names import Names, Values, require_known
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.strategy.estimate import EstimateSettings, FactorModelSettings
from portfolio_qp.strategy.sheets import Sheet

# Stocks move by 1% to 3% a day, and few books are made of assets that move so little in a year.
_DAILY_TYPICAL, _DAILY_MOST = 0.03, 0.06
_PERCENT_TYPICAL = 3.0
# Monthly figures are a twelfth of yearly ones, while honest forecasts stay well within this.
_FAR_BELOW_HISTORY = 8.0


@dataclass(frozen=True, eq=False)
class WholeCovariance:
    """A covariance matrix that is given entry by entry."""

    matrix: GivenMatrix
    key = "estimate.covariance"

    def among(self, sample: Sample, warnings: list[str]) -> Factored:
        """The covariance of the sample's assets."""
        return self.matrix.among(sample.names, warnings)


@dataclass(frozen=True, eq=False)
class Correlations:
    """A covariance from volatilities and correlations: Σᵢⱼ = σᵢσⱼρᵢⱼ."""

    matrix: GivenMatrix
    volatility: Values
    key = "estimate.volatility"

    def among(self, sample: Sample, warnings: list[str]) -> Factored:
        """The covariance of the sample's assets."""
        correlation = self.matrix.among(sample.names, warnings)
        # A repair lengthens the diagonal, and must not change the volatilities.
        scale = self.volatility.at(sample.places) / np.sqrt(main_diagonal(correlation))
        return Factored(correlation.F * scale, correlation.diagonal * scale**2)


@dataclass(frozen=True, eq=False)
class FactorModel:
    """A factor model's covariance Σ = BΩB' + diag(s²), which is never formed as a matrix."""

    loadings: Sheet  # B, with a row for each asset
    of_factors: Factored  # Ω
    specific: Values  # s
    load_warnings: tuple[str, ...]
    bare: frozenset[str]  # the assets whose loadings were all blank
    key = "estimate.factor_model"

    @classmethod
    def of(
        cls, settings: FactorModelSettings, repair: bool, names: Names, warnings: Iterable[str] = ()
    ) -> "FactorModel":
        given, load_warnings = settings.loadings, list(warnings)
        assert isinstance(given, Sheet), "files are read before names are matched"
        matrix = GivenMatrix.of(settings.covariance, f"{cls.key}.covariance", repair=repair)
        require_known(given.columns, matrix.row_of, f"{cls.key}.loadings", "in the covariance")
        if spare := [factor for factor in matrix.row_of if factor not in given.columns]:
            load_warnings.append(
                f"{cls.key}.loadings lacks {listing(spare)}, so their risk is left out."
            )
        loadings, bare = given, frozenset[str]()
        if blanks := np.count_nonzero(is_blank := np.isnan(given.figures)):
            load_warnings.append(f"{cls.key}.loadings: {blanks:,} blank cells are read as zero.")
            loadings = Sheet(given.rows, given.columns, np.nan_to_num(given.figures))
            bare = frozenset(compress(given.rows, is_blank.all(axis=1)))
        specific = names.match(settings.specific_volatility, f"{cls.key}.specific_volatility")
        return cls(
            loadings,
            matrix.among(given.columns, load_warnings),
            specific,
            tuple(load_warnings),
            bare,
        )

    @property
    def factors(self) -> list[str]:
        return self.loadings.columns

    def exposures(self, assets: list[str]) -> Array:
        """The factor loadings of these assets: their rows of B."""
        row_of = self.loadings.row_of
        if missing := [name for name in assets if name not in row_of]:
            raise InputError(f"{self.key}.loadings has no row for {listing(missing)}. Add it.")
        return self.loadings.figures[[row_of[name] for name in assets]]

    def among(self, sample: Sample, warnings: list[str]) -> Factored:
        """The covariance of the sample's assets."""
        warnings += self.load_warnings
        if bare := [name for name in sample.names if name in self.bare]:
            warnings.append(
                f"{self.key}.loadings has no figure at all for {listing(bare)}, which understates "
                "their risk. Fill in their rows, or remove them."
            )
        own = self.of_factors.diagonal
        root = np.vstack([self.of_factors.F, np.diag(np.sqrt(own))[own > 0]])
        return Factored(root @ self.exposures(sample.names).T, self.specific.at(sample.places) ** 2)


GivenCovariance = WholeCovariance | Correlations | FactorModel


def given_covariance(settings: EstimateSettings, names: Names) -> GivenCovariance | None:
    """The covariance that the settings give; None if it is to be estimated from returns."""
    repair = settings.repair
    if settings.factor_model is not None:
        return FactorModel.of(settings.factor_model, repair, names)
    if settings.correlation is not None:
        matrix = GivenMatrix.of(settings.correlation, "estimate.correlation", repair=repair)
        volatility = names.match(settings.volatility, Correlations.key)
        return Correlations(matrix.as_correlations(), volatility)
    if isinstance(settings.covariance, str):
        return None
    return WholeCovariance(GivenMatrix.of(settings.covariance, WholeCovariance.key, repair=repair))


def unit_warnings(given: GivenCovariance, covariance: Factored, sample: Sample) -> Iterator[str]:
    """A warning if the given figures look like percentages, or daily, and not yearly fractions.

    Where there are returns, their volatility is the yardstick.
    """
    volatility = np.sqrt(main_diagonal(covariance))
    if not (risky := volatility > 0).any():
        return
    typical = float(np.median(volatility[risky]))
    opening = f"{given.key} gives a typical volatility of {typical:.1%} a year"
    is_low, against = typical < _DAILY_TYPICAL and volatility.max() < _DAILY_MOST, ""
    if sample.returns is not None:
        seen = np.median(sample.returns[:, risky].std(axis=0)) * np.sqrt(sample.periods_per_year)
        is_low, against = _FAR_BELOW_HISTORY * typical**2 < seen**2, f", and the prices {seen:.1%}"
    if isinstance(given, WholeCovariance) and risky.sum() > 1 and np.allclose(volatility, 1):
        yield (
            f"{given.key} has ones on its diagonal, like a correlation matrix, which makes every "
            "volatility 100%. If it is one, give it as estimate.correlation, with "
            "estimate.volatility."
        )
    elif typical > _PERCENT_TYPICAL:
        yield (
            f"{opening}. If its figures are percentages, divide volatilities by 100 and "
            "covariances by 10,000."
        )
    elif is_low:
        yield (
            f"{opening}{against}. Its figures must be yearly: if they are daily, multiply "
            "covariances by 252 and volatilities by 15.87; if monthly, by 12 and 3.46."
        )


def understated_parts(model: FactorModel, sample: Sample) -> Iterator[str]:
    """The keys of the parts of a factor model that have far less variance than the returns.

    The returns are split into what lies in the span of the loadings, and the rest.
    """
    assert sample.returns is not None
    loadings = model.exposures(sample.names)
    basis = orth(loadings)
    in_span = (basis**2).sum(axis=1)  # of each asset's specific variance
    specific = model.specific.at(sample.places) ** 2
    factors = model.of_factors.toarray()
    seen = sample.periods_per_year * (sample.returns @ basis).var(axis=0).sum()
    seen_rest = sample.periods_per_year * sample.returns.var(axis=0).sum() - seen
    common = np.sum((loadings @ factors) * loadings)
    if _FAR_BELOW_HISTORY * common + 2 * (in_span @ specific) < seen:
        yield f"{model.key}.covariance"
    has_rest = basis.shape[1] < len(basis)
    if has_rest and _FAR_BELOW_HISTORY * ((1 - in_span) @ specific) < seen_rest:
        yield f"{model.key}.specific_volatility"
