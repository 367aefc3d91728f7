"""The rows that are cash, and their amounts."""

import math
import re
from functools import lru_cache

from portfolio_qp.currency import is_currency, is_unmistakable
from portfolio_qp.market.holdings.columns import MoneyColumn
from portfolio_qp.market.holdings.lines import CashLine, Money
from portfolio_qp.market.holdings.table import CODE, SETTLEMENT_FUND, HoldingsTable
from portfolio_qp.market.tables.numbers import is_number, stated_currency
from portfolio_qp.market.tables.words import is_ticker, key, vocabulary

_CASH = vocabulary("""
    cash cashbalance cash&cashinvestments cash&moneymarket cashandcashequivalents
    cash&cashequivalents cash&cashfund&ftxcash cash&cashfund bargeld barbestand liquidität kasse
    liquidités espèces efectivo contanti liquidità caixa gotówka kontanter 現金 现金
    cash&equivalents cash&sweepvehicle cashandmoneymarket verrechnungskonto likvida_medel
""")
_CAPTIONS = _CASH | vocabulary("totalcash totalcash&equivalents totalcashbalance")
_PENDING = "pendingactivity"
_SWEPT = re.compile(r"\b(sweep|bank ?(deposit|account)|deposit account)\b|^money accounts?\b", re.I)
_CASH_LIKE = re.compile(r"\bcash\b|\bmoney market\b|\bmargin (balance|debit|credit)\b", re.I)


def is_cash(table: HoldingsTable, row: int) -> bool:
    """Whether a row is cash by its name, or is described as cash and counts no shares."""
    symbol, code, words = _named(table, row)
    if words in _CASH or words == _PENDING:
        return True
    if symbol == code:
        return _category(table, row) in ("forex", "cash") or code == table.options.currency
    if table.columns.value is None or table.mapped(row):
        return False
    if SETTLEMENT_FUND.fullmatch(symbol):
        return True
    amount, size = table.amount(row), table.size(row)
    uncounted = math.isnan(amount) and not math.isnan(size)
    if table.columns.unit != "quantity" or not (uncounted or abs(amount - size) <= 0.01):
        return False
    text = " ".join(table.labels(row))
    # A money fund with a ticker and a quantity has to be sold before it can be spent.
    spendable = uncounted or not is_ticker(symbol)
    category = table.cell(row, table.columns.category)
    described = _CASH_LIKE.search(f"{text}, {category}") or key(category) in _CASH
    return bool(_SWEPT.search(text) or (spendable and described))


def may_be_cash(symbol: str) -> bool:
    """Whether a symbol is a currency or a word for cash."""
    _, code, words = _parts(symbol)
    return symbol == code or words in _CASH or words == _PENDING


def balance_of(table: HoldingsTable, row: int) -> CashLine:
    """The cash of a row that `is_cash`."""
    symbol, code, words = _named(table, row)
    label = next(iter(table.labels(row)), symbol)
    if any(is_number(name) and not name.isdigit() for name in table.labels(row)[1:]):
        raise table.error(row, "the cash has a figure in place of its name. Move it to its column")
    found = (
        CashLine(_pending(table, row)) if words == _PENDING else _stated(table, row, code, label)
    )
    if words not in _CASH and _category(table, row) != "forex" and found.cash.amount:
        table.warn(row, f"{label} was counted as cash")
    return found._replace(account=table.account(row), household=table.household(row))


def captioned_cash(table: HoldingsTable, notes: list[int]) -> tuple[int, CashLine] | None:
    """A line such as "Total cash: 250" above or below the table, if all such lines agree."""
    found = {}
    for row in notes:
        cells = table.grid.rows[row]
        figures = [at for at, cell in enumerate(cells) if is_number(cell) and "%" not in cell]
        if key(next(filter(None, cells))) in _CAPTIONS and len(figures) == 1:
            sign = stated_currency(table.sign(row, figures[0]))
            own = table.columns.value and table.columns.value.currency
            found[row] = Money(table.lone_number(row, figures[0]), sign or own)
    if len(set(found.values())) != 1 or table.columns.unit == "weight":
        return None
    return min(found), CashLine(found[min(found)])


def _named(table: HoldingsTable, row: int) -> tuple[str, str | None, str]:
    """A row's symbol, the currency within it, and its other words.

    Mapping "CASH USD" to CASH renames the row, but leaves its money in dollars.
    """
    written = (table.labels(row) or table.grid.rows[row])[0]
    symbol, code, words = _parts(table.mapped(row) or written)
    if code is None and words in _CASH:
        _, own_code, own_words = _parts(written)
        code = own_code if not own_words or is_unmistakable(own_code or "") else None
    return symbol, code, words


@lru_cache(maxsize=8192)
def _parts(symbol: str) -> tuple[str, str | None, str]:
    codes = [code for code in CODE.findall(symbol.upper()) if is_currency(code)]
    code = codes[0] if len(codes) == 1 else None
    return symbol, code, key(symbol.upper().replace(code, "") if code else symbol)


def _category(table: HoldingsTable, row: int) -> str:
    return key(table.cell(row, table.columns.category))


def _stated(table: HoldingsTable, row: int, code: str | None, label: str) -> CashLine:
    columns, value, amount = table.columns, table.value(row), table.amount(row)
    code = code or stated_currency(table.cell(row, columns.currency))
    counted = columns.unit == "quantity" and abs(amount) > 0
    if code and value.currency not in (None, code) and not math.isnan(value.amount):
        if counted:
            return CashLine(Money(amount, code), value)
        if columns.local_value is None:
            return CashLine(value, value)
        if math.isnan(local := table.lone_number(row, columns.local_value)):
            raise table.error(row, "the cash has no amount. Add it, or remove the row")
        return CashLine(Money(local, code), value)
    unfunded = label.endswith("**") or table.cell(row, columns.figures[1]) == "--"
    if math.isnan(value.amount) and math.isnan(amount) and unfunded:
        return CashLine(Money(0.0, value.currency))  # As brokers write an empty account's cash.
    if math.isnan(value.amount):
        currency = code or table.currency(row, MoneyColumn(columns.amount))
        return CashLine(Money(table.required_amount(row, label), currency))
    if counted and abs(amount - value.amount) > 0.01:
        if code and value.currency is None and code != table.options.currency:
            return CashLine(Money(amount, code), value)
        raise table.error(
            row,
            f"{label} has a quantity of {amount:g} and a value of {value.amount:g}. If it is "
            "cash, keep one figure; if it is a security, give it another name in symbols",
        )
    return CashLine(Money(value.amount, code or value.currency))


def _pending(table: HoldingsTable, row: int) -> Money:
    """The row may be short, with its one figure under another heading, or have none."""
    cells, value = table.grid.rows[row], table.columns.value
    numbers = (at for at, cell in enumerate(cells) if is_number(cell) and "%" not in cell)
    # What stands before the symbol in bare digits is the account's number.
    figures = [at for at in numbers if at > table.columns.labels[0] or not cells[at].isdigit()]
    if value and (value.at in figures or not figures):
        return Money(table.size(row) if figures else 0.0, table.currency(row, value))
    if len(figures) != 1:
        raise table.error(row, "the pending amount is not plain. Give it as the row's value")
    column = MoneyColumn(figures[0], None, table.columns.currency)
    return Money(table.lone_number(row, column.at), table.currency(row, column))
