"""Holdings from any number of files and tables: all together, or account by account."""

import math
from collections.abc import Mapping
from dataclasses import replace

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.collector import without_collection
from portfolio_qp.market.holdings.adding import WEIGHT_ROUNDING, added_up
from portfolio_qp.market.holdings.book import Holdings
from portfolio_qp.market.holdings.brokers import parse_source
from portfolio_qp.market.holdings.combining import attach_lots, combined, unite_spellings
from portfolio_qp.market.holdings.deposit import own_currency
from portfolio_qp.market.holdings.identity import listing_clashes, pooled_households
from portfolio_qp.market.holdings.lines import Options, ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsLike, HoldingsSource, labels_in, sources_of
from portfolio_qp.market.sources import checked_settings
from portfolio_qp.strategy.data import DateOrder, DecimalMark


def read_holdings(
    source: HoldingsLike,
    *,
    symbols: Mapping[str, str] | None = None,
    currency: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    symbol_column: str | None = None,
    quantity_column: str | None = None,
) -> Holdings:
    """What is understood from a plain table or a broker's export, or from a list of them.

    `symbols` maps ISINs and the broker's symbols to the strategy's names; `currency` is the
    deposit currency. A dict holds quantities, and so does a Series not named value or weight.
    The other options are needed only where a file cannot settle them; the error then says so.
    """
    data = checked_settings(currency=currency, decimal=decimal, date_order=date_order)
    styles = data.currency, encoding, data.decimal, data.date_order, sheet
    options = Options(symbols or {}, *styles, symbol_column, quantity_column)
    held = _unshared(load_holdings(source, options, only_shown=True))
    names = {*held.amounts.index, *held.accounts}
    if not (labels := {text: own for text, own in labels_in(source).items() if text in names}):
        return held
    held = held.renamed(labels)
    accounts = {labels.get(name, name): own for name, own in held.accounts.items()}
    return replace(held, accounts=accounts, lots=held.lots.replace({"account": labels}))


def _unshared(held: Holdings) -> Holdings:
    """Accounts share their empty tables, which a caller might fill."""
    accounts = {name: _unshared(own) for name, own in held.accounts.items()}
    tables = {key: getattr(held, key).copy() for key in ("amounts", "values", "prices", "lots")}
    return replace(held, accounts=accounts, **tables)


@without_collection()
def load_holdings(
    given: HoldingsLike, options: Options, *, merging: bool = True, only_shown: bool = False
) -> Holdings:
    """Everything added together, with each account beside it. Any error stops the reading.

    `merging` says that the sum will be used as one account, which a warning then mentions.
    `only_shown` says that no orders follow, so that a guess at the currency does no harm.
    """
    sources, warnings = sources_of(given, options)
    parsed_files = [_parsed(source) for source in sources]
    for parsed in parsed_files:
        for error in parsed.errors.values():
            raise error
    attach_lots(parsed_files)
    whole, currency = _whole(parsed_files, options, only_shown)
    digests = {source.name: source.digest for source in sources}
    whole.warnings += warnings + _copies(digests) + _unused_options(sources, options)
    parts = whole.by_account()
    if whole.unit == "weight" and len(parsed_files) > 1:
        raise InputError(
            f"{whole.name}: weights of different accounts cannot be added up. Give quantities "
            "or values, or one file at a time."
        )
    if len(parts) > 1 and merging:
        whole.warnings.append(f"{whole.name}: {len(parts)} accounts were added together.")
    cashless = [name for name, part in parts.items() if not part.balances]
    if cashless and whole.balances and whole.unit != "weight":
        whole.warnings.append(f"{listing(cashless)}: no row CASH, so the cash there is zero.")
    held = added_up(whole, currency, digests)
    if len(parts) == 1:
        return replace(held, accounts=dict.fromkeys(parts, held))
    if whole.unit == "weight":
        return held  # They are shares of the whole, which say nothing of one account.
    return replace(held, accounts={n: added_up(p, currency, digests) for n, p in parts.items()})


@without_collection()
def load_accounts(
    given: HoldingsLike, options: Options
) -> tuple[dict[str, Holdings | InputError], tuple[str, ...]]:
    """Each account by itself, or the error that stops it alone; and the files' own warnings."""
    sources, warnings = sources_of(given, options)
    accounts: dict[str, Holdings | InputError] = {}
    read: list[tuple[HoldingsSource, ParsedHoldings]] = []
    for source in sources:
        try:
            read.append((source, _parsed(source)))
        except InputError as error:
            accounts[source.account] = error
    parsed_files = [parsed for _, parsed in read]
    attach_lots(parsed_files)
    warnings += _unused_options([source for source, _ in read], options)
    parts: dict[str, list[tuple[HoldingsSource, ParsedHoldings]]] = {}
    for source, parsed in read:
        warnings += parsed.warnings
        accounts |= parsed.errors
        for name, part in parsed.by_account().items():
            parts.setdefault(name, []).append((source, part))
    for name, pieces in parts.items():
        if name not in accounts:
            try:
                whole, currency = _whole([part for _, part in pieces], options, False)
                accounts[name] = added_up(whole, currency, {s.name: s.digest for s, _ in pieces})
            except InputError as error:
                accounts[name] = error
    warnings += listing_clashes(
        line
        for parsed in parsed_files
        for line in parsed.positions
        if isinstance(accounts[line.account], Holdings)
    )
    return {name: accounts[name] for name in [*parts, *accounts]}, tuple(dict.fromkeys(warnings))


def _parsed(source: HoldingsSource) -> ParsedHoldings:
    parsed = parse_source(source)
    accounts = parsed.accounts()
    if not accounts:
        raise InputError(f"{parsed.name}: has no holdings. Give at least a row CASH.")
    if "" in accounts and len(accounts) > 1:
        parsed.warnings.append(
            f"{parsed.name}: rows that name no account count as the account '{source.account}'."
        )
    parsed.assign(source.account)
    _refuse_weights_as_quantities(parsed)
    unite_spellings(parsed)
    return parsed


def _whole(
    parsed_files: list[ParsedHoldings], options: Options, only_shown: bool
) -> tuple[ParsedHoldings, str | None]:
    """The lines that are to be added up, and their deposit currency."""
    whole = combined(parsed_files)
    for clash in listing_clashes(whole.positions):
        raise InputError(clash)
    if pooled := pooled_households(whole):
        if not only_shown:
            raise InputError(
                f"{pooled}, whose money cannot be pooled. Give one household at a time; or set "
                'accounts = "separate" in [orders], with a name of its own for each account.'
            )
        whole.warnings.append(f"{pooled}, which the sum adds together.")
    if options.currency:
        return whole, options.currency
    currency, warnings = own_currency(parsed_files, only_shown)
    whole.warnings += warnings
    return whole, currency


def _unused_options(sources: list[HoldingsSource], options: Options) -> list[str]:
    given = [name for name, value in vars(options).items() if value and sources]
    return [
        f"{name} is not used, because no source of holdings is of a kind that needs it. Remove it."
        for name in given
        if all(name in source.unused_options for source in sources)
    ]


def _copies(digests: dict[str, str]) -> list[str]:
    first: dict[str, str] = {}
    return [
        f"{name}: is the same as {original}, and both count. Leave one out if it is a copy."
        for name, digest in digests.items()
        if (original := first.setdefault(digest, name)) != name
    ]


def _refuse_weights_as_quantities(parsed: ParsedHoldings) -> None:
    amounts = [position.amount for position in parsed.positions]
    total = sum(amounts) + sum(balance.cash.amount for balance in parsed.balances)
    valued = any(math.isfinite(position.value.amount) for position in parsed.positions)
    fractional = any(amount % 1 for amount in amounts)
    if parsed.unit == "quantity" and fractional and not valued and abs(total - 1) < WEIGHT_ROUNDING:
        raise InputError(
            f"{parsed.name}: the quantities add up to 1, as weights do. Name the column or Series "
            "weight; if they are quantities, add a column value."
        )
