"""The options that commands share, and the strategy that they make."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from portfolio_qp.errors import InputError
from portfolio_qp.files.paths import given_path

if TYPE_CHECKING:
    from portfolio_qp.strategy.strategy import Strategy


def _text(name: str, metavar: str, explanation: str) -> Any:
    return Option(name, metavar=metavar, help=explanation, show_default=False)


def path(text: str) -> Path:
    """The parser of every argument that names a file or a folder."""
    try:
        return given_path(text)
    except InputError as error:
        raise BadParameter(str(error)) from None


StrategyFile = Annotated[
    Path | None,
    Argument(metavar="STRATEGY", parser=path, help="A strategy file. Flags override it."),
]
Prices = Annotated[
    list[str] | None, _text("--prices", "FILE", "A price file, glob or folder; may be repeated.")
]
Tickers = Annotated[str | None, _text("--tickers", "A,B,C", "Symbols to fetch from Yahoo Finance.")]
Start = Annotated[str | None, _text("--start", "DATE", "The first date to use.")]
End = Annotated[str | None, _text("--end", "DATE", "The last date to use.")]
Window = Annotated[int | None, _text("--window", "N", "Use the latest N returns.")]
Frequency = Annotated[
    str | None, _text("--frequency", "WORD", "daily, weekly, monthly, quarterly or yearly.")
]
Objective = Annotated[
    str | None, _text("--objective", "WORD", "min-variance, utility, max-sharpe and others.")
]
Assignments = Annotated[
    list[str] | None,
    _text("--set", "KEY=VALUE", "Any strategy key, as limits.max_weight=0.1; may be repeated."),
]
Encoding = Annotated[str | None, _text("--encoding", "NAME", "Of price files, such as cp1252.")]
Decimal = Annotated[str | None, _text("--decimal", "SIGN", "Their decimal mark: . or ,")]
DateOrder = Annotated[
    str | None, _text("--date-order", "WORD", "day-first, month-first or year-first.")
]
Offline = Annotated[bool, Option("--offline", help="Take tickers from the cache.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    Option(
        "--out", metavar="DIR", parser=path, help="Write the report, plots, tables and JSON there."
    ),
]
Xlsx = Annotated[bool, Option("--xlsx", help="With --out, also write a workbook.")]
Every = Annotated[
    str | None,
    _text("--every", "N", "Periods between rebalances, or monthly, month-end, on-change…"),
]
Jobs = Annotated[
    int, Option("--jobs", metavar="N", help="Processes to run at once; -1 for all cores.")
]
Currency = Annotated[str | None, _text("--currency", "CODE", "The deposit currency.")]
Symbols = Annotated[
    list[str] | None, _text("--symbol", "OLD=NEW", "Rename a holding; may be repeated.")
]
AsOf = Annotated[str | None, _text("--as-of", "DATE", "Count the transactions up to this date.")]
TransactionFiles = Annotated[
    list[str] | None,
    _text("--transactions", "FILE", "A history, or ACCOUNT=FILE; may be repeated."),
]
Layouts = Annotated[
    list[Path] | None,
    Option("--layout", metavar="FILE", parser=path, help="Describes a broker's transactions."),
]
Scheduler = Annotated[str | None, _text("--scheduler", "ADDRESS", "Run on this Dask cluster.")]


@dataclass(frozen=True)
class Overrides:
    """The flags that every solving command has. `command` adds them to its signature."""

    prices: Prices = None
    tickers: Tickers = None
    start: Start = None
    end: End = None
    window: Window = None
    frequency: Frequency = None
    objective: Objective = None
    settings: Assignments = None
    offline: Offline = False
    encoding: Encoding = None
    decimal: Decimal = None
    date_order: DateOrder = None

    def strategy(
        self, file: Path | None, more: dict[str, Any] | None = None, *, needs_data: bool = True
    ) -> "Strategy":
        from portfolio_qp.strategy.strategy import Strategy

        if self.prices and self.tickers:
            raise InputError("--prices and --tickers are both given. Keep one source.")
        if file is not None and file.suffix.lower() in (".csv", ".gz", ".xlsx", ".zip", ".parquet"):
            raise InputError(f"{file}: is not a strategy file. Give prices as --prices {file}.")
        has_source = file or self.prices or self.tickers or self.settings or self.objective
        if needs_data and not has_source:
            raise InputError(
                "There is no data. Name a strategy file, or give --prices or --tickers. "
                "portfolio-qp init writes a strategy to start from."
            )
        # A strategy's own files are relative to it, and those on the command line to here.
        here = Path.cwd() if file else Path()
        prices = [here / given_path(name).expanduser() for name in self.prices or ()]
        changes = {
            "data.prices": prices or None,
            "data.tickers": self.tickers and self.tickers.replace(",", " ").split(),
            "data.start": self.start,
            "data.end": self.end,
            "data.window": self.window,
            "data.frequency": self.frequency,
            "data.offline": self.offline or None,
            "data.encoding": self.encoding,
            "data.decimal": self.decimal,
            "data.date_order": self.date_order,
            "model.objective": self.objective,
            **(more or {}),
        }
        changes = {key: value for key, value in changes.items() if value is not None}
        changes |= {key: _value(key, text) for key, text in map(assignment, self.settings or ())}
        return (Strategy.load(file) if file else Strategy(name="Portfolio")).replace(changes)


def assignment(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign or not key.strip():
        raise InputError(f"'{text}' sets nothing. Write it like limits.max_weight=0.1.")
    return key.strip(), value.strip()


def _value(key: str, text: str) -> Any:
    value = literal(text)
    is_list = key.rpartition(".")[2] in ("assets", "tickers", "locked", "pairs", "crosses")
    return (
        [name.strip() for name in value.split(",")] if is_list and isinstance(value, str) else value
    )


def figure(text: str) -> float:
    """A number, as a strategy file takes it."""
    from portfolio_qp.strategy.values import number

    try:
        return number(text)
    except ValueError:
        raise BadParameter(f"'{text}' is not a number. Write it like 10000, 0.16 or 16%.") from None


def amounts(texts: list[str]) -> float | dict[str, float]:
    """Amounts of money, added up: plain ones, or by account as NAME=AMOUNT."""
    sums: dict[str, float] = {}
    for name, _, amount in (text.rpartition("=") for text in texts):
        sums[name.strip()] = sums.get(name.strip(), 0.0) + figure(amount)
    if "" in sums and len(sums) > 1:
        raise InputError("--cash names an account for some amounts only. Name one for each.")
    return sums.get("", sums) if sums else 0.0


def renamings(texts: list[str]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(old and new for old, _, new in pairs):
        raise InputError("--symbol takes two names, as SWVXX=CASH.")
    return {old: new for old, _, new in pairs}


def by_account(texts: list[str]) -> dict[str, list[Path]]:
    """Files, each perhaps written as ACCOUNT=FILE. The others are under an empty name."""
    files: dict[str, list[Path]] = {}
    for text in texts:
        account, sign, name = text.partition("=")
        if not sign or given_path(text).exists():
            account = ""
            name = text
        files.setdefault(account.strip(), []).append(given_path(name))
    return files


def literal(text: str) -> Any:
    """A TOML value, or else the text itself, so that words need no quotes."""
    from portfolio_qp.strategy.raw import parsed

    try:
        return parsed(f"value = {text}", "The command line")["value"]
    except tomllib.TOMLDecodeError:
        return text
