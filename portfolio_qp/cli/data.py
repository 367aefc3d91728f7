"""The commands that show what is read from files, and that fetch prices."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from portfolio_qp.cli.command import command
from portfolio_qp.cli.options import (
    AsOf,
    Currency,
    DateOrder,
    Decimal,
    Encoding,
    End,
    Json,
    Layouts,
    Offline,
    Start,
    Symbols,
    TransactionFiles,
    by_account,
    path,
    renamings,
)
from portfolio_qp.cli.output import print_json, tell, warn
from portfolio_qp.errors import InputError
from portfolio_qp.files.paths import given_path

OutFile = Annotated[
    Path | None, Option(metavar="FILE", parser=path, help="Write one clean CSV table there.")
]
SheetName = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
Repair = Annotated[bool, Option("--repair", help="Mend faulty dividends and splits.")]
Heading = Annotated[str | None, Option(metavar="HEADING", help="For a layout that is not known.")]


@command("downloads/*.csv --out prices.csv")
def prices(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Price files, globs or folders.")],
    returns: Annotated[bool, Option("--returns", help="The files hold returns.")] = False,
    return_units: Annotated[
        str | None, Option(metavar="WORD", help="fraction, percent or gross.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: SheetName = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The column that holds the price.")
    ] = None,
    repair: Repair = False,
    fx_close: Annotated[
        str | None, Option(metavar="WORD", help="A rate's close is its day's start or end.")
    ] = None,
    start: Start = None,
    end: End = None,
    as_json: Json = False,
    out: OutFile = None,
) -> None:
    """Show what is understood from price files."""
    source = {
        "returns" if returns or return_units else "prices": files,
        "return_units": return_units,
        "repair": repair,
        "fx_close": fx_close,
    }
    reading = {"encoding": encoding, "decimal": decimal, "date_order": date_order, "sheet": sheet}
    _show({**source, **reading, "column": column, "start": start, "end": end}, as_json, out)


@command("KO PEP XOM --start 2020-01-01 --out prices.csv")
def fetch(
    tickers: Annotated[list[str], Argument(metavar="TICKER...", help="Yahoo Finance symbols.")],
    start: Start = None,
    end: End = None,
    offline: Offline = False,
    refresh: Annotated[bool, Option("--refresh", help="Do not reuse today's download.")] = False,
    repair: Repair = False,
    as_json: Json = False,
    out: OutFile = None,
) -> None:
    """Download prices from Yahoo Finance."""
    names = " ".join(tickers).replace(",", " ").split()
    switches = {"offline": offline, "refresh": refresh, "repair": repair}
    _show({"tickers": names, "start": start, "end": end, **switches}, as_json, out)


@command("Portfolio_Positions.csv")
def holdings(
    files: Annotated[
        list[str] | None, Argument(metavar="FILE...", help="Plain tables or brokers' exports.")
    ] = None,
    transactions: TransactionFiles = None,
    as_of: AsOf = None,
    currency: Currency = None,
    symbol_column: Heading = None,
    quantity_column: Heading = None,
    symbol: Symbols = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1252.")] = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: SheetName = None,
    layout: Layouts = None,
    as_json: Json = False,
) -> None:
    """Show what is understood from holdings or transactions."""
    from portfolio_qp.market import read_holdings
    from portfolio_qp.reports.holdings import as_dict, print_holdings
    from portfolio_qp.workflows.history.transactions import read_transactions

    if not (files or transactions):
        raise InputError("Name a file of holdings, or give a history with --transactions.")
    if (as_of or layout) and not transactions:
        raise InputError("--as-of and --layout belong to --transactions. Add it.")
    if (symbol_column or quantity_column) and not files:
        raise InputError("The columns of transactions are named in a --layout. Use that instead.")
    options: dict[str, Any] = {
        "symbols": renamings(symbol or []),
        "currency": currency,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
        "sheet": sheet,
    }
    history = None
    if transactions:
        history = read_transactions(by_account(transactions), layout=layout or None, **options)
    if history is not None and not files:
        held = history.holdings(as_of)
    else:
        paths = [given_path(file) for file in files or ()]
        held = read_holdings(
            paths, symbol_column=symbol_column, quantity_column=quantity_column, **options
        )
        held = held if history is None else history.reconciled(held, as_of)
    gains = None if history is None else history.realised_gains(as_of)
    if as_json:
        print_json(as_dict(held, gains))
    else:
        print_holdings(held, gains)
    warn(held.warnings)


def _show(data: dict[str, Any], as_json: bool, out: Path | None) -> None:
    from portfolio_qp.market import load_quotes
    from portfolio_qp.reports import prices
    from portfolio_qp.strategy.strategy import Strategy

    quotes = load_quotes(Strategy(data=data).data, Path(), progress=True)
    written = out and prices.write_table(quotes, out)
    if as_json:
        print_json(prices.as_dict(quotes))
    else:
        prices.print_overview(quotes)
    warn(quotes.warnings)
    if written:
        tell(f"Table: {written}")
