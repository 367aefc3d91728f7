"""The commands that show and fetch prices."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from portfolio_qp.cli.command import command
from portfolio_qp.cli.options import DateOrder, Decimal, Encoding, End, Json, Offline, Start
from portfolio_qp.cli.output import print_json, tell, warn

OutFile = Annotated[Path | None, Option(metavar="FILE", help="Write one clean CSV table there.")]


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
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The column that holds the price.")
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
    }
    reading = {"encoding": encoding, "decimal": decimal, "date_order": date_order, "sheet": sheet}
    _show({**source, **reading, "column": column, "start": start, "end": end}, as_json, out)


@command("KO PEP XOM --start 2020-01-01 --out prices.csv")
def fetch(
    tickers: Annotated[list[str], Argument(metavar="TICKER...", help="Yahoo Finance symbols.")],
    start: Start = None,
    end: End = None,
    offline: Offline = False,
    as_json: Json = False,
    out: OutFile = None,
) -> None:
    """Download prices from Yahoo Finance."""
    names = " ".join(tickers).replace(",", " ").split()
    _show({"tickers": names, "start": start, "end": end, "offline": offline}, as_json, out)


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
