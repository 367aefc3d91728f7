"""The target for an account, and the whole lots that come nearest to it."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.bands import Aim, Steering, due
from portfolio_qp.accounts.decision import Decision, Request
from portfolio_qp.accounts.desk import Desk
from portfolio_qp.accounts.fewest_orders import with_fewest_orders
from portfolio_qp.accounts.guard import Guard
from portfolio_qp.accounts.least_size import at_least_size
from portfolio_qp.accounts.pair_rounding import PairRounding
from portfolio_qp.accounts.rounding import Rounding
from portfolio_qp.errors import InfeasibleError
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.constraints.constraint import excess
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED


@dataclass(frozen=True, eq=False)
class Plan:
    """Vectors run over `names`: the instruments that are held or wanted."""

    account: Account
    request: Request
    decision: Decision
    names: list[str]
    steering: Steering
    aim: Aim
    rounding: Rounding
    quantities: Array

    @property
    def outcome(self) -> Outcome:
        return self.decision.outcome

    @property
    def target(self) -> Array:
        return self.steering.guard.to_point.target

    @property
    def orders(self) -> Array:
        return np.round(self.quantities - self.rounding.held, 9)

    def after(self) -> Account:
        """The account once the orders are filled. Its lots are not carried on."""
        rounding, quantities = self.rounding, self.quantities
        bought = (quantities - rounding.held) * rounding.unit
        cash = self.account.cash_after(bought, rounding.fees(quantities))
        held = {n: q for n, q in zip(self.names, quantities.tolist(), strict=True) if q}
        return replace(self.account, quantities=held, cash=cash, flow=0.0, lots=None)

    def weights(self) -> Array:
        return self.quantities * self.rounding.unit / self.rounding.equity_after(self.quantities)


def make_plan(
    desk: Desk,
    account: Account,
    request: Request | None = None,
    *,
    earlier: Plan | None = None,
) -> Plan:
    """After an `earlier` plan, single moves from the present book come before a fresh rounding."""
    request = request or desk.request(account)
    # After a first purchase, fees may change the tie-break.
    is_settled = earlier and (earlier.outcome.unique or earlier.request.current.weights)
    if earlier and is_settled and not earlier.decision.follows:
        decision = earlier.decision
    else:
        decision = desk.decider.decide(request, earlier.outcome.x if earlier else None)
    outcome, book = decision.outcome, decision.outcome.model.book
    if request.way > 0 and max(request.flow, account.cash) < 0 and _is_over_budget(decision):
        raise InfeasibleError(
            f"The withdrawal is {-account.cash:,.2f} more than the cash, and buy-only orders raise "
            "none. Withdraw less, or allow sales.",
            ["cash", "buy_only"],
        )
    x = with_fewest_orders(outcome)
    names, in_legs = _names(book, x, account), book.in_legs
    held = np.array([account.quantities.get(name, 0.0) for name in names])
    unit = np.array([account.prices.unit[name] for name in names])
    lot, fees = desk.terms(names)
    guard = Guard.of(outcome, x, names, funded=account.settlement.funded)
    target, ours = guard.to_point.target, guard.to_point.variables >= 0

    # Holdings outside the strategy are sold however small, and any may be closed below its fee.
    least = np.maximum(desk.settings.min_order, fees.break_even() * (target != 0)) * ours
    weight, locked = unit / account.equity, np.array([n in desk.locked for n in names], dtype=bool)
    lowest, highest = _corridor(request, names, held, weight, lot, target)
    lowest = np.where(locked | ours & (request.way > 0), held, lowest)
    highest = np.where(locked | ours & (request.way < 0), np.minimum(held, highest), highest)
    steering = Steering(
        settings=desk.settings,
        guard=guard,
        present=held * weight,
        center=desk.center(names, target),
        lowest=lowest * weight,
        highest=highest * weight,
        fees=fees,
        equity=account.equity,
        funded=account.settlement.funded and not in_legs,
        lot=lot * weight,
        least=least / account.equity,
    )
    aim = steering.aim()
    staying = ~(aim.due | aim.helping)
    calm = (staying | ~due(steering.present, aim.weights, steering.least)) & (held <= highest)
    rounding = Rounding(
        held=held,
        unit=unit,
        lot=lot,
        target=target if in_legs else aim.weights / aim.left,
        equity=account.equity,
        charges=fees,
        min_order=least,
        lowest=lowest,
        highest=highest,
        frozen=locked | calm & (in_legs | staying & (steering.widths > 0)),
        calm=calm,
        moving=~staying,
        hard=guard.hard,
        soft=guard.soft,
        idle=_idle(steering, lot * weight),
    )
    if in_legs:
        chosen = guard.to_point.variables[:, None] == np.arange(book.size)[book.instruments]
        rounding = PairRounding.of(rounding, book, x, chosen, locked)
    plan = Plan(account, request, decision, names, steering, aim, rounding, held)
    return _rounded(plan, locked, from_here=earlier is not None)


def _corridor(
    request: Request, names: list[str], held: Array, weight: Array, lot: Array, target: Array
) -> tuple[Array, Array]:
    """The least and the most quantities that the cap on gains and the ceilings allow."""
    lowest, highest = np.outer([-np.inf, np.inf], np.ones(held.size))
    if request.gains:
        most = request.gains.closable(names, target / weight - held)
        most = np.floor(most / lot + 1e-6) * lot
        lowest, highest = (
            np.where(held > 0, held - most, lowest),
            np.where(held < 0, held + most, highest),
        )
    if request.ceilings:
        highest = np.minimum(highest, [request.ceilings.get(n, np.inf) for n in names] / weight)
    return np.where(lowest == held, held, np.round(lowest, 9)), np.where(
        highest == held, held, np.round(highest, 9)
    )


def _is_over_budget(decision: Decision) -> bool:
    limits = [o for o in decision.stated.constraints if o.name in ("budget", "net")]
    return any(excess(limit, decision.outcome.x) > CERTIFIED for limit in limits)


def _names(book: Book, x: Array, account: Account) -> list[str]:
    instruments, wanted = book.names[book.instruments], np.abs(x) > CERTIFIED
    if book.in_legs:  # legs that cancel may not after rounding
        wanted[book.weights] |= book.legs[:, wanted[book.decisions]].any(axis=1)
    marked = zip(instruments, wanted[book.instruments].tolist(), strict=True)
    ours = [name for name, is_wanted in marked if is_wanted or name in account.quantities]
    return list(dict.fromkeys([*ours, *account.quantities]))


def _idle(steering: Steering, lots: Array) -> float:
    """Cash may lie idle up to a typical lot, or the least order."""
    steps = np.sort(np.maximum(lots, steering.least)[steering.guard.to_point.target != 0])
    return float(steps[steps.size // 2]) if steering.funded and steps.size else np.inf


def _rounded(plan: Plan, locked: Mask, *, from_here: bool) -> Plan:
    rounding = plan.rounding
    quantities = rounding.nearest(from_here=from_here)
    if not rounding.violation(quantities):
        quantities = at_least_size(plan.outcome.model, plan.steering.guard, rounding, quantities)
        return replace(plan, quantities=quantities)
    rounding = replace(rounding, frozen=locked)  # cash and margin outrank the band
    quantities = rounding.settled(quantities)
    if rounding.violation(quantities):
        raise _no_orders(plan)
    return replace(plan, rounding=rounding, quantities=quantities)


def _no_orders(plan: Plan) -> InfeasibleError:
    remedies = {
        "locked": "unlock a position",
        "realised_gain": "raise limits.realised_gain",
        "buy_only": "allow sales",
    }
    names = [limit.name for limit in plan.outcome.model.constraints]
    conflict = ["cash", *(name for name in ("margin", *remedies) if name in names)]
    advice = [remedies[name] for name in conflict if name in remedies]
    advice += ["lower orders.min_order"] * bool(plan.steering.settings.min_order)
    kept = "the cash above zero" + " and the margin within its limit" * ("margin" in names)
    kept += " after fees" * plan.rounding.charges.are_due
    return InfeasibleError(
        f"No orders keep {kept}. {', or '.join(['Add cash', *advice])}.", conflict
    )
