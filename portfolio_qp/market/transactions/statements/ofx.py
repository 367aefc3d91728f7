"""The transactions of OFX and QFX statements, in SGML (version 1) or XML (version 2)."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.brokers.ofx import parse_ofx
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.transactions.statements.table import FlatRow, Flattened, table_of

_KINDS = ("buytype", "selltype", "optbuytype", "optselltype", "incometype", "tferaction", "trntype")
_TOLD_BY_MEMO = ("invbanktran", "transfer")
_CHARGES = ("commission", "fees", "taxes", "load")
_FEE_IN_UNITS = re.compile(r"\b(fees?|expenses?)\b", re.IGNORECASE)


def flatten(source: HoldingsSource) -> Flattened | None:
    """An action is the transaction's tag and its kind; for cash and transfers, its memo too."""
    if (root := parse_ofx(source)) is None:
        return None
    statements = list(root.iter("invstmtrs"))
    if all(each.find(".//invtranlist") is None for each in statements):
        raise InputError(
            f"{source.name}: has no transactions of an investment account. Download it with them."
        )
    securities = {_text(info, "uniqueid"): info for info in root.iter("secinfo")}
    entries = [
        (statement, entry)
        for statement in statements
        for listed in statement.iter("invtranlist")
        for entry in _entries(listed)
    ]
    own = {each: (_text(each, "acctid"), _text(each, "curdef")) for each in statements}
    rows = [
        row
        for line, (statement, entry) in enumerate(entries, 1)
        for row in _rows(entry, line, own[statement], securities, source.name)
    ]
    codes = {code for _, code in own.values()}
    currency = codes.pop() or None if len(codes) == 1 else None
    return Flattened(table_of(source.name, "entry", rows), "ofx", currency)


def _entries(listed: Element) -> Iterator[Element]:
    """A date without text is left open by the parser, and then holds what follows it."""
    for entry in listed:
        if entry.tag in ("dtstart", "dtend"):
            yield from _entries(entry)
        else:
            yield entry


def _text(element: Element | None, tag: str) -> str:
    return "" if element is None else element.findtext(f".//{tag}", "").strip()


def _rows(
    entry: Element, line: int, own: tuple[str, str], securities: dict[str, Element], name: str
) -> Iterator[FlatRow]:
    def figure(tag: str, default: float = math.nan) -> float:
        """OFX allows a decimal comma, and no thousands marks."""
        text = _text(entry, tag)
        try:
            return float(text.replace(",", ".")) if text else default
        except ValueError:
            raise InputError(
                f"{name}, entry {line}: '{text[:60]}' is not a number. Download it again."
            ) from None

    code = _text(entry, "uniqueid")
    words = [entry.tag, *filter(None, (_text(entry, tag) for tag in _KINDS))]
    memo = f"{_text(entry, 'name')} {_text(entry, 'memo')}".strip()
    row = FlatRow(
        line,
        date=(_text(entry, "dttrade") or _text(entry, "dtposted"))[:8],
        action=" ".join([*words, memo] if entry.tag in _TOLD_BY_MEMO else words).upper(),
        account=own[0],
        symbol=_text(securities.get(code), "ticker") or code,
        description=_text(securities.get(code), "secname") or memo,
        quantity=figure("units"),
        price=figure("unitprice"),
        fee=sum(abs(figure(tag, 0.0)) for tag in _CHARGES),
        amount=figure("total", figure("trnamt")),
        currency=_text(entry.find(".//currency"), "cursym") or own[1],
        reference=_text(entry, "fitid"),
    )
    is_outgoing = row.action.startswith("TRANSFER OUT")
    if entry.tag == "reinvest":  # income and a purchase in one
        paid = math.copysign(row.amount, row.quantity)
        income = row.action.replace("REINVEST", "INCOME")
        yield row._replace(action=income, quantity=math.nan, amount=paid, fee=0.0)
        yield row._replace(action="REINVEST", amount=-paid)
    elif entry.tag == "split":
        yield row._replace(quantity=figure("newunits") - figure("oldunits"))
        if cash := figure("fraccash", 0.0):
            yield row._replace(amount=cash)
    elif is_outgoing and row.price > 0 and _FEE_IN_UNITS.search(memo):
        value = abs(row.quantity) * row.price  # a plan sells units to pay its fee
        yield row._replace(action="SELLOTHER", amount=value)
        yield row._replace(action="INVEXPENSE", quantity=math.nan, amount=-value)
    elif entry.tag == "transfer":
        quantity = -abs(row.quantity) if is_outgoing else row.quantity
        yield row._replace(quantity=quantity, acquired=_text(entry, "dtpurchase")[:8])
    elif accrued := abs(figure("accrdint", 0.0)):
        yield from _with_interest(row, -accrued if entry.tag == "buydebt" else accrued)
    elif entry.tag == "invexpense":
        yield row._replace(amount=-abs(row.amount))
    else:
        yield row


def _with_interest(trade: FlatRow, interest: float) -> Iterator[FlatRow]:
    """A bond's total may have its accrued interest or not. Its price, per 100, tells which."""
    clean = math.copysign(trade.quantity * trade.price / 100, interest) - trade.fee
    is_included = abs(trade.amount - interest - clean) < abs(trade.amount - clean)
    yield trade._replace(amount=trade.amount - interest) if is_included else trade
    yield trade._replace(action="INCOME INTEREST", quantity=math.nan, amount=interest, fee=0.0)
