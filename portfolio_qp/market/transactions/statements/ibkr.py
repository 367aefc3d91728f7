"""What Interactive Brokers' two kinds of statement share."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from portfolio_qp.errors import listing
from portfolio_qp.market.transactions.statements.table import FlatRow

# The old shares of a corporate action get a suffix, and sometimes a time stamp in front.
_OLD_SHARES = re.compile(r"^\d{8,14}(?=[A-Z])|\.OLD\d*$")
_SETTLED_DAILY = {"fut": "Futures", "futures": "Futures", "cfd": "CFD", "cfds": "CFD"}
# The codes of a sale whose lots were chosen, as by the highest cost or the largest loss.
_CHOSEN_LOTS = frozenset({"HC", "LI", "ML", "MLG", "MLL", "MSG", "MSL", "SL"})
_ROUNDING = 0.05  # of the sum of a statement's amounts


def symbol_of(text: str, category: str = "") -> str:
    """Futures and CFDs are named as in holdings."""
    symbol = _OLD_SHARES.sub("", text.strip())
    kind = _SETTLED_DAILY.get(category.lower())
    return f"{symbol} ({kind})" if kind else symbol


def trade_rows(trade: FlatRow, is_forex: bool, fee_currency: str) -> Iterator[FlatRow]:
    """`trade` has the proceeds as its amount. Forex moves two balances, and no position."""
    charge = trade._replace(action="Commission", quantity=math.nan, amount=-trade.fee, fee=0.0)
    is_apart = is_forex or fee_currency != trade.currency
    if is_forex:
        side = trade._replace(action="Forex", symbol="", quantity=math.nan, fee=0.0)
        yield side._replace(amount=trade.quantity, currency=trade.symbol.partition(".")[0])
        yield side
    elif is_apart:
        yield trade._replace(fee=0.0)
    else:
        yield trade._replace(amount=trade.amount - trade.fee)
    if is_apart and trade.fee:
        yield charge._replace(currency=fee_currency, symbol="" if is_forex else trade.symbol)


def action_of_trade(quantity: float, codes: str) -> str:
    """The codes say whether a trade opens a position (O), or cancels another trade (Ca)."""
    marks = codes.replace(" ", "").split(";")
    if "Ca" in marks:
        return "Trade cancelled"
    return "Trade to open short" if quantity < 0 and "O" in marks else "Trade"


def lot_warnings(name: str, trades: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Each trade is its symbol and its codes."""
    chosen = {symbol for symbol, codes in trades if _CHOSEN_LOTS & set(codes.split(";"))}
    if chosen:
        yield (
            f"{name}: sales of {listing(sorted(chosen))} closed chosen lots, but take the oldest "
            "here, so gains and costs may differ from the broker's. Give the open lots with "
            "--holdings, or name each sale's lot in a plain table."
        )


def starting_cash(rows: list[FlatRow], amounts: Iterable[float]) -> list[FlatRow]:
    """A row that moves nothing and states a balance, if the statement starts with cash."""
    cash = max((abs(amount) for amount in amounts if abs(amount) > _ROUNDING), default=0.0)
    firsts = {row.account: row for row in reversed(rows)} if cash else {}
    if len(firsts) != 1:  # the cash of a consolidated statement may be any account's
        return []
    (first,) = firsts.values()
    return [FlatRow(first.line, first.date, "Starting cash", first.account, balance=cash)]


def cash_warnings(
    name: str, rows: Iterable[FlatRow], changes: Mapping[str, float]
) -> Iterator[str]:
    """Where the rows do not add up to the change that the Cash Report states for a currency."""
    sums: dict[str, float] = defaultdict(float)
    for row in rows:
        if not math.isnan(row.amount) and not (row.action == "Transfer" and abs(row.quantity) > 0):
            sums[row.currency] += row.amount
    for code, change in changes.items():
        if abs(change - sums[code]) > _ROUNDING:
            yield (
                f"{name}: its Cash Report moves {code} by {change:,.2f}, but its transactions by "
                f"{sums[code]:,.2f}. Export it with every section of transactions."
            )
