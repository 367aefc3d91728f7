"""The expected return of a book, net of fees and costs."""

from dataclasses import replace

import numpy as np

from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.costs import Costs
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED


def expected_return_row(costs: Costs, inputs: ModelInputs) -> Row:
    """risk_free + (mean − risk_free)·w − borrow·w⁻ − trade·|x − held| / holding_period."""
    book, risk_free = inputs.book, inputs.estimator.risk_free
    borrow = book.spread(book.weights, costs.borrow_rates(book.sample.places))
    swap, swap_cost = _swaps(costs, inputs)
    terms = [(borrow / 2 + swap_cost, np.zeros(book.size))]
    if inputs.held is not None:
        trade = costs.fees(book.places[book.instruments]).rates / costs.settings.holding_period
        terms.append((book.spread(book.instruments, trade), inputs.held))
    excess = np.append(book.drift, inputs.mean - risk_free)
    row = Row(
        "target_return",
        "min",
        -np.inf,
        excess + borrow / 2 + swap,
        offset=risk_free,
        kind=Kind.RETURN_TARGET,
    )
    if not (terms := [term for term in terms if term[0].any()]):
        return row
    absolute, center = (np.array(column) for column in zip(*terms, strict=True))
    return replace(row, absolute=absolute, center=center)


def pair_returns(costs: Costs, inputs: ModelInputs, x: Array) -> Array:
    """By pair: the return over cash on one unit of position, before fees.

    A swap is that of the side on which x holds its instrument, or else a long pair would.
    """
    book = inputs.book
    if not book.pairs:
        return np.zeros(0)
    traded = np.vstack([np.eye(len(book.pairs)), book.legs])  # x for each pair alone
    sides = np.sign(np.where(np.abs(x[:, None]) > CERTIFIED, x[:, None], traded))
    linear, absolute = _swaps(costs, inputs)
    swaps = (traded * (linear[:, None] - absolute[:, None] * sides)).sum(axis=0)
    return np.asarray(book.drift + (inputs.mean - inputs.estimator.risk_free) @ book.legs + swaps)


def _swaps(costs: Costs, inputs: ModelInputs) -> tuple[Array, Array]:
    """In place of interest an instrument earns ½(long − short)x, less −½(long + short)|x|."""
    book, estimator = inputs.book, inputs.estimator
    if (swaps := costs.contracts.swaps_of(book.instrument_names)) is None:
        return np.zeros(book.size), np.zeros(book.size)
    interest = estimator.interest(book.sample.places) - estimator.risk_free
    if book.in_contracts:
        interest = interest @ book.legs
    linear, absolute = np.nan_to_num([(swaps[0] - swaps[1]) / 2 - interest, -swaps.sum(0) / 2])
    return book.spread(book.instruments, linear), book.spread(book.instruments, absolute)
