"""A strategy as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.calendar import day_numbers, period_of, periods_per_year
from portfolio_qp.market.quotes import quotes_from_frame
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.workflows.allocate import allocate
from portfolio_qp.workflows.preparing.calling import dated_returns
from portfolio_qp.workflows.preparing.prepare import StrategyLike, as_strategy

try:
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import check_is_fitted
except ImportError:
    raise ImportError(
        "PortfolioEstimator needs scikit-learn. Run: pip install 'portfolio-qp[sklearn]'"
    ) from None


class PortfolioEstimator(BaseEstimator):  # type: ignore[misc]
    """X holds simple returns as fractions, with a row for each period and a column for each asset.

    `settings` changes dotted keys of the strategy. Each key is a parameter too, with two
    underscores for the dot: `limits__max_weight`. Rows without dates count as daily, unless
    `data.frequency` says otherwise.
    """

    def __init__(
        self, strategy: StrategyLike = None, settings: dict[str, Any] | None = None
    ) -> None:
        self.strategy = strategy
        self.settings = settings

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        changed = self.settings if deep and self.settings else {}
        keys = {key.replace(".", "__"): value for key, value in changed.items()}
        return {"strategy": self.strategy, "settings": self.settings, **keys}

    def set_params(self, **params: Any) -> Self:
        own = {name: params.pop(name) for name in ("strategy", "settings") if name in params}
        super().set_params(**own)
        changes = {key.removeprefix("strategy__").replace("__", "."): params[key] for key in params}
        if unknown := [
            key for key in changes if key.partition(".")[0] not in Strategy.model_fields
        ]:
            raise InputError(
                f"{listing(unknown)} is no parameter. Name a key like limits__max_weight."
            )
        self.settings = {**(self.settings or {}), **changes} if changes else self.settings
        return self

    def fit(self, X: Any, y: Any = None) -> Self:
        """Sets `weights_`, an array in the order of the columns, and `allocation_`."""
        table, strategy = _table(X), as_strategy(self.strategy).replace(self.settings or {})
        if strategy.data.return_units not in (None, "fraction"):
            raise InputError("X holds returns as fractions. Remove data.return_units.")
        strategy = strategy.replace({"data.return_units": "fraction"})
        is_frame, assets = isinstance(X, pd.DataFrame), strategy.data.assets
        is_listed = not is_frame and isinstance(assets, tuple) and len(assets) == table.shape[1]
        returns = dated_returns(table.to_numpy() if is_listed else table, strategy, "daily")
        assert returns is not None
        self.allocation_ = allocate(strategy, returns=returns)
        self._periods_per_year = _periods_per_year(returns)
        found, names = self.allocation_.as_text(), [str(name).strip() for name in returns]
        if foreign := [n for n in found.assets.index.difference(names) if found.weights[n]]:
            raise InputError(f"The portfolio holds {listing(foreign)}. Add them to X.")
        self.weights_: Array = found.weights.reindex(names, fill_value=0.0).to_numpy()
        self.n_features_in_ = table.shape[1]
        self._columns = table.columns if is_frame else None
        self.__dict__.pop("feature_names_in_", None)
        if table.columns.inferred_type == "string":
            self.feature_names_in_ = table.columns.to_numpy(dtype=object)
        return self

    def predict(self, X: Any) -> Any:
        """Each period's return at constant weights, before costs. Cash earns the risk-free rate."""
        excess = self._excess(X)
        returns = excess + self._cash_return
        return returns.rename("return") if isinstance(X, pd.DataFrame) else returns.to_numpy()

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The yearly Sharpe ratio of those returns; zero where they do not vary.

        `sample_weight` has a weight for each row, and only their proportions count.
        """
        excess = self._excess(X).to_numpy()
        weights = _row_weights(sample_weight, len(excess))
        if np.count_nonzero(weights) < 2:
            raise InputError("A score needs at least two rows of returns. Give more.")
        if not np.ptp(excess[weights > 0]):
            return 0.0
        deviation = np.sqrt(np.cov(excess, aweights=weights))
        ratio = np.average(excess, weights=weights) / deviation
        return float(ratio * np.sqrt(self._periods_per_year))

    @property
    def _cash_return(self) -> float:
        return float(self.allocation_.risk_free / self._periods_per_year)

    def _excess(self, X: Any) -> pd.Series:
        check_is_fitted(self)
        table = _table(X)
        if isinstance(X, pd.DataFrame) and self._columns is not None:
            if missing := [name for name in self._columns if name not in table]:
                raise InputError(f"X lacks {listing(missing)}, which it had in fit. Add them.")
            table = table[self._columns]
        if table.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {table.shape[1]} columns, and had {self.n_features_in_} in fit. "
                "Give the same assets."
            )
        held = table.loc[:, self.weights_ != 0]
        if len(gaps := held.columns[held.isna().any()]):
            raise InputError(f"X lacks returns of {listing(gaps)}. Fill or drop those rows.")
        return pd.Series((held - self._cash_return).dot(self.weights_[self.weights_ != 0]))


def _periods_per_year(returns: pd.DataFrame) -> float:
    """Of X itself, whatever frequency the estimates are made at."""
    dates = quotes_from_frame(returns, "returns").prices.index
    return float(periods_per_year(day_numbers(dates), period_of(dates), 0, len(dates) - 1))


def _row_weights(given: Any, rows: int) -> Array:
    weights = np.ones(rows) if given is None else np.asarray(given, dtype=float)
    if weights.shape != (rows,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(f"sample_weight needs a number of zero or more for each of {rows} rows.")
    return weights


def _table(returns: Any) -> pd.DataFrame:
    if np.ndim(returns) != 2:
        raise InputError("X needs a row for each period and a column for each asset.")
    return pd.DataFrame(returns)
