"""The expected return of a book, net of fees and costs."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.estimates import Sample
from portfolio_qp.estimates.given import by_name
from portfolio_qp.models.book import Book, leg_returns
from portfolio_qp.models.limit import Row
from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.reversion import Spread, fit_spread
from portfolio_qp.strategy.strategy import Strategy


def cash_rate(strategy: Strategy, deposit: str) -> float:
    """What the deposit currency earns."""
    stated, rates = strategy.model.risk_free, strategy.estimate.rates
    rate = rates.get(deposit, rates.get("default")) if isinstance(rates, dict) else rates
    if isinstance(rates, dict) and stated not in (None, rates.get(deposit, stated)):
        raise InputError(f"model.risk_free and estimate.rates.{deposit} differ. Keep one.")
    if rates is not None and stated is None and rate is None:
        raise InputError(f"estimate.rates lacks the deposit currency {deposit}. Add its rate.")
    return float(rate or 0.0) if stated is None else stated


def fitted_spreads(
    strategy: Strategy, book: Book, sample: Sample, warnings: list[str]
) -> tuple[list[Spread], Array]:
    """The fitted spreads, and each pair's yearly return from reversion."""
    if strategy.estimate.mean != "mean-reversion":
        return [], np.zeros(len(book.pairs))
    horizon = strategy.estimate.horizon or max(sample.periods_per_year / 12, 1.0)
    spreads = [
        fit_spread(*leg_returns(pair, sample, 'mean = "mean-reversion"'), hedge, horizon)
        for pair, hedge in zip(book.pairs, book.hedges, strict=True)
    ]
    if walks := [n for n, s in zip(book.pair_names, spreads, strict=True) if not s.reverts]:
        warnings.append(
            f"The spread of {listing(walks)} shows no mean reversion (a random walk is not "
            "rejected at 5%), so its expected return is doubtful."
        )
    return spreads, sample.periods_per_year * np.array([s.expected_return for s in spreads])


def trading_costs(strategy: Strategy, names: list[str], known: Collection[str]) -> Array:
    return by_name(strategy.costs.trade, names, known, "costs.trade", 0.0)


def gain_row(
    strategy: Strategy,
    book: Book,
    known: Collection[str],
    excess: Array,
    risk_free: float,
    held: Array | None,
) -> Row:
    """risk_free + (mean − risk_free)·w − borrow·w⁻ − trade·|x − held| / holding_period."""
    costs = strategy.costs
    borrow = book.spread(book.weights, by_name(costs.borrow, book.assets, known, "costs.borrow", 0))
    terms = [(borrow / 2, np.zeros(book.size))]
    if held is not None:
        trade = trading_costs(strategy, book.names[book.instruments], known) / costs.holding_period
        terms.append((book.spread(book.instruments, trade), held))
    row = Row("target_return", "min", -np.inf, excess + borrow / 2, offset=risk_free)
    if not (terms := [term for term in terms if term[0].any()]):
        return row
    absolute, center = (np.array(column) for column in zip(*terms, strict=True))
    return replace(row, absolute=absolute, center=center)
