"""What each position of a ledger earns and pays, from its opening to its close."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask

PARTS = ("gain", "costs", "borrow", "carry")
_GAIN, _COSTS, _BORROW, _CARRY = range(4)
# A position below this share of the equity is the solver's rounding.
_NOTHING = 1e-9


@dataclass(eq=False)
class Trip:
    position: int
    side: int
    size: float  # the first leg at entry, as a share of equity
    hedge: float
    entry: int  # rows
    exit: int | None = None
    cause: str | None = None  # where the ledger closed it, and no decision
    amounts: Array | None = None  # in money, once it has closed


class Journal:
    """An amount by asset is shared among the legs that caused it, by their size.

    Interest on the equity itself belongs to no position.
    """

    def __init__(self, where: Indices, assets: int) -> None:
        self.row, self.interest, self.trips = 0, 0.0, list[Trip]()
        self._where, self._assets = where, assets
        self._running = np.zeros((len(PARTS), where.shape[1]))
        self._sides = np.zeros(where.shape[1])
        self._latest: dict[int, Trip] = {}
        self._halted = np.zeros(where.shape)

    def advanced(self, before: Array, after: Array, borrow: Array, carry: Array) -> None:
        """For the legs over one period, the borrow fees by asset, and the carry by position."""
        self._running[_GAIN] += (after - before).sum(axis=0)
        self._running[_CARRY] += carry
        if borrow.any():
            self._running[_BORROW] += self._shared(borrow, np.maximum(-before, 0.0))

    def traded(self, before: Array, after: Array, fees: Array, funded: bool, equity: float) -> None:
        """`fees` are by asset where legs are `funded`, and else by position."""
        fees = self._shared(fees, np.abs(after - before)) if funded else fees
        sides = np.sign(after[0]) * (np.abs(after[0]) > _NOTHING * equity)
        old, new = np.abs(before).sum(axis=0), np.abs(after).sum(axis=0)
        turned = sides != self._sides
        opening = fees * (turned & (sides != 0)) * new / np.where(new > 0, old + new, 1.0)
        self._running[_COSTS] += fees - opening
        self._end(turned, None)
        self._running[_COSTS] += opening
        for at in np.flatnonzero(turned & (sides != 0)).tolist():
            size, hedge = after[0, at] / equity, -after[1, at] / after[0, at]
            self._latest[at] = Trip(at, int(sides[at]), float(abs(size)), float(hedge), self.row)
            self.trips.append(self._latest[at])
        self._sides = sides

    def halted(self, legs: Array, positions: Mask) -> None:
        """Closed at the last prices."""
        self._halted[:, positions] = legs[:, positions]
        self._end(positions, "no prices")
        self._sides[positions] = 0

    def resumed(self, asset: int, growth: float) -> None:
        """The move across a halt goes to the trips that the halt ended."""
        legs = self._halted * (self._where == asset)
        for at in np.flatnonzero(legs.any(axis=0)).tolist():
            if at in self._latest and (amounts := self._latest[at].amounts) is not None:
                amounts[_GAIN] += legs[:, at].sum() * growth
        self._halted -= legs

    def amounts(self, trip: Trip) -> Array:
        """The PARTS of a trip, so far if it is open."""
        return self._running[:, trip.position] if trip.amounts is None else trip.amounts

    def _end(self, positions: Mask, cause: str | None) -> None:
        for at in np.flatnonzero(positions & (self._sides != 0)).tolist():
            trip = self._latest[at]
            trip.exit, trip.cause, trip.amounts = self.row, cause, self._running[:, at].copy()
            self._running[:, at] = 0.0

    def _shared(self, by_asset: Array, sizes: Array) -> Array:
        totals = np.bincount(self._where.ravel(), sizes.ravel(), self._assets + 1)
        rates = np.append(by_asset, 0.0) / np.where(totals > 0, totals, 1.0)
        return np.asarray((rates[self._where] * sizes).sum(axis=0))
