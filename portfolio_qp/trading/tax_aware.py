"""The target under `tax.weight`: tax as a cost, and no wash sale."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import LotQueues, ValuedLot
from portfolio_qp.errors import InfeasibleError
from portfolio_qp.models.constraints.constraint import excess
from portfolio_qp.models.constraints.kinds import Rank
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.target import Optimiser, TargetPortfolio
from portfolio_qp.trading.tax_bands import within_bands
from portfolio_qp.trading.tax_steps import TaxSteps


@dataclass(frozen=True, eq=False)
class TaxAware:
    """For one account, or a household's joined."""

    optimiser: Optimiser
    rules: OrderRules
    tax: TaxRules
    account: Account
    prices: Prices

    def target(
        self, restrictions: Restrictions, near: Array | None, tie_break: str | None
    ) -> TargetPortfolio:
        """Of two identical symbols, either one is closed at a loss or the other is opened.

        The loss comes first, unless it is not taken after all, or the ban breaks a limit.
        """
        restrictions = self._restricted(restrictions)
        target, losing = self._without_washes(restrictions, near, tie_break)
        breach = _breach(target) if losing else 0.0
        given_up = losing if breach else losing - self._closed_at_a_loss(_moves(target))
        if not given_up:
            return target
        stops = {**restrictions.before_wash, **{n: self._move_to_first_loss(n) for n in given_up}}
        try:
            other, _ = self._without_washes(
                replace(restrictions, before_wash=stops), near, tie_break
            )
        except InfeasibleError:
            return target
        return other if _breach(other) <= breach * (1 - SAME_POINT) else target

    def _without_washes(
        self, restrictions: Restrictions, near: Array | None, tie_break: str | None
    ) -> tuple[TargetPortfolio, set[str]]:
        """A target that would wash a loss by its own orders is found again, with those barred.

        With it come the symbols for whose losses an order in an identical one was barred.
        """
        losing: set[str] = set()
        while True:
            target = self._target(restrictions, near, tie_break)
            moves = _moves(target)
            bans = {1: restrictions.never_buy, -1: restrictions.never_short}
            washed = set()
            for symbol in sorted(self._closed_at_a_loss(moves)):
                side = -int(self._closing(symbol))
                others = self.tax.identical_to(symbol) - {symbol} - bans[side]
                bans[side] |= others
                if any(side * moves.get(other, 0.0) > 0 for other in others):
                    washed.add(symbol)
            stops = self._stops_before_a_wash(moves, restrictions)
            if not (stops or washed):
                for_rounding = replace(target.restrictions, never_buy=bans[1], never_short=bans[-1])
                return replace(target, restrictions=for_rounding), losing
            losing |= washed
            restrictions = replace(
                restrictions,
                never_buy=bans[1],
                never_short=bans[-1],
                before_wash={**restrictions.before_wash, **stops},
            )

    @cached_property
    def _queues(self) -> LotQueues:
        return self.tax.queues(self.account.lots or (), self.prices)

    @cached_property
    def _equity(self) -> float:
        return self.account.equity(self.prices)

    @cached_property
    def _steps(self) -> dict[str, TaxSteps]:
        steps = {}
        for symbol, queue in self._queues.by_symbol.items():
            if lots := [lot for lot in queue if lot.quantity * self._closing(symbol) < 0]:
                price, least_loss = self.prices.unit[symbol], self._least_loss(lots)
                steps[symbol] = TaxSteps.of(lots, self.tax, price, self._equity, least_loss)
        return steps

    def _closing(self, symbol: str) -> float:
        """The sign of the order that closes a position."""
        return -float(np.sign(self.account.positions.get(symbol, 0.0)))

    def _least_loss(self, lots: list[ValuedLot]) -> float:
        """Under a model portfolio, a harvest must also save the fixed fees of its two orders."""
        mandate, settings = self.optimiser.mandate, self.tax.settings
        fees = 2 * (mandate.costs.settings.fixed + mandate.costs.settings.min_commission)
        if not fees or mandate.objective.weighs_return:
            return settings.min_loss
        rate = min((lot.rate for lot in lots if lot.gain < 0 < lot.rate), default=np.inf)
        return max(settings.min_loss, fees / (settings.weight * rate))

    def _restricted(self, restrictions: Restrictions) -> Restrictions:
        weight, steps = self.tax.settings.weight, self._steps.items()
        identical = map(self.tax.identical_to, restrictions.never_buy)
        return replace(
            restrictions,
            tax={
                name: (self._closing(name) * own.sizes, weight * own.taxes) for name, own in steps
            },
            before_wash={
                name: self._closing(name) * own.most for name, own in steps if own.most < np.inf
            },
            never_buy=self.tax.barred_purchases().union(*identical),
            never_short=self.tax.barred_short_sales(),
        )

    def _target(
        self, restrictions: Restrictions, near: Array | None, tie_break: str | None
    ) -> TargetPortfolio:
        target = self.optimiser.target(restrictions, near, tie_break)
        if target.outcome.wanted is None:
            return target
        names, liquidity = target.stated.book.names, target.stated.inputs.liquidity
        lots = self.rules.lot_sizes(names, self.account.instruments)
        lots = lots * in_order(self.prices.unit, names) / self._equity
        fees = self.optimiser.mandate.costs.fees(names, liquidity, self.rules.locked)
        return within_bands(target, self.rules, lots, fees)

    def _closed_at_a_loss(self, moves: dict[str, float]) -> set[str]:
        """Among the symbols that have identical ones."""
        grouped = {symbol for group in self.tax.settings.identical for symbol in group}
        losing = set()
        for symbol in grouped.intersection(moves):
            order = moves[symbol] * self._equity / self.prices.unit[symbol]
            if any(part.gain < 0 for part in self._queues.closed_by(symbol, order)):
                losing.add(symbol)
        return losing

    def _move_to_first_loss(self, symbol: str) -> float:
        gaining = takewhile(lambda lot: lot.gain >= 0, self._queues.by_symbol[symbol])
        return -sum(lot.quantity for lot in gaining) * self.prices.unit[symbol] / self._equity

    def _stops_before_a_wash(
        self, moves: dict[str, float], restrictions: Restrictions
    ) -> dict[str, float]:
        """For the positions that are closed too little to take their recent lots along."""
        stops = {}
        for symbol in moves.keys() & self._steps.keys():
            steps, sign = self._steps[symbol], self._closing(symbol)
            stop = sign * steps.washing[0]
            if (
                steps.would_wash(sign * moves[symbol])
                and restrictions.before_wash.get(symbol) != stop
            ):
                stops[symbol] = stop
        return stops


def _moves(target: TargetPortfolio) -> dict[str, float]:
    """The changes of the weights that the target trades. What is outside the book is closed."""
    book, held = target.stated.book, target.restrictions.weights
    wanted = dict(zip(book.instrument_names, target.x[book.instruments].tolist(), strict=True))
    wanted |= {name: held[name] for name in target.restrictions.locked & held.keys()}
    moves = {name: wanted.get(name, 0.0) - held.get(name, 0.0) for name in {**held, **wanted}}
    return {name: move for name, move in moves.items() if abs(move) > SAME_POINT}


def _breach(target: TargetPortfolio) -> float:
    """How far the target is beyond the strategy's limits, added up."""
    model = target.stated
    limits = [each for each in model.constraints if each.kind.rank is Rank.LIMIT]
    beyond = (excess(limit, target.x) for limit in filter(model.is_hard, limits))
    return sum(each for each in beyond if each > SAME_POINT)
