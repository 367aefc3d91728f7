"""The yearly volatility of the return less the benchmark's: √((w − b)'Σ(w − b))."""

from dataclasses import replace

import numpy as np

from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.models.situation import Situation


def tracking_error(now: Situation) -> Risk:
    """Σ runs over the assets and then the benchmark's own names."""
    book, benchmark, estimator = now.book, now.benchmark, now.estimator
    assert benchmark is not None, "the strategy has checked it"
    shares, settings = benchmark.weights(now.sample, book.assets), estimator.settings
    names = list(dict.fromkeys([*book.assets, *shares]))
    # These would give an index a specific risk like a single stock's, which nothing could track.
    if benchmark.index is not None and settings.covariance in ("ledoit-wolf", "factor"):
        now.warnings.append(
            f"The tracking error against {benchmark.index} is that of the sample's returns; "
            f'covariance = "{settings.covariance}" serves only the volatility.'
        )
        plain = settings.model_copy(update={"covariance": "sample"})
        estimator = replace(estimator, settings=plain)
    covariance = estimator.covariance(now.sample.of(names), [])
    origin = np.array([shares.get(name, 0.0) for name in names])
    pull = book.spread(book.weights, -(covariance @ origin)[: len(book.assets)])
    hessian = book.covariance(covariance)
    return Risk("tracking_error", covariance, origin, book.weights, hessian, pull)
