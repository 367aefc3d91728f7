"""The target for an account, and the whole lots that come nearest to it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.bands import due
from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.pair_rounding import PairRounding
from portfolio_qp.accounts.rounding import Rounding
from portfolio_qp.errors import InfeasibleError, InputError
from portfolio_qp.estimates.names import Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.rows import Limit, excesses
from portfolio_qp.models.situation import Current
from portfolio_qp.qp.arrays import Array, Matrix
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.strategy.orders import OrderSettings

FRACTION = 1e-4  # the lot when `lot = 0` asks for fractions


@dataclass(frozen=True, eq=False)
class Desk:
    """What a plan needs beside the account: one date's data, and `[orders]` matched to names."""

    mandate: Mandate
    sample: Sample
    settings: OrderSettings
    lots: Values
    locked: frozenset[str]


@dataclass(frozen=True, eq=False)
class Plan:
    """Vectors run over `names`: the instruments that are held or wanted."""

    account: Account
    outcome: Outcome
    names: list[str]
    rounding: Rounding
    to_point: "PointMap"
    quantities: Array

    def after(self) -> Account:
        """The account once the orders are filled."""
        rounding, account = self.rounding, self.account
        paid = account.dealing.funded * (self.quantities - rounding.held) @ rounding.unit
        cash = round(float(account.cash - paid - rounding.fees(self.quantities).sum()), 8) + 0.0
        held = {n: float(q) for n, q in zip(self.names, self.quantities, strict=True) if q}
        return replace(account, quantities=held, cash=cash)

    def weights(self) -> Array:
        return self.quantities * self.rounding.unit / self.rounding.equity_after(self.quantities)


@dataclass(frozen=True, eq=False)
class PointMap:
    """The model's x for weights of the instruments, as a change from the optimum."""

    optimum: Array
    target: Array
    slopes: Matrix  # instruments × x

    def __call__(self, weights: Array) -> Array:
        return np.asarray(self.optimum + (weights - self.target) @ self.slopes)


def make_plan(desk: Desk, account: Account, *, from_here: bool = False) -> Plan:
    """With `from_here`, prefer single moves from the present book to a fresh rounding."""
    settings, locked, weights = desk.settings, desk.locked, account.weights()
    model, dealing = desk.mandate.model(desk.sample, Current(weights, locked)), account.dealing
    outcome, book = answer(desk.mandate, model), model.book
    instruments = book.names[book.instruments]
    wanted = dict(zip(instruments, outcome.x[book.instruments], strict=True))
    wanted = {name: weight for name, weight in wanted.items() if abs(weight) > CERTIFIED}
    if in_legs := bool(book.pairs) and dealing.funded:  # legs that cancel may not after rounding
        active = book.legs[:, np.abs(outcome.x[book.decisions]) > CERTIFIED].any(axis=1)
        wanted = dict.fromkeys(np.array(book.assets)[active].tolist(), 0.0) | wanted
    names = [n for n in dict.fromkeys([*instruments, *weights]) if n in wanted or n in weights]
    target, present = (np.array([part.get(n, 0.0) for n in names]) for part in (wanted, weights))
    chosen = np.array(names, dtype=str)[:, None] == np.array(instruments)
    to_point = PointMap(outcome.x, target, sparse.csr_array(book.point(1.0 * chosen.T).T))

    is_locked, places = np.isin(names, list(locked)), desk.sample.universe.places(names)
    band = max(settings.band, settings.min_order / account.equity)
    lots = desk.lots.at(places, np.array([dealing.usual_lot(name) for name in names]))
    sizes = np.abs([account.quantities.get(name, 0.0) for name in names])
    if not dealing.funded and sizes.any() and (sizes < lots / 10).all() and not from_here:
        raise InputError(
            f"The largest holding is {sizes.max():g}, which looks like lots. Give units of the "
            "base currency (one standard lot is 100,000), or lower orders.lot."
        )
    ours = np.isin(names, instruments)  # the others are sold, however small
    inequalities = _inequalities(outcome)
    most_invested = max(1.0, target.sum()) if dealing.funded else np.inf
    rounding = Rounding(
        held=np.array([account.quantities.get(name, 0.0) for name in names]),
        unit=np.array([account.prices.unit[name] for name in names]),
        lot=np.where(lots > 0, lots, FRACTION),
        target=target,
        equity=account.equity,
        charges=Fees.of(desk.mandate.costs, places),
        min_order=np.where(ours, settings.min_order, 0.0),
        frozen=is_locked | (ours & ~due(present, target, band)),
        hard=lambda w: (
            np.maximum(w.sum(axis=1) - _whole(most_invested), 0) + _over_margin(model, to_point(w))
        ),
        soft=lambda w: _over(inequalities, to_point(w)),
    )
    if in_legs:
        rounding = PairRounding.of(rounding, book, outcome.x, chosen, is_locked)
    quantities = rounding.nearest(from_here=from_here)
    if rounding.violation(quantities):  # cash and margin outrank the band
        rounding = replace(rounding, frozen=is_locked)
        quantities = rounding.settled(quantities)
    if rounding.violation(quantities):
        raise InfeasibleError(
            "No orders keep the cash above zero and the margin within its limit after fees. "
            "Unlock a position, lower min_order or the lot, or add cash.",
            ["cash", *["margin"] * bool(book.margin), *["locked"] * bool(locked)],
        )
    return Plan(account, outcome, names, rounding, to_point, quantities)


def _whole(invested: float) -> float:
    """A fully invested target must not borrow its own rounding error."""
    return 1.0 if invested < 1 + CERTIFIED else invested


def _inequalities(outcome: Outcome) -> list[Limit]:
    """The limits that rounding tries to keep, beside cash and margin."""
    model = outcome.model
    return [
        limit
        for limit in model.limits
        if limit.side != "equal"
        and limit.name not in ("margin", "target_return")
        and model.penalty(limit) == np.inf
    ]


def _over_margin(model: Model, points: Array) -> Array:
    if (margin := model.book.margin) is None:
        return np.zeros(len(points))
    needed: Array = model.book.margin_needed(points).sum(axis=1)
    return np.maximum(needed - margin.limit, 0.0)


def _over(limits: list[Limit], points: Array) -> Array:
    return sum((excesses(limit, points) for limit in limits), np.zeros(len(points)))
