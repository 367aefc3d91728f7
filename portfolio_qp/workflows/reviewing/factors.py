"""A portfolio's risk, split by the factors of a given model."""

import numpy as np
import pandas as pd

from portfolio_qp.estimates.given import FactorModel
from portfolio_qp.models.situation import Situation
from portfolio_qp.qp.arrays import Array

_NONE = pd.DataFrame(index=pd.Index([], name="factor"))


def factor_table(now: Situation, x: Array) -> pd.DataFrame:
    """With e = B'w, factor k has eₖ(Ωe)ₖ of the variance, and the last row has Σs²w².

    With a benchmark of weights b, the same for w − b. Empty without a factor model.
    """
    model, book = now.estimator.given_covariance, now.book
    if not isinstance(model, FactorModel) or not now.estimator.serves(now.sample):
        return _NONE.copy()
    weights = pd.Series(x[book.weights], book.assets)
    exposure, shares = _split(model, weights, now)
    columns = {"exposure": exposure, "risk_share": shares}
    theirs = pd.Series(now.benchmark.weights(now.sample, book.assets) if now.benchmark else {})
    if len(theirs) and model.loadings.row_of.keys() >= set(theirs.index):
        active, shares = _split(model, weights.sub(theirs, fill_value=0.0), now)
        columns |= {
            "benchmark_exposure": exposure - active,
            "active_exposure": active,
            "active_risk_share": shares,
        }
    rest = "specific risk" if "specific" in model.factors else "specific"
    return pd.DataFrame(columns, pd.Index([*model.factors, rest], name="factor"))


def _split(model: FactorModel, weights: pd.Series, now: Situation) -> tuple[Array, Array]:
    names, sizes = weights.index.tolist(), weights.to_numpy()
    sizes = np.where(abs(sizes) > 1e-12, sizes, 0.0)  # the rest is rounding, with shares of its own
    exposure = sizes @ model.exposures(names)
    specific = model.specific.at(now.sample.universe.places(names)) * sizes
    parts = np.append(exposure * (model.of_factors @ exposure), specific @ specific)
    return np.append(exposure, np.nan), parts / (parts.sum() or np.inf) + 0.0
