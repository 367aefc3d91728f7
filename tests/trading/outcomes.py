"""A case with the package's result, and what follows from it by the tests' own arithmetic."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from tests.trading import broker
from tests.trading.case import Case
from tests.trading.random_markets import WINDOW


class PropertyError(AssertionError):
    """A property does not hold."""


def require(condition, message):
    if not condition:
        raise PropertyError(message)


def require_close(reported, expected, tolerance, what):
    is_close = reported is not None and abs(reported - expected) <= tolerance
    require(is_close, f"{what} is {reported}, and should be {expected}")


@dataclass(frozen=True, eq=False)
class Refused:
    case: Case
    error: Exception


@dataclass(frozen=True, eq=False)
class Rebalanced:
    """One account or one household."""

    case: Case
    result: object
    saved_signals: str | None = None

    @cached_property
    def fills(self):
        return broker.fills_of(self.case, self.result.orders)

    @cached_property
    def after(self):
        """The case as the orders leave it."""
        filled = broker.after_fills(self.case, self.fills)
        return replace(filled, saved_signals=self.saved_signals)

    @cached_property
    def equity(self):
        return broker.equity(self.case)

    @cached_property
    def symbols(self):
        """Everything that is held or could be bought."""
        own = self.case.get("model.pairs") if self.case.book == "currencies" else self.case.assets
        own = [symbol for symbol in own if not broker.is_set_aside(self.case, symbol)]
        return sorted({*own, *broker.position_values(self.case)})

    @cached_property
    def step(self):
        """The coarsest step of any position, as a share of equity."""
        return max(broker.smallest_order(self.case, name) for name in self.symbols) / self.equity

    @cached_property
    def worth_of_fractions(self):
        """In money: two steps of 0.0001 in every position, which any one order may make up for."""
        prices = [broker.unit_value(self.case, symbol) for symbol in self.symbols]
        return 2 * broker.FRACTION * sum(prices)

    @cached_property
    def fee_share(self):
        return float(self.result.orders.filter(["fee", "impact"]).sum().sum()) / self.equity

    @cached_property
    def rounding(self):
        """The most that lots and fees can move a sum of weights: a step of every possible order."""
        orders = len(self.symbols) * len(broker.pools(self.case))
        gross = sum(map(abs, broker.weights(self.case).values()))
        return orders * self.step + self.fee_share * max(gross, 1)

    @cached_property
    def model(self):
        """The weights of the model portfolio, by symbol."""
        return self.result.book["weight_model"].reindex(self.symbols).fillna(0).to_dict()

    def model_of_class(self, symbol):
        return self.case.class_total(self.model, symbol)

    @property
    def closes_the_account(self):
        """Whether so little is left that weights mean nothing."""
        return broker.equity(self.after) < 1

    @property
    def has_a_scaled_model(self):
        """A locked holding to which a model portfolio gives nothing scales it to what remains."""
        if not self.case.has("model.weights"):
            return False
        weights = self.case.model_weights(self.case.today)
        locked = set(self.case.locked) & set(self.case.assets)
        return any(self.case.class_total(weights, symbol) == 0 for symbol in locked)

    @property
    def waits_for_a_signal(self):
        return self.case.saved_signals is not None and not self.fills

    def warns(self, words):
        return any(words in warning for warning in self.result.warnings)


@dataclass(frozen=True, eq=False)
class Backtested:
    """The tables have a row for each date tested, and amounts are in money."""

    case: Case
    result: object

    @cached_property
    def name(self):
        return self.result.strategies.index[0]

    @cached_property
    def dates(self):
        """Up to the end, or to the date on which nothing is left."""
        value = self.result.value[self.name].dropna()
        spent = value.index[value <= 0]
        return value.loc[: spent.min()].index if len(spent) else value.index

    @cached_property
    def value(self):
        return self.result.value[self.name].loc[self.dates]

    @cached_property
    def trading(self):
        return self.result.trading[self.name].loc[self.dates]

    @cached_property
    def fills(self):
        fills = self.result.fills.reset_index()
        return fills.assign(date=pd.to_datetime(fills["date"]))

    @cached_property
    def trades(self):
        """The fills, without what is written off at its last price and for no fee."""
        return self.fills[~self.fills["cause"].isin(["no prices", "ruin"])]

    @cached_property
    def write_off_dates(self):
        return set(self.fills["date"].drop(self.trades.index))

    @cached_property
    def events(self):
        events = self.result.events
        events = events[events["name"] == self.name]
        return events.set_axis(pd.to_datetime(events.index))

    def dates_of(self, event):
        """The dates of the events whose name has these words."""
        return {date for date, name in self.events["event"].items() if event in name}

    def on(self, date):
        """The case with the prices that were known on this date."""
        return replace(self.case, prices=self.case.prices.loc[:date])

    def by_symbol(self, column):
        table = self.fills.pivot_table(column, "date", "symbol", aggfunc="sum")
        return table.reindex(self.dates).fillna(0.0)

    @cached_property
    def traded(self):
        return self.by_symbol("value")

    @cached_property
    def fees(self):
        return sum(
            self.by_symbol(cost).sum(axis=1) for cost in self.fills.filter(["fee", "impact"])
        )

    @cached_property
    def unit_values(self):
        """What one unit of each traded symbol is worth. A missing price is the last one."""
        rows = [
            {symbol: broker.unit_value(self.on(date), symbol) for symbol in self.traded}
            for date in self.dates
        ]
        return pd.DataFrame(rows, self.dates, self.traded.columns, dtype=float)

    @cached_property
    def quantities(self):
        """Held after each date's fills. They come from the values, which returns also have."""
        unit_values = self.unit_values.where(self.unit_values > 0)
        return (self.traded / unit_values).fillna(0.0).cumsum()

    @cached_property
    def positions(self):
        return self.quantities * self.unit_values

    @cached_property
    def positions_before(self):
        """At each close, before its fills."""
        return self.positions - self.traded

    @cached_property
    def equity_before(self):
        """At each close, after its flow and before its fees."""
        return self.value + self.fees

    @cached_property
    def flows(self):
        """By the calendar. The last withdrawal takes only what is left, and is not known here."""
        flows = pd.Series(0.0, self.dates)
        if self.case.has("backtest.cash_flow"):
            due = self.calendar(self.case.get("backtest.cash_flow_every"))[1:]
            flows[due] = self.case.get("backtest.cash_flow")
        return flows

    def calendar(self, every):
        """The dates of a schedule that leave time to trade before the last close."""
        dates = self.case.prices.loc[self.dates[0] :].index
        dates = dates[: len(dates) - 1 - self.delay]
        if every == "on-change":
            every = list(self.case.get("model.weights").index)
        if isinstance(every, int):
            due = dates[::every]
        elif isinstance(every, list):
            due = dates[dates.isin([dates[0], *every])]
        elif every == "weekly":
            due = dates[~dates.to_period("W").duplicated()]
        else:
            closes = self.case.prices.index
            ends = closes[~closes.to_period("W").duplicated(keep="last")]
            due = dates[dates.isin([dates[0], *ends])]
        return due[due <= self.dates[-1]]

    @property
    def delay(self):
        return self.case.get("backtest.delay", 0)

    @cached_property
    def first_purchase(self):
        """The date of the first fill, or the last date if there is none."""
        return self.fills["date"].min() if len(self.fills) else self.dates[-1]

    @cached_property
    def end_of_first_purchase(self):
        """What a halt holds up of it follows on the date when that asset has a price again."""
        prices = self.case.prices.loc[self.first_purchase :]
        halted = prices.loc[:, prices.iloc[0].isna()].dropna(how="all", axis=1)
        return max([self.first_purchase, *(halted[name].first_valid_index() for name in halted)])

    @cached_property
    def has_all_prices(self):
        return bool(self.case.prices.iloc[WINDOW:].notna().all(axis=None))

    @cached_property
    def widest_move_of_a_rate(self):
        """From its low to its high, as a share. The rate of a cross is made of two quotes."""
        rates = self.case.prices.loc[self.dates]
        return 2 * float((rates.max() / rates.min() - 1).max())

    def step(self, date):
        """The coarsest step of any position on this date, in money."""
        case = self.on(date)
        if not case.has("backtest.whole_lots"):
            case = case.with_settings({"orders.lot": 0})
        symbols = case.get("model.pairs") if case.book == "currencies" else case.assets
        return max(broker.smallest_order(case, symbol) for symbol in symbols)

    def rounding(self, date):
        """The most that lots and fees can move a sum of positions on this date, in money."""
        leverage = self.positions.loc[date].abs().sum() / self.value[date]
        return len(self.case.assets) * self.step(date) + self.fees[date] * max(leverage, 1)

    def price_move(self, date):
        """The largest relative move of any price while an order filled on this date waited."""
        rows = self.delay
        if not self.has_all_prices:
            rows += self.case.get("data.max_gap")
        prices = self.case.prices.ffill().loc[:date].tail(rows + 1)
        return float((prices.max() / prices.min() - 1).max())
