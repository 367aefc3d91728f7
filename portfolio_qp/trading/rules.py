"""The `[orders]` table and the caps on trading, matched to names."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from portfolio_qp.accounts.instruments import Instruments
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import LimitSettings
from portfolio_qp.strategy.orders import OrderSettings

FRACTION = 1e-4  # the lot where `lot = 0` asks for fractions


class Direction(IntEnum):
    """The sign that every order must have."""

    SELL_ONLY = -1
    BOTH = 0
    BUY_ONLY = 1

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, eq=False)
class OrderRules:
    names: Names
    band: float
    relative_band: float
    cash_band: float | None  # None for that of a position of its size
    direction: Direction
    turnover_cap: float  # a share of equity; infinite for none
    participation: float  # the most that an order is of the daily volume; infinite for no cap
    gain_cap: float  # money; infinite for none
    yearly_gain_cap: float  # the same, on the calendar year's net gains
    lots: Values | None  # None to trade exact fractions
    min_order: float
    locked: frozenset[str]
    gain_cap_key: str = "realised_gain"  # the limit that `gain_cap` comes from

    @classmethod
    def of(cls, orders: OrderSettings, limits: LimitSettings, names: Names) -> "OrderRules":
        return cls(
            names=names,
            band=orders.band,
            relative_band=orders.relative_band,
            cash_band=orders.cash_band,
            direction=Direction[orders.trade.upper().replace("-", "_")],
            turnover_cap=np.inf if limits.turnover is None else limits.turnover,
            participation=limits.participation or np.inf,
            gain_cap=np.inf if limits.realised_gain is None else limits.realised_gain,
            yearly_gain_cap=np.inf if limits.yearly_gain is None else limits.yearly_gain,
            lots=names.match(orders.lot, "orders.lot"),
            min_order=orders.min_order,
            locked=frozenset(map(names.instrument, orders.locked)),
        )

    def in_exact_fractions(self) -> "OrderRules":
        """Without the rules that a backtest applies only under `backtest.whole_lots`."""
        uncapped = replace(self, gain_cap=np.inf, yearly_gain_cap=np.inf)
        return replace(uncapped, lots=None, min_order=0.0, locked=frozenset())

    @property
    def cap_gains(self) -> bool:
        return min(self.gain_cap, self.yearly_gain_cap) < np.inf

    @property
    def cap_trading(self) -> bool:
        return min(self.turnover_cap, self.participation) < np.inf or self.cap_gains

    @property
    def has_bands(self) -> bool:
        return bool(self.band or self.relative_band)

    def band_widths(self, weights: Array) -> Array:
        """How far a position may be from each model weight: the narrower of the bands set."""
        if not self.relative_band:
            return np.full(weights.shape, self.band)
        return np.asarray(np.minimum(self.relative_band * np.abs(weights), self.band or np.inf))

    def lot_sizes(self, names: list[str], instruments: Instruments) -> Array:
        """The quantity of which each order is a multiple; zero for exact fractions."""
        if self.lots is None:
            return np.zeros(len(names))
        usual = instruments.usual_lots(names)
        lots = self.lots.at(self.names.places(names), usual)
        return np.where(lots > 0, lots, FRACTION)
