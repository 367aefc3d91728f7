"""The command that says what real accounts have earned."""

from typing import Annotated, Any

from typer import Option

from portfolio_qp.cli.command import command
from portfolio_qp.cli.options import (
    Assignments,
    Currency,
    DateOrder,
    Decimal,
    Encoding,
    Layouts,
    Offline,
    Overrides,
    Prices,
    StrategyFile,
    Symbols,
    Tickers,
    TransactionFiles,
    by_account,
    renamings,
)
from portfolio_qp.cli.output import Output
from portfolio_qp.errors import InputError


@command("--transactions history.csv --prices prices.csv --start 2024-10-01 --out statement")
def performance(
    output: Output,
    strategy: StrategyFile = None,
    transactions: TransactionFiles = None,
    account: Annotated[
        list[str] | None, Option(metavar="NAME", help="Count only this one; may be repeated.")
    ] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="The period's first day.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="Its last day.")] = None,
    every: Annotated[str, Option(metavar="WORD", help="month, quarter or year.")] = "quarter",
    benchmark: Annotated[
        str | None, Option(metavar="SYMBOL", help="Compare with this series of the prices.")
    ] = None,
    currency: Currency = None,
    symbol: Symbols = None,
    allow_stale: Annotated[bool, Option("--allow-stale", help="Accept old prices.")] = False,
    prices: Prices = None,
    tickers: Tickers = None,
    offline: Offline = False,
    settings: Assignments = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    layout: Layouts = None,
) -> None:
    """Show what accounts have earned, from their transactions."""
    from portfolio_qp.workflows.performance import performance

    if not transactions:
        raise InputError("Give the account's history, with --transactions FILE.")
    styles: dict[str, Any] = {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    flags = Overrides(prices, tickers, settings=settings, offline=offline, **styles)
    more = {"data.currency": currency, "benchmark": benchmark and {"asset": benchmark}}
    chosen = flags.strategy(strategy, more, needs_data=False)
    # The flags for styles serve the transactions too, unless [orders] has its own.
    reading = {f"orders.{k}": v for k, v in styles.items() if v and not getattr(chosen.orders, k)}
    symbols = {**chosen.orders.symbols, **renamings(symbol or [])}
    result = performance(
        by_account(transactions),
        strategy=chosen.replace(reading | {"orders.symbols": symbols}),
        start=start,
        end=end,
        every=every,
        accounts=account,
        layout=layout or None,
        allow_stale=allow_stale,
        progress=True,
    )
    output.deliver(result)
