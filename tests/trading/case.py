"""A test case: a strategy with its prices and holdings, and the calls that run it."""

import contextlib
import pprint
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

import portfolio_qp as pq

SIGNALS_FILE = Path("open-pairs.json")
# A holding that no model wants.
LEGACY = "OLD"
RULES = ("target-weights", "equal-weight", "inverse-volatility", "risk-parity", "hrp")


@dataclass(frozen=True)
class TaxLot:
    """The shares of one purchase, or of one short sale if the quantity is negative."""

    account: str
    symbol: str
    quantity: float
    cost: float | None = None
    acquired: pd.Timestamp | None = None
    paid: float | None = None  # where a wash sale or averaging has changed the cost
    held_since: pd.Timestamp | None = None
    is_used: bool = False  # as the replacement in a wash sale

    def row(self):
        """As a holdings file shows it."""
        columns = ("account", "symbol", "quantity", "cost", "acquired")
        return {column: getattr(self, column) for column in columns}


@dataclass
class Case:
    seed: int
    book: str = "long-only"  # or "long-short", "pairs" or "currencies"
    assets: list = field(default_factory=list)  # the strategy's own columns of the prices
    settings: dict = field(default_factory=dict)  # the strategy, by dotted key
    prices: pd.DataFrame | None = None
    as_returns: bool = False  # a total loss can only be given as a return
    departures: dict = field(default_factory=dict)  # by asset: its first date off the list or tape

    # For `rebalance` only.
    lots: list = field(default_factory=list)
    sales: list = field(default_factory=list)  # those that the tests' broker has booked
    cash: dict = field(default_factory=dict)  # by account
    flows: dict = field(default_factory=dict)  # by account: a deposit, or a withdrawal if negative
    saved_signals: str | None = None  # the text of `signals.file` before the run

    def get(self, key, default=None):
        return self.settings.get(key, default)

    def has(self, *keys):
        """Whether any of these keys is set."""
        return any(key in self.settings for key in keys)

    def with_settings(self, changes):
        """A copy with these keys changed. None removes a key."""
        settings = self.settings | changes
        return replace(self, settings={k: v for k, v in settings.items() if v is not None})

    def of_account(self, account):
        """One of several separate accounts, as if it were the only client."""
        lots = [lot for lot in self.lots if lot.account == account]
        known = {*self.prices.columns, *(lot.symbol for lot in lots)}
        locked = [name for name in self.locked if name in known or name != LEGACY]
        return replace(
            self.with_settings({"orders.accounts": None, "orders.locked": locked or None}),
            lots=lots,
            cash={account: self.cash[account]},
            flows={account: self.flows[account]} if account in self.flows else {},
        )

    @property
    def today(self):
        return self.prices.index[-1]

    @property
    def has_pairs(self):
        return self.book in ("pairs", "currencies")

    @property
    def has_signals(self):
        return self.has("signals.entry")

    @property
    def has_bands(self):
        return self.has("orders.band", "orders.relative_band")

    @property
    def follows_a_rule(self):
        return self.get("model.objective") in RULES

    @property
    def is_household(self):
        return self.get("orders.accounts") == "household"

    @property
    def locked(self):
        return self.get("orders.locked", [])

    @property
    def direction(self):
        return self.get("orders.trade", "both")

    @property
    def strategy_limits(self):
        """The keys of `[limits]` that shape the model, apart from the budget."""
        others = ("limits.budget", "limits.turnover", "limits.realised_gain")
        return [key for key in self.settings if key.startswith("limits.") and key not in others]

    def model_weights(self, date):
        """The entry of a model portfolio that holds on this date, with any `CASH`.

        The weight of an asset class is on its first fund to buy.
        """
        weights = self.settings["model.weights"]
        if isinstance(weights, pd.DataFrame):
            return weights.loc[:date].iloc[-1].to_dict()
        return weights | {each["buy"][0]: each["weight"] for each in self.classes}

    @property
    def classes(self):
        return self.get("model.classes", [])

    @property
    def only_held(self):
        return [fund for each in self.classes for fund in each["hold"]]

    def class_of(self, symbol):
        """Its funds in the order of sale. A symbol in no class is alone."""
        lines = ([*each["hold"], *each["buy"][::-1]] for each in self.classes)
        return next((funds for funds in lines if symbol in funds), [symbol])

    def class_total(self, amounts, symbol):
        return sum(amounts.get(fund, 0) for fund in self.class_of(symbol))

    def budget(self, date):
        """What the weights must sum to, or None if that is free."""
        if self.has("model.weights"):
            return 1 - self.model_weights(date).get("CASH", 0)
        if self.has_pairs or self.has("limits.net"):
            return None
        return self.get("limits.budget", 1)

    def strategy(self):
        tables = {}
        for key, value in self.settings.items():
            table, name = key.split(".")
            tables.setdefault(table, {})[name] = value
        return pq.Strategy(**tables)

    def holdings(self):
        rows = [lot.row() for lot in self.lots]
        for account, amount in self.cash.items():
            rows.append(TaxLot(account, "CASH", amount).row())
        return pd.DataFrame(rows)

    def description(self):
        parts = [pprint.pformat(self.settings, width=100), f"departures: {self.departures}"]
        if self.cash:
            parts += [self.holdings().to_string(), f"flows: {self.flows}"]
        parts.append(self.prices.tail(2).to_string())
        return "\n".join(parts)


@dataclass(frozen=True)
class Attempt:
    """What a call gave: a result, or the error with which it was refused."""

    result: object = None
    refusal: pq.PortfolioError | None = None
    saved_signals: str | None = None  # the text of `signals.file` afterwards


def try_allocate(case):
    return _attempt(case, lambda: pq.allocate(case.strategy(), prices=case.prices))


def try_rebalance(case):
    is_merged = case.get("orders.accounts", "merged") == "merged"
    cash = sum(case.flows.values()) if is_merged else case.flows

    def rebalance():
        return pq.rebalance(
            case.strategy(),
            case.holdings(),
            prices=case.prices,
            cash=cash,
            as_of=case.today.date(),
            allow_stale=True,
        )

    return _attempt(case, rebalance)


def try_backtest(case):
    data = {"prices": case.prices}
    if case.as_returns:
        data = {"returns": (case.prices / case.prices.shift() - 1).iloc[1:]}
    return _attempt(case, lambda: pq.backtest(case.strategy(), **data))


def _attempt(case, call):
    """Each call has a folder of its own, so that it sees only the case's `signals.file`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if case.saved_signals:
            SIGNALS_FILE.write_text(case.saved_signals)
        try:
            result = call()
        except pq.PortfolioError as error:
            return Attempt(refusal=error, saved_signals=case.saved_signals)
        saved = SIGNALS_FILE.read_text() if SIGNALS_FILE.exists() else None
        return Attempt(result, saved_signals=saved)
