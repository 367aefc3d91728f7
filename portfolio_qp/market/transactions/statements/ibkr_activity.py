"""The transactions of Interactive Brokers' Activity Statement, whose rows name their section."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.words import key, vocabulary
from portfolio_qp.market.transactions.statements import ibkr
from portfolio_qp.market.transactions.statements.table import FlatRow, Flattened, number, table_of

_OF_CASH = vocabulary("""
    deposits&withdrawals dividends paymentinlieuofdividends withholdingtax interest fees otherfees
    brokerinterestpaid brokerinterestreceived bondinterestpaid bondinterestreceived advisorfees
    salestax commissionadjustments
""")
# Dated sections that repeat or explain the others, or only accrue.
_DETAILS = vocabulary("""
    openpositions transactionfees commissiondetails changeindividendaccruals opendividendaccruals
    borrowfeedetails forexp/ldetails salestaxdetails priorperiodmtm pendingexercises
    optionexercises,assignmentsandexpirations debitinterestdetails creditinterestdetails
""")
# For a statement that was cut down to its rows of data.
_USUAL_HEADINGS = {
    "trades": "datadiscriminator assetcategory currency symbol datetime quantity tprice cprice "
    "proceeds commfee basis realizedpl mtmpl code",
    **dict.fromkeys(_OF_CASH, "currency date description amount"),
}
_DATES = ("datetime", "date", "settledate", "tradedate", "reportdate")
_PAYER = re.compile(r"([^()]{1,30}?) ?\((\w{6,12})\)")
_SHARES = re.compile(r"\(([^(),]+), .*, *(\w*)\)$")


@dataclass(frozen=True)
class _Record:
    """A row of data, by the keys of its section's headings."""

    section: str
    cells: dict[str, str]
    line: int
    place: str
    account: str

    def text(self, *names: str) -> str:
        return next(filter(None, map(self.cells.get, names)), "")

    def figure(self, *names: str, default: float = math.nan) -> float:
        return number(self.text(*names), self.place, default)

    def row(self, action: str) -> FlatRow:
        date, _, time = self.text(*_DATES).partition(",")
        return FlatRow(
            self.line,
            date=date,
            time=time.strip(),
            action=action,
            account=self.text("account") or self.account,
            symbol=ibkr.symbol_of(self.text("symbol"), self.text("assetcategory")),
            description=self.text("description"),
            currency=self.text("currency"),
        )


def flatten(source: HoldingsSource) -> Flattened | None:
    """An action is the section, and for cash and corporate actions the description too."""
    grid = source.grid
    kinds = [key(grid.cell(at, 1)) for at in range(min(len(grid.rows), 20))]
    if 2 * sum(kind in ("header", "data") for kind in kinds) <= len(kinds):
        return None
    sections: dict[str, list[_Record]] = defaultdict(list)
    for record in _records(grid):
        sections[key(record.section)].append(record)
    summary = _in_english(sections["summary"])
    facts = [*sections["accountinformation"], *summary, *sections["cashreport"]]
    bases = {record.text("fieldvalue") for record in facts if _is(record, "basecurrency")}
    base = bases.pop() if len(bases) == 1 and is_currency(min(bases)) else None
    trades = _once(sections.pop("trades", []))
    rows = [
        *(row for record in trades for row in _trade(record, base)),
        *map(_corporate_action, sections.pop("corporateactions", [])),
        *map(_transfer, sections.pop("transfers", [])),
        *(_cash(record) for name in sorted(_OF_CASH) for record in sections.pop(name, [])),
        *(_in_base_currency(record, base) for record in sections.pop("transactionhistory", [])),
    ]
    isins = {
        ibkr.symbol_of(symbol): record.text("securityid")
        for record in sections["financialinstrumentinformation"]
        for symbol in record.text("symbol").split(",")
        if "," in record.text("symbol")  # the tickers that one security has had
    }
    rows = [row._replace(isin=isins.get(row.symbol, "")) for row in rows]
    unread = [
        records[0].section
        for name, records in sections.items()
        if name not in _DETAILS and any(record.text(*_DATES) for record in records)
    ]
    if not rows:
        raise InputError(
            f"{grid.name}: has no section of transactions that is known. Export an Activity "
            "Statement in English, with Trades and Deposits & Withdrawals."
        )
    changes = _cash_changes(sections, base if all(r.currency == base for r in rows) else None)
    warnings = [*grid.warnings, *ibkr.cash_warnings(grid.name, rows, changes)]
    warnings += ibkr.lot_warnings(grid.name, ((r.text("symbol"), r.text("code")) for r in trades))
    starts = [each.figure("total", "fieldvalue") for each in facts if _is(each, "startingcash")]
    rows += ibkr.starting_cash(rows, starts)
    if unread:
        warnings.append(
            f"{grid.name}: these sections have dated rows, and are not read: {listing(unread)}. If "
            "they moved shares or cash, add that in a plain table."
        )
    return Flattened(table_of(grid.name, grid.unit, rows, warnings), "ibkr", base)


def _records(grid: Grid) -> Iterator[_Record]:
    """Without totals. Each has the account that was named last."""
    headings = {name: text.split() for name, text in _USUAL_HEADINGS.items()}
    headings["accountinformation"] = ["fieldname", "fieldvalue"]
    account = ""
    for at, (section, *rest) in enumerate(grid.rows):
        kind, cells = key(grid.cell(at, 1)), rest[1:]
        if kind == "header":
            headings[key(section)] = [key(cell) for cell in cells]
        elif kind == "data" and not any(cell.startswith("Total") for cell in cells[:2]):
            named = dict(zip(headings.get(key(section), ()), cells, strict=False))
            record = _Record(section, named, grid.lines[at], grid.place(at), account)
            if _is(record, "account"):
                account = record.text("fieldvalue").partition(" (")[0]
            yield record


def _in_english(summary: list[_Record]) -> list[_Record]:
    """A Transaction History translates only its summary, whose first two rows keep their places."""
    rows = [[*record.cells.values(), "", ""] for record in summary]
    if not rows or not is_currency(rows[0][1]):
        return summary
    return [
        replace(record, cells={"fieldname": name, "fieldvalue": row[1]})
        for record, row, name in zip(
            summary, rows, ("Base Currency", "Starting Cash"), strict=False
        )
    ]


def _is(record: _Record, field: str) -> bool:
    return key(record.text("fieldname", "currencysummary")) == field


def _cash_changes(sections: dict[str, list[_Record]], only: str | None) -> dict[str, float]:
    """By currency. An account with `only` one has just the summary in its base currency."""
    changes: dict[str, float] = defaultdict(float)
    for record in sections["cashreport"]:
        for field, sign in (("startingcash", -1), ("endingcash", 1)):
            if _is(record, field):
                changes[record.text("currency")] += sign * record.figure("total")
    by_code = {code: change for code, change in changes.items() if is_currency(code)}
    return {only: sum(changes.values())} if only and changes and not by_code else by_code


def _once(trades: list[_Record]) -> list[_Record]:
    """An order's row may be followed by those of its fills, and of the lots that they closed."""
    ordered = {r.text("symbol") for r in trades if r.text("datadiscriminator") == "Order"}
    return [
        record
        for record in trades
        if (level := record.text("datadiscriminator")) in ("Order", "")
        or (level == "Trade" and record.text("symbol") not in ordered)
    ]


def _trade(record: _Record, base: str | None) -> Iterator[FlatRow]:
    quantity, is_forex = record.figure("quantity"), record.text("assetcategory") == "Forex"
    # The commission of forex is in the base currency, which its heading names.
    headed = next((name for name in record.cells if name.startswith("commin")), "")
    row = record.row(ibkr.action_of_trade(quantity, record.text("code")))._replace(
        quantity=quantity,
        fee=-record.figure("commfee", "commtax", headed, default=0.0),
        amount=record.figure("proceeds", "notionalvalue", default=math.nan),
        price=record.figure("tprice"),
    )
    fee_currency = headed.removeprefix("commin").upper() or (is_forex and base) or row.currency
    return ibkr.trade_rows(row, is_forex, fee_currency)


def _cash(record: _Record) -> FlatRow:
    row = record.row(record.section)
    payer = _PAYER.match(row.description)
    symbol = ibkr.symbol_of(payer[1]) if payer else ""
    return row._replace(symbol=symbol, amount=record.figure("amount", "salestax"))


def _in_base_currency(record: _Record, base: str | None) -> FlatRow:
    """A row of the report Transaction History, which converts every amount."""
    kind = record.text("transactiontype")
    row = record.row(record.text("description") if kind == "Adjustment" else kind)
    return row._replace(
        symbol="" if kind.startswith("Forex") else row.symbol.strip("-"),
        quantity=record.figure("quantity"),
        fee=-record.figure("commission", default=0.0),
        amount=record.figure("netamount"),
        currency=base or "",
        listing=record.text("pricecurrency").strip("-"),
    )


def _corporate_action(record: _Record) -> FlatRow:
    """The description ends with the shares that the row moves, as (SYMBOL, NAME, ISIN)."""
    row = record.row(f"Corporate action {record.text('description')}")
    shares = _SHARES.search(row.description)
    return row._replace(
        symbol=ibkr.symbol_of(shares[1]) if shares else row.symbol,
        quantity=record.figure("quantity"),
        amount=record.figure("proceeds", default=0.0),
    )


def _transfer(record: _Record) -> FlatRow:
    row, quantity = record.row("Transfer"), record.figure("qty", "quantity", default=0.0)
    if not quantity or record.text("assetcategory") == "Cash":
        return row._replace(symbol="", amount=record.figure("cashamount"))
    if record.text("direction") == "Out":
        quantity = -abs(quantity)
    return row._replace(quantity=quantity, amount=record.figure("marketvalue"))
