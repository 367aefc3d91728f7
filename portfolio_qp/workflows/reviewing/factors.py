"""A portfolio's risk, split by the factors of its model."""

import numpy as np
import pandas as pd

from portfolio_qp.estimates.given import FactorModel
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array

_NONE = pd.DataFrame(index=pd.Index([], name="factor"))


def factor_table(inputs: ModelInputs, x: Array) -> pd.DataFrame:
    """With e = B'w, factor k has eₖ(Ωe)ₖ of the variance, and the last row has Σs²w².

    With a benchmark of weights b, the same for w − b. Empty without a factor model.
    """
    book = inputs.book
    if not inputs.estimated or (model := inputs.estimator.factor_model(inputs.sample)) is None:
        return _NONE.copy()
    weights = pd.Series(x[book.weights], book.assets)
    exposure, shares = _split(model, weights, inputs)
    columns = {"exposure": exposure, "risk_share": shares}
    theirs = pd.Series(
        inputs.benchmark.weights(inputs.sample, book.assets) if inputs.benchmark else {}
    )
    if len(theirs) and model.loadings.row_of.keys() >= set(theirs.index):
        active, shares = _split(model, weights.sub(theirs, fill_value=0.0), inputs)
        columns |= {
            "benchmark_exposure": exposure - active,
            "active_exposure": active,
            "active_risk_share": shares,
        }
    rest = "specific risk" if "specific" in model.factors else "specific"
    return pd.DataFrame(columns, pd.Index([*model.factors, rest], name="factor"))


def _split(model: FactorModel, weights: pd.Series, inputs: ModelInputs) -> tuple[Array, Array]:
    names, sizes = weights.index.tolist(), weights.to_numpy()
    sizes = np.where(abs(sizes) > 1e-12, sizes, 0.0)  # the rest is rounding, with shares of its own
    exposure = sizes @ model.exposures(names)
    specific = model.specific.at(inputs.sample.universe.places(names)) * sizes
    parts = np.append(exposure * (model.of_factors @ exposure), specific @ specific)
    return np.append(exposure, np.nan), parts / (parts.sum() or np.inf) + 0.0
