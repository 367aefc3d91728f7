"""The target under `tax.weight`: tax as a cost, and no wash sale."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.lots import LotQueues, ValuedLot
from portfolio_qp.models.constraints.constraint import Constraint
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.objectives.near import hardened
from portfolio_qp.models.objectives.rules.least_tax import Ranges, least_tax
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.trading.bands import ToleranceBands
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.target import Optimiser, TargetPortfolio

# Selling in a taxable account counts as this much more tax, so that an exempt one goes first.
_EXEMPT_FIRST = 2e-6
# What `tax.min_loss` withholds is granted over a short move, at this saving for a move of one.
_STEEPEST = 10.0
# A class ends at least this far inside its band, whose edge counts as outside.
_INSIDE = 1e-6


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
        """Nothing is bought that is identical to what it sells at a loss."""
        restrictions = self._restricted(restrictions)
        while True:
            target = self.optimiser.target(restrictions, near, tie_break)
            if target.outcome.wanted is not None:
                target = self._within_bands(target)
            moves = self._moves(target)
            barred = self._identical_to_losses(moves) - restrictions.never_buy
            restrictions = replace(restrictions, never_buy=restrictions.never_buy | barred)
            if not any(moves.get(name, 0.0) > 0 for name in barred):
                never_buy = restrictions.never_buy
                return replace(
                    target, restrictions=replace(target.restrictions, never_buy=never_buy)
                )

    @cached_property
    def _queues(self) -> LotQueues:
        return self.tax.queues(self.account.lots or (), self.prices)

    @cached_property
    def _equity(self) -> float:
        return self.account.equity(self.prices)

    def _restricted(self, restrictions: Restrictions) -> Restrictions:
        steps, before_wash = {}, {}
        for symbol, queue in self._queues.by_symbol.items():
            side = np.sign(self.account.positions.get(symbol, 0.0))
            if not (lots := [lot for lot in queue if lot.quantity * side > 0]):
                continue
            sizes, rates = self._steps(lots)
            steps[symbol] = -side * sizes, self.tax.settings.weight * rates
            if washed := [at for at, lot in enumerate(lots) if lot.would_wash]:
                quantity = sum(lot.quantity for lot in lots[: washed[0]])
                before_wash[symbol] = -quantity * self.prices.unit[symbol] / self._equity
        never_buy = self.tax.barred_purchases().union(
            *map(self.tax.identical_to, restrictions.never_buy)
        )
        return replace(restrictions, tax=steps, before_wash=before_wash, never_buy=never_buy)

    def _steps(self, lots: list[ValuedLot]) -> tuple[Array, Array]:
        """Each lot's share of equity, and its tax for a share of one. A washed loss saves none."""
        price = self.prices.unit[lots[0].lot.symbol]
        figures = [(abs(lot.quantity), lot.gain * (not lot.would_wash), lot.rate) for lot in lots]
        quantities, gains, rates = np.array(figures).T
        sizes, taxes = quantities * price / self._equity, gains * rates / price
        if self.tax.settings.exempt:
            taxes += _EXEMPT_FIRST * np.array([lot.term != "exempt" for lot in lots])
        if least := self.tax.settings.min_loss / self._equity:
            return _from_least_loss(sizes, taxes, np.maximum(-gains, 0.0) / price, least)
        return sizes, taxes

    def _moves(self, target: TargetPortfolio) -> dict[str, float]:
        """The quantities that the target trades. What is outside the book is closed."""
        book, held = target.stated.book, target.restrictions.weights
        wanted = dict(zip(book.instrument_names, target.x[book.instruments].tolist(), strict=True))
        wanted |= {name: held[name] for name in target.restrictions.locked & held.keys()}
        moves = {name: wanted.get(name, 0.0) - held.get(name, 0.0) for name in {**held, **wanted}}
        return {
            name: move * self._equity / self.prices.unit[name]
            for name, move in moves.items()
            if abs(move) > SAME_POINT
        }

    def _identical_to_losses(self, moves: dict[str, float]) -> frozenset[str]:
        """The other symbols that count as one with those that are sold at a loss."""
        grouped = {symbol for group in self.tax.settings.identical for symbol in group}
        losing = [
            symbol
            for symbol in grouped.intersection(moves)
            if any(
                part.gain < 0 < part.quantity
                for part in self._queues.closed_by(symbol, moves[symbol])
            )
        ]
        return frozenset().union(*(self.tax.identical_to(symbol) - {symbol} for symbol in losing))

    def _within_bands(self, target: TargetPortfolio) -> TargetPortfolio:
        """A model portfolio's target, moved to where its bands are met at the least tax."""
        outcome, model = target.outcome, target.stated
        fees = self.optimiser.mandate.costs.fees(
            model.book.names, model.inputs.liquidity, self.rules.locked
        )
        cheapest = least_tax(outcome, list(_but_for_the_model(target)), self._ranges(target), fees)
        return replace(
            target,
            outcome=cheapest,
            x=cheapest.x,
            depends_on_holdings=True,
            before_tax=target,
        )

    def _ranges(self, target: TargetPortfolio) -> Ranges:
        """The bands, less room for rounding. A range always holds the restricted target too."""
        book, inputs = target.stated.book, target.stated.inputs
        held, classes = inputs.held_or_nothing, inputs.classes
        bands = ToleranceBands.around(target.model_x, self.rules, classes)
        lots = self.rules.lot_sizes(book.names, self.account.instruments)
        lots = lots * in_order(self.prices.unit, book.names) / self._equity
        present, reached = classes.totals(held), classes.totals(target.x)
        room = classes.largest(lots) / 2 + _INSIDE
        low, high = _range(bands.centers, bands.widths, room, present, reached)
        is_unwanted = bands.centers == 0
        high = np.where(is_unwanted, np.minimum(high, np.maximum(present, reached).clip(0)), high)
        low = np.where(is_unwanted, np.maximum(low, np.minimum(present, reached).clip(max=0)), low)

        budget, sums = target.model_x.sum(), (held.sum(), target.x.sum())
        typical = lots[(present != 0) | ~is_unwanted].max(initial=0.0)
        least, most = _range(budget, bands.cash_width, typical + _INSIDE, *sums)
        if target.restrictions.never_buy:  # cash waits for a ban to end, and overfills no class
            beyond = reached - np.maximum(
                bands.centers + np.maximum(bands.widths - room, 0.0), present
            )
            least = np.minimum(
                least, target.x.sum() - (beyond.clip(0) / classes.totals(0 * held + 1)).sum()
            )
        return Ranges(low, high, float(least), float(min(most, max(1.0, target.x.sum()))))


def _range(
    center: Array, width: Array | float, room: Array, present: Array, reached: Array
) -> tuple[Array, Array]:
    """What is inside its band may stay as it is."""
    reach = np.maximum(width - room, 0.0)
    stays = np.where(np.abs(present - center) < width, present, center)
    points = [center - reach, center + reach, stays, reached]
    return np.min(points, axis=0), np.max(points, axis=0)


def _but_for_the_model(target: TargetPortfolio) -> Iterator[Constraint]:
    """The constraints that the target meets, without those that keep it to the model's weights."""
    outcome = target.outcome
    model = replace(outcome.model, constraints=tuple(outcome.program.constraints))
    for constraint in hardened(model, outcome.x):
        is_of_the_model = constraint.kind in (Kind.UNDERWEIGHT_SALES, Kind.OUTSIDE_MODEL)
        if not (is_of_the_model or constraint.kind.is_budget):
            yield constraint
    yield from target.stated.of_kind(Kind.OUTSIDE_MODEL)


def _from_least_loss(
    sizes: Array, taxes: Array, losses: Array, least: float
) -> tuple[Array, Array]:
    """The same steps, where losses save nothing until they add up to `least`.

    `losses` are for a share of one, as `taxes` are.
    """
    realised, withheld = np.cumsum(sizes * losses), np.minimum(taxes, 0.0)
    at = int(np.searchsorted(realised, least * (1 - SAME_POINT)))
    if at == sizes.size:
        return sizes, taxes - withheld
    beyond = max(realised[at] - least, 0.0) / losses[at]
    short = sizes[at] - beyond  # of that lot, until the least loss is reached
    saving = withheld[:at] @ sizes[:at] + withheld[at] * short
    step = min(-saving / _STEEPEST, short) or short
    return (
        np.concatenate([sizes[:at], [short - step, step, beyond], sizes[at + 1 :]]),
        np.concatenate([(taxes - withheld)[:at], [0.0, saving / step], taxes[at:]]),
    )
