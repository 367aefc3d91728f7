"""The accounts of a rebalance from their transactions, or their holdings checked against those."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.ledger.ledger import Ledger
from portfolio_qp.accounts.tax.past import PastTrades
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Holdings, HoldingsLike
from portfolio_qp.market.holdings.reference import PriceReference
from portfolio_qp.market.transactions.layout import LayoutLike
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.workflows.history.books import Books, rate_lookup
from portfolio_qp.workflows.history.fills import fill_warnings
from portfolio_qp.workflows.history.reconciling import (
    differences,
    matched_accounts,
    with_booked_lots,
)
from portfolio_qp.workflows.history.transactions import (
    TransactionsLike,
    books_of,
    reading_options,
    reconciled_sum,
)
from portfolio_qp.workflows.rebalance.converting import ConvertedAccounts
from portfolio_qp.workflows.rebalance.matching import Speller, read_accounts, reworded

Accounts = dict[str, Holdings | InputError]

# A weekly saver's last deposit is older than this.
_SAME_FLOW = dt.timedelta(days=4)


@dataclass(frozen=True, eq=False)
class AccountsRead:
    """Merged accounts are one, which has no name."""

    accounts: Accounts
    warnings: tuple[str, ...]  # of the files, and no one account's
    ledgers: Mapping[str, Ledger] = field(default_factory=dict)  # by the holdings' names

    @property
    def currencies(self) -> set[str]:
        """Those whose rates past gains need."""
        return {code for ledger in self.ledgers.values() for code in ledger.cash if code}

    @property
    def history_names(self) -> dict[str, str]:
        """By the name that an account has in the holdings."""
        return {name: ledger.name for name, ledger in self.ledgers.items()}

    def past(self, name: str, reference: PriceReference, speller: Speller) -> PastTrades | None:
        """One account's, or without a name that of all. None where there is no history."""
        names = [own for own in ([name] if name else self.ledgers) if own in self.ledgers]
        if not names:
            return None
        held = self.accounts[name]
        currency = reference.currency or (held.currency if isinstance(held, Holdings) else None)
        rate = rate_lookup(currency, reference.exchange_rates)
        past = PastTrades.joined(self.ledgers[own].past(rate, own) for own in names)
        lots = [*past.purchases, *(sale.lot for sale in past.sales)]
        spelled = speller.respellings({lot.symbol for lot in lots})
        return past.renamed(spelled) if spelled else past

    def price_warnings(
        self, name: str, converted: ConvertedAccounts, speller: Speller
    ) -> Iterator[str]:
        """For an account that its history alone gives, or without a name for all."""
        held, market, reference = converted.accounts[name], converted.market, converted.reference
        if isinstance(held, InputError) or market is None:
            return
        rate = rate_lookup(reference.currency or held.currency, reference.exchange_rates)
        for ledger in self._ledgers_of(name):
            names = speller.respellings(ledger.inventory.positions)
            yield from fill_warnings(ledger, market, rate, names)

    def flow_warnings(self, name: str, flow: float, today: dt.date) -> Iterator[str]:
        """A flow that the history has just booked would count twice."""
        for ledger in self._ledgers_of(name) if flow else ():
            for each in ledger.since(today - _SAME_FLOW):
                if each.action == "deposit" and abs(each.amount - flow) < CENT:
                    yield (
                        f"{each.place}: has a {'deposit' if flow > 0 else 'withdrawal'} of "
                        f"{abs(flow):,.2f} on {each.date}, and cash adds another. If they are "
                        "one, the orders are wrong: leave out cash."
                    )

    def _ledgers_of(self, name: str) -> list[Ledger]:
        """Without a name, those of all accounts."""
        if not name:
            return list(self.ledgers.values())
        return [self.ledgers[name]] if name in self.ledgers else []


def read_all(
    holdings: HoldingsLike | None,
    transactions: TransactionsLike | None,
    layout: LayoutLike,
    settings: OrderSettings,
    currency: str | None,
    assets: Collection[str],
    today: dt.date,
) -> AccountsRead:
    """From the holdings, the transactions up to today, or both."""
    read = None
    if holdings is not None:
        read = AccountsRead(*read_accounts(holdings, settings, currency, assets))
    if transactions is None:
        if read is None:
            raise InputError("Say what is held: give holdings, transactions or both.")
        if layout is not None:
            raise InputError("A layout describes transactions. Give them, or leave it out.")
        return read
    merging = settings.accounts == "merged"
    has_several = not merging and (read is None or len(read.accounts) > 1)
    options = reading_options(settings, currency)
    books = books_of(transactions, options, layout, today, one_a_file=has_several)
    return _from_history(books, merging=merging) if read is None else _with_history(read, books)


def _from_history(books: Books, *, merging: bool) -> AccountsRead:
    """Orders on an incomplete history would be wrong, so its account is refused."""
    accounts: Accounts = dict(books.errors)
    for name in books.ledgers:
        try:
            _require_whole(books, name)
            held = books.holdings([name])
            accounts[name] = replace(held, warnings=tuple(_warnings(books, name)))
        except InputError as error:
            accounts[name] = error
    if merging:
        warnings: list[str] = []
        for own in accounts.values():
            if isinstance(own, InputError):
                raise InputError(str(reworded(own)))
            warnings += own.warnings
        if len(accounts) > 1:
            warnings.append(f"The transactions of {len(accounts)} accounts were added together.")
        accounts = {"": replace(books.holdings(list(accounts)), warnings=tuple(warnings))}
    accounts = {name: reworded(own) for name, own in sorted(accounts.items())}
    return AccountsRead(accounts, tuple(books.warnings), books.ledgers)


def _with_history(read: AccountsRead, books: Books) -> AccountsRead:
    """The holdings decide positions and lots, and the history what was bought and sold before."""
    if isinstance(whole := read.accounts.get(""), Holdings):
        return _merged_with_history(whole, read.warnings, books)
    names = matched_accounts(read.accounts, [*books.ledgers, *books.errors])
    accounts, warnings = dict(read.accounts), [*read.warnings, *books.warnings]
    for name, held in read.accounts.items():
        other = names.get(name)
        if other in books.errors:
            accounts[name] = books.errors[other]
        elif isinstance(held, Holdings):
            accounts[name] = _checked(name, held, other, books)
    strays = [name for name in (*books.ledgers, *books.errors) if name not in names.values()]
    accounts |= {name: books.errors[name] for name in strays if name in books.errors}
    if unheld := [name for name in strays if name in books.ledgers]:
        warnings.append(
            f"The transactions of {listing(unheld, 30)} are not used, as the holdings have no "
            "account of that name. Name the accounts alike."
        )
    ledgers = {name: books.ledgers[o] for name, o in names.items() if o in books.ledgers}
    accounts = {name: reworded(own) for name, own in accounts.items()}
    return AccountsRead(accounts, tuple(warnings), ledgers)


def _merged_with_history(whole: Holdings, warnings: tuple[str, ...], books: Books) -> AccountsRead:
    books.require_all()
    about_ledgers = [text for name in books.ledgers for text in _ledger_warnings(books, name)]
    booked = replace(books.holdings(list(books.ledgers)), warnings=tuple(about_ledgers))
    held, names = reconciled_sum(whole, booked)
    own_names = {other: name for name, other in names.items()}
    ledgers = {own_names.get(name, name): ledger for name, ledger in books.ledgers.items()}
    held = replace(held, sources=held.sources | booked.sources)
    return AccountsRead({"": reworded(held)}, (*warnings, *books.warnings), ledgers)


def _checked(name: str, held: Holdings, other: str | None, books: Books) -> Holdings:
    if other is None:
        warning = f"{name}: has no transactions, so its past gains and sales are not known."
        return replace(held, warnings=(*held.warnings, warning))
    booked = books.holdings([other])
    warnings = (*held.warnings, *_ledger_warnings(books, other), *differences(name, held, booked))
    held = with_booked_lots(held, booked, name)
    return replace(held, warnings=warnings, sources=held.sources | booked.sources)


def _ledger_warnings(books: Books, name: str) -> list[str]:
    return [*books.account_warnings(name), *books.ledgers[name].gaps.values()]


def _require_whole(books: Books, name: str) -> None:
    gaps = books.gaps(name)
    if books.lacks_deposits(name):
        gaps += books.cash_warnings(name)
    if gaps:
        raise InputError(f"{gaps[0]} Or give what is held now, with --holdings.")


def _warnings(books: Books, name: str) -> list[str]:
    ledger = books.ledgers[name]
    warnings = [*books.account_warnings(name), *books.cash_warnings(name)]
    if name in books.histories.exported and ledger.postings:
        lots = ", and to have sold its oldest lots" if ledger.disposals else ""
        warnings.append(
            f"{name}: is taken to have been empty before {ledger.postings[0].date}, when its "
            f"transactions start{lots}. To check that, give its positions too, with --holdings."
        )
    return warnings
