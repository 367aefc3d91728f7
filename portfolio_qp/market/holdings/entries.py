"""Each row of a table of holdings as a position or as cash."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.ledger import Balance, Ledger, Money, Position
from portfolio_qp.market.holdings.rows import Table
from portfolio_qp.market.tables.numbers import Numbers, figure, is_number, stated_currency
from portfolio_qp.market.tables.words import key, vocabulary
from portfolio_qp.strategy.data import DecimalMark

_CASH = vocabulary("""
    cash cashbalance cash&cashinvestments cash&moneymarket cashandcashequivalents
    cash&cashequivalents cash&cashfund&ftxcash cash&cashfund bargeld barbestand liquidität kasse
    liquidités espèces efectivo contanti liquidità caixa gotówka kontanter 現金
""")
_CODE = re.compile(r"(?<![A-Z])[A-Z]{3}(?![A-Z])")
_PENDING = "pendingactivity"
# The funds that cash is swept into: Vanguard's one, and those that Fidelity marks with two stars.
_SETTLEMENT_FUND = re.compile(r"VMFXX|[A-Z0-9]+\*\*")
_NOTIONAL = vocabulary("futures future fut cfd cfds")
_LONG, _SHORT = {"", "long", "buy", "l", "b"}, {"short", "sell", "s"}


@dataclass(frozen=True)
class Options:
    """How to read holdings. `symbols` has its keys in capitals."""

    symbols: Mapping[str, str]
    currency: str | None
    decimal: DecimalMark | None


def ledger_of(table: Table, options: Options) -> Ledger:
    """The positions and the cash of a table."""
    columns = table.columns
    ledger = Ledger(table.grid.name, columns.unit, columns.value_currency)
    ledger.warnings += table.warnings
    entries = _Entries(table, options, ledger)
    positions = [row for row in table.rows if not entries.add_cash(row)]
    table.require_whole(positions)
    for row in positions:
        entries.add_position(row)
    _refuse_history(table, positions)
    for total, rows in table.totals.items():
        entries.check_total(total, rows)
    return ledger


def _refuse_history(table: Table, rows: list[int]) -> None:
    """Lots add up, but what was held on different days does not."""
    dates: dict[str, str] = {}
    for row in rows:
        symbol, date = table.labels(row)[0], table.cell(row, table.columns.date)
        if dates.setdefault(symbol, date) != date:
            raise InputError(
                f"{table.grid.place(row)}: {symbol} is listed for several dates. Keep the latest "
                "only; or, if the rows are lots, name the column of dates 'acquired'."
            )


class _Entries:
    """Enters rows in a ledger."""

    def __init__(self, table: Table, options: Options, ledger: Ledger) -> None:
        self.table, self.options, self.ledger = table, options, ledger
        self.columns = columns = table.columns
        rows = [*table.rows, *table.totals]
        read = [columns.amount, columns.amount if columns.value is None else columns.value]
        numbers = Numbers(table.grid, rows, options.decimal, tuple(columns.labels))
        figures = numbers.read(read)[0] if rows else np.empty((0, 2))
        self.amounts: dict[int, float] = dict(zip(rows, figures[:, 0].tolist(), strict=True))
        self.values = dict(zip(rows, figures[:, 1].tolist(), strict=True))
        # Only American accounts have such a fund, and not all of them write a dollar sign.
        self.in_dollars = columns.value is not None and any(
            _SETTLEMENT_FUND.fullmatch(table.cell(row, columns.labels[0])) for row in table.rows
        )

    def add_cash(self, row: int) -> bool:
        """Enter a row if it is cash, and say whether it was."""
        label, symbol = self._names(row)
        codes = [code for code in _CODE.findall(symbol.upper()) if is_currency(code)]
        code = codes[0] if len(codes) == 1 else None
        words = key(symbol.upper().replace(code, "") if code else symbol)
        category = key(self.table.cell(row, self.columns.category))
        balance = symbol == code and (
            category in ("forex", "cash") or code == self.options.currency
        )
        fund = self.columns.value is not None and _SETTLEMENT_FUND.fullmatch(symbol)
        if words == _PENDING:
            self.ledger.balances.append(Balance(self._pending(row)))
        elif words in _CASH or balance or fund:
            self.ledger.balances.append(self._balance(row, code, label))
        else:
            return False
        if words not in _CASH and category != "forex":
            self._warn(row, f"{label} was counted as cash.")
        return True

    def add_position(self, row: int) -> None:
        """Enter a holding."""
        symbol, unit = self._names(row)[1], self.columns.unit
        value = self._value(row)
        if unit == "quantity" and (sign := self._sign(row, self.columns.amount)):
            raise self._fault(
                row, f"a quantity of {symbol} is given in {sign}. Name the column value or weight"
            )
        side = self.table.cell(row, self.columns.side)
        if key(side) not in _LONG | _SHORT:
            raise self._fault(row, f"the side '{side}' is not known. Write long or short")
        amount = self._amount(row, symbol)
        if key(side) in _SHORT or key(self.table.cell(row, self.columns.kind)) in ("short", "sell"):
            amount, value = -abs(amount), value._replace(amount=-abs(value.amount))
        category = self.table.cell(row, self.columns.category)
        if key(category) in _NOTIONAL:
            # Its gains are settled in cash, and its stated value is no part of the equity.
            symbol, value = f"{symbol} ({category})", Money(0.0)
            amount = amount if unit == "quantity" else 0.0
            self._warn(row, f"{symbol} counts with a value of zero; its exposure is not modelled.")
        place, listed_in = self.table.grid.place(row), self._listed_in(row) or value.currency
        self.ledger.positions.append(Position(place, symbol, amount, value, listed_in))

    def _listed_in(self, row: int) -> str | None:
        """The code in the cell of the local value, or just before it."""
        local = self.columns.local_value
        cells = [] if local is None else [self.table.cell(row, at) for at in (local, local - 1)]
        return next(filter(is_currency, _CODE.findall(" ".join(cells))), None)

    def check_total(self, total: int, rows: list[int]) -> None:
        """A total that the rows do not reach betrays a lost row."""
        stated, found = self.values[total], float(np.nansum([self.values[row] for row in rows]))
        rounding = 0.01 * len(rows) if self.columns.unit != "weight" else 1e-3 * abs(stated)
        if math.isnan(stated):
            self._warn(total, "passed over as a total.")
        elif abs(stated - found) > rounding:
            self._warn(
                total,
                f"the total is {stated:,.2f}, but the rows add up to {found:,.2f}. "
                "Check that none is missing.",
            )

    def _names(self, row: int) -> tuple[str, str]:
        """The file's name for a holding, and the strategy's."""
        labels = self.table.labels(row)
        if not labels and key(self.table.grid.cell(row, 0)) == _PENDING:
            labels = [self.table.grid.cell(row, 0)]
        if not labels:
            raise self._fault(row, "the symbol is missing. Add it")
        mapped = (self.options.symbols.get(label.upper()) for label in labels)
        return labels[0], next(filter(None, mapped), labels[0])

    def _amount(self, row: int, symbol: str) -> float:
        amount, unit = self.amounts[row], self.columns.unit
        if math.isnan(amount):
            raise self._fault(row, f"{symbol} has no {unit}. Add it, or remove the row")
        percent = self._sign(row, self.columns.amount) == "%"
        if percent and unit != "weight":
            raise self._fault(row, f"the {unit} of {symbol} is in %. Name the column weight")
        heading = self.table.header[self.columns.amount]
        return amount / 100 if percent or "percent" in key(heading) else amount

    def _value(self, row: int) -> Money:
        if self.columns.value is None:
            return Money()
        currency = self.columns.value_currency or self._currency(row, self.columns.value)
        return Money(self.values[row], currency)

    def _balance(self, row: int, code: str | None, label: str) -> Balance:
        value, amount = self._value(row), self.amounts[row]
        code = code or stated_currency(self.table.cell(row, self.columns.currency))
        counted = self.columns.unit == "quantity" and abs(amount) > 0
        if code and value.currency not in (None, code) and not math.isnan(value.amount):
            if counted:
                return Balance(Money(amount, code), value)
            if self.columns.local_value is None:
                return Balance(value, value)
            return Balance(Money(self._number(row, self.columns.local_value), code), value)
        if math.isnan(value.amount):
            currency = code or self._currency(row, self.columns.amount)
            return Balance(Money(self._amount(row, label), currency))
        if counted and abs(amount - value.amount) > 0.01:
            if code and value.currency is None and code != self.options.currency:
                return Balance(Money(amount, code), value)
            raise self._fault(
                row,
                f"{label} has a quantity of {amount:g} and a value of {value.amount:g}. If it is "
                "cash, keep one figure; if it is a security, give it another name in symbols",
            )
        return Balance(Money(value.amount, code or value.currency))

    def _pending(self, row: int) -> Money:
        """The row may be short, with its one figure under another heading."""
        cells = self.table.grid.rows[row]
        after = range(self.columns.labels[0] + 1, len(cells))
        figures = [at for at in after if is_number(cells[at]) and "%" not in cells[at]]
        if self.columns.value in figures:
            return self._value(row)
        if len(figures) != 1:
            raise self._fault(row, "the pending amount is not plain. Give it as the row's value")
        return Money(self._number(row, figures[0]), self._currency(row, figures[0]))

    def _number(self, row: int, column: int) -> float:
        """A cell whose number style may differ from the table's."""
        numbers = Numbers(self.table.grid, [row], ignored=tuple(self.columns.labels))
        number = float(numbers.read([column])[0][0, 0])
        if math.isnan(number):
            raise self._fault(row, "the cash has no amount. Add it, or remove the row")
        return number

    def _currency(self, row: int, column: int) -> str | None:
        stated = self.table.cell(row, self.columns.currency)
        code = stated_currency(stated) or stated_currency(self._sign(row, column).strip("%"))
        return code or ("USD" if self.in_dollars else None)

    def _sign(self, row: int, column: int) -> str:
        found = figure(self.table.cell(row, column))
        return found.unit if found else ""

    def _warn(self, row: int, message: str) -> None:
        self.ledger.warnings.append(f"{self.table.grid.place(row)}: {message}")

    def _fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.table.grid.place(row)}: {message}.")
