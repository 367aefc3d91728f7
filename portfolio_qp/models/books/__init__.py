"""What a model's variables are. The kind of book is chosen here, and nowhere else."""

from collections.abc import Sequence

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.books.contract_costs import ContractCosts
from portfolio_qp.models.books.currency_pairs import currency_pairs
from portfolio_qp.models.books.margin_rates import MarginRates
from portfolio_qp.models.books.markowitz import markowitz
from portfolio_qp.models.books.pairs import Pairs
from portfolio_qp.models.books.stock_pairs import stock_pairs
from portfolio_qp.spreads.engine import PairSignal
from portfolio_qp.strategy.costs import CostSettings
from portfolio_qp.strategy.estimate import EstimateSettings
from portfolio_qp.strategy.margin import MarginSettings
from portfolio_qp.strategy.pairs import Pair


def book_kind(
    assets: list[str],
    pairs: Sequence[Pair],
    margin: MarginSettings | None,
    estimate: EstimateSettings,
    costs: CostSettings,
    names: Names,
    pair_signals: Sequence[PairSignal] = (),
) -> BookKind:
    """With `pair_signals`, the book has only their pairs, and the rest is sold."""
    swapped = ContractCosts.of(costs, names).swapped
    if names.quotes and costs.debt_rate is not None:
        raise InputError(
            "costs.debt_rate cannot act, as contracts on quotes borrow no cash. Remove it, and "
            "give the broker's charge as swap_long and swap_short."
        )
    if not pairs:
        return markowitz(assets, MarginRates.of(margin, names) if margin else None)
    for pair in pairs:
        names.require({pair.long, pair.short} - {names.deposit}, f"pairs {pair.name}")
    rates = MarginRates.of(margin or MarginSettings(), names)
    by_name = {signal.pair.name: signal for signal in pair_signals}
    given = Pairs(
        [signal.pair for signal in pair_signals] or pairs, rates, estimate, names, by_name
    )
    if names.contracts.keys() & set(names.pairs):
        return currency_pairs(given, swapped)
    return stock_pairs(given, [name for name in assets if name not in names.references], swapped)
