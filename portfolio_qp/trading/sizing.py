"""From the target to the achieved portfolio: bands first, and then whole lots."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.errors import InfeasibleError
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.constraints.constraint import Bound, excess
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading import fractions
from portfolio_qp.trading.bands import ToleranceBands, TradeSelection, TradeTargets, differ, typical
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.least_size import at_least_size
from portfolio_qp.trading.pair_legs import PairLegs
from portfolio_qp.trading.pair_rounding import PairRounding
from portfolio_qp.trading.point_map import PointMap, PortfolioMargin
from portfolio_qp.trading.post_trade import PostTradeConstraints
from portfolio_qp.trading.relaxation import insolvency
from portfolio_qp.trading.rounding import Rounding
from portfolio_qp.trading.rules import FRACTION, Direction, OrderRules
from portfolio_qp.trading.scoring import Scoring
from portfolio_qp.trading.target import TargetPortfolio


class Achieved(NamedTuple):
    quantities: Array
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sizing:
    """One target for one account. Vectors run over the blotter's instruments."""

    mandate: Mandate
    rules: OrderRules
    target: TargetPortfolio
    blotter: Blotter
    to_point: PointMap
    halted: Mask
    uncapped: Blotter | None = None  # the blotter without the caps on single orders, if it has any

    @classmethod
    def of(
        cls,
        mandate: Mandate,
        rules: OrderRules,
        target: TargetPortfolio,
        account: Account,
        prices: Prices,
        halted: Collection[str] = (),
    ) -> "Sizing":
        model, restrictions = target.outcome.model, target.restrictions
        shows_model = rules.has_bands or rules.lots is not None
        points = [target.x, target.model_x] if shows_model else [target.x]
        names = _held_or_wanted(model.book, points, account)
        to_point = PointMap.of(model, target.x, names)
        fees = mandate.costs.fees(names, model.inputs.liquidity, rules.locked)
        held = in_order(account.positions, names)

        # Any position may be closed below its fee, and below `min_order` where a rule needs it.
        is_open, is_in_book = to_point.weights(target.x) != 0, to_point.is_in_book
        keeps_min_order = is_open if model.cardinality else is_in_book
        least = np.maximum(rules.min_order * keeps_min_order, fees.break_even() * is_open)

        no_sale = no_purchase = is_halted = _marked(names, halted)
        if restrictions.bar_orders:
            stays = is_halted | _marked(names, restrictions.locked)
            stays |= np.append(model.inputs.locked, False)[to_point.variables]
            no_sale = stays | is_in_book & (restrictions.direction is Direction.BUY_ONLY)
            no_purchase = stays | is_in_book & (restrictions.direction is Direction.SELL_ONLY)
            no_purchase |= _marked(names, restrictions.excluded)
        highest = np.where(_marked(names, restrictions.never_buy), np.maximum(held, 0.0), np.inf)
        highest = np.where(no_purchase, held, highest)
        lowest = np.where(_marked(names, restrictions.never_short), np.minimum(held, 0.0), -np.inf)
        if model.inputs.classes:
            is_next = np.append(_next_to_buy(target), True)[to_point.variables]
            highest = np.where(is_next, highest, np.minimum(highest, np.maximum(held, 0.0)))
        blotter = Blotter(
            names=names,
            held=held,
            unit=prices.unit_values(names),
            equity=account.equity(prices),
            funded=account.instruments.funded,
            fees=fees,
            lot=rules.lot_sizes(names, account.instruments),
            least_order=least,
            lowest=np.where(no_sale, held, lowest),
            highest=highest,
            classes=model.inputs.classes.over(names),
        )
        if restrictions.participation == np.inf and restrictions.tax is None:
            return cls(mandate, rules, target, blotter, to_point, is_halted)
        capped = _within_caps(blotter, target, to_point)
        return cls(mandate, rules, target, capped, to_point, is_halted, blotter)

    @property
    def book(self) -> Book:
        return self.target.outcome.model.book

    @cached_property
    def target_weights(self) -> Array:
        weights = self.to_point.weights(self.target.x)
        if unsold := self.target.restrictions.unsold:
            weights = weights + in_order(unsold, self.blotter.names)
        if self.halted.any() and not (self.book.pairs or self.target.depends_on_holdings):
            return fractions.around_halts(self.blotter, weights)
        if self.book.pairs and self.target.restrictions.locked:
            is_kept = self.blotter.is_frozen & ~self.to_point.is_in_book
            return np.where(is_kept, self.blotter.present, weights)
        return weights

    @cached_property
    def model_weights(self) -> Array:
        if self.target.solve_model is None and self.target.before_tax is None:
            return self.target_weights
        return self.to_point.weights(self.target.model_x)

    @cached_property
    def bands(self) -> ToleranceBands:
        if self.rules.has_bands:
            return ToleranceBands.around(self.model_weights, self.rules, self.blotter.classes)
        return ToleranceBands.none(self.target_weights, self.blotter.classes)

    @cached_property
    def margin(self) -> PortfolioMargin | None:
        return PortfolioMargin.of(self.mandate.kind, self.book, self.to_point, self.blotter.names)

    @cached_property
    def constraints(self) -> PostTradeConstraints:
        return PostTradeConstraints.of(
            self.target, self.blotter, self.to_point, self.margin, self.rules.has_bands
        )

    @cached_property
    def selection(self) -> TradeSelection:
        blotter, target = self.blotter, self.target_weights
        always_due = ~self.to_point.is_in_book
        if self.target.outcome.model.cardinality:
            always_due = always_due | (target == 0)
        if self._is_signalled and self.book.in_contracts:
            always_due = always_due | (np.sign(target) != np.sign(blotter.held))
        settles_cash = blotter.funded and not self.book.in_legs
        bands = self.bands
        if self.target.before_tax:  # it has used the bands already
            bands = ToleranceBands.none(target, blotter.classes)
        return TradeSelection(blotter, target, bands, self.constraints, always_due, settles_cash)

    @cached_property
    def trade_targets(self) -> TradeTargets:
        blotter, in_fractions = self.blotter, self.rules.lots is None or self._is_fractional
        if not in_fractions or self.book.in_legs:
            return self.selection.trade_targets()
        if (book := self._unhindered) is not None:
            after_fees = blotter.share_after_fees(book)
            moves = book != blotter.held
            return TradeTargets(book * blotter.scale, after_fees, moves, np.zeros_like(moves))
        targets, keeps_cash = self.selection.trade_targets(), self.selection.settles_cash
        return fractions.within_limits(blotter, self.constraints, targets, keeps_cash)

    def achieved(self, *, from_here: bool = False) -> Achieved:
        """With `from_here`, single moves from the holdings come before a fresh rounding."""
        if self.rules.lots is None:
            book = self._in_fractions()
            if self.uncapped and Scoring(self.blotter, self.constraints).strict_violation(book):
                return self._beyond_caps(self.uncapped)
            return Achieved(book)
        scoring = self._scoring
        # Pairs under a least order are sized in lots, which says what that leaves out.
        if self._is_fractional and not (self.book.in_legs and self.rules.min_order):
            book = fractions.in_steps(scoring, self._in_fractions())
            if not scoring.strict_violation(book):
                return Achieved(book)
        found = self._pairs_in_lots(scoring) if self.book.in_legs else self._in_lots(from_here)
        if not scoring.strict_violation(found.quantities):
            return found
        if self.rules.min_order:  # it yields to cash and margin
            least = self.blotter.fees.break_even() * (self.target_weights != 0)
            blotter = replace(self.blotter, least_order=np.minimum(self.blotter.least_order, least))
            smaller = replace(self, rules=replace(self.rules, min_order=0.0), blotter=blotter)
            return smaller.achieved()
        if self.uncapped:
            return self._beyond_caps(self.uncapped)
        if self.target.restrictions.solvency_can_wait and not self._lacks_only_gains:
            held = self.blotter.held
            return Achieved(min(found.quantities, held, key=scoring.strict_violation))
        raise self._insolvency()

    def _beyond_caps(self, uncapped: Blotter) -> Achieved:
        """They yield to the fees and the whole lots of a withdrawal or a margin call."""
        return replace(self, blotter=uncapped, uncapped=None).achieved()

    @property
    def _lacks_only_gains(self) -> bool:
        """Whether the target fits its margin, and the cap on gains leaves no room for the fees."""
        target = self.target
        margins = target.stated.of_kind(Kind.MARGIN)
        caps = target.outcome.model.of_kind(Kind.REALISED_GAIN)
        fits = bool(margins) and all(excess(row, target.x) <= CERTIFIED for row in margins)
        is_spent = any(excess(cap, target.x) > -CENT for cap in caps)
        return fits and is_spent and not self.halted.any()

    @property
    def _is_signalled(self) -> bool:
        return self.book.sides is not None and not np.isnan(self.book.sides).any()

    @cached_property
    def _unhindered(self) -> Array | None:
        """The quantities at the target, where no band, cap, signal, class or least order acts."""
        is_hindered = self.rules.has_bands or self.target.most_turnover < np.inf or self.uncapped
        if is_hindered or self.book.sides is not None or self.blotter.classes:
            return None
        return fractions.unhindered(self.blotter, self.target_weights)

    def _in_fractions(self) -> Array:
        if self._unhindered is not None:
            return self._unhindered
        if self.book.in_legs:
            book = fractions.of_pairs(self._pair_legs(), self.constraints)
        else:
            book = fractions.at_trade_targets(self.blotter, self.trade_targets)
        if self.margin is None:
            return book
        return fractions.within_margin(self.blotter, self.constraints, book)

    def _pair_legs(self) -> PairLegs:
        book, x = self.book, self.target.x
        is_asset = self.to_point.variables[:, None] == np.arange(book.size)[book.instruments]
        return PairLegs(
            blotter=self.blotter,
            pairs=book.pair_names,
            legs=is_asset @ book.legs,
            positions=x[book.decisions] * (np.abs(x[book.decisions]) > CERTIFIED),
            target=self.target_weights,
            is_due=self.trade_targets.moving,
            has_bands=self.rules.has_bands,
            signalled=self._is_signalled,
        )

    def _pairs_in_lots(self, scoring: Scoring) -> Achieved:
        rounding = PairRounding(self._pair_legs(), scoring)
        book = rounding.nearest()
        if scoring.strict_violation(book) and not scoring.strict_violation(self.blotter.held):
            note = "There are no orders: no whole lots keep the hedges within margin and gains."
            return Achieved(self.blotter.held, (note,))
        return Achieved(book, tuple(rounding.warnings(book)))

    def _in_lots(self, from_here: bool) -> Achieved:
        rounding = self._rounding()
        book = rounding.nearest(from_here=from_here)
        if not rounding.scoring.strict_violation(book):
            if self.target.outcome.model.cardinality:
                book = at_least_size(rounding, self._least_sizes(), book)
            return Achieved(book)
        rounding = replace(rounding, frozen=self.blotter.is_frozen)  # these outrank the bands
        book = rounding.settled(book)
        gain_cap = self.target.restrictions.gain_cap
        # The sales of least gain heed no cap on single orders, so those caps yield first.
        if gain_cap and not self.uncapped and rounding.scoring.strict_violation(book):
            orders = gain_cap.least_gain_orders() or {}
            safe = self.blotter.held + in_order(orders, self.blotter.names)
            book = rounding.settled_towards(safe, book)
        return Achieved(book)

    @cached_property
    def _scoring(self) -> Scoring:
        """Cash may stay uninvested up to a typical lot, or the least order."""
        blotter, targets = self.blotter, self.trade_targets
        steps = np.maximum(blotter.lot * blotter.scale, blotter.least_order / blotter.equity)
        steps = steps[self.target_weights != 0]
        if not (self.selection.settles_cash and steps.size) or self._is_fractional:
            return Scoring(blotter, self.constraints)
        invested = targets.weights.sum() / targets.after_fees
        return Scoring(blotter, self.constraints, invested - typical(steps))

    @cached_property
    def _is_fractional(self) -> bool:
        """Rounding then leaves the trade targets all but as they are."""
        return bool((self.blotter.lot == FRACTION).all())

    def _rounding(self) -> Rounding:
        blotter, targets = self.blotter, self.trade_targets
        least = blotter.least_order / blotter.equity
        return Rounding(
            scoring=self._scoring,
            target=targets.weights / targets.after_fees,
            frozen=blotter.is_frozen
            | ~targets.moving & ((self.bands.widths > 0) | self._is_fractional),
            no_new_order=~targets.moving | ~differ(blotter.present, targets.weights, least * 0.999),
            may_take_cash=targets.moving,
        )

    def _least_sizes(self) -> Array:
        """`min_holding` by instrument, on the side of the target."""
        least = np.zeros(self.book.size)
        for size in self.target.outcome.model.cardinality:
            if size.kind is Kind.HOLDING_SIZE:
                least = size.bound * size.linear
        return np.asarray(self.to_point.gathered(least) * np.sign(self.target_weights))

    def _insolvency(self) -> InfeasibleError:
        model = self.target.outcome.model
        unmet = ["cash"] if self.blotter.funded else []
        unmet += [row.name for row in model.of_kind(Kind.MARGIN)]
        obstacles = model.of_kind(Kind.LOCK, Kind.DIRECTION, Kind.REALISED_GAIN)
        return insolvency(unmet, [obstacle.name for obstacle in obstacles])


def _next_to_buy(target: TargetPortfolio) -> Mask:
    """Over x. Of a class's funds, only those that the target buys, or the first that is allowed."""
    inputs, restrictions = target.stated.inputs, target.restrictions
    is_barred = inputs.is_only_held | inputs.locked
    is_barred |= _marked(inputs.book.names, restrictions.never_buy)
    is_first = ~is_barred & (inputs.classes.ahead(~is_barred, 1) == 0)
    return np.asarray(is_first | (target.x > inputs.held_or_nothing + CERTIFIED))


def _within_caps(blotter: Blotter, target: TargetPortfolio, to_point: PointMap) -> Blotter:
    """With no order above its cap as the target kept it, in whole lots unless that closes it.

    Where tax is weighed, rounding starts no sale that the target does not make.
    """
    model = target.outcome.model
    floor, cap = np.outer([-np.inf, np.inf], np.ones(model.book.size))
    if target.restrictions.tax is not None and not model.book.pairs:
        held = model.inputs.held_or_nothing
        is_kept = (target.x - held) * np.sign(held) > -CERTIFIED
        floor = np.where(is_kept & (held > 0), held, floor)
        cap = np.where(is_kept & (held < 0), held, cap)
    for bound in filter(model.is_hard, model.of_kind(Kind.PARTICIPATION, Kind.WASHED_LOSS)):
        assert isinstance(bound, Bound)
        ends, tighter = (floor, np.maximum) if bound.side == "min" else (cap, np.minimum)
        ends[bound.variables] = tighter(ends[bound.variables], bound.bounds)
    unsold = in_order(target.restrictions.unsold, blotter.names)
    floor = np.where(unsold > 0, unsold, to_point.gathered(floor, -np.inf)) / blotter.scale
    cap = np.where(unsold < 0, unsold, to_point.gathered(cap, np.inf)) / blotter.scale
    most_sold, most_bought = np.maximum(blotter.held - floor, 0), np.maximum(cap - blotter.held, 0)
    if blotter.lot.any():
        most_sold = _in_whole_lots(most_sold, blotter.lot, blotter.held)
        most_bought = _in_whole_lots(most_bought, blotter.lot, -blotter.held)
    most_sold *= most_sold > CERTIFIED * np.abs(blotter.held)
    return replace(
        blotter,
        lowest=np.maximum(blotter.lowest, blotter.held - most_sold),
        highest=np.minimum(blotter.highest, blotter.held + most_bought),
    )


def _in_whole_lots(most: Array, lot: Array, closing: Array) -> Array:
    """Rounded down, but not below the order that closes the position where that is within it."""
    whole = np.floor(most / lot + 1e-6) * lot
    return np.where(most >= closing * (1 - CERTIFIED), np.maximum(whole, closing), whole)


def _held_or_wanted(book: Book, points: list[Array], account: Account) -> list[str]:
    is_wanted = np.abs(points).max(axis=0) > CERTIFIED
    if book.in_legs:  # legs that cancel may not after rounding
        is_wanted[book.weights] |= book.legs[:, is_wanted[book.decisions]].any(axis=1)
    marked = zip(book.instrument_names, is_wanted[book.instruments].tolist(), strict=True)
    in_book = [name for name, wanted in marked if wanted or name in account.positions]
    return list(dict.fromkeys([*in_book, *account.positions]))


def _marked(names: list[str], chosen: Collection[str]) -> Mask:
    if not chosen:
        return np.zeros(len(names), dtype=bool)
    return np.array([name in chosen for name in names], dtype=bool)
