"""One plan's orders shared among a household's accounts, each of which pays for its own."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.checks import rehearsed
from portfolio_qp.accounts.debts import CENT, sales_for_debts
from portfolio_qp.accounts.desk import Desk
from portfolio_qp.accounts.plan import Plan, make_plan
from portfolio_qp.accounts.statement import Trades
from portfolio_qp.errors import InputError, NoAnswerError, listing
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED

_WORTH_A_WORD = 0.005  # of equity


def household_plan(
    desk: Desk, whole: Account, accounts: dict[str, Account], notes: list[str]
) -> tuple[Plan, dict[str, Trades]]:
    """The plan for all together, and each account's part in it."""
    said = list[str]()
    plan, trades = _shared(desk, whole, accounts, said)
    if plan.orders.any() and not said and _trades_again(desk, plan, trades):
        said.append("Each account pays for its own orders, so another run may give more.")
    notes += said
    return plan, {name: trades[name] for name in accounts}


def _trades_again(desk: Desk, plan: Plan, trades: dict[str, Trades]) -> bool:
    after = {
        name: replace(
            plan.after(),
            quantities={n: q for n, q in zip(own.names, own.quantities, strict=True) if q},
            cash=own.cash_after,
        )
        for name, own in trades.items()
    }
    whole = replace(plan.after(), cash=sum(own.cash for own in after.values()))
    try:
        return bool(_shared(desk, whole, after, [])[0].orders.any())
    except NoAnswerError:
        return False


def _shared(
    desk: Desk, whole: Account, accounts: dict[str, Account], notes: list[str]
) -> tuple[Plan, dict[str, Trades]]:
    accounts = dict(sorted(accounts.items()))  # ties go by name, whatever the order of the files
    plan, said = make_plan(desk, whole), list[str]()
    plan = rehearsed(desk, plan, said)
    sharing = _Sharing(plan, accounts)
    if (sharing.held < 0).any() or (plan.target < 0).any() or plan.target.sum() > 1 + CERTIFIED:
        raise InputError(
            "A household cannot hold short positions or borrow, as each account would need its "
            'own margin. Set accounts = "separate" in [orders].'
        )
    forced, closed = sales_for_debts(plan, accounts)
    if forced.any():  # they come first, and no other account buys back what they sell
        weight = plan.rounding.unit / whole.equity
        left = (sharing.held - forced).sum(axis=0) * weight
        ceilings = {n: left[at] for at, n in enumerate(plan.names) if forced[:, at].any()}
        sales = {name: forced[:, at] for at, name in enumerate(plan.names)}
        wanted = dict(zip(plan.names, plan.target, strict=True))
        said = [*_held_down(wanted, ceilings)]
        if any(wanted[n] > most for n, most in ceilings.items()):  # that money waits in cash
            most = np.maximum(plan.quantities, plan.rounding.held) * weight
            unwanted = dict.fromkeys(plan.outcome.model.book.assets, 0.0)
            ceilings = unwanted | dict(zip(plan.names, most, strict=True)) | ceilings
        whole = replace(whole, lots=whole.lots and whole.lots.led_by(closed))
        plan = make_plan(desk, whole, replace(desk.request(whole), ceilings=ceilings))
        sharing = _Sharing(plan, accounts)
        sharing.books -= np.transpose([sales.get(n, np.zeros(len(accounts))) for n in plan.names])
    sharing.sell()
    sharing.keep_cap()
    sharing.buy()
    books = np.round(sharing.books, 9)
    notes += said
    rounding, quantities = plan.rounding, np.round(books.sum(axis=0), 9)
    paid = rounding.charges.on((books - sharing.held) * rounding.unit).sum()
    rounding = replace(rounding, equity=rounding.equity - paid + rounding.fees(quantities).sum())
    plan = replace(plan, rounding=rounding, quantities=quantities)
    parts = zip(accounts.items(), books, strict=True)
    return plan, {name: Trades.of(plan, own, book) for (name, own), book in parts}


def _held_down(wanted: dict[str, float], ceilings: dict[str, float]) -> Iterator[str]:
    short = [
        f"{name} ({most:.1%} for {wanted[name]:.1%})"
        for name, most in ceilings.items()
        if wanted[name] - most > _WORTH_A_WORD
    ]
    if short:
        yield (
            "An account must raise its own cash, and no other buys back what it sells. That lowers "
            f"the target of {listing(short)}. To restore it, rebalance again after the withdrawal."
        )


class _Sharing:
    """Each symbol is only sold or only bought, so no account buys what another sells."""

    def __init__(self, plan: Plan, accounts: dict[str, Account]) -> None:
        self.plan, self.rounding, self.labels = plan, plan.rounding, list(accounts)
        rows = [[own.quantities.get(name, 0.0) for name in plan.names] for own in accounts.values()]
        self.held = np.array(rows)
        self.books, self._cash = self.held.copy(), np.array([own.cash for own in accounts.values()])
        self._lots = [own.lots for own in accounts.values()]

    def cash(self) -> Array:
        traded = (self.books - self.held) * self.rounding.unit
        return np.asarray(self._cash - (traded + self.rounding.charges.on(traded)).sum(axis=1))

    def sell(self) -> None:
        """From the accounts of the lots that are next in line, or else from the largest holder."""
        lots, rounding = self.plan.account.lots, self.rounding
        for at in np.flatnonzero(self.plan.orders < 0).tolist():
            shares, lot = np.zeros(len(self.labels)), rounding.lot[at]
            for part in lots.closed(self.plan.names[at], self.plan.orders[at]) if lots else ():
                shares[self.labels.index(part.account)] += part.quantity
            shares = np.maximum(shares - (self.held - self.books)[:, at], 0.0)  # sold for debts
            whole = np.floor(shares / lot + 1e-9) * lot
            shares = np.where(shares >= self.books[:, at] - 1e-9, self.books[:, at], whole)
            shares *= shares * rounding.unit[at] >= rounding.min_order[at]
            self.books[:, at] -= shares
            for row in np.lexsort((-self.books[:, at], self.books[:, at] == self.held[:, at])):
                order = min(round(self._surplus(at) / lot) * lot, self.books[row, at])
                order = self.books[row, at] if self.plan.quantities[at] == 0 else order
                total = self.held[row, at] - self.books[row, at] + order
                if order > 0 and (order == self.books[row, at] or self._is_worthwhile(at, total)):
                    self.books[row, at] -= order
        for row in np.flatnonzero(self.cash() < np.minimum(self._cash, 0.0)).tolist():
            values = (self.held[row] - self.books[row]) * rounding.unit
            unpaid = values < rounding.charges.on(values)  # closed below its fee, without the cash
            self.books[row] = np.where(unpaid, self.held[row], self.books[row])

    def keep_cap(self) -> None:
        """Whole lots in each account may close other tax lots than the plan did. Sell less then."""
        cap = self.plan.request.gains.cap if self.plan.request.gains else math.inf
        while cap < math.inf:
            sales = {
                (row, at): lots.closed(
                    self.plan.names[at], self.books[row, at] - self.held[row, at]
                )
                for row, at in np.argwhere(self.books < self.held).tolist()
                if (lots := self._lots[row])
            }
            over = sum(max(lot.realised, 0.0) for each in sales.values() for lot in each) - cap
            gaining = {
                (row, at): max(lot.gain for lot in each)
                for (row, at), each in sales.items()
                if self._cash[row] >= 0 and any(lot.gain > 0 for lot in each)
            }
            if over < CENT or not gaining:
                return
            row, at = max(gaining, key=lambda key: gaining[key] / self.rounding.unit[key[1]])
            sold, lot = self.held[row, at] - self.books[row, at], self.rounding.lot[at]
            sold = math.floor((sold - over / gaining[row, at]) / lot) * lot
            is_kept = sold > 0 and self._is_worthwhile(at, sold)
            self.books[row, at] = self.held[row, at] - sold * is_kept

    def buy(self) -> None:
        """The largest first: whole where an account can pay, with a holder before any other."""
        values = self.plan.orders * self.rounding.unit
        for at in np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)].tolist():
            for _ in self.labels:
                cash, wanted = self.cash(), -self._surplus(at)
                unused = self.books[:, at] == self.held[:, at]
                most = np.array([self._affordable(at, spare) for spare in cash]) * unused
                enough = most >= wanted - 1e-9
                row = np.lexsort(
                    (np.where(enough, cash, -cash), enough & (self.held[:, at] == 0), ~enough)
                )[0]
                if (order := min(most[row], wanted)) <= 1e-9 or not self._is_worthwhile(at, order):
                    break
                self.books[row, at] += order

    def _surplus(self, at: int) -> float:
        return float(round(self.books[:, at].sum() - self.plan.quantities[at], 9))

    def _is_worthwhile(self, at: int, quantity: float) -> bool:
        return bool(quantity * self.rounding.unit[at] >= self.rounding.min_order[at] * (1 - 1e-9))

    def _affordable(self, at: int, cash: float) -> float:
        fees, step = self.rounding.charges, self.rounding.lot[at] * self.rounding.unit[at]
        rate, cash = np.broadcast_to(fees.rates, self.rounding.unit.shape)[at], cash - fees.fixed
        value = min(cash / (1 + rate), cash - fees.least)
        return float(max(math.floor((value + 1e-9) / step), 0) * self.rounding.lot[at])
