"""Whether a history's fills agree with the prices, where the data records no split.

Prices that are adjusted for a split hide it. Only a purchase from before it shows that the history
lacks it, by a price that was never the data's. A recent fill at such a price may be mistyped.
"""

import datetime as dt
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping

from portfolio_qp.accounts.ledger.ledger import Ledger, Rate
from portfolio_qp.market import Market
from portfolio_qp.market.cleaning.splits import TELLING_SPLIT
from portfolio_qp.market.transactions.postings import TRADES, Posting

# Adjusting for dividends seldom lowers the logarithm of a past price by more than this a year.
_YIELD = 0.08
# The fills of the last quarterly run are within this.
_RECENT = dt.timedelta(days=100)


def fill_warnings(
    ledger: Ledger, market: Market, rate: Rate, names: Mapping[str, str]
) -> Iterator[str]:
    """By each symbol's oldest purchase that is held, and recent fills. `names` are the data's."""

    def multiple(fill: Posting) -> float:
        close = _close(market, names.get(fill.symbol, fill.symbol), fill.date)
        return fill.price * rate(fill.currency, fill.date) / close

    held = {(s, lot.acquired) for s, lots in ledger.inventory.lots.items() for lot in lots}
    seen, named = set(), set()
    for purchase, _ in ledger.purchases:
        symbol = purchase.symbol
        if symbol in seen or (symbol, purchase.date) not in held:
            continue
        if not (times := multiple(purchase)) > 0:
            continue
        seen.add(symbol)
        if not _is_plausible(times, purchase, ledger, market):
            named.add(symbol)
            yield (
                f"{purchase.place}: {symbol} was bought at {times:.3g} times the data's price of "
                "that day. If the prices are adjusted for a split that the history lacks, the "
                "orders are wrong: add a row split, or give --holdings."
            )
    for fill in ledger.since(market.days[-1] - _RECENT):
        if fill.action not in TRADES or fill.symbol in named:
            continue
        if (times := multiple(fill)) > 0 and not _is_plausible(times, fill, ledger, market):
            named.add(fill.symbol)
            yield (
                f"{fill.place}: {fill.symbol} was traded at {times:.3g} times the data's price of "
                "that day. If that is a slip, the cash and the orders are wrong: correct the row."
            )


def _is_plausible(times: float, fill: Posting, ledger: Ledger, market: Market) -> bool:
    """The prices may be adjusted for later dividends, and for the splits that the history has."""
    most = TELLING_SPLIT + _YIELD * (market.days[-1] - fill.date).days / 365
    if -TELLING_SPLIT < math.log(times) < most:
        return True
    moves = (move for move in ledger.moves if move.symbol == fill.symbol and move.date > fill.date)
    return -TELLING_SPLIT < math.log(times / math.prod(move.ratio for move in moves)) < most


def _close(market: Market, name: str, day: dt.date) -> float:
    """NaN where the data has no price of that day."""
    row = bisect_left(market.days, day)
    if name not in market.prices or name in market.splits or market.days[row : row + 1] != [day]:
        return math.nan
    return float(market.prices[name].to_numpy()[row]) or math.nan
