"""What keeps one account from its model portfolio, and the constraints that say so."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from portfolio_qp.accounts.prices import in_order
from portfolio_qp.models.books.book import Book, BookKind
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, Side
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.gain_cap import GainCap
from portfolio_qp.trading.rules import Direction


@dataclass(frozen=True, eq=False, kw_only=True)
class Restrictions:
    """Weights and flows are shares of the equity after the flow."""

    weights: Mapping[str, float]  # of what is held
    equity: float  # in money
    locked: frozenset[str] = frozenset()
    direction: Direction = Direction.BOTH
    never_buy: frozenset[str] = frozenset()  # what is excluded, and what would wash a loss
    never_short: frozenset[str] = frozenset()  # what would wash a loss on a short sale
    excluded: frozenset[str] = frozenset()  # by the account's own terms
    floors: Mapping[str, float] = field(default_factory=dict)  # what some of its accounts lock
    turnover_cap: float = np.inf
    participation: float = np.inf  # a share of the daily volume
    sold: Mapping[str, float] = field(default_factory=dict)  # today already, which counts for that
    unsold: Mapping[str, float] = field(default_factory=dict)  # what it leaves of outside holdings
    gain_cap: GainCap | None = None
    tax: Mapping[str, tuple[Array, Array]] | None = None  # as `CurrentPortfolio` has it
    before_wash: Mapping[str, float] = field(default_factory=dict)  # moves that wash no loss yet
    flow: float = 0.0  # a deposit, or a withdrawal if negative
    closed_without_prices: float = 0.0  # positions that have become cash since the last trade
    solvency_can_wait: bool = False  # whether a debt that no order can pay may stay

    @property
    def bar_orders(self) -> bool:
        """Whether some order cannot be placed at all."""
        bans = self.never_buy or self.never_short
        return bool(self.locked or self.direction or bans or self.floors)

    @property
    def cap_trading(self) -> bool:
        return min(self.turnover_cap, self.participation) < np.inf or self.gain_cap is not None

    @property
    def limit_orders(self) -> bool:
        return self.bar_orders or self.cap_trading or bool(self.before_wash)

    def current(self, locked: Collection[str] = ()) -> CurrentPortfolio:
        """The holdings as a model takes them, with these locks."""
        return CurrentPortfolio(self.weights, locked, self.equity, self.tax, self.locked)

    def outside(self, book: Book, *, locked: bool) -> dict[str, float]:
        """The weights of the holdings that the book lacks: those that are locked, or the others."""
        in_book = set(book.instrument_names)
        absent = {name: weight for name, weight in self.weights.items() if name not in in_book}
        return {name: w for name, w in absent.items() if (name in self.locked) == locked}


def direction_bounds(model: Model, restrictions: Restrictions) -> Iterator[Constraint]:
    """Positions that may only grow, or only shrink."""
    book, held = model.book, model.inputs.held
    assert held is not None
    is_free = ~model.inputs.locked & (book.spread(book.instruments, 1.0) > 0)
    if direction := restrictions.direction:
        yield from _at_most(direction.label, Kind.DIRECTION, -direction, held, is_free)
    bans = (
        ("never_buy", restrictions.excluded, 1, held),
        # An order that only closes a position opens no lot, and so washes nothing.
        ("wash_sale", restrictions.never_buy - restrictions.excluded, 1, np.maximum(held, 0.0)),
        ("wash_sale", restrictions.never_short, -1, np.minimum(held, 0.0)),
    )
    for label, names, sign, ends in bans:
        if names:
            is_banned = np.isin(book.names, list(names))
            yield from _at_most(label, Kind.DIRECTION, sign, ends, is_free & is_banned)
    if restrictions.floors:
        floors = in_order(restrictions.floors, book.names)
        yield from _at_most("locked", Kind.DIRECTION, -1, floors, is_free & (floors > 0))


def wash_bounds(model: Model, restrictions: Restrictions) -> Iterator[Constraint]:
    """A position is closed only up to its first lot whose loss would be washed."""
    held, names = model.inputs.held, model.book.names
    assert held is not None
    ends = held + np.array([restrictions.before_wash.get(name, np.nan) for name in names])
    is_limited = ~np.isnan(ends) & ~model.inputs.locked
    yield from _at_most("washed_loss", Kind.WASHED_LOSS, -1, ends, is_limited & (held > 0))
    yield from _at_most("washed_loss", Kind.WASHED_LOSS, 1, ends, is_limited & (held < 0))


def with_locked_margin(model: Model, kind: BookKind, restrictions: Restrictions) -> Model:
    """With the margin that locked holdings take outside the book, or beyond their hedges."""
    if kind.margin_alone is None or not restrictions.locked:
        return model
    taken = _margin_beyond_hedges(model)
    for name, weight in restrictions.outside(model.book, locked=True).items():
        rates = kind.margin_alone(name)
        taken += abs(weight) * (rates.long if weight > 0 else rates.short)
    constraints = tuple(
        replace(row, offset=taken) if row.kind is Kind.MARGIN and isinstance(row, Row) else row
        for row in model.constraints
    )
    return replace(model, constraints=constraints)


def with_locked_members(model: Model, locked: Mapping[str, float]) -> Model:
    """With these further weights, of locked holdings outside the book, counted in their groups."""
    if not locked:
        return model

    def with_them(constraint: Constraint) -> Constraint:
        if not isinstance(constraint, Row) or constraint.members is None:
            return constraint
        held = float(constraint.members(list(locked)) @ np.array(list(locked.values())))
        return replace(constraint, offset=constraint.offset + held)

    return replace(model, constraints=tuple(map(with_them, model.constraints)))


def _margin_beyond_hedges(model: Model) -> float:
    """The row charges a pair at its hedge, while locked legs keep the sizes that they have."""
    book, held, locked = model.book, model.inputs.held, model.inputs.locked
    assert held is not None
    if not book.in_legs or book.margin is None:
        return 0.0
    x = held * locked
    hedged = book.legs @ x[book.decisions]
    x[book.weights] = np.where(locked[book.weights], held[book.weights], hedged)
    long, short = book.margin_row()
    return float(book.margin_needed(x).sum() - np.where(x > 0, long, short) @ np.abs(x))


def with_gradual_sales(model: Model) -> Model:
    """What is never bought may stay, where a restriction keeps it from being sold at once."""
    constraints: list[Constraint] = []
    for constraint in model.constraints:
        if constraint.kind is Kind.OUTSIDE_MODEL:
            constraints += _no_purchase(model, model.inputs.is_never_bought & ~model.inputs.locked)
        else:
            constraints.append(constraint)
    return replace(model, constraints=tuple(constraints))


def keeping_to_the_model(model: Model, weights: Array) -> Iterator[Constraint]:
    """For a model portfolio or a rule with these weights: a restriction distorts nothing else.

    What the model does not hold is not bought. What is at or below its weight is not sold: the
    row sums those sales, as max(0, u) = ½|u| + ½u, so that a withdrawal can ease it.
    """
    held, is_free = model.inputs.held, ~model.inputs.locked
    assert held is not None
    weights, present = map(model.inputs.classes.totals, (weights, held))
    yield from _no_purchase(model, is_free & (np.abs(weights) <= CERTIFIED))
    is_underweight = is_free & (held * weights > 0)
    is_underweight &= np.abs(present) <= np.abs(weights) + CERTIFIED
    if is_underweight.any():
        sides = np.sign(held) * is_underweight
        yield Row(
            "underweight_sales",
            "max",
            0.0,
            linear=-sides / 2,
            absolute=np.abs(sides) / 2,
            center=held * is_underweight,
            offset=float(sides @ held) / 2,
            kind=Kind.UNDERWEIGHT_SALES,
        )


def _no_purchase(model: Model, which: Mask) -> Iterator[Bound]:
    """These positions end between what is held and nothing."""
    held = model.inputs.held
    assert held is not None
    yield from _at_most("outside_model", Kind.OUTSIDE_MODEL, 1, np.maximum(held, 0.0), which)
    yield from _at_most("outside_model", Kind.OUTSIDE_MODEL, -1, np.minimum(held, 0.0), which)


def _at_most(name: str, kind: Kind, sign: int, ends: Array, which: Mask) -> Iterator[Bound]:
    """sign·x ≤ sign·ends, for the variables that are marked."""
    if which.any():
        side: Side = "max" if sign > 0 else "min"
        yield Bound(name, side, ends[which], np.flatnonzero(which), kind=kind)
