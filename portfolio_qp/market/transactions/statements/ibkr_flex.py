"""The transactions of Interactive Brokers' Flex Query, as XML or as CSV."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.markup import parse_xml
from portfolio_qp.market.transactions.statements import ibkr, ibkr_flex_csv
from portfolio_qp.market.transactions.statements.table import FlatRow, Flattened, number, table_of

# A section may give each row at several levels. The first of these that it has is read.
_LEVELS = ("EXECUTION", "DETAIL", "", "ORDER", "ORDER_SUMMARY", "SUMMARY")
# These move shares or cash in ways that are not read.
_NOT_READ = ("StockGrantActivity", "TradeTransfer", "UnsettledTransfer", "DebitCardActivity")
_MOMENT = re.compile(r"(.{8,11}?)(?:[;, T]+(\d\d):?(\d\d):?(\d\d).*|(?<=\d{8})(\d\d)(\d\d)(\d\d))?")


def flatten(source: HoldingsSource) -> Flattened | None:
    """An action is the kind of element, and its type."""
    rows, warnings = list[FlatRow](), list[str]()
    if "<FlexQueryResponse" in source.markup[:2000]:
        root, unit = parse_xml(source.markup, source.name), "element"
        lines = {element: line for line, element in enumerate(root.iter(), 1)}
    elif ibkr_flex_csv.is_query(source.grid):
        root, lines = ibkr_flex_csv.as_statement(source.grid, warnings)
        unit = source.grid.unit
    else:
        return None
    for statement in root.iter("FlexStatement"):
        own = list(_Statement(statement, source.name, unit, lines).rows())
        warnings += ibkr.cash_warnings(source.name, own, _cash_changes(statement, source.name))
        reports = statement.iter("CashReportCurrency")
        starts = [number(each.get("startingCash", ""), source.name) for each in reports]
        rows += [*own, *ibkr.starting_cash(own, starts)]
    if not rows:
        raise InputError(
            f"{source.name}: has no transactions. Add the sections Trades, Cash Transactions, "
            "Corporate Actions and Transfers to the query."
        )
    notes = ((each.get("symbol", ""), each.get("notes", "")) for each in root.iter("Trade"))
    warnings += ibkr.lot_warnings(source.name, notes)
    if unread := [tag for tag in _NOT_READ if root.find(f".//{tag}") is not None]:
        warnings.append(
            f"{source.name}: its entries {listing(unread)} are not read. Add what they moved in a "
            "plain table."
        )
    bases = {each.get("currency", "") for each in root.iter("AccountInformation")}
    bases = bases or {e.get("currency", "") for e in root.iter() if e.get("fxRateToBase") == "1"}
    base = bases.pop() if len(bases) == 1 and is_currency(min(bases)) else None
    return Flattened(table_of(source.name, unit, rows, warnings), "ibkr", base)


def _cash_changes(statement: Element, name: str) -> dict[str, float]:
    changes: dict[str, float] = defaultdict(float)
    for each in statement.iter("CashReportCurrency"):
        if is_currency(code := each.get("currency", "")):
            start, end = (number(each.get(k, ""), name) for k in ("startingCash", "endingCash"))
            changes[code] += end - start
    return changes


def _is_currency_pair(symbol: str) -> bool:
    """A query may leave out the category."""
    base, _, quote = symbol.partition(".")
    return is_currency(base) and is_currency(quote)


@dataclass(frozen=True)
class _Statement:
    root: Element
    name: str
    unit: str
    lines: dict[Element, int]

    def rows(self) -> Iterator[FlatRow]:
        trades = self._once("Trade") or self._once("TradeConfirm") or self._once("Order")
        for trade in trades:
            yield from self._trade(trade)
        for each in self._once("CashTransaction"):
            action = each.get("type", "")
            yield self._row(each, action)._replace(amount=self._figure(each, "amount"))
        for each in self._once("CorporateAction"):
            yield self._row(each, f"Corporate action {each.get('description', '')}")._replace(
                quantity=self._figure(each, "quantity"), amount=self._figure(each, "proceeds", 0.0)
            )
        for each in self._once("Transfer"):
            yield self._transfer(each)
        taxed = {each.get("tradeID") for each in trades if self._figure(each, "taxes", 0.0)}
        for each in self._once("TransactionTax"):
            if (each.get("tradeId") or each.get("tradeID")) not in taxed:
                yield self._row(each, "Commission")._replace(amount=self._figure(each, "taxAmount"))
        for each in self._once("SalesTax"):
            yield self._row(each, "Commission")._replace(amount=self._figure(each, "salesTax"))
        for each in self._once("OptionEAE"):  # its other rows are among the trades
            if each.get("transactionType") == "Cash Settlement":
                action = "Cash settlement"
                yield self._row(each, action)._replace(amount=self._figure(each, "proceeds"))

    def _once(self, tag: str) -> list[Element]:
        levels: dict[str, list[Element]] = defaultdict(list)
        for element in self.root.iter(tag):
            if element.attrib:  # a section may have the name of its rows
                levels[element.get("levelOfDetail", "").upper()].append(element)
        if "EXECUTION" in levels or "DETAIL" in levels:
            return [each for level in _LEVELS[:3] for each in levels[level]]
        if levels and levels.keys().isdisjoint(_LEVELS):
            raise InputError(
                f"{self.name}: gives each {tag} only as {listing(levels)}. Choose Execution or "
                "Detail for that section of the query."
            )
        return next((levels[level] for level in _LEVELS if level in levels), [])

    def _figure(self, element: Element, name: str, default: float = math.nan) -> float:
        place = f"{self.name}, {self.unit} {self.lines[element]}"
        return number(element.get(name, ""), place, default)

    def _row(self, element: Element, action: str) -> FlatRow:
        fields = ("dateTime", "tradeDate", "date", "settleDate", "reportDate")
        moment = next(filter(None, map(element.get, fields)), "")
        found = _MOMENT.fullmatch(moment)
        account = element.get("accountId", "").strip("-") or self.root.get("accountId", "")
        category = element.get("assetCategory", "")
        symbol = element.get("symbol", element.get("isin", "")).strip("-")
        return FlatRow(
            self.lines[element],
            date=found[1] if found else moment,
            time=":".join(filter(None, found.groups()[1:])) if found else "",
            action=action,
            account=account,
            symbol=ibkr.symbol_of(symbol, category),
            isin=element.get("isin", "") if category != "CFD" else "",
            description=element.get("description", ""),
            currency=element.get("currency", ""),
            reference=element.get("transactionID") or element.get("tradeID", ""),
        )

    def _trade(self, element: Element) -> Iterator[FlatRow]:
        quantity = self._figure(element, "quantity")
        price = self._figure(element, "tradePrice", self._figure(element, "price"))
        value = quantity * price * self._figure(element, "multiplier", 1.0)
        value /= 100 if element.get("assetCategory") in ("BOND", "BILL") else 1
        commission = self._figure(element, "ibCommission", self._figure(element, "commission", 0.0))
        codes = [element.get("openCloseIndicator", "")]
        codes += ["Ca"] if "(Ca.)" in element.get("buySell", "") else []
        row = self._row(element, ibkr.action_of_trade(quantity, ";".join(codes)))._replace(
            quantity=quantity,
            fee=-commission - self._figure(element, "taxes", 0.0),
            amount=self._figure(element, "proceeds", -self._figure(element, "tradeMoney", value)),
        )
        is_forex = element.get("assetCategory") == "CASH" or _is_currency_pair(row.symbol)
        has_commission = not {"ibCommission", "commission"}.isdisjoint(element.attrib)
        if not has_commission and (net := self._figure(element, "netCash", 0.0)):
            row = row._replace(fee=round(row.amount - net, 8))
        return ibkr.trade_rows(row, is_forex, element.get("ibCommissionCurrency") or row.currency)

    def _transfer(self, element: Element) -> FlatRow:
        row, quantity = self._row(element, "Transfer"), self._figure(element, "quantity", 0.0)
        if not quantity or element.get("assetCategory") == "CASH":
            return row._replace(symbol="", amount=self._figure(element, "cashTransfer"))
        if element.get("direction") == "OUT":
            quantity = -abs(quantity)
        return row._replace(quantity=quantity, amount=self._figure(element, "positionAmount"))
