"""What a backtest holds after a trade: its target, or what bands and one-way orders leave of it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from portfolio_qp.accounts.bands import Steering, due, widths
from portfolio_qp.accounts.guard import Guard
from portfolio_qp.accounts.ledger import Ledger, Target
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.strategy.orders import OrderSettings


@dataclass(frozen=True, eq=False)
class Instruction:
    """A decision, to be traded from the book as it stands by then."""

    target: Target
    settings: OrderSettings | None = None  # None to trade everything
    guard: Guard | None = None  # None for pairs
    center: Array | None = None
    way: float = 0.0
    signalled: bool = False  # whether a pair that opens or closes does so even within its band

    def legs(self, ledger: Ledger) -> Array:
        if self.settings is None:
            return ledger.reached(self.target)
        if self.guard is None or self.center is None:
            return self._whole_pairs(ledger, self.settings)
        present, ours = ledger.legs[0] / ledger.equity, self.guard.to_point.variables >= 0
        steering = Steering(
            settings=self.settings,
            guard=self.guard,
            present=present,
            center=self.center,
            lowest=np.where(ours & (self.way > 0), present, -np.inf),
            highest=np.where(ours & (self.way < 0), present, np.inf),
            fees=ledger.terms.fees,
            equity=ledger.equity,
            funded=True,
        )
        weights = steering.aim().weights
        return np.where(weights == present, ledger.legs, weights * ledger.equity)

    def _whole_pairs(self, ledger: Ledger, settings: OrderSettings) -> Array:
        """Pairs that share an asset trade together if any leg is due, so that none trades alone."""
        layout, target = ledger.layout, self.target
        held, wanted = map(layout.by_instrument, (ledger.legs / ledger.equity, target.legs))
        beyond = due(held, wanted, widths(settings, wanted)) & (held != wanted)
        moving = layout.touching(beyond) if layout.funded else beyond
        turning = np.sign(ledger.legs[0]) != np.sign(target.legs[0])
        moving = moving | turning & (self.signalled | (target.legs[0] == 0))
        if layout.funded:
            moving = _with_partners(layout.where, moving, turning | (target.legs[0] != 0))
        legs = ledger.reached(target, moving)
        if (
            target.margin
            and target.margin.initial(legs).sum() > target.margin.limit * ledger.equity
        ):
            return ledger.reached(target)  # margin outranks the band
        return legs


def _with_partners(where: Indices, moving: Mask, active: Mask) -> Mask:
    legs, moving = where[:, active], moving & active
    linked = (legs[:, None, :, None] == legs[None, :, None, :]).any(axis=(0, 1))
    bundles = connected_components(linked, directed=False)[1]
    moving[active] = np.isin(bundles, bundles[moving[active]])
    return moving
