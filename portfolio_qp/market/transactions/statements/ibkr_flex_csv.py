"""A Flex Query that was saved as CSV, as the statement that its XML would hold."""

from xml.etree.ElementTree import Element, SubElement

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.tables.words import key, vocabulary

_OWN_HEADINGS = vocabulary("ClientAccountID CurrencyPrimary IBCommission TRNT CTRN")
_FRAME = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF", "MSG")
_SPELLED_ALIKE = """
    symbol isin description dateTime tradeDate date settleDate reportDate levelOfDetail type amount
    quantity tradePrice price multiplier tradeMoney proceeds netCash ibCommission commission taxes
    ibCommissionCurrency buySell openCloseIndicator transactionID tradeID transactionType direction
    cashTransfer positionAmount taxAmount salesTax startingCash endingCash fxRateToBase
"""
_ATTRIBUTES = {key(name): name for name in _SPELLED_ALIKE.split()} | {
    "clientaccountid": "accountId",
    "currencyprimary": "currency",
    "assetclass": "assetCategory",
    "notescodes": "notes",
    "commissioncurrency": "ibCommissionCurrency",
}
# A section is the first of these whose headings it has. Those without a tag move nothing, or
# repeat the others, as the Statement of Funds does.
_SECTIONS = [
    (vocabulary(headings), tag)
    for headings, tag in {
        "EndingCash": "CashReportCurrency",
        "ActivityCode": "",
        "Balance": "",
        "CostBasisPrice": "",
        "MarkPrice PositionValue": "",
        "TransactionType Comm/Tax": "OptionEAE",
        "TaxAmount": "TransactionTax",
        "SalesTax TaxableAmount": "SalesTax",
        "DeliveredReceived": "TradeTransfer",
        "Direction Quantity": "Transfer",
        "CashTransfer": "Transfer",
        "TradePrice Quantity TradeDate": "Trade",
        "TradePrice Quantity Buy/Sell": "Trade",
        "TradePrice Quantity IBCommission": "Trade",
        "Price Quantity Buy/Sell": "TradeConfirm",
        "Type Quantity": "CorporateAction",
        "Type Amount": "CashTransaction",
        "DateOpened": "AccountInformation",
        "DateFunded": "AccountInformation",
    }.items()
]


def is_query(grid: Grid) -> bool:
    return any(not _OWN_HEADINGS.isdisjoint(map(key, row)) for row in grid.rows[:5] if row[2:])


def as_statement(grid: Grid, warnings: list[str]) -> tuple[Element, dict[Element, int]]:
    """With the line of each element."""
    statement, lines = Element("FlexStatement"), dict[Element, int]()
    headers: dict[str, list[str]] = {}
    header, top, tag, unknown = list[str](), 0, None, dict[str, None]()
    for at, row in enumerate(grid.rows):
        if row[0] in _FRAME:
            continue
        if _is_header(row):
            header, top = [key(cell) for cell in row], at
            tag = next((tag for needed, tag in _SECTIONS if needed.issubset(header)), None)
            if tag and headers.setdefault(tag, header) != header:
                raise InputError(
                    f"{grid.place(at)}: starts a second section that reads as {tag}, so rows may "
                    "count twice. Export the query as XML."
                )
        elif len(row) != len(header):
            raise InputError(f"{grid.place(at)}: the row is damaged. Export the query again.")
        elif tag:
            cells = zip(header, row, strict=True)
            named = {_ATTRIBUTES[name]: cell for name, cell in cells if name in _ATTRIBUTES}
            lines[SubElement(statement, tag, named)] = grid.lines[at]
        elif tag is None:
            unknown[str(grid.lines[top])] = None
    warnings += grid.warnings
    if unknown:
        warnings.append(
            f"{grid.name}: the sections from {grid.unit} {listing(unknown)} are not read. If they "
            "moved shares or cash, add that in a plain table."
        )
    return statement, lines


def _is_header(row: list[str]) -> bool:
    known = sum(key(cell) in _ATTRIBUTES for cell in row)
    return row[0] == "HEADER" or (known > 1 and not any(map(is_number, row)))
