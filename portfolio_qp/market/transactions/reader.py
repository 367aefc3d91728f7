"""The one reader: a table and a layout give postings. Each row is read, or an error names it."""

import datetime as dt
import math
from dataclasses import replace
from functools import lru_cache

from portfolio_qp.currency import major_unit
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market.holdings.lines import Options
from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import currency_of, figure, is_missing, is_number
from portfolio_qp.market.tables.words import key, mentions_total
from portfolio_qp.market.transactions.cells import ParsedColumns
from portfolio_qp.market.transactions.layout import TransactionLayout, built_in
from portfolio_qp.market.transactions.legs import (
    exchange_legs,
    in_shares,
    pair_conversions,
    with_interest,
    with_tax,
)
from portfolio_qp.market.transactions.postings import CORPORATE_ACTIONS, TRADES, Export, Posting
from portfolio_qp.market.transactions.signs import RowError, RowFigures, signed
from portfolio_qp.market.transactions.tables import Layouts, is_header, tables_of

_OF_A_SECURITY = TRADES | CORPORATE_ACTIONS | {"expiry", "spin-off", "transfer", "cancel"}
_CENT = 0.011
_BY_NAME = TRADES | {"trade"}
_BUYING, _SELLING = ("dividend", "deposit"), ("fee", "withdrawal")  # where paid in shares


def read_table(grid: Grid, name: str, layouts: Layouts, options: Options) -> Export:
    """`name` is the key of the first table's layout."""
    export = Export(grid.name, name, warnings=list(grid.warnings), currency=layouts[name].currency)
    for table, own in tables_of(grid, name, layouts, export.warnings):
        _TableReader(table, own, layouts[own], options, export).read()
    return export


class _TableReader:
    """Reads the rows below one header into the export."""

    def __init__(
        self, grid: Grid, name: str, layout: TransactionLayout, options: Options, export: Export
    ) -> None:
        header = grid.rows[0]
        named = len(header) - next(at for at, cell in enumerate(reversed(header)) if cell)
        if [key(cell) for cell in header[named - 1 : named]] == ["amount"]:
            header = [*header[:named], *(h for h in layout.unheaded if h not in header)]
        self._places = layout.places(header) or {}
        self._name, self._layout, self._export = name, layout, export
        self._width = len(header)
        kept = [at for at, row in enumerate(grid.rows) if at and not self._is_note(row)]
        self._grid = replace(
            grid,
            rows=[header, *(grid.rows[at] for at in kept)],
            lines=[grid.lines[0], *(grid.lines[at] for at in kept)],
        )
        date_order = options.date_order or layout.date_order
        self._cells = ParsedColumns(self._grid, self._places, options.decimal, date_order)

    def read(self) -> None:
        cells, layout, export = self._cells, self._layout, self._export
        try:
            posted, effective, acquired = cells.dates()
        except InputError as error:  # its accounts may have other files, which are not enough
            export.errors = dict.fromkeys(cells.texts("account"), error) | export.errors
            return
        currencies = self._currencies()
        phrases = cells.joined("action")
        references, descriptions = cells.texts("reference"), cells.texts("description")
        actions = layout.actions_of(phrases, descriptions)
        amounts = cells.figures("amount")
        figures = zip(
            cells.figures("quantity"),
            cells.figures("price"),
            cells.fees(currencies),
            amounts,
            strict=True,
        )
        costs, accrued = cells.figures("cost"), cells.figures("accrued_interest")
        exchanged, taxes = self._exchanged(), cells.figures("tax")
        times, accounts = cells.times(), cells.texts("account")
        symbols, isins = cells.texts("symbol"), cells.texts("isin")
        listings, conversions = cells.texts("listing"), []
        self._refuse_ragged_rows()
        are_positive = layout.signs == "positive"
        source, lines = f"{self._grid.name}, {self._grid.unit}", self._grid.lines
        for at, (quantity, price, fee, amount) in enumerate(figures):
            action, symbol, shares = actions[at], symbols[at] or layout.symbol_in(phrases[at]), 0.0
            try:
                if at in cells.faults:
                    raise RowError(cells.faults[at])
                if action is None:
                    raise RowError(self._unknown(phrases[at]))
                is_swept = action in TRADES and symbol in layout.cash and not abs(quantity) > 0
                if action == "internal" or is_swept:
                    continue
                if layout.paid_in_shares and action in _BUYING + _SELLING and abs(quantity) > 0:
                    shares = quantity if action in _BUYING else -abs(quantity)
                    if action == "dividend" and not (abs(amount) > 0 or price > 0):
                        action, shares = "split", 0.0
                if not symbol and not are_positive and (shares or action in _BY_NAME):
                    symbol = descriptions[at]  # the funds of a pension plan have no tickers
                if action == "fee":
                    amount, fee = _one_fee(amount, fee, are_positive), 0.0
                elif fee < 0 and math.isnan(amount):
                    fee = _unsigned_fee(fee, are_positive)
                if at in exchanged and math.isnan(amount):
                    amount = 0.0
                row = RowFigures(action, quantity, price, fee, amount)
                action, quantity, amount, price = signed(row, are_positive)
                if not symbol and (shares or (action in _OF_A_SECURITY and quantity)):
                    raise RowError("the symbol is missing. Add it")
            except RowError as error:
                fault = InputError(f"{self._grid.place(at + 1)}: {error}.")
                export.errors.setdefault(accounts[at], fault)
                continue
            date = posted[at] if action in CORPORATE_ACTIONS else effective[at]
            assert date is not None
            cost = costs[at]
            if are_positive and action in ("transfer", "spin-off") and math.isnan(cost):
                cost, price = price, math.nan  # in a table of one's own, that is what was paid
            elif action == "transfer" and row.action == "buy":
                cost, acquired[at] = price, date  # a grant
            posting = Posting(
                date,
                times[at],
                accounts[at],
                action,
                symbol,
                quantity,
                amount,
                fee,
                currencies[at],
                price,
                cost,
                acquired[at],
                isins[at],
                references[at],
                descriptions[at],
                source,
                lines[at + 1],
                listings[at],
            )
            if at in exchanged and action == "exchange":
                export.postings += exchange_legs(posting, exchanged[at])
            elif accrued[at] > 0 and action in TRADES:
                export.postings += with_interest(posting, accrued[at])
            elif abs(taxes[at]) > 0 and action != "tax":
                export.postings += with_tax(posting, abs(taxes[at]))
            elif shares:
                export.postings += in_shares(posting, shares)
            else:
                if row.action == "conversion":
                    conversions.append(len(export.postings))
                export.postings.append(posting)
        pair_conversions(export.postings, conversions)
        if self._places["balance"]:
            export.funded |= _funded(accounts, posted, amounts, cells.texts("balance"))
        export.warnings += [*cells.warnings, *self._unread_columns()]

    def _is_note(self, row: list[str]) -> bool:
        """A total, or a line of words such as a disclaimer."""
        at = self._places["date"][0]
        if at < len(row) and row[at][:1].isdigit() and len(row) > 2:
            return False
        filled = [cell for cell in row if cell]
        if mentions_total(filled[0]) and not any(map(is_date, filled)):
            return True
        columns = [at for name in ("quantity", "price", "amount") for at in self._places[name]]
        has_figures = any(is_number(row[at]) for at in columns if at < len(row))
        is_prose = len(filled[0].split()) > 3 or (len(filled) < 3 and not is_date(filled[0]))
        return is_prose and not has_figures

    def _currencies(self) -> list[str]:
        """Of the amounts. Pence and the like are refused, as fees would be in pounds."""
        cells, usual = self._cells, self._layout.currency or ""
        stated = zip(
            cells.texts("currency"),
            cells.currencies("amount" if self._places["amount"] else "price"),
            cells.currencies("price")
            if self._layout.signs == "positive"
            else cells.texts("currency"),
            strict=True,
        )
        texts = [column or amount or price or usual for column, amount, price in stated]
        codes = {text: _code(text) for text in set(texts)}
        for at, text in enumerate(texts) if None in codes.values() else ():
            if codes[text] is None:
                cause = f"'{text[:20]}' is not a whole currency. Use a code such as USD or GBP"
                cells.faults.setdefault(at, cause)
        return [codes[text] or "" for text in texts]

    def _exchanged(self) -> dict[int, list[tuple[float, str]]]:
        """The two amounts, with their currencies, of each row that is a whole exchange."""
        sides: dict[int, list[tuple[float, str]]] = {}
        for name, sign in (("exchanged_from", -1), ("exchanged_to", 1)):
            if self._places[name]:
                rows = zip(self._cells.figures(name), self._cells.currencies(name), strict=True)
                for at, (amount, code) in enumerate(rows):
                    if abs(amount) > 0:
                        sides.setdefault(at, []).append((sign * abs(amount), code))
        return sides

    def _refuse_ragged_rows(self) -> None:
        for at, row in enumerate(self._grid.rows[1:]):
            if at in self._cells.faults and is_header(row):
                self._cells.faults[at] = (
                    "another table starts, with other columns. Remove it; if it has transactions, "
                    "save it alone and describe it in a layout (--layout)"
                )
            elif len(row) > self._width and any(row[self._width :]):
                self._cells.faults[at] = (
                    "has more cells than the header. Put a figure with a comma in quotes, or add "
                    "the missing heading"
                )

    def _unknown(self, phrase: str) -> str:
        if not phrase:
            return "the action is missing. Add it"
        known = [text for texts in self._layout.actions.values() for text in texts]
        hint = suggestion(phrase, [text for text in known if "*" not in text])
        extends = self._name if self._name in built_in() else None
        layout = f'a layout (--layout) with extends = "{extends}"' if extends else "the layout"
        return (
            f"the action '{phrase[:80]}' is not known.{hint} Correct it, or say what it does under "
            f"[actions] in {layout}"
        )

    def _unread_columns(self) -> list[str]:
        """In a table of one's own, a column of figures is probably meant to count."""
        read = {at for places in self._places.values() for at in places}
        unread = [
            heading or f"number {at + 1}"
            for at, heading in enumerate(self._grid.rows[0])
            if at not in read
            if any(is_number(row[at]) for row in self._grid.rows[1:200] if at < len(row))
        ]
        if not unread or self._export.layout != "plain":
            return []
        return [
            f"{self._grid.name}: these columns have figures, and are not read: {listing(unread)}."
        ]


@lru_cache(maxsize=256)
def _code(text: str) -> str | None:
    """The ISO code; empty where no currency is stated, and None for anything else."""
    if is_missing(text) and not currency_of(text):
        return ""
    code = currency_of(text) or currency_of(text.upper())
    return code if code and major_unit(code)[1] == 1 else None


def _one_fee(amount: float, fee: float, are_positive: bool) -> float:
    """The amount of a row that is a fee, which may stand in either column."""
    if not fee or (not are_positive and abs(amount) > 0):
        return amount
    if abs(amount) > 0 and amount != fee:
        raise RowError("is a fee, and has both a fee and an amount. Keep one")
    return fee if are_positive else -abs(fee)


def _unsigned_fee(fee: float, are_positive: bool) -> float:
    if are_positive:
        raise RowError("the fee is negative. Remove the minus; a rebate is a row fee-refund")
    return -fee


def _funded(
    accounts: list[str], dates: list[dt.date | None], amounts: list[float], balances: list[str]
) -> set[str]:
    """The accounts whose first day has no balance that its own rows explain."""
    rows: dict[str, list[tuple[dt.date, int]]] = {}
    for at, (account, date, text) in enumerate(zip(accounts, dates, balances, strict=True)):
        if date and is_number(text):
            rows.setdefault(account, []).append((date, at))
    funded = set()
    for account, own in rows.items():
        opened = min(own)[0]
        first = [at for date, at in own if date == opened]
        paid = [amounts[at] for at in first if not math.isnan(amounts[at])]
        stated = [value for at in first for value in (figure(balances[at]) or ())[:2]]
        explained = [*paid, sum(paid)]
        if not any(isinstance(v, float) and abs(v - e) < _CENT for v in stated for e in explained):
            funded.add(account)
    return funded
