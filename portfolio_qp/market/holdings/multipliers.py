"""What a quoted price is multiplied by to give the money for a quantity of one.

A bond is quoted per 100 of face value, an option per share of its contract, and a London share may
be quoted in pence beside a value in pounds. A row's cost per share is quoted as its price is.
"""

import math
import re
from dataclasses import dataclass

from portfolio_qp.currency import major_unit
from portfolio_qp.market.holdings.lines import Money
from portfolio_qp.market.holdings.table import HoldingsTable
from portfolio_qp.market.tables.words import key, vocabulary

_PER_HUNDRED = 0.01
_BONDS = vocabulary("""
    bond bonds bill bills treasurybills tbill corporatebonds governmentbonds municipalbonds
    fixedincome anleihe anleihen obligation obligations
""")
_OPTIONS = vocabulary("opt fop fsfop option options equityandindexoptions optionsonfutures")
_CUSIP = re.compile(r"\d{3}[0-9A-Z]{5}\d")
_BOND_NAME = re.compile(r"\S+ \d[\d ./%]* \d\d/\d\d/\d\d(\d\d)?( \w+)?")  # T 4 1/8 11/15/32
_OPTION_NAME = re.compile(r"-?[A-Z.]{1,6}\d? *\d{6}[CP][\d.]+|\S+ \S*\d\S* [\d.]+ [CP]")
# Accrued interest, or a price of another moment, moves a value by up to this share.
_DRIFT = 0.05


@dataclass(frozen=True)
class Multiplier:
    """`factor` is NaN where it is needed but not known.

    `is_inferred` says that only the row's value shows it, and not the kind of security.
    """

    factor: float = 1.0
    is_inferred: bool = False

    @property
    def is_round(self) -> bool:
        """Whether it is a power of ten. Any other that is inferred may be an exchange rate."""
        return math.isclose(exponent := math.log10(self.factor), round(exponent), abs_tol=1e-9)


def multiplier_of(table: HoldingsTable, row: int) -> Multiplier:
    """From the row's value over its quantity and price, or else from the kind of security."""
    stated, implied = _stated(table, row), _implied(table, row)
    if math.isnan(implied) or math.isclose(implied, stated, rel_tol=_DRIFT):
        return Multiplier(stated)
    power_of_ten = 10.0 ** round(math.log10(implied))
    factor = power_of_ten if math.isclose(implied, power_of_ten, rel_tol=_DRIFT) else implied
    return Multiplier(factor, is_inferred=stated == 1 and factor != 1)


def unit_price(table: HoldingsTable, row: int, quantity: float, value: Money) -> Money:
    """The worth of a quantity of one: the value over the quantity, or the multiplied quote."""
    quote = table.optional(row, table.columns.price)
    if table.columns.unit == "quantity" and quantity and not math.isnan(value.amount):
        # The quoted price is the more exact where the value is rounded.
        if abs(quote.amount * quantity - value.amount) <= 0.005 + 1e-3 * abs(value.amount):
            return Money(quote.amount, value.currency or quote.currency)
        if _may_be_converted(table, row, quote, value):
            table.warn(
                row,
                f"the value of {table.labels(row)[0]} is not its quantity times its price, and so "
                f"may not be in {value.currency}; its price is unknown. Head the columns of values "
                "and costs with their currency, like 'value (EUR)'",
            )
            return Money()
        return Money(value.amount / quantity, value.currency)
    if math.isnan(quote.amount):
        return quote
    factor = _stated(table, row)
    if math.isnan(factor):
        table.warn(
            row,
            f"{table.labels(row)[0]} is an option or a bond, and its price was not used, as "
            "nothing says for what quantity it is quoted. Add a column value or multiplier",
        )
    currency = quote.currency or table.listing_currency(row) or value.currency
    return Money(quote.amount * factor, currency)


def _may_be_converted(table: HoldingsTable, row: int, quote: Money, value: Money) -> bool:
    """Some exports mark a row with the share's currency, but give its value in the account's."""
    if not table.columns.value or table.columns.value.currency or quote.currency != value.currency:
        return False
    multiplier = multiplier_of(table, row)
    is_abroad = table.listing_currency(row) not in (None, table.options.currency)
    return is_abroad and multiplier.is_inferred and not multiplier.is_round


def _stated(table: HoldingsTable, row: int) -> float:
    """Interactive Brokers gives a bond the multiplier 1, so only another figure is believed."""
    given = table.optional(row, table.columns.multiplier).amount
    if given > 0 and given != 1:
        return given
    symbol = next(iter(table.labels(row)), "")
    category = key(table.cell(row, table.columns.category))
    # A fund of bonds is in that category too, but has a ticker of letters and a price per share.
    if _BOND_NAME.fullmatch(symbol) or (category in _BONDS and any(map(str.isdigit, symbol))):
        if given == 1 or " " in symbol or _CUSIP.fullmatch(symbol):
            return _PER_HUNDRED
        face_value, price = table.amount(row), table.optional(row, table.columns.price).amount
        return math.nan if face_value % 1000 == 0 and 50 < price < 150 else 1.0
    is_option = category in _OPTIONS or _OPTION_NAME.fullmatch(symbol)
    return math.nan if is_option and given != 1 else 1.0


def _implied(table: HoldingsTable, row: int) -> float:
    """The value over quantity × price; NaN if one is missing or they are in two currencies."""
    if table.columns.unit != "quantity" or not table.columns.value:
        return math.nan
    quote, value = table.optional(row, table.columns.price), table.value(row)
    if not abs(product := quote.amount * table.amount(row)) > 0:
        return math.nan
    implied = abs(value.amount / product)
    if quote.currency and value.currency:
        quote_code, quote_units = major_unit(quote.currency)
        value_code, value_units = major_unit(value.currency)
        if quote_code != value_code:
            return math.nan
        implied *= quote_units / value_units
    # A value of a few cents is too coarsely rounded to tell.
    return implied if abs(value.amount) >= 1 and 0 < implied < math.inf else math.nan
