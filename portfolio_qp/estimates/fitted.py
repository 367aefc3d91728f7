"""A factor model from the factors' returns: r − rf = α + Bf + ε over each window."""

from dataclasses import dataclass, field

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.given import FactorModel
from portfolio_qp.estimates.names import Names, require_known
from portfolio_qp.estimates.regression import factor_loadings
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.market.factor_returns import KEY, FactorReturns
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.estimate import EstimateSettings, FactorModelSettings
from portfolio_qp.strategy.sheets import Sheet


@dataclass(eq=False)
class FittedFactors:
    """What the settings do not give is estimated: B, the covariance of f, and the variance of ε."""

    settings: FactorModelSettings
    names: Names
    is_robust: bool
    repair: bool
    # The last fit, with what it was made from. A model asks for it several times.
    _last: tuple[FactorReturns, frozenset[str], FactorModel] | None = field(
        default=None, repr=False
    )
    key = FactorModel.key

    @classmethod
    def of(cls, settings: EstimateSettings, names: Names) -> "FittedFactors | None":
        """None unless a part of the factor model is to be estimated."""
        if settings.factor_model is None or not settings.factor_model.is_fitted:
            return None
        return cls(settings.factor_model, names, settings.beta == "huber", settings.repair)

    def on(self, sample: Sample) -> FactorModel:
        """The model of that sample's window."""
        returns, factors = sample.history(KEY), sample.factors
        assert factors is not None, "a window has them if the strategy does"
        if self._last and self._last[0] is factors and self._last[1].issuperset(sample.names):
            return self._last[2]
        model = self._fitted(sample, returns, factors)
        self._last = factors, frozenset(sample.names), model
        return model

    def _fitted(self, sample: Sample, returns: Array, factors: FactorReturns) -> FactorModel:
        settings, assets = self.settings, sample.names
        given = settings.loadings if isinstance(settings.loadings, Sheet) else None
        names: list[str] = given.columns if given else factors.table.columns.tolist()
        require_known(names, factors.table.columns.tolist(), f"{self.key}.loadings", f"in {KEY}")
        factors = FactorReturns(factors.table[names], factors.rates)
        warnings = _about_coverage(factors, sample)
        known = factors.take(rows := np.flatnonzero(factors.is_known))
        moves, excess = known.table.to_numpy(), returns[rows] - known.rates.to_numpy()[:, None]
        if given:
            has_row = [name in given.row_of for name in assets]
            assets, excess = [name for name in assets if name in given.row_of], excess[:, has_row]
            loadings = np.nan_to_num(given.figures[[given.row_of[name] for name in assets]])
        else:
            _require_independent(moves, names, sample)
            loadings = factor_loadings(excess, moves, is_robust=self.is_robust)
        specific = np.sqrt(sample.periods_per_year * (excess - moves @ loadings.T).var(0, ddof=1))
        covariance = sample.periods_per_year * np.atleast_2d(np.cov(moves.T))
        estimates = {
            "loadings": Sheet(assets, names, loadings),
            "covariance": Sheet(names, names, covariance),
            "specific_volatility": dict(zip(assets, specific.tolist(), strict=True)),
        }
        missing = {key: value for key, value in estimates.items() if getattr(settings, key) is None}
        return FactorModel.of(
            settings.model_copy(update=missing), self.repair, self.names, warnings
        )


def _about_coverage(factors: FactorReturns, sample: Sample) -> list[str]:
    """French's files appear weeks late, so a window may lack its last dates."""
    is_known, count = factors.is_known, factors.table.shape[1]
    if len(is_known) < count + 2:
        raise InputError(
            f"{KEY} has {count} factors, which need a window of more than {count + 1} returns. "
            "Lengthen data.window, or keep fewer factors."
        )
    if is_known.all():
        return []
    lacking = factors.table.index[~is_known]
    fault = (
        f"{KEY} lacks {len(lacking):,} of the {len(is_known):,} periods up to {sample.date}, from "
        f"{lacking.min():%Y-%m-%d} to {lacking.max():%Y-%m-%d}"
    )
    if is_known.sum() < max(len(is_known) / 2, count + 2):
        raise InputError(
            f"{fault}. Supply factor returns for the dates of the prices, or set start, end or "
            "window in [data] to the dates that they cover."
        )
    return [f"{fault}. The factor model is fitted on the others."]


def _require_independent(moves: Array, names: list[str], sample: Sample) -> None:
    centred = moves - moves.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    lengths = np.abs(np.linalg.qr(centred).R.diagonal())
    if (is_spare := (lengths <= 1e-8 * sizes) | (sizes < 1e-12)).any():
        raise InputError(
            f"{KEY}: up to {sample.date}, {listing(np.array(names)[is_spare][:1])} is constant or "
            "a mix of other factors, so it has no loadings of its own. Remove it."
        )
