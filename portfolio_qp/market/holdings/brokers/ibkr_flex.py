"""Interactive Brokers' Flex Query, as XML or as CSV with several sections."""

from collections.abc import Iterator

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.brokers.named_cells import NamedCells, parse_named_cells
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.markup import parse_xml
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.tables.words import key

# The fields of XML and of CSV, by the heading that they have in a plain table.
_FIELDS = {
    "account": "accountid clientaccountid",
    "symbol": "symbol",
    "isin": "isin",
    "cusip": "cusip",
    "conid": "conid",
    "listing exchange": "listingexchange",
    "description": "description",
    "multiplier": "multiplier",
    "quantity": "position quantity",
    "currency": "currency currencyprimary",
    "value": "positionvalue",
    "price": "markprice",
    "unit cost": "costbasisprice",
    "cost basis": "costbasismoney",
    "acquired": "opendatetime",
    "held since": "holdingperioddatetime",
    "side": "side",
    "asset class": "assetcategory assetclass",
    "level of detail": "levelofdetail",
    "date": "reportdate",
    "cash": "endingcash",
    "rate": "fxratetobase",
    "base": "basecurrency",
}
_HEADINGS = {field: heading for heading, fields in _FIELDS.items() for field in fields.split()}
_FRAME = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF", "MSG")
_OF_TRADES = {"buysell", "tradeid", "tradedate", "transactionid"}


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """A CSV of positions alone is a plain table."""
    warnings: list[str] = []
    if "<FlexQueryResponse" in source.markup[:2000]:
        found, unit = list(enumerate(_from_xml(source, warnings), 1)), "entry"
    elif not source.markup and _has_sections(source.grid):
        found, unit = list(_from_csv(source.grid)), "line"
    else:
        return None
    held = [(number, record) for number, record in found if "quantity" in record]
    cash = [(number, record) for number, record in found if "cash" in record]
    if not held and (not cash or (unit == "line" and _omits_positions(source.grid))):
        raise _no_positions(source.name)
    parsed = parse_named_cells(
        source.name, [*held, *_balances(cash, source.name)], source.options, unit
    )
    bases = {record["base"] for _, record in found if record.get("base")}
    bases = bases or {r.get("currency", "") for _, r in held if r.get("rate") in ("1", "1.0")}
    parsed.currency = bases.pop() if len(bases) == 1 and is_currency(min(bases)) else None
    if not any("quantity" in record for _, record in found):
        warnings.append(f"{source.name}: lists no open positions, so only cash is held.")
    parsed.warnings += warnings
    return parsed


def _no_positions(name: str) -> InputError:
    return InputError(
        f"{name}: has no section Open Positions, and transactions or cash alone do not say what is "
        "held. Add the sections Open Positions, with Symbol and Quantity, and Cash Report, with "
        "Ending Cash, to the query."
    )


def _omits_positions(grid: Grid) -> bool:
    """Whether a CSV has a section of transactions, but not even an empty one of positions."""
    headers = [set(map(key, row)) for row in grid.rows if not any(map(is_number, row))]
    of_trades = [not _OF_TRADES.isdisjoint(header) for header in headers]
    of_positions = (h for h in headers if _OF_TRADES.isdisjoint(h) and "markprice" in h)
    return any(of_trades) and not any(of_positions)


def _record(fields: Iterator[tuple[str, str]]) -> dict[str, str]:
    return {_HEADINGS[key(name)]: text.strip() for name, text in fields if key(name) in _HEADINGS}


def _from_xml(source: HoldingsSource, warnings: list[str]) -> Iterator[NamedCells]:
    statements = list(parse_xml(source.markup, source.name).iter("FlexStatement"))
    by_day = sorted(statements, key=lambda each: each.get("toDate", ""))
    latest = {each.get("accountId", ""): each for each in by_day}
    if len(latest) < len(statements):
        days = {(each.get("accountId"), each.get("toDate", "")) for each in statements}
        if len(days) < len(statements) or not all(day[:4].isdigit() for _, day in days):
            raise InputError(
                f"{source.name}: repeats an account. Export its last day alone, as a whole."
            )
        warnings.append(f"{source.name}: holds several days, of which the last was read.")
    for account, statement in latest.items():
        if statement.find(".//OpenPositions") is None is statement.find(".//OpenPosition"):
            raise _no_positions(source.name)
        for element in statement.iter():
            if element.tag == "AccountInformation":
                yield {"base": element.get("currency", "")}
            elif element.tag in ("OpenPosition", "CashReportCurrency"):
                record = {"account": account} | _record(iter(element.attrib.items()))
                yield ({"quantity": ""} if element.tag == "OpenPosition" else {}) | record


def _has_sections(grid: Grid) -> bool:
    return grid.cell(0, 0) in ("BOF", "HEADER") or any("EndingCash" in row for row in grid.rows)


def _from_csv(grid: Grid) -> Iterator[tuple[int, NamedCells]]:
    header: list[str] = []
    for at, row in enumerate(grid.rows):
        if row[0] in _FRAME:
            continue
        if not any(map(is_number, row)) and sum(key(cell) in _HEADINGS for cell in row) > 1:
            header = row
        elif len(row) != len(header):
            raise InputError(f"{grid.place(at)}: the row is damaged. Export the query again.")
        elif _OF_TRADES.isdisjoint(map(key, header)):
            record = _record(zip(header, row, strict=True))
            if "cash" in record or not {"value", "price", "unit cost"}.isdisjoint(record):
                yield grid.lines[at], record


def _balances(report: list[tuple[int, NamedCells]], name: str) -> Iterator[tuple[int, NamedCells]]:
    """BASE_SUMMARY sums an account's currencies, and counts only where they are not listed."""
    if len({(r.get("account"), r.get("currency")) for _, r in report}) < len(report):
        raise InputError(
            f"{name}: gives an account's cash more than once. Export one day, with Account ID and "
            "Currency in the Cash Report."
        )
    detailed = {r.get("account") for _, r in report if is_currency(r.get("currency", ""))}
    for number, record in report:
        code, account = record.get("currency", ""), record.get("account")
        if is_currency(code) or account not in detailed:
            cash = {"symbol": "CASH", "quantity": record["cash"], "account": account or ""}
            yield number, cash | {"currency": code if is_currency(code) else ""}
