"""A client's holdings as an `Account`: what counts, what is kept outside, and its tax lots."""

import datetime as dt
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.events import CashFlow
from portfolio_qp.accounts.instruments import Instruments, Positions
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.lots import DUST, TaxLot
from portfolio_qp.accounts.tax.past import PastTrades
from portfolio_qp.currency import pair_within
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market import Holdings
from portfolio_qp.models.books.margin_rates import REG_T
from portfolio_qp.strategy.orders import OrderSettings


class AccountTerms(NamedTuple):
    """What holds for one account alone, beside its strategy."""

    exempt: bool = False
    locked: frozenset[str] = frozenset()
    never_buy: frozenset[str] = frozenset()


class Client(NamedTuple):
    name: str
    held: Holdings | InputError  # or why it could not be read
    deposit: float
    equity: float | None  # where the holdings are weights
    past: PastTrades | None = None
    terms: AccountTerms = AccountTerms()


@dataclass(frozen=True, eq=False, kw_only=True)
class AccountReader:
    instruments: Instruments
    settings: OrderSettings
    locked: Collection[str]
    traded: list[str]  # the instruments of today's book
    inactive: Collection[str]  # those that the strategy has dropped for now, and so sells
    outside_the_model: Collection[str]  # in the book, but not named by its model portfolio
    excluded: Mapping[str, str]  # why an asset is left out
    has_pairs: bool
    keeps_lots: bool
    today: dt.date

    def account(
        self, client: Client, held: Holdings, prices: Prices, warnings: list[str]
    ) -> Account:
        """After the client's deposit, and without the holdings that are kept outside."""
        quantities = _quantities(held, prices, client.equity)
        kept = self._kept(quantities, prices, warnings)
        if held.unit != "quantity" and quantities:
            warnings.append(
                f"Quantities held are inferred from each {held.unit} at the last price. Check any "
                "order that closes a position against the account."
            )
        funded = self.instruments.funded
        reserved = sum(
            _backing(name, quantities[name], held, prices)
            for name in kept
            if quantities[name] < 0 and (funded or not pair_within(name))
        )
        cash = held.cash
        if client.equity is not None:
            cash = client.equity * held.cash if funded else client.equity
        positions = {name: quantity for name, quantity in quantities.items() if name not in kept}
        lots, past = None, client.past
        if self.keeps_lots and funded:
            owner = client.name or next(iter(held.accounts), "")
            lots = _tax_lots(
                held, owner, positions, _balances(held, owner, positions, prices, self.today)
            )
            if kept and held.unit == "quantity":
                past = _with_purchases_of(kept, held, past)
            if exchanged := sorted(held.foreign_cash.keys() & positions.keys()):
                warnings.append(
                    f"Cash in {listing(exchanged)} has no cost of its own, so any gain on "
                    "exchanging it is left out of the gains and the tax."
                )
        account = Account(self.instruments, positions, cash, client.name, lots, reserved, past=past)
        account = replace(account, locked=client.terms.locked, never_buy=client.terms.never_buy)
        return account.apply(CashFlow(client.deposit))

    def _kept(self, quantities: Positions, prices: Prices, warnings: list[str]) -> list[str]:
        """The holdings outside the strategy that stay."""
        unnamed = sorted(name for name in quantities if name in self.outside_the_model)
        absent = sorted(quantities.keys() - set(self.traded))
        locked = [name for name in (*absent, *unnamed) if name in self.locked]
        if self.has_pairs:  # a leg whose pair has closed still takes margin, and counts as equity
            locked = [
                name for name in locked if name not in self.inactive or name not in prices.unit
            ]
        unnamed = [name for name in unnamed if name not in locked]
        outside = [
            name
            for name in absent
            if name not in self.locked and (name not in self.inactive or name not in prices.unit)
        ]
        if self.settings.outside == "keep":
            outside = sorted([*outside, *unnamed])
        elif unnamed and self.settings.trade != "buy-only":
            warnings.append(
                f"Held, but not in the model portfolio, and so sold: {listing(unnamed, 30)}. To "
                'keep them, set orders.outside (--outside) to "keep".'
            )
        kept = self._outside(outside, prices, warnings) if outside else []
        if locked:
            warnings.append(f"Locked, and left out of equity and limits: {listing(locked)}.")
        return [*kept, *locked]

    def _outside(self, outside: list[str], prices: Prices, warnings: list[str]) -> list[str]:
        """Those that stay, as `orders.outside` says."""
        excluded = self.excluded
        reasons = (f"{name} ({excluded[name]})" if name in excluded else name for name in outside)
        held = f"Held, but not among the strategy's assets: {listing(reasons, 30)}."
        if self.settings.outside == "refuse":
            hint = suggestion(outside[0], self.traded)
            turned = (pair_within(outside[0]) or ())[::-1]
            for inverse in (name for name in self.traded if pair_within(name) == turned):
                hint = f" Give it as {inverse}, in units of that pair's base currency."
            raise InputError(
                f"{held}{hint} Map other names for the same asset in "
                'orders.symbols, or set orders.outside (--outside) to "keep" or "sell".'
            )
        if self.settings.outside == "keep":
            warnings.append(f"{held} They are kept, and count for neither equity nor limits.")
            return outside
        if self.settings.trade == "buy-only":
            raise InputError(
                f'{held} Buy-only orders cannot sell them. Set orders.outside to "keep".'
            )
        if unpriced := [name for name in outside if name not in prices.unit]:
            raise InputError(
                f"{listing(unpriced)} cannot be sold without a price. Add it to the price data (a "
                'rate in data.fx, if it is in another currency), or set orders.outside to "keep". '
                "A future or a CFD can only be kept."
            )
        warnings.append(f"{held} They are sold.")
        return []


def _quantities(held: Holdings, prices: Prices, equity: float | None) -> dict[str, float]:
    if (held.unit == "weight") != (equity is not None):
        fault = "Give --equity" if equity is None else "They need no --equity; leave it out"
        raise InputError(f"The holdings are given by {held.unit}. {fault} (equity= in Python).")
    quantities = dict(zip(held.symbols, held.amounts.tolist(), strict=True))
    if held.unit != "quantity":
        scale = 1.0 if equity is None else equity
        quantities = {n: size * scale / prices.unit.get(n, 1.0) for n, size in quantities.items()}
    for currency, balance in held.foreign_cash.items():
        quantities[currency] = quantities.get(currency, 0.0) + balance
    return {name: quantity for name, quantity in quantities.items() if quantity}


def _backing(name: str, quantity: float, held: Holdings, prices: Prices) -> float:
    """The sale proceeds and the margin of a short position, which are not free to invest."""
    value = held.values.get(name, held.foreign_cash_values.get(name))
    if name in prices.unit:
        value = quantity * prices.unit[name]
    if value is None:
        raise InputError(
            f"{name} is short and has no price, so the cash that backs it is unknown. Add its "
            "price, or remove it from the holdings and lower CASH by what it ties up."
        )
    return (1 + REG_T) * abs(float(value))


def _balances(
    held: Holdings, owner: str, positions: Positions, prices: Prices, today: dt.date
) -> Iterator[TaxLot]:
    """Foreign cash has no cost of its own, so it counts at today's rate, and without a gain."""
    for code, balance in held.foreign_cash.items():
        if code in positions and code in prices.unit:
            yield TaxLot(code, balance, prices.unit[code], today, owner)


def _tax_lots(
    held: Holdings, owner: str, positions: Positions, balances: Iterable[TaxLot]
) -> tuple[TaxLot, ...]:
    """What the holdings' own lots do not cover is a lot of unknown cost."""
    stated = _stated_lots(held.lots) if held.unit == "quantity" else ()
    lots = [lot for lot in (*stated, *balances) if lot.symbol in positions]
    rest = dict(positions)
    for lot in lots:
        rest[lot.symbol] -= lot.quantity
    lots += [TaxLot(n, size, math.nan, None, owner) for n, size in rest.items() if abs(size) > DUST]
    return tuple(lots)


def _with_purchases_of(kept: list[str], held: Holdings, past: PastTrades | None) -> PastTrades:
    """A lot that is kept outside the strategy may still wash a loss on an identical symbol."""
    past = past or PastTrades()
    outside = set(kept).difference(lot.symbol for lot in past.purchases)
    lots = tuple(lot for lot in _stated_lots(held.lots) if lot.symbol in outside and lot.acquired)
    return PastTrades.joined([past, PastTrades(lots)])


def _stated_lots(table: pd.DataFrame) -> Iterator[TaxLot]:
    """A cost that is still in another currency, for want of a rate, is unknown."""
    if table.empty:
        return
    days = _days(table["acquired"])
    starts = _days(table["held_since"]) if "held_since" in table else [None] * len(days)
    columns = (table[key].tolist() for key in ("symbol", "quantity", "cost", "account", "currency"))
    rows = zip(days, starts, *columns, strict=True)
    for day, start, symbol, quantity, cost, owner, currency in rows:
        cost = math.nan if isinstance(currency, str) else cost
        yield TaxLot(symbol, quantity, cost, day or start, owner, held_since=start)


def _days(column: pd.Series) -> list[dt.date | None]:
    days: list[dt.date | None] = column.to_numpy().astype("datetime64[D]").tolist()
    return days
