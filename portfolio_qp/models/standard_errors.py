"""How far a portfolio's estimated return and risk may be off, judged from the window alone."""

import numpy as np

from portfolio_qp.estimates import influence
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Hinges
from portfolio_qp.spreads.reversion import horizon_of, reversion_influence

# The noise of a bootstrap with so many draws is 1% to 2% of its result.
_DRAWS = 4000
# So many drawn returns are held at once.
_BATCH_ENTRIES = 500_000


def return_influence(inputs: ModelInputs, x: Array) -> Array:
    """Of each period on the yearly expected return. Costs and interest count as known."""
    book, settings = inputs.book, inputs.estimator.settings
    if settings.mean != "mean-reversion":
        return influence.on_mean(settings, book.sample, x[book.weights])
    per_year, horizon = book.sample.periods_per_year, settings.horizon
    changes = np.log1p(book.sample.history(influence.PURPOSE)) @ book.legs
    by_pair = reversion_influence(changes, horizon_of(horizon, per_year))
    return np.asarray(per_year * by_pair @ x[: len(book.pairs)])


def hurdle_influence(model: Model) -> Array | float:
    """Of each period on what a ratio is in excess of: none on cash, but some on a benchmark."""
    inputs, settings = model.inputs, model.inputs.estimator.settings
    if model.risk.measure.hurdle is None or settings.mean == "mean-reversion":
        return 0.0
    assert inputs.benchmark is not None
    shares = inputs.benchmark.weights(inputs.sample, inputs.book.assets)
    names = list(dict.fromkeys([*inputs.book.assets, *shares]))
    weights = np.array([shares.get(name, 0.0) for name in names])
    return influence.on_mean(settings, inputs.sample.of(names), weights)


def standard_error(model: Model, x: Array, slope: float, other: Array | float = 0.0) -> float:
    """That of  slope·risk(x)  plus an estimate on which the periods have the `other` influence."""
    risk = model.risk
    if risk.measure.influence is None:
        assert isinstance(risk.function, Hinges)
        return _bootstrapped(risk.function, x, slope, other)
    own = risk.value(x) * risk.measure.influence(model.inputs, x)
    return float(np.linalg.norm(slope * own + other))


def _bootstrapped(hinges: Hinges, x: Array, slope: float, other: Array | float) -> float:
    """The deviation over windows that are drawn from the portfolio's own returns.

    The seed is fixed and the draws are of ranks, so that the result repeats, and moves little when
    the window moves by a period.
    """
    losses = hinges.rows @ x[hinges.columns]
    if hinges.running:
        losses = np.diff(losses, prepend=0.0)
    by_rank, count = np.argsort(losses), losses.size
    others = np.broadcast_to(other, count)
    random, values = np.random.default_rng(0), list[Array]()
    for batch in np.array_split(np.arange(_DRAWS), 1 + _DRAWS * count // _BATCH_ENTRIES):
        periods = by_rank[random.integers(count, size=(batch.size, count))]
        values.append(slope * _risks(hinges, losses[periods]) + others[periods].sum(axis=1))
    return float(np.concatenate(values).std(ddof=1))


def _risks(hinges: Hinges, losses: Array) -> Array:
    """For the window in each row."""
    if hinges.running:
        sums = np.cumsum(losses, axis=1)
        losses = sums - np.minimum(np.minimum.accumulate(sums, axis=1), 0.0)
    level = hinges.level(losses)
    beyond = np.maximum(losses - level, 0.0).sum(axis=1)
    return np.asarray(level[:, 0] + beyond / (hinges.tail or losses.shape[1]))
