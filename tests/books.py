"""Small price tables and strategies whose answers can be worked out by hand."""

import numpy as np
import pandas as pd

import portfolio_qp as pq

AWKWARD_NAMES = ["<b>A&B</b>", "=1+1", "$x^$", "[red]", "../x", "日本株", "_hidden"]


def table(**columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.bdate_range("2024-01-01", periods=length), dtype=float)


def seeded_prices(assets, periods, seed=0):
    random = np.random.default_rng(seed)
    returns = 0.01 * (random.normal(size=(periods, assets)) + random.normal(size=(periods, 1)))
    levels = np.cumprod(1.0006 + np.vstack([np.zeros(assets), returns]), axis=0)
    levels *= random.uniform(5, 300, assets)
    return table(**{chr(65 + at) if at < 26 else f"S{at}": levels[:, at] for at in range(assets)})


def independent(mean, variance=0.04):
    """Estimates for uncorrelated assets."""
    variances = variance if isinstance(variance, dict) else dict.fromkeys(mean, variance)
    covariance = {
        row: {column: variances[row] * (row == column) for column in mean} for row in mean
    }
    return {"mean": mean, "covariance": covariance}


def fixed(weights, **settings):
    """A strategy whose only feasible portfolio is these weights."""
    limits = {"min_weight": weights, "max_weight": weights, "budget": "free"}
    return pq.Strategy(
        estimate=independent(dict.fromkeys(weights, 0.05)), limits=limits, **settings
    )
