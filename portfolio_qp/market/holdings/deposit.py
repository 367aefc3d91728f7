"""The deposit currency, and telling its money from other money."""

import math
from collections import Counter
from dataclasses import dataclass

from portfolio_qp.currency import is_currency, major_unit, meanings
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.lines import Money, ParsedHoldings

REMEDY = 'Name the deposit currency in [data], as currency = "USD" (--currency for holdings).'


@dataclass(frozen=True)
class DepositCurrency:
    """Resolves signs such as $ to currencies, and warns of those that could mean several."""

    place: str
    currency: str | None
    warnings: list[str]

    def named(self, money: Money) -> Money:
        """The same money in whole units of an ISO currency. Unmarked money is the deposit's."""
        sign = money.currency
        if sign is None:
            return Money(money.amount, self.currency)
        code, units = major_unit(sign)
        if not is_currency(code):
            if not (codes := meanings(sign)):
                raise InputError(f"{self.place}: '{sign}' names no currency. Use its ISO code.")
            code = self.currency if self.currency in codes else codes[0]
            if code != "USD":
                self.warnings.append(f"{self.place}: '{sign}' was read as {code}.")
        return Money(money.amount / units, code)

    def worth(self, money: Money) -> float:
        """The amount if it is in the deposit currency, else NaN."""
        amount, code = (
            (money.amount, self.currency) if money.currency is None else self.named(money)
        )
        return amount if code == self.currency else math.nan


def own_currency(parsed_files: list[ParsedHoldings], guess: bool) -> tuple[str | None, list[str]]:
    """Without a deposit currency, the files' own serves if they have only one.

    With `guess` the commonest does. That is safe for showing quantities, but not for orders.
    """
    counts = sum(map(_stated, parsed_files), Counter[str]())
    names = listing(parsed.name for parsed in parsed_files)
    mixed = f"{names}: holds money in {listing(sorted(counts))}"
    unsure = len(counts) > 1 and not (guess and parsed_files[0].unit == "quantity")
    if unsure or any(map(_partly_marked, parsed_files)):
        raise InputError(f"{mixed}, not all in one currency. {REMEDY}")
    if not counts.keys() - {"USD"}:
        return next(iter(counts), None), []
    code = counts.most_common(1)[0][0]
    if len(counts) > 1:
        return code, [f"{mixed}, and the account is taken to be in {code}. {REMEDY}"]
    assumed = f"{names}: the account is in {code}, and prices are taken to be so too."
    return code, [] if guess else [f"{assumed} Set currency in [data]."]


def _stated(parsed: ParsedHoldings) -> Counter[str]:
    stated = [each.cash for each in parsed.balances] + [each.value for each in parsed.positions]
    if parsed.currency:
        stated = [Money(0, parsed.currency)]
    elif not any(money.currency for money in stated):
        stated = _marks_of_quotes(parsed)
    unset = DepositCurrency(parsed.name, None, [])
    return Counter(
        filter(None, (unset.named(money).currency for money in stated if money.currency))
    )


def _marks_of_quotes(parsed: ParsedHoldings) -> list[Money]:
    """Where only prices and costs have a currency, it is the account's if all have the same."""
    quotes = [each.price for each in parsed.positions]
    quotes += [lot.cost for each in parsed.positions for lot in each.lots]
    marks = {money.currency for money in quotes if money.amount > 0}
    # A column of currencies says where a share is listed, and not what unmarked cash is in.
    is_listed = any(each.listing.currency for each in parsed.positions)
    if len(marks) != 1 or (is_listed and any(each.cash.amount for each in parsed.balances)):
        return []
    return [Money(0, marks.pop())]


def _partly_marked(parsed: ParsedHoldings) -> bool:
    marked = {bool(balance.cash.currency) for balance in parsed.balances if balance.cash.amount}
    return len(marked) > 1 and not parsed.currency
