"""Which keys belong to other commands than the one that is run."""

from collections.abc import Collection, Iterable, Iterator

from portfolio_qp.strategy.backtest import BacktestSettings
from portfolio_qp.strategy.orders import OrderSettings
from portfolio_qp.strategy.strategy import Strategy, has_signal_engine
from portfolio_qp.strategy.unused import meant_for_others
from portfolio_qp.strategy.unused.invocation import Invocation


def _within(table: str, keys: Iterable[str]) -> list[str]:
    return [f"{table}.{key}" for key in keys]


_FOR_TRADING = [
    *_within("limits", ["turnover", "participation", "liquidity", "realised_gain", "yearly_gain"]),
    *_within("costs", ["trade", "fixed", "min_commission", "spread", "holding_period"]),
    *_within("costs", ["impact", "daily_volume"]),
    *_within("orders", ["lot", "band", "relative_band", "cash_band", "trade", "min_order"]),
    "margin.maintenance",
    "tax",
]
_FOR_REBALANCE = ["orders.accounts", "tax.exempt"]
_FOR_HOLDINGS = [
    key
    for key in _within("orders", OrderSettings.model_fields)
    if key not in (*_FOR_TRADING, *_FOR_REBALANCE)
]
_FOR_BACKTEST = _within("backtest", BacktestSettings.model_fields)
# Under signals, these also say when `rebalance` trades.
_TRIGGERS = ("backtest.every", "backtest.drift")


def keys_of_other_commands(run: Invocation) -> Iterator[str]:
    """Dotted keys and whole tables, whether they are set or not."""
    if not run.trades:
        yield from _FOR_TRADING
    if not run.trades and run.has_own_margin:  # the preset still gives the margin calls
        yield "margin.preset"
    if run.command != "rebalance":
        yield from _FOR_REBALANCE
    if not run.reads_holdings:
        yield from (key for key in _FOR_HOLDINGS if not (run.trades and key == "orders.locked"))
    if run.command != "backtest":
        has_triggers = run.command == "rebalance" and has_signal_engine(run.s)
        yield from (key for key in _FOR_BACKTEST if not (has_triggers and key in _TRIGGERS))
    if run.command == "backtest":  # it keeps its own open pairs, and has no one portfolio to stress
        yield from ("signals.file", "report.shocks", "report.periods")
    elif run.command != "pairs" and not (run.s.signals and run.s.signals.file):
        yield "screen.every"


def unread_tables(strategy: Strategy, read: Collection[str], command: str) -> Iterator[str]:
    """The warning of a command that reads only some tables of a strategy, or some dotted keys."""
    given = {name: table for name, table in strategy.to_dict().items() if table not in ({}, ())}
    in_part = {key.partition(".")[0] for key in read if "." in key}
    unread = [f"[{name}]" for name in given if name not in ("format", "name", *read, *in_part)]
    keys = [key for name in given if name in in_part for key in _within(name, given[name])]
    unread += [key for key in keys if key not in read]
    if "screen" in read and strategy.screen and "every" in strategy.screen.model_fields_set:
        unread.append("screen.every")
    if unread:
        yield meant_for_others(unread, command)
