"""P&L attribution: what each pair earns and pays, from its opening to its close.

An account knows only its net quantities. This keeps the legs of each pair beside it.
"""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.models.costs import Accrued, FinancingRates
from portfolio_qp.qp.arrays import Array, Indices, Mask

PARTS = ("gain", "costs", "borrow", "carry")
_GAIN, _COSTS, _BORROW, _CARRY = range(4)
# A leg below this share of the equity is the solver's rounding.
_NOTHING = 1e-9


@dataclass(eq=False)
class RoundTrip:
    pair: int
    side: int
    size: float  # the first leg at entry, as a share of equity
    hedge: float
    entry: int  # rows of the prices
    exit: int | None = None
    cause: str | None = None  # where no decision closed it
    amounts: Array | None = None  # the PARTS in money, once it has closed


class PairAttribution:
    """Arrays of legs are values in money, as two legs × pairs.

    An amount by asset is shared among the legs that caused it, by their size. Interest on the
    equity itself belongs to no pair.
    """

    def __init__(self, assets_of_legs: Indices, assets: int) -> None:
        """The number after the last asset's stands for cash."""
        self.legs = np.zeros(assets_of_legs.shape)
        self.interest = 0.0
        self.trips: list[RoundTrip] = []
        self._where, self._assets = assets_of_legs, assets
        self._running = np.zeros((len(PARTS), assets_of_legs.shape[1]))
        self._sides = np.zeros(assets_of_legs.shape[1])
        self._latest: dict[int, RoundTrip] = {}
        self._without_prices = np.zeros(assets_of_legs.shape)

    def accrue(
        self, rates: FinancingRates, accrued: Accrued, cash: float, equity: float, years: float
    ) -> float:
        """Share out one period's financing. Returns what swaps earn in place of the carry."""
        carry = (np.append(rates.carry - rates.cash_rate, 0)[self._where] * self.legs).sum(axis=0)
        swapped = np.zeros(carry.size)
        if rates.swaps is not None:
            size = self.legs[0]
            swapped = np.nan_to_num(np.where(size > 0, *rates.swaps) * np.abs(size) - carry)
        self._running[_CARRY] += years * (carry + swapped + self._debt_premium(rates, cash))
        if accrued.borrow_fees.any():
            self._running[_BORROW] += self._shared(accrued.borrow_fees, np.maximum(-self.legs, 0.0))
        self.interest += years * rates.cash_rate * equity
        return years * float(swapped.sum())

    def revalue(self, growth: Array, returns: Array) -> None:
        """By how much each asset's value grew over one period, and what it earned on that value.

        The two differ only for a quote, whose value is that of its base currency.
        """
        self._running[_GAIN] += (self.legs * np.append(returns, 0.0)[self._where]).sum(axis=0)
        self.legs = self.legs * np.append(1 + growth, 1.0)[self._where]

    def netted_to(self, values: Array, wanted: Array) -> Array:
        """The wanted legs, corrected so that they add up to these values of the assets."""
        is_held = np.append(values != 0, True)
        is_cancelled = np.append(np.isclose(self._by_asset(wanted), 0.0), True)
        legs = wanted * (is_held | is_cancelled)[self._where].all(axis=0)
        has_owner = np.append(self._by_asset(np.abs(legs)) > 0, True)[self._where]
        sizes = np.where(has_owner, np.abs(legs), np.abs(self.legs) + np.abs(wanted))
        return np.asarray(legs + self._spread(values - self._by_asset(legs), sizes))

    def fees_by_pair(self, by_asset: Array, after: Array) -> Array:
        return self._shared(by_asset, np.abs(after - self.legs))

    def trade(self, row: int, after: Array, fees: Array, equity: float) -> None:
        """Hold these legs from now on, for these fees by pair."""
        signs = np.sign(after) * (np.abs(after) > _NOTHING * equity)
        sides = np.where(signs[0] != 0, signs[0], -signs[1])
        old, new = np.abs(self.legs).sum(axis=0), np.abs(after).sum(axis=0)
        turned = sides != self._sides
        opened = turned & (sides != 0)
        for_opening = fees * opened * new / np.where(new > 0, old + new, 1.0)
        self._running[_COSTS] += fees - for_opening
        self._end(row, turned, None)
        self._running[_COSTS] += for_opening
        for pair in np.flatnonzero(opened).tolist():
            first, second = after[:, pair].tolist()
            hedge = -second / first if first else np.nan
            self._latest[pair] = RoundTrip(pair, int(sides[pair]), abs(first) / equity, hedge, row)
            self.trips.append(self._latest[pair])
        self.legs, self._sides = after, sides

    def close(self, row: int, pairs: Mask, cause: str) -> None:
        """At the last prices, without a decision."""
        self._without_prices[:, pairs] = self.legs[:, pairs]
        self._end(row, pairs, cause)
        self._sides[pairs] = 0
        self.legs = self.legs * ~pairs

    def resume(self, asset: int, growth: float) -> None:
        """The move across a long gap in an asset's prices goes to the trips that the gap ended."""
        legs = self._without_prices * (self._where == asset)
        for pair in np.flatnonzero(legs.any(axis=0)).tolist():
            if pair in self._latest and (amounts := self._latest[pair].amounts) is not None:
                amounts[_GAIN] += legs[:, pair].sum() * growth
        self._without_prices -= legs

    def amounts(self, trip: RoundTrip) -> Array:
        """The PARTS of a trip, so far if it is open."""
        return self._running[:, trip.pair] if trip.amounts is None else trip.amounts

    def _end(self, row: int, pairs: Mask, cause: str | None) -> None:
        for pair in np.flatnonzero(pairs & (self._sides != 0)).tolist():
            trip = self._latest[pair]
            trip.exit = row
            trip.cause = cause
            trip.amounts = self._running[:, pair].copy()
            self._running[:, pair] = 0.0

    def _debt_premium(self, rates: FinancingRates, cash: float) -> Array:
        """What debt costs beyond the rate on cash, borne by the pairs that take cash."""
        taken = np.maximum((self.legs * (self._where < self._assets)).sum(axis=0), 0.0)
        premium = (rates.debt_rate - rates.cash_rate) * min(cash, 0.0)
        return np.asarray(premium * taken / (taken.sum() or 1.0))

    def _by_asset(self, legs: Array) -> Array:
        return np.asarray(np.bincount(self._where.ravel(), legs.ravel(), self._assets + 1)[:-1])

    def _spread(self, by_asset: Array, sizes: Array) -> Array:
        totals = self._by_asset(sizes)
        rates = np.append(by_asset / np.where(totals > 0, totals, 1.0), 0.0)
        return np.asarray(rates[self._where] * sizes)

    def _shared(self, by_asset: Array, sizes: Array) -> Array:
        return np.asarray(self._spread(by_asset, sizes).sum(axis=0))
