"""Whether holdings count their shares as the prices do, where the data records a split.

Brokers restate quantities and costs after a split. A table that is kept by hand may not, and its
orders would then be wrong by the split's ratio. Nothing is restated here, as only the owner knows.
"""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.splits import TELLING_SPLIT
from portfolio_qp.market.holdings.book import Holdings
from portfolio_qp.market.holdings.reference import PRICE_GAP, PriceReference
from portfolio_qp.market.quotes import Splits

# A price paid lies within about this of its day's close, and an exchange rate may have moved since.
_NEAR_CLOSE = math.log(1.3)
# Holdings that have neither price nor date may well be older than a split of so few days ago.
_RECENT = pd.Timedelta(days=60)


def check_splits(held: Holdings, reference: PriceReference, last_day: dt.date) -> Iterator[str]:
    """Refuse holdings that are from the other side of a split, and warn where they may be.

    `last_day` is the last date whose prices may be used.
    """
    if held.unit != "quantity":
        return
    today = pd.Timestamp(last_day)
    for symbol, splits in reference.splits.items():
        if held.amounts.get(symbol) and symbol in reference.last_prices:
            yield from _check(symbol, splits, held, reference.last_prices[symbol], today)


def _check(
    symbol: str, splits: Splits, held: Holdings, price: float, today: pd.Timestamp
) -> Iterator[str]:
    dates = splits.ratios.index
    done = int(dates.searchsorted(today, side="right"))
    # Entry k is the number of today's shares in one that has been through k of the splits.
    growth = np.append(1.0, splits.ratios.cumprod())
    sizes = growth[done] / growth
    is_telling = np.abs(np.log(sizes)) > TELLING_SPLIT

    is_current = False
    if own_price := held.prices.get(symbol):
        found = _nearest(own_price / price, sizes)
        if found is not None and is_telling[found]:
            raise _error(symbol, "price", splits, found, done)
        is_current = abs(own_price / price - 1) <= PRICE_GAP and found == done

    lots = held.lots[(held.lots["symbol"] == symbol) & held.lots["acquired"].notna()]
    is_unsure = False
    for cost, acquired, code in lots[["cost", "acquired", "currency"]].itertuples(index=False):
        before = int(dates.searchsorted(acquired, side="right"))
        if before >= done == len(dates):
            continue
        # The close of the day of purchase, in the deposit currency and in today's shares.
        closes = splits.closes.reindex([acquired, today], method="ffill").to_numpy()
        close = price * closes[0] / closes[1] / sizes[before]
        ratio = math.nan if isinstance(code, str) else cost / close
        found = _nearest(ratio, sizes[before:])
        if found is not None and not is_current and is_telling[before + found]:
            raise _error(symbol, "cost", splits, before + found, done)
        # A price of today vouches for the quantity, and so for a cost that cannot be judged.
        is_settled = is_current if found is None else before + found == done
        is_unsure |= before < done and not is_settled

    is_recent = done > 0 and today - dates[done - 1] < _RECENT
    if is_unsure or (is_recent and lots.empty and not is_current):
        yield (
            f"{symbol} had {_named(splits, done - 1)}. Check that its quantity and its cost in the "
            "holdings are in the new shares, as the orders are."
        )
    if done < len(dates):
        yield (
            f"{symbol} has {_named(splits, done)}, after {today:%Y-%m-%d}. Its price and its "
            "orders are in the old shares, so the holdings must be too."
        )


def _nearest(ratio: float, sizes: np.ndarray) -> int | None:
    """The position of the size that a ratio matches; None if it matches none."""
    if not ratio > 0:
        return None
    misses = np.abs(np.log(ratio / sizes))
    return int(misses.argmin()) if misses.min() <= _NEAR_CLOSE else None


def _named(splits: Splits, at: int) -> str:
    return f"a split of {splits.ratios.iloc[at]:g} for 1 on {splits.ratios.index[at]:%Y-%m-%d}"


def _error(symbol: str, figure: str, splits: Splits, found: int, done: int) -> InputError:
    """The holdings have been through `found` of the splits, and the prices through `done`."""
    side = "before" if found < done else "after"
    ratios = splits.ratios.to_numpy()
    factor = float(np.prod(ratios[:done]) / np.prod(ratios[:found]))
    return InputError(
        f"The {figure} of {symbol} in the holdings is from {side} "
        f"{_named(splits, min(found, done))}, and the data's price is not. Export the holdings as "
        f"of the date of the orders; or multiply the quantity by {factor:g} if that is still to "
        "do, and divide the cost and the price by it. In a history, add a row split."
    )
