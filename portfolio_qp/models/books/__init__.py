"""What a model's variables are. The kind of book is chosen here, and nowhere else."""

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.books.currency_pairs import currency_pairs
from portfolio_qp.models.books.margin_rates import MarginRates
from portfolio_qp.models.books.markowitz import markowitz
from portfolio_qp.models.books.pair_margin import is_currency_pair
from portfolio_qp.models.books.pairs import Pairs
from portfolio_qp.models.books.stock_pairs import stock_pairs
from portfolio_qp.strategy.estimate import EstimateSettings
from portfolio_qp.strategy.margin import MarginSettings
from portfolio_qp.strategy.pairs import Pair


def book_kind(
    assets: list[str],
    pairs: list[Pair],
    margin: MarginSettings | None,
    estimate: EstimateSettings,
    names: Names,
) -> BookKind:
    if not pairs:
        return markowitz(assets, MarginRates.of(margin, names) if margin else None)
    for pair in pairs:
        names.require({pair.long, pair.short} - {names.deposit}, f"pairs {pair.name}")
    kind = currency_pairs if all(is_currency_pair(pair, names) for pair in pairs) else stock_pairs
    return kind(Pairs(pairs, MarginRates.of(margin or MarginSettings(), names), estimate))
