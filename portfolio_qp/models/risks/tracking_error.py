"""The yearly volatility of the return less the benchmark's: √((w − b)'Σ(w − b))."""

from dataclasses import replace

import numpy as np

from portfolio_qp.estimates import influence
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Norm


def _tracking_error(inputs: ModelInputs) -> Norm:
    """Σ runs over the assets and then the benchmark's own names."""
    book, benchmark, estimator = inputs.book, inputs.benchmark, inputs.estimator
    assert benchmark is not None, "the strategy has checked it"
    shares, settings = benchmark.weights(inputs.sample, book.assets), estimator.settings
    names = list(dict.fromkeys([*book.assets, *shares]))
    # These would give an index a specific risk like a single stock's, which nothing could track.
    if benchmark.index is not None and settings.covariance in ("ledoit-wolf", "factor"):
        inputs.warnings.append(
            f"The tracking error against {benchmark.index} is that of the sample's returns; "
            f'covariance = "{settings.covariance}" serves only the volatility.'
        )
        plain = settings.model_copy(update={"covariance": "sample"})
        estimator = replace(estimator, settings=plain)
    covariance = estimator.covariance(inputs.sample.of(names), [])
    origin = np.array([shares.get(name, 0.0) for name in names])
    return Norm(covariance, origin, book.weights)


def _influence(inputs: ModelInputs, x: Array) -> Array:
    book, sample = inputs.book, inputs.sample
    assert inputs.benchmark is not None, "the strategy has checked it"
    shares = inputs.benchmark.weights(sample, book.assets)
    own = book.sample.history(influence.PURPOSE) @ x[book.weights]
    benchmark = sample.of(list(shares)).history(influence.PURPOSE) @ np.array([*shares.values()])
    return influence.on_volatility(inputs.estimator.settings, sample, own - benchmark)


def _benchmark_return(inputs: ModelInputs) -> float:
    """Its members that are assets have the same means as in the book."""
    book, estimator = inputs.book, inputs.estimator
    assert inputs.benchmark is not None, "the strategy has checked it"
    shares = inputs.benchmark.weights(inputs.sample, book.assets)
    means = dict(zip(book.assets, inputs.mean.tolist(), strict=True))
    if others := [name for name in shares if name not in means]:
        wider = inputs.sample.of([*book.assets, *others])
        estimated = estimator.mean(wider, estimator.covariance(wider, []), [])
        means = dict(zip(wider.names, estimated.tolist(), strict=True)) | means
    return sum(share * means[name] for name, share in shares.items())


TRACKING_ERROR = Measure(
    "tracking-error",
    _tracking_error,
    needs_history=False,
    own_ratio="information ratio",
    influence=_influence,
    hurdle=_benchmark_return,
)
