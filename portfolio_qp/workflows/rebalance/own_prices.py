"""The prices that accounts give, checked against each other where there is no other source."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.market import Holdings
from portfolio_qp.market.holdings.adding import PRICE_SPREAD
from portfolio_qp.market.holdings.reference import PRICE_GAP
from portfolio_qp.strategy.orders import OrderSettings

_REMEDY = "Correct it, use exports of one day, or set prices or tickers in [data]."


@dataclass(frozen=True, eq=False)
class OwnPrices:
    agreed: dict[str, float]  # the first price that lies near the median
    doubted: dict[tuple[str, float], str]  # why a symbol at a price is not believed

    @classmethod
    def of(
        cls, accounts: Mapping[str, Holdings], settings: OrderSettings, assets: Collection[str]
    ) -> "OwnPrices":
        """A household needs one price for all. Separate accounts can leave out a minority."""
        given: dict[str, dict[str, float]] = {}
        for account, held in accounts.items():
            for symbol, price in zip(held.prices.index, held.prices.tolist(), strict=True):
                given.setdefault(str(symbol), {})[account] = price
        own_prices, is_one, ours = cls({}, {}), settings.accounts == "household", set(assets)
        for symbol, by_account in given.items():
            names, prices = list(by_account), np.array([*by_account.values()])
            middle = np.sort(prices)[prices.size // 2]
            gaps = np.maximum(prices / middle, middle / prices) - 1
            near = gaps <= (PRICE_SPREAD if is_one else PRICE_GAP)
            first = int(np.argmax(near))
            own_prices.agreed[symbol] = float(prices[first])
            if near.all() or (symbol not in ours and settings.outside != "sell"):
                continue
            is_settled, odd = 2 * near.sum() > near.size, int(np.argmin(near))
            for at in np.flatnonzero(~near | (not is_settled)).tolist():
                other = odd if near[at] else first
                own_prices.doubted[symbol, prices[at]] = (
                    f"The price of {symbol} is {prices[at]:,.6g} in {names[at]}, but "
                    f"{prices[other]:,.6g} in {names[other]}. {_REMEDY}"
                )
            if is_one or (symbol in ours and not is_settled):
                raise InputError(own_prices.doubted[symbol, prices[odd]])
        return own_prices

    def require_agreed(self, prices: Mapping[str, float]) -> None:
        for entry in prices.items() if self.doubted else ():
            if entry in self.doubted:
                raise InputError(self.doubted[entry])
