"""What an account holds, priced in the deposit currency and matched to the strategy's names."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from portfolio_qp.accounts.lots import Lots
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market import Holdings, Market
from portfolio_qp.models.books.book import Book, Settlement
from portfolio_qp.models.books.margin_rates import REG_T
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.orders import OrderSettings


@dataclass(frozen=True, eq=False)
class Prices:
    """`unit` is what a quantity of one is worth; `quoted` is the price on an order."""

    unit: dict[str, float]
    quoted: dict[str, float]
    dates: dict[str, dt.date]

    @classmethod
    def latest(
        cls, market: Market, book: Book, settlement: Settlement, held: list[str]
    ) -> "Prices":
        value = {str(name): float(price) for name, price in market.last_prices.items()}
        dates = {str(name): day.date() for name, day in market.last_dates.items()}
        if missing := [name for name in book.assets if name not in value]:
            raise InputError(f"Orders need prices, and {listing(missing)} has none. Add them.")
        deposit, names = book.sample.universe.deposit, [*value, *book.pair_names, *held]
        if deposit in book.assets:
            raise InputError(
                f"The data has an asset named {deposit}, which in holdings means the cash. Rename "
                "its column, or leave it out of data.assets."
            )
        names = [name for name in names if name != deposit]
        value[deposit], dates[deposit] = 1.0, dt.date.max
        sides = {name: settlement.sides(name, deposit) for name in names}
        sides = {n: two for n, two in sides.items() if len(two) == 2 and set(two) <= value.keys()}
        return cls(
            {name: value[base] for name, (base, _) in sides.items()},
            {name: value[base] / value[quote] for name, (base, quote) in sides.items()},
            {name: min(dates[base], dates[quote]) for name, (base, quote) in sides.items()},
        )

    def beside(self, prices: dict[str, float], day: dt.date) -> "Prices":
        """With these prices too, which take the place of any that it has."""
        dates = self.dates | dict.fromkeys(prices, day)
        return Prices(self.unit | prices, self.quoted | prices, dates)

    def staleness(self, names: list[str], today: dt.date, most_days: int) -> str | None:
        stale = [name for name in names if (today - self.dates[name]).days > most_days]
        if not stale:
            return None
        oldest = min(self.dates[name] for name in stale)
        return (
            f"The prices of {listing(stale)} are stale: the oldest is from {oldest}, "
            f"{(today - oldest).days} days before {today}."
        )


@dataclass(frozen=True, eq=False)
class Account:
    """Contracts cost nothing to open, so where they are dealt in, the equity is the cash."""

    quantities: dict[str, float]
    cash: float
    reserved: float  # cash that backs short positions outside the strategy
    prices: Prices
    settlement: Settlement
    flow: float = 0.0  # the deposit or withdrawal that the cash includes
    lots: Lots | None = None

    @cached_property
    def equity(self) -> float:
        values = (quantity * self.prices.unit[name] for name, quantity in self.quantities.items())
        return self.cash - self.reserved + self.settlement.funded * sum(values)

    def weights(self) -> dict[str, float]:
        unit, equity = self.prices.unit, self.equity
        return {name: quantity * unit[name] / equity for name, quantity in self.quantities.items()}

    def cash_after(self, bought: Array, fees: Array) -> float:
        paid = self.settlement.funded * math.fsum(bought.tolist()) + float(fees.sum())
        return round(self.cash - paid, 8) + 0.0

    def joined(self, others: Iterable["Account"]) -> "Account":
        """As one account, without lots."""
        parts, quantities = [self, *others], Counter[str]()
        for part in parts:
            quantities.update(part.quantities)
        cash, reserved, flow = map(
            sum, zip(*((p.cash, p.reserved, p.flow) for p in parts), strict=True)
        )
        return Account(dict(quantities), cash, reserved, self.prices, self.settlement, flow)

    def require_equity(self) -> None:
        if not 0 < self.equity < math.inf:
            raise InputError(
                f"The account's equity comes to {self.equity:,.2f}, so there is nothing to "
                "allocate. Check the CASH row of the holdings, and any withdrawal."
            )


def open_account(
    holdings: Holdings,
    book: Book,
    settlement: Settlement,
    prices: Prices,
    settings: OrderSettings,
    excluded: dict[str, str],
    *,
    deposit: float,
    equity: float | None,
) -> tuple[Account, list[str]]:
    """The account after the deposit, and warnings."""
    if (holdings.unit == "weight") != (equity is not None):
        fault = "Give --equity" if equity is None else "They need no --equity; leave it out"
        raise InputError(f"The holdings are given by {holdings.unit}. {fault} (equity= in Python).")
    scale, names = 1.0 if equity is None else equity, book.names[book.instruments]
    amounts = zip(holdings.amounts.index.tolist(), holdings.amounts.tolist(), strict=True)
    quantities = {
        str(name): amount
        * (1.0 if holdings.unit == "quantity" else scale / prices.unit.get(str(name), 1.0))
        for name, amount in amounts
    }
    for currency, balance in holdings.foreign_cash.items():
        quantities[currency] = quantities.get(currency, 0.0) + balance
    quantities = {name: quantity for name, quantity in quantities.items() if quantity}
    outside = sorted(quantities.keys() - set(names))
    locked = [name for name in outside if name in settings.locked]
    outside = [name for name in outside if name not in locked]
    outside = [name for name in outside if name not in book.inactive or name not in prices.unit]
    kept, warnings = _outside(outside, names, prices, settings, excluded)
    kept += locked
    warnings += [f"Locked, and left out of equity and limits: {listing(locked)}."] * bool(locked)
    if holdings.unit != "quantity" and quantities:
        warnings.append(
            f"Quantities held are inferred from each {holdings.unit} at the last price. Check any "
            "order that closes a position against the account."
        )
    reserved = sum(
        _backing(name, quantities[name], holdings, prices)
        for name in kept
        if quantities[name] < 0 and (settlement.funded or "/" not in name)
    )
    cash = holdings.cash * scale if settlement.funded or equity is None else scale
    inside = {name: quantity for name, quantity in quantities.items() if name not in kept}
    return Account(inside, cash + deposit, reserved, prices, settlement, deposit), warnings


def _outside(
    outside: list[str],
    names: list[str],
    prices: Prices,
    settings: OrderSettings,
    excluded: dict[str, str],
) -> tuple[list[str], list[str]]:
    """The holdings outside the strategy that stay, and what to say about them."""
    if not outside:
        return [], []
    reasons = (f"{name} ({excluded[name]})" if name in excluded else name for name in outside)
    held = f"Held, but not among the strategy's assets: {listing(reasons, 30)}."
    if settings.outside == "refuse":
        hint = suggestion(outside[0], names)
        if (inverse := "/".join(outside[0].split("/")[::-1])) in names:
            hint = f" Give it as {inverse}, in units of that pair's base currency."
        raise InputError(
            f"{held}{hint} Map other names for the same asset in "
            'orders.symbols, or set orders.outside (--outside) to "keep" or "sell".'
        )
    if settings.outside == "keep":
        return outside, [f"{held} They are kept, and count for neither equity nor limits."]
    if settings.trade == "buy-only":
        raise InputError(f'{held} Buy-only orders cannot sell them. Set orders.outside to "keep".')
    if unpriced := [name for name in outside if name not in prices.unit]:
        raise InputError(
            f"{listing(unpriced)} cannot be sold without a price. Add it to the price data, or "
            'set orders.outside to "keep".'
        )
    return [], [f"{held} They are sold."]


def _backing(name: str, quantity: float, holdings: Holdings, prices: Prices) -> float:
    """The sale proceeds and the margin of a short position, which are not free to invest."""
    value = holdings.values.get(name, holdings.foreign_cash_values.get(name))
    if name in prices.unit:
        value = quantity * prices.unit[name]
    if value is None:
        raise InputError(
            f"{name} is short and has no price, so the cash that backs it is unknown. Add its "
            "price, or remove it from the holdings and lower CASH by what it ties up."
        )
    return (1 + REG_T) * abs(float(value))
