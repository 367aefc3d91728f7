"""Interactive Brokers' Activity Statement: each row starts with its section and its kind."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import CashLine, Money, Options, ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers
from portfolio_qp.market.tables.words import key, vocabulary

_POSITIONS = ("openpositions", "longopenpositions", "shortopenpositions", "forexbalances")
_CASH = ("accountinformation", "netassetvalue", "cashreport")
_KINDS = ("header", "data", "subtotal", "total", "notes")
_SEVERAL = "holds several statements that may overlap. Export each account once."
# What is read of a statement in another language, under its English name.
_TRANSLATIONS = {
    "Open Positions": "offenepositionen positionsouvertes posicionesabiertas posizioniaperte "
    "posiçõesabertas posiçõesemaberto openposities",
    "Net Asset Value": "nettovermögenswert nettoinventarwert actifnet valeurliquidative "
    "valorliquidativo valorepatrimonialenetto valorlíquidodoativo valorpatrimoniallíquido",
    "Account Information": "kontoinformation kontoinformationen informationsducompte "
    "informationssurlecompte informacióndelacuenta informaciónsobrelacuenta informazionisulconto "
    "informaçõesdaconta",
    "Cash": "barmittel bargeld espèces trésorerie liquidités efectivo liquidità contanti caixa",
    "Account": "konto compte cuenta conto conta",
    "Base Currency": "basiswährung devisedebase divisabase valutadibase monedabase moedabase",
}
_ENGLISH = {word: name for name, words in _TRANSLATIONS.items() for word in vocabulary(words)}
# These columns keep their places, whatever they are called.
_NET_ASSETS = [
    "Asset Class",
    "Prior Total",
    "Current Long",
    "Current Short",
    "Current Total",
    "Change",
]

# The tables of each section. A table is a header and its data rows.
Sections = dict[str, list[Grid]]


def _is_statement(grid: Grid) -> bool:
    """Whether most rows name their kind in their second cell."""
    kinds = [key(grid.cell(row, 1)) for row in range(min(len(grid.rows), 200))]
    return "header" in kinds and 2 * sum(kind in _KINDS for kind in kinds) > len(kinds)


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The statements of several accounts may follow each other."""
    grid = source.grid
    if not _is_statement(grid):
        return None
    starts = [at for at, row in enumerate(grid.rows) if row[:2] == ["Statement", "Header"]]
    parsed, *others = (
        _statement(replace(grid, rows=grid.rows[a:b], lines=grid.lines[a:b]), source.options)
        for a, b in pairwise([0, *starts[1:], len(grid.rows)])
    )
    accounts = [name for each in (parsed, *others) for name in each.accounts()]
    # A consolidated statement, which says so beside the account's number, repeats the others.
    if others and (len(set(accounts)) < len(accounts) or not all(map(str.isalnum, accounts))):
        raise InputError(f"{grid.name}: {_SEVERAL}")
    for other in others:
        parsed.absorb(other)
        parsed.currency = parsed.currency if other.currency == parsed.currency else None
    return parsed


def _statement(grid: Grid, options: Options) -> ParsedHoldings:
    """The open positions, and the cash counted once."""
    sections, others = _sections(grid)
    stated = _figures(sections["netassetvalue"], "cash", "currenttotal", options)
    if len(stated) > 1:
        raise InputError(f"{grid.name}: {_SEVERAL}")
    bases = {row[1] for row in _rows(sections["accountinformation"], "basecurrency")}
    base = next(filter(is_currency, bases), None)
    parsed = ParsedHoldings(grid.name, "quantity", base, warnings=list(grid.warnings))
    tables = [table for name in _POSITIONS for table in sections[name]]
    if not tables and not stated:
        raise InputError(f"{grid.name}: has no section Open Positions. Export it with that one.")
    if not stated and any(key(row[0]) in _ENGLISH for row in grid.rows):
        raise InputError(f"{grid.name}: its cash was not found. Export the statement in English.")
    for table in tables:
        # Forex rows are cash by their category; a share may be named like a currency.
        part = parse_grid(table, replace(options, currency=None))
        if part.unit != "quantity":
            raise InputError(f"{table.place(0)}: no column is named Quantity. Export it with one.")
        # Both sections may list the same balance.
        known = {balance.cash.currency for balance in parsed.balances}
        part.balances = [each for each in part.balances if each.cash.currency not in known]
        parsed.absorb(part)
    _settle_cash(parsed, [amount for _, amount in stated], sections["cashreport"], options)
    if not any(sections[name] for name in _POSITIONS[:-1]):
        if _shows_securities(sections["netassetvalue"], others, options):
            raise InputError(
                f"{grid.name}: has securities or trades, but no section Open Positions to say "
                "what is held. Export it with that one."
            )
        parsed.warnings.append(f"{grid.name}: has no section Open Positions, so only cash is held.")
    if others:
        parsed.warnings.append(f"{grid.name}: sections that were not read: {listing(others)}.")
    for row in _rows(sections["accountinformation"], "account")[:1]:
        parsed.assign(row[1])
    return parsed


def _shows_securities(net_assets: list[Grid], other_sections: list[str], options: Options) -> bool:
    """By the classes of the net asset value if it has any beside cash, or else by the trades."""
    classes = ("stock", "stocks", "options", "bonds", "funds")
    values = [v for each in classes for _, v in _figures(net_assets, each, "currenttotal", options)]
    return any(values) if values else "trades" in map(key, other_sections)


def _settle_cash(
    parsed: ParsedHoldings, total: list[float], report: list[Grid], options: Options
) -> None:
    """The total of the net asset value already holds the balances of all currencies."""
    ending = _figures(report, "endingcash", "total", options)
    by_currency = [Money(amount, row[1]) for row, amount in ending if is_currency(row[1])]
    worth = {balance.cash.currency: balance.value for balance in parsed.balances}
    if by_currency:
        parsed.balances = [
            CashLine(cash, worth.get(cash.currency, Money())) for cash in by_currency
        ]
    elif total:
        parsed.currency = parsed.currency or _common_currency(parsed)
        foreign = [each for each in parsed.balances if each.cash.currency != parsed.currency]
        rest = total[0] - sum(balance.value.amount for balance in foreign)
        if math.isnan(rest) or any(each.value.currency != parsed.currency for each in foreign):
            parsed.warnings.append(f"{parsed.name}: the cash of all currencies counts as one sum.")
            foreign, rest = [], total[0]
        parsed.balances = [*foreign, CashLine(Money(rest, parsed.currency))]


def _common_currency(parsed: ParsedHoldings) -> str | None:
    """Balances are valued in the account's own currency."""
    codes = {each.value.currency or each.cash.currency for each in parsed.balances}
    return codes.pop() if len(codes) == 1 else None


def _sections(grid: Grid) -> tuple[Sections, list[str]]:
    sections: Sections = defaultdict(list)
    others: dict[str, None] = {}
    for at, row in enumerate(grid.rows):
        name, kind = key(_ENGLISH.get(key(row[0]), row[0])), key(grid.cell(at, 1))
        if name != key(row[0]):
            row = _in_english(row, name, kind)
        if name not in _POSITIONS + _CASH:
            if kind == "data" and key(grid.cell(at, 2)) == "summary":
                raise InputError(
                    f"{grid.place(at)}: the section '{row[0]}' is not known. Export the "
                    "statement again, in English."
                )
            others[row[0][:40]] = None
            continue
        if kind == "header":
            sections[name].append(replace(grid, rows=[], lines=[], warnings=()))
            row = ["Open Date" if cell == "Open" else cell for cell in row]
        if kind not in _KINDS or not sections[name] or not any(row[2:]):
            raise InputError(f"{grid.place(at)}: the row is damaged. Export the statement again.")
        if kind == "header" or (kind == "data" and not key(row[2]).startswith("total")):
            sections[name][-1].rows.append(row[2:])
            sections[name][-1].lines.append(grid.lines[at])
    return sections, list(others)


def _in_english(row: list[str], section: str, kind: str) -> list[str]:
    """The other headings of the positions are known in these languages anyway."""
    if kind != "header":
        return [*row[:2], *(_ENGLISH.get(key(cell), cell) for cell in row[2:3]), *row[3:]]
    if section == "openpositions" and row[2:3] == ["DataDiscriminator"]:
        return [*row[:3], "Asset Category", *row[4:]]
    is_sums = section == "netassetvalue" and len(row[2:]) == len(_NET_ASSETS)
    return [*row[:2], *_NET_ASSETS] if is_sums else row


def _rows(tables: list[Grid], label: str) -> list[list[str]]:
    return [row for table in tables for row in table.rows if key(row[0]) == label and row[1:]]


def _figures(
    tables: list[Grid], label: str, heading: str, options: Options
) -> list[tuple[list[str], float]]:
    """The rows that start with `label`, each with its figure under `heading`."""
    found = []
    for table in tables:
        headings = [key(cell) for cell in table.rows[0]]
        for at, row in enumerate(table.rows):
            if key(row[0]) != label:
                continue
            amount = math.nan
            if heading in headings[1:] and len(row) == len(headings):
                numbers = Numbers(table, [at], options.decimal)
                amount = float(numbers.read([headings.index(heading)])[0][0, 0])
            if math.isnan(amount):
                raise InputError(f"{table.place(at)}: the cash has no total. Export it again.")
            found.append((row, amount))
    return found
