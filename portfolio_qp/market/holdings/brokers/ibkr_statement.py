"""Interactive Brokers' Activity Statement: each row starts with its section and its kind."""

import math
from collections import defaultdict
from dataclasses import replace

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.entries import grid_ledger
from portfolio_qp.market.holdings.ledger import Balance, Ledger, Money, Options
from portfolio_qp.market.holdings.source import Source
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers
from portfolio_qp.market.tables.words import key

_POSITIONS = ("openpositions", "longopenpositions", "shortopenpositions", "forexbalances")
_CASH = ("accountinformation", "netassetvalue", "cashreport")
_KINDS = ("header", "data", "subtotal", "total", "notes")

# The tables of each section. A table is a header and its data rows.
Sections = dict[str, list[Grid]]


def _is_statement(grid: Grid) -> bool:
    """Whether most rows name their kind in their second cell."""
    kinds = [key(grid.cell(row, 1)) for row in range(min(len(grid.rows), 200))]
    return "header" in kinds and 2 * sum(kind in _KINDS for kind in kinds) > len(kinds)


def read(source: Source) -> Ledger | None:
    """The open positions, and the cash counted once."""
    grid, options = source.grid, source.options
    if not _is_statement(grid):
        return None
    sections, others = _sections(grid)
    stated = _figures(sections["netassetvalue"], "cash", "currenttotal", options)
    if len(stated) > 1:
        raise InputError(f"{grid.name}: holds several statements. Export one account alone.")
    bases = {row[1] for row in _rows(sections["accountinformation"], "basecurrency")}
    base = next(filter(is_currency, bases), None)
    ledger = Ledger(grid.name, "quantity", base, warnings=list(grid.warnings))
    tables = [table for name in _POSITIONS for table in sections[name]]
    if not tables and not stated:
        raise InputError(f"{grid.name}: has no section Open Positions. Export it with that one.")
    for table in tables:
        # Forex rows are cash by their category; a share may be named like a currency.
        part = grid_ledger(table, replace(options, currency=None))
        if part.unit != "quantity":
            raise InputError(f"{table.place(0)}: no column is named Quantity. Export it with one.")
        # Both sections may list the same balance.
        known = {balance.cash.currency for balance in ledger.balances}
        part.balances = [each for each in part.balances if each.cash.currency not in known]
        ledger.absorb(part)
    _settle_cash(ledger, [amount for _, amount in stated], sections["cashreport"], options)
    if not any(sections[name] for name in _POSITIONS[:-1]):
        ledger.warnings.append(f"{grid.name}: has no section Open Positions, so only cash is held.")
    if others:
        ledger.warnings.append(f"{grid.name}: sections that were not read: {listing(others)}.")
    for row in _rows(sections["accountinformation"], "account")[:1]:
        ledger.assign(row[1])
    return ledger


def _settle_cash(ledger: Ledger, total: list[float], report: list[Grid], options: Options) -> None:
    """The total of the net asset value already holds the balances of all currencies."""
    ending = _figures(report, "endingcash", "total", options)
    by_currency = [Money(amount, row[1]) for row, amount in ending if is_currency(row[1])]
    worth = {balance.cash.currency: balance.value for balance in ledger.balances}
    if by_currency:
        ledger.balances = [Balance(cash, worth.get(cash.currency, Money())) for cash in by_currency]
    elif total:
        ledger.currency = ledger.currency or _common_currency(ledger)
        foreign = [each for each in ledger.balances if each.cash.currency != ledger.currency]
        rest = total[0] - sum(balance.value.amount for balance in foreign)
        if math.isnan(rest) or any(each.value.currency != ledger.currency for each in foreign):
            ledger.warnings.append(f"{ledger.name}: the cash of all currencies counts as one sum.")
            foreign, rest = [], total[0]
        ledger.balances = [*foreign, Balance(Money(rest, ledger.currency))]


def _common_currency(ledger: Ledger) -> str | None:
    """Balances are valued in the account's own currency."""
    codes = {each.value.currency or each.cash.currency for each in ledger.balances}
    return codes.pop() if len(codes) == 1 else None


def _sections(grid: Grid) -> tuple[Sections, list[str]]:
    sections: Sections = defaultdict(list)
    others: dict[str, None] = {}
    for at, row in enumerate(grid.rows):
        name, kind = key(row[0]), key(grid.cell(at, 1))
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
