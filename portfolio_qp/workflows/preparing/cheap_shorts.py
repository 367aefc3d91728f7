"""The prices at which FINRA's least margin for a short sale is charged, or else named."""

from collections.abc import Iterator, Mapping
from itertools import compress

from portfolio_qp.market import Market
from portfolio_qp.models.books.book import Book, BookKind
from portfolio_qp.models.books.cheap_shorts import CHEAP, uncharged_warning
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED


def dollar_rates(market: Market) -> dict[str, float]:
    """For each asset that trades in US dollars: the last value of one in the deposit currency."""
    if market.currency != "USD" and "USD" not in market.exchange_rates:
        return {}
    rate = 1.0 if market.currency == "USD" else float(market.exchange_rates["USD"].iloc[-1])
    names = market.prices.columns.tolist()
    return {name: rate for name in names if market.currencies.get(name, market.currency) == "USD"}


def dollar_prices(market: Market) -> dict[str, float]:
    """The last prices that were paid for those assets."""
    rates = dollar_rates(market)
    last = zip(market.last_prices.index.tolist(), market.last_prices.tolist(), strict=True)
    return {name: price / rates[name] for name, price in last if name in rates}


def cheap_among(kind: BookKind, dollars: Mapping[str, float]) -> list[str]:
    """Of shorts at these prices, those whose least margin is above the preset's."""
    applies = kind.has_least_short_rate
    return [name for name, price in dollars.items() if price < CHEAP and applies and applies(name)]


def unknown_currency_warning(
    kind: BookKind, market: Market | None, book: Book, x: Array
) -> Iterator[str]:
    """For the cheap shorts of a portfolio whose prices may or may not be dollars."""
    if market is None or market.currency or kind.has_least_short_rate is None:
        return
    last = market.last_prices.to_dict()
    shorts = compress(book.assets, x[book.weights] < -CERTIFIED)
    cheap = cheap_among(kind, {name: last[name] for name in shorts if name in last})
    yield from uncharged_warning(cheap, 'currency = "USD" is not set in [data]')
