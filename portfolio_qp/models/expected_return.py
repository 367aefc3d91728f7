"""The expected return of a book, net of fees and costs."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.models.constraints.constraint import DebtInterest, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.costs import Costs
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Term, ThreeHalves
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.searches.sides.curves import AbsoluteForm


def expected_return_row(costs: Costs, inputs: ModelInputs) -> Row:
    """risk_free + (mean − risk_free)·w, less a cost curve for each variable.

    A curve has a kink at zero, for the borrow fee, swaps and the uncertainty of the mean. With
    holdings it has another there, for the spread, and from there it bends, for the impact.
    """
    book, risk_free = inputs.book, inputs.estimator.risk_free
    borrow = book.spread(book.weights, costs.borrow_rates(book.sample.places))
    swap, swap_cost = _swaps(costs, inputs)
    kinks = [(borrow / 2 + swap_cost + mean_uncertainty(inputs), np.zeros(book.size))]
    impact = None
    if inputs.held is not None:
        spread, impact = _trading_costs(costs, inputs, inputs.held)
        kinks.append((spread, inputs.held))
    excess = np.append(book.drift, inputs.mean - risk_free)
    row = Row(
        "target_return",
        "min",
        -np.inf,
        excess + borrow / 2 + swap,
        offset=risk_free,
        impact=impact,
        kind=Kind.RETURN_TARGET,
    )
    if not (kinks := [kink for kink in kinks if kink[0].any()]):
        return row
    absolute, center = (np.array(column) for column in zip(*kinks, strict=True))
    return replace(row, absolute=absolute, center=center)


def less(row: Row, cost: AbsoluteForm) -> Row:
    """A return, or a floor on it, with a further cost."""
    own = np.zeros((0, row.linear.size)) if row.absolute is None else np.atleast_2d(row.absolute)
    absolute = np.vstack([own, cost.term.weights])
    center = np.vstack([row.center + 0 * own, cost.term.center])
    row = replace(row, linear=row.linear - cost.linear, offset=row.offset - cost.constant)
    return replace(row, absolute=absolute, center=center) if absolute.size else row


def mean_uncertainty(inputs: ModelInputs) -> Array:
    """Over x: how far each yearly mean may be off. One figure for all is of the assets alone."""
    book, uncertainty = inputs.book, inputs.estimator.mean_uncertainty
    if not uncertainty.has_any:
        return np.zeros(book.size)
    own = uncertainty.at(book.places, 0.0)
    is_given = uncertainty.values[book.places] != uncertainty.values[-1]
    return np.asarray(own * ((np.arange(book.size) >= len(book.pairs)) | is_given))


def financed(row: Row, costs: Costs, inputs: ModelInputs, budget: float | None) -> list[Row]:
    """The return with cash and debt at their own rates, as the greatest of these rows.

    The cash is 1 − Σw. Where debt costs more than cash earns, the return is concave, and one row.
    Otherwise there is a row for each rate, unless a fixed `budget` says which applies.
    """
    book, risk_free = inputs.book, inputs.estimator.risk_free
    if not costs.settings.financing:
        return [row]
    cash_rate, debt_rate = costs.interest_rates(risk_free)
    spent = book.spread(book.weights, 1.0)
    if book.pairs and inputs.sample.universe.quotes:  # these contracts take no cash
        spent, debt_rate = 0 * spent, cash_rate

    def with_cash_at(rate: float) -> Row:
        extra = rate - risk_free
        return replace(row, linear=row.linear - extra * spent, offset=row.offset + extra)

    if debt_rate > cash_rate:
        return [replace(with_cash_at(cash_rate), debt=DebtInterest(spent, debt_rate - cash_rate))]
    if budget is None and debt_rate < cash_rate:
        return [with_cash_at(cash_rate), with_cash_at(debt_rate)]
    return [with_cash_at(debt_rate if (budget or 0.0) > 1 else cash_rate)]


def cheap_debt_refusal(what: str) -> InputError:
    """For what needs every mix of two portfolios to return at least the mean of their returns."""
    return InputError(
        f"{what} cannot be combined with costs.financing where cash earns more than debt costs, "
        "as the return is then not concave. Raise costs.debt_rate, or fix limits.budget."
    )


def _trading_costs(costs: Costs, inputs: ModelInputs, held: Array) -> tuple[Array, Term | None]:
    """The spread's slope and the impact, in shares of equity a year over the holding period."""
    book, years = inputs.book, costs.settings.holding_period
    assert inputs.current is not None
    fees = costs.fees(book.instrument_names, inputs.liquidity)
    spread = book.spread(book.instruments, fees.rates / years)
    if fees.impact is None:
        return spread, None
    weights = book.spread(book.instruments, fees.impact * np.sqrt(inputs.current.equity) / years)
    return spread, Term(ThreeHalves(weights, held))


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
