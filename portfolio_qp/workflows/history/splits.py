"""Whether a history counts its shares as the prices do, where the data records no split.

Prices that are adjusted for a split hide it. Only a purchase from before it shows that the history
lacks it, by a price that was never the data's.
"""

import datetime as dt
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping

from portfolio_qp.accounts.ledger.ledger import Ledger, Rate
from portfolio_qp.market import Market
from portfolio_qp.market.cleaning.splits import TELLING_SPLIT

# Adjusting for dividends seldom lowers the logarithm of a past price by more than this a year.
_YIELD = 0.08


def split_warnings(
    ledger: Ledger, market: Market, rate: Rate, names: Mapping[str, str]
) -> Iterator[str]:
    """By the oldest purchase of each symbol that is still held. `names` are those of the data."""
    held = {(s, lot.acquired) for s, lots in ledger.inventory.lots.items() for lot in lots}
    seen = set()
    for purchase, _ in ledger.purchases:
        symbol, day = purchase.symbol, purchase.date
        if symbol in seen or (symbol, day) not in held:
            continue
        paid = purchase.price * rate(purchase.currency, day)
        times = paid / _close(market, names.get(symbol, symbol), day)
        if not times > 0:
            continue
        seen.add(symbol)
        moves = (move for move in ledger.moves if move.ratio != 1 and move.symbol == symbol)
        booked = math.prod(move.ratio for move in moves if move.date > day)
        most = TELLING_SPLIT + _YIELD * (market.days[-1] - day).days / 365
        if not any(-TELLING_SPLIT < math.log(times / ratio) < most for ratio in (1, booked)):
            yield (
                f"{purchase.place}: {symbol} was bought at {times:.3g} times the data's price of "
                "that day. If the prices are adjusted for a split that the history lacks, the "
                "orders are wrong: add a row split, or give --holdings."
            )


def _close(market: Market, name: str, day: dt.date) -> float:
    """NaN where the data has no price of that day."""
    row = bisect_left(market.days, day)
    if name not in market.prices or name in market.splits or market.days[row : row + 1] != [day]:
        return math.nan
    return float(market.prices[name].to_numpy()[row]) or math.nan
