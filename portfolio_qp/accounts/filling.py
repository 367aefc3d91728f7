"""What a backtest holds after a trade: its target, or what bands and one-way orders leave of it."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.bands import Steering, due, widths
from portfolio_qp.accounts.guard import Guard
from portfolio_qp.accounts.ledger import Ledger, Target
from portfolio_qp.accounts.pair_rounding import NO_HEDGE, bundles
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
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
    among: Mask | bool = True  # the pairs that it is for

    def legs(self, ledger: Ledger) -> Array:
        if self.settings is None:
            return ledger.reached(self.target)
        if self.guard is not None and self.center is not None:
            return self._steered(ledger, self.settings, self.guard, self.center)
        legs = ledger.reached(self.target, self._moving(ledger, self.settings) & self.among)
        return legs if self._fits(ledger, legs) else ledger.reached(self.target, self.among)

    def split(self, ledger: Ledger, silent: Mask) -> tuple["Instruction | None", ...]:
        """What can be traded while these positions have no price, and what must wait.

        Pairs under signals do not wait for each other, unless they share a leg or need the margin.
        """
        held = ledger.legs.any(axis=0)
        active = np.asarray((held | self.target.legs.any(axis=0)) & self.among)
        if not (silent & active).any():
            return self, None
        if self.signalled:
            waiting = _with_partners(_bundles(ledger, active), silent)
            now = replace(self, among=active & ~waiting)
            is_charged = self.target.charged[held & waiting].all()
            if np.any(now.among) and is_charged and self._fits(ledger, now.legs(ledger)):
                return now, replace(self, among=waiting)
        return None, self

    def _fits(self, ledger: Ledger, legs: Array) -> bool:
        margin = self.target.margin
        return not margin or margin.initial(legs).sum() / ledger.equity <= margin.limit + CERTIFIED

    def _steered(
        self, ledger: Ledger, settings: OrderSettings, guard: Guard, center: Array
    ) -> Array:
        """The smallest orders are dropped until each of the rest is worth its fee."""
        present, ours = ledger.legs[0] / ledger.equity, guard.to_point.variables >= 0
        target, stays = guard.to_point.target, np.zeros_like(ours)
        least = ledger.terms.fees.break_even() * (target != 0) / ledger.equity
        while True:
            aim = Steering(
                settings=settings,
                guard=guard,
                present=present,
                center=center,
                lowest=np.where(stays | ours & (self.way > 0), present, -np.inf),
                highest=np.where(stays | ours & (self.way < 0), present, np.inf),
                fees=ledger.terms.fees,
                equity=ledger.equity,
                funded=True,
                least=least,
            ).aim()
            small = np.flatnonzero((aim.due | aim.helping) & ~due(aim.weights, present, least))
            if not small.size:
                return np.where(aim.weights == present, ledger.legs, aim.weights * ledger.equity)
            smallest = np.argsort(np.abs(target - present)[small], kind="stable")
            stays[small[smallest[: (small.size + 1) // 2]]] = True

    def _moving(self, ledger: Ledger, settings: OrderSettings) -> Mask:
        """Pairs that share an asset trade together if any leg is due, so that none trades alone."""
        layout, target = ledger.layout, self.target
        held, wanted = map(layout.by_instrument, (ledger.legs / ledger.equity, target.legs))
        beyond = due(held, wanted, np.maximum(widths(settings, wanted), CERTIFIED))
        turning = np.sign(ledger.legs[0]) != np.sign(target.legs[0])
        forced = turning & (self.signalled | (target.legs[0] == 0))
        if not layout.funded:
            return np.asarray(beyond | forced)
        # Orders see only the net shares, so a pair binds any legs that are held on its two sides.
        opposed = np.append(held, 0.0)[layout.where].prod(axis=0) < 0
        bundle = _bundles(ledger, turning | (target.legs[0] != 0) | opposed & target.charged)
        of_asset = np.zeros(held.size + 1, dtype=np.intp)
        of_asset[layout.where[:, bundle > 0]] = bundle[bundle > 0]
        of_asset, changed = of_asset[:-1], due(held, wanted, CERTIFIED)
        alone = (np.bincount(of_asset, changed) == 1) & (np.bincount(of_asset) > 1)
        unhedged = due(held, wanted, NO_HEDGE * np.maximum(np.abs(held), np.abs(wanted)))
        moving = layout.touching(beyond & (unhedged | ~alone[of_asset])) | forced
        return _with_partners(bundle, moving)


def _bundles(ledger: Ledger, active: Mask) -> Indices:
    """By position: a number that it shares with those that its legs link it to, or 0 if idle."""
    legs, numbers = ledger.layout.where[:, active], np.zeros(active.size, dtype=np.intp)
    numbers[active] = 1 + bundles((legs[..., None] == np.unique(legs)).any(axis=0))
    return numbers


def _with_partners(bundle: Indices, marked: Mask) -> Mask:
    return np.isin(bundle, bundle[marked & (bundle > 0)])
