"""The expected return of a book, net of fees and costs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.books.contract_costs import ContractCosts
from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.costs import CostSettings


@dataclass(frozen=True, eq=False)
class Costs:
    """A `[costs]` table, matched to names."""

    settings: CostSettings
    trade: Values
    borrow: Values
    contracts: ContractCosts

    @classmethod
    def of(cls, settings: CostSettings, names: Names) -> "Costs":
        trade = names.match(settings.trade, "costs.trade")
        contracts = ContractCosts.of(settings, names)
        return cls(settings, trade, names.match(settings.borrow, "costs.borrow"), contracts)

    def at_prices(self, prices: pd.Series) -> "Costs":
        """With spreads in pips counted in `trade`, and no longer apart."""
        contracts, rates = self.contracts, np.nan_to_num(self.trade.values)
        rates[contracts.places] += contracts.spread_rates(prices)
        counted = replace(contracts, half_spreads=0 * contracts.half_spreads)
        return replace(self, trade=replace(self.trade, values=rates), contracts=counted)


def expected_return_row(costs: Costs, inputs: ModelInputs) -> Row:
    """risk_free + (mean − risk_free)·w − borrow·w⁻ − trade·|x − held| / holding_period."""
    book, risk_free = inputs.book, inputs.estimator.risk_free
    borrow = book.spread(book.weights, costs.borrow.at(book.sample.places, 0.0))
    swap, swap_cost = _swaps(costs, inputs)
    terms = [(borrow / 2 + swap_cost, np.zeros(book.size))]
    if inputs.held is not None:
        trade = costs.trade.at(book.places[book.instruments], 0.0) / costs.settings.holding_period
        terms.append((book.spread(book.instruments, trade), inputs.held))
    excess = np.append(book.drift, inputs.mean - risk_free)
    row = Row("target_return", "min", -np.inf, excess + borrow / 2 + swap, offset=risk_free)
    if not (terms := [term for term in terms if term[0].any()]):
        return row
    absolute, center = (np.array(column) for column in zip(*terms, strict=True))
    return replace(row, absolute=absolute, center=center)


def _swaps(costs: Costs, inputs: ModelInputs) -> tuple[Array, Array]:
    """In place of its legs' interest a pair earns ½(long − short)v, less −½(long + short)|v|."""
    book = inputs.book
    if (swaps := costs.contracts.swaps_of(book.pair_names)) is None:
        return np.zeros(book.size), np.zeros(book.size)
    interest = (
        inputs.estimator.carry.at(book.sample.places) - inputs.estimator.risk_free
    ) @ book.legs
    linear, absolute = np.nan_to_num([(swaps[0] - swaps[1]) / 2 - interest, -swaps.sum(0) / 2])
    return book.spread(book.decisions, linear), book.spread(book.decisions, absolute)
