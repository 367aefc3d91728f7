"""OFX and QFX statements of investment accounts, in SGML (version 1) or XML (version 2)."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from portfolio_qp.errors import InputError
from portfolio_qp.market.holdings.brokers.named_cells import NamedCells, parse_named_cells
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.markup import parse_sgml
from portfolio_qp.market.tables.numbers import is_number


def parse_ofx(source: HoldingsSource) -> Element | None:
    """None if the source is in another format."""
    text = source.markup
    if "<OFX" not in text[:2000].upper():
        return None
    if "</OFX>" not in text.upper():
        raise InputError(f"{source.name}: is cut short. Download it again.")
    return parse_sgml(text, source.name)


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """Positions name a CUSIP, and the list of securities gives its ticker."""
    if (root := parse_ofx(source)) is None:
        return None
    statements = list(root.iter("invstmtrs"))
    if all(each.find(".//invposlist") is None is each.find(".//invbal") for each in statements):
        raise InputError(
            f"{source.name}: has no positions, only transactions or a bank's statement. "
            "Download the investment account with its positions."
        )
    securities = {_text(info, "uniqueid"): info for info in root.iter("secinfo")}
    warnings: list[str] = []
    records = [r for each in statements for r in _records(each, securities, source.name, warnings)]
    parsed = parse_named_cells(source.name, enumerate(records, 1), source.options)
    codes = {_text(statement, "curdef") for statement in statements}
    parsed.currency = codes.pop() or None if len(codes) == 1 else None
    parsed.warnings += warnings
    return parsed


def _text(element: Element | None, tag: str) -> str:
    return "" if element is None else element.findtext(f".//{tag}", "").strip()


def _figure(element: Element, tag: str) -> str:
    """OFX allows a decimal comma, and no thousands marks."""
    return _text(element, tag).replace(",", ".")


def _amount(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0


def _records(
    statement: Element, securities: dict[str, Element], name: str, warnings: list[str]
) -> Iterator[NamedCells]:
    own = {"account": _text(statement, "acctid"), "currency": _text(statement, "curdef")}
    cash, margin = _figure(statement, "availcash"), _figure(statement, "marginbalance")
    if statement.find(".//invposlist") is None:
        if statement.find(".//invtranlist//secid") is not None:
            raise InputError(
                f"{name}: has transactions in securities for {own['account']}, but no positions. "
                "Download the investment account with its positions."
            )
        warnings.append(f"{name}: lists no positions for {own['account']}, so only cash is held.")
    for position in statement.iter("invpos"):
        code = _text(position, "uniqueid")
        record = own | {
            "symbol": _text(securities.get(code), "ticker"),
            "cusip": code,
            "name": _text(securities.get(code), "secname"),
            "quantity": _figure(position, "units"),
            "price": _figure(position, "unitprice"),
            "value": _figure(position, "mktval"),
            "side": _text(position, "postype"),
            "currency": _text(position.find(".//currency"), "cursym") or own["currency"],
        }
        # The available cash includes the fund that it is swept into, which may be listed too.
        if _amount(record["price"]) == 1 and 0 < _amount(record["value"]) == _amount(cash):
            warnings.append(f"{name}: {record['symbol'] or code} is the cash, and counts once.")
        else:
            yield record
    if cash:
        yield own | {"symbol": "CASH", "quantity": cash}
    if is_number(margin) and _amount(margin) not in (0, _amount(cash)):
        debt = _amount(margin) < 0
        verdict = "was counted as debt" if debt else "is taken to be part of the available cash"
        warnings.append(f"{name}: the margin balance of {_amount(margin):,.2f} {verdict}.")
        if debt:
            yield own | {"symbol": "CASH", "quantity": margin}
