"""Any number of files and tables, as the history of each account."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeAlias

from portfolio_qp.errors import InputError
from portfolio_qp.files.collector import without_collection
from portfolio_qp.market.holdings.combining import same_account
from portfolio_qp.market.holdings.lines import Options
from portfolio_qp.market.holdings.source import HoldingsLike, HoldingsSource, sources_of
from portfolio_qp.market.transactions import overlap, symbols
from portfolio_qp.market.transactions.layout import (
    LayoutLike,
    TransactionLayout,
    built_in,
    own_layouts,
)
from portfolio_qp.market.transactions.postings import Export, Posting
from portfolio_qp.market.transactions.reader import read_table
from portfolio_qp.market.transactions.statements import flattened
from portfolio_qp.market.transactions.tables import Layouts, find_layout, ranked

# A dict gives the account of the rows that name none, by source.
Sources: TypeAlias = HoldingsLike | Mapping[str, HoldingsLike]


@dataclass(frozen=True)
class SourceRead:
    """`account` is that of rows which name none; empty if only the file's name could tell."""

    export: Export
    account: str
    stem: str
    digest: str
    cash_funds: tuple[str, ...] = ()


@dataclass
class Histories:
    """Each account's postings, oldest first, or the error that stops that account alone."""

    postings: dict[str, list[Posting]] = field(default_factory=dict)
    errors: dict[str, InputError] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    sources: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    currencies: dict[str, str] = field(default_factory=dict)  # the accounts' own, where stated
    exported: set[str] = field(default_factory=set)  # the accounts with rows of a broker's
    file_warnings: list[str] = field(default_factory=list)


@without_collection()
def read_sources(given: Sources, options: Options, layout: LayoutLike = None) -> list[SourceRead]:
    """A file that cannot be read has its error under the account that it names, or its own name."""
    own = own_layouts(layout)
    groups: Iterable[tuple[str, Any]] = (
        given.items() if isinstance(given, Mapping) else [("", given)]
    )
    read = []
    for account, group in groups:
        if not isinstance(group, str | os.PathLike) and not hasattr(group, "__len__"):
            raise InputError(
                "transactions: give paths or DataFrames, or a dict of them by account."
            )
        label = f"transactions of {account}" if account else "transactions"
        sources, warnings = sources_of(_each_once(group), options, label)
        read += [_read(source, str(account), own) for source in sources]
        read[-1].export.warnings += warnings
    if not read:
        raise InputError("transactions: none are given. Name a file.")
    used = {each.export.layout for each in read}
    if not any(each.export.errors for each in read):
        read[0].export.warnings += [
            f"{unused.name}: this layout fits none of the files. Check its columns, or remove it."
            for name, unused in own.items()
            if name not in used
        ]
    return read


@without_collection()
def by_account(read: list[SourceRead], names: Mapping[str, str], *, one_a_file: bool) -> Histories:
    """Files that name no account are one account, or with `one_a_file` an account each."""
    histories = Histories()
    parts: dict[str, list[overlap.Part]] = defaultdict(list)
    funded: set[tuple[str, str]] = set()
    for each, usual in zip(read, _usual_accounts(read, one_a_file), strict=True):
        export = each.export
        histories.file_warnings += export.warnings
        funds = {"CASH", *(fund for fund in each.cash_funds if fund.upper() not in names)}
        postings = symbols.without_cash_funds(symbols.renamed(export.postings, names), funds)
        own: dict[str, list[Posting]] = defaultdict(list)
        for posting in postings:
            posting = posting if posting.account else posting._replace(account=usual)
            own[posting.account].append(posting)
        for name, error in export.errors.items():
            histories.errors.setdefault(name or usual, error)
            histories.sources[name or usual][export.name] = each.digest
        for name, part in own.items():
            parts[name].append((export, part))
            if export.funded & {name, "" if name == usual else name}:
                funded.add((name, export.name))
            histories.sources[name][export.name] = each.digest
            if export.currency:
                histories.currencies[name] = export.currency
            if export.layout != "plain":
                histories.exported.add(name)
    for name, pieces in parts.items():
        if name not in histories.errors:
            warnings = histories.warnings[name]
            warnings += _opening_cash(name, pieces, funded)
            try:
                histories.postings[name] = symbols.united(
                    overlap.joined(pieces, warnings), warnings
                )
            except InputError as error:
                histories.errors[name] = error
    histories.file_warnings += [*_near_namesakes(parts), *_masked_namesakes(histories)]
    if not parts and not histories.errors:
        raise InputError(f"{read[0].export.name}: has no transactions. Export a longer period.")
    return histories


def own_currency(postings: list[Posting]) -> str | None:
    """That of most deposits, or else of most rows; None if those state none."""
    deposits = [each for each in postings if each.action == "deposit"]
    codes = Counter(each.currency for each in deposits or postings)
    return max(sorted(codes), key=codes.__getitem__, default="") or None


def _near_namesakes(accounts: Iterable[str]) -> Iterator[str]:
    """Names that differ only in case or at their ends are more likely a slip than two accounts."""
    first: dict[str, str] = {}
    for name in accounts:
        if (other := first.setdefault(name.casefold().strip(" .,;"), name)) != name:
            yield f"'{other}' and '{name}' count as two accounts. If they are one, spell it alike."


def _masked_namesakes(histories: Histories) -> Iterator[str]:
    """One broker's exports may write an account's number in full, masked, or after a nickname."""
    first: dict[Hashable, str] = {}
    pairs = set()
    for name in sorted(histories.exported & histories.postings.keys()):
        for each in histories.postings[name] if len(histories.exported) > 1 else ():
            row = name[-3:], each.date, each.action, each.symbol, each.quantity, each.amount
            if (other := first.setdefault(row, name)) != name and same_account(name, other):
                pairs.add((other, name))
    for other, name in sorted(pairs):
        yield (
            f"'{other}' and '{name}' count as two accounts, but share transactions. If they are "
            "one, those count twice: spell it alike."
        )


def _opening_cash(
    name: str, parts: list[overlap.Part], funded: set[tuple[str, str]]
) -> Iterator[str]:
    """An export may cover only the last months. `funded` has the accounts and files that say so."""
    if not any((name, export.name) in funded for export, _ in parts):
        return
    starts = [(min(each.date for each in own), export.name) for export, own in parts]
    opened, file = min(starts)
    if all((name, other) in funded for start, other in starts if start == opened):
        yield (
            f"{file}: {name} had cash before its first transaction, of {opened}, so its history is "
            "incomplete. Add the earlier exports, or a plain table with a deposit of that cash and "
            "a transfer-in for each position."
        )


def _each_once(given: HoldingsLike) -> HoldingsLike:
    """A file that is named twice overlaps itself."""
    if not isinstance(given, list | tuple):
        return given
    keys = [os.path.realpath(g) if isinstance(g, str | os.PathLike) else id(g) for g in given]
    return list(dict(zip(keys, given, strict=True)).values())


def _read(source: HoldingsSource, account: str, own: Mapping[str, TransactionLayout]) -> SourceRead:
    try:
        if statement := flattened(source):
            grid, name, currency = statement
            layouts: Layouts = {name: own.get(name, built_in()[name])}
        else:
            grid, currency, layouts = source.grid, None, ranked(own)
            name = find_layout(grid, layouts) or _no_layout(source.name)
        export = read_table(grid, name, layouts, source.options)
    except InputError as error:
        failed = Export(source.name, "", errors={"": error})
        in_name = (found for each in built_in().values() for found in _named([source.name], each))
        return SourceRead(failed, account or next(in_name, ""), source.account, "")
    layout = layouts[name]
    export.name = source.name
    export.currency = currency or export.currency
    if account and (others := {p.account for p in export.postings} - {"", account}):
        export.warnings.append(
            f"{source.name}: names its own accounts, such as {min(others)}, and those rows are not "
            f"counted for {account}."
        )
    if not account:
        _name_every_row(export)
    account = account or next(_named([grid.cell(0, 0), source.account], layout), "")
    return SourceRead(export, account, source.account, source.digest, layout.cash)


def _name_every_row(export: Export) -> None:
    """Beside one named account, a row that names none is its. Beside several, it may be any's."""
    names = {each.account for each in export.postings} | export.errors.keys()
    if "" not in names or len(names) == 1:
        return
    names.remove("")
    error = export.errors.pop("", None)
    if len(names) == 1:
        export.postings = [each._replace(account=min(names)) for each in export.postings]
    elif not error:
        place = next(each.place for each in export.postings if not each.account)
        error = InputError(f"{place}: the account is missing, and may be any of this file. Add it.")
    if error:
        export.postings = [each for each in export.postings if each.account]
        export.errors = dict.fromkeys(sorted(names), error) | export.errors


def _named(texts: list[str], layout: TransactionLayout) -> Iterator[str]:
    """The account that a file's title or name states."""
    for text in texts:
        for pattern in layout.account_in_name:
            if found := re.search(pattern, text):
                yield found[1]


def _no_layout(name: str) -> NoReturn:
    raise InputError(
        f"{name}: is no history of transactions in a known layout. Head its columns date, account, "
        "action, symbol, quantity, price, fee and amount, or describe it in a layout (--layout). "
        "A list of positions belongs under --holdings."
    )


def _usual_accounts(read: list[SourceRead], one_a_file: bool) -> list[str]:
    """For each source, the account of its rows that name none."""
    if one_a_file:
        return [each.account or each.stem for each in read]
    named = {each.account for each in read}
    named |= {posting.account for each in read for posting in each.export.postings}
    named.discard("")
    unnamed = [each.stem for each in read if any(not p.account for p in each.export.postings)]
    if len(named) > 1 and not unnamed:  # a file that cannot be read is no other account's
        return [each.account or each.stem for each in read]
    shared = named.pop() if len(named) == 1 else min(unnamed, default=read[0].stem)
    return [each.account or shared for each in read]
