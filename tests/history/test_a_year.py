"""A year of monthly runs, each on the transactions of the last, beside a ledger of its own."""

import csv
import datetime as dt
import io
import random
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.reports.folder import rendered

CENT = 0.005
FIELDS = ["date", "account", "action", "symbol", "quantity", "price", "fee", "amount"]
FIELDS += ["acquired", "cost"]
SPLIT_DAY = dt.date(2023, 7, 17)


class Broker:
    """Fills orders and keeps its own books, in decimals. It shares no code with the product."""

    def __init__(self):
        self.rows = []
        self.cash = defaultdict(Decimal)
        self.lots = defaultdict(list)  # by account and symbol: [date, quantity, whole cost]
        self.gains = self.income = self.fees = Decimal(0)
        self.flows = defaultdict(Decimal)

    def record(self, day, account, action, **cells):
        self.rows.append({"date": day, "account": account, "action": action, **cells})

    def flow(self, day, account, amount):
        self.cash[account] += amount
        self.flows[day] += amount
        self.record(day, account, "deposit" if amount > 0 else "withdrawal", amount=abs(amount))

    def held(self, account, symbol):
        return sum(lot[1] for lot in self.lots[account, symbol])

    def dividend(self, day, account, symbol):
        if amount := self.held(account, symbol) * Decimal("0.37"):
            self.cash[account] += amount
            self.income += amount
            self.record(day, account, "dividend", symbol=symbol, amount=amount)

    def split(self, day, account, symbol):
        if held := self.held(account, symbol):
            for lot in self.lots[account, symbol]:
                lot[1] *= 3
            self.record(day, account, "split", symbol=symbol, quantity=2 * held)

    def fill(self, row, slip):
        """One row of transactions.csv, at a price that is a little off, and with a fee in cents."""
        day, account = dt.date.fromisoformat(row["date"]), row["account"]
        if row["action"] in ("deposit", "withdrawal"):
            return self.flow(day, account, Decimal(row["amount"]) * (-1) ** (row["action"] > "e"))
        quantity, lots = Decimal(row["quantity"]), self.lots[account, row["symbol"]]
        price, fee = round(Decimal(row["price"]) + slip, 2), round(Decimal(row["fee"]), 2)
        self.rows.append(row | {"price": price, "fee": fee})
        self.fees += fee
        if row["action"] == "buy":
            self.cash[account] -= quantity * price + fee
            return lots.append([day, quantity, quantity * price + fee])
        self.cash[account] += quantity * price - fee
        self.gains += quantity * price - fee
        for lot in [lot for lot in lots if row["acquired"] in ("", str(lot[0]))]:
            sold = min(quantity, lot[1])
            cost = lot[2] * sold / lot[1]
            lot[1:] = lot[1] - sold, lot[2] - cost
            self.gains -= cost
            quantity -= sold
        assert quantity == 0
        lots[:] = [lot for lot in lots if lot[1]]
        return None

    def value(self, closes):
        shares = sum(float(self.held(*key)) * closes[key[1]] for key in list(self.lots))
        return shares + float(sum(self.cash.values()))

    def write(self, path):
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, FIELDS)
            writer.writeheader()
            writer.writerows(self.rows)


def closing_prices(seed):
    dates = pd.bdate_range("2023-01-02", "2023-12-29")
    moves = np.random.default_rng(seed).normal(0, 0.015, (len(dates), 3))
    prices = pd.DataFrame(90 * np.exp(moves.cumsum(axis=0)), dates, ["AAA", "BBB", "CCC"])
    prices.loc[str(SPLIT_DAY) :, "BBB"] /= 3
    return prices.round(2)


@pytest.mark.parametrize(
    ("kind", "tax"),
    [("household", {"lots": "hifo", "short_term": 0.3}), ("separate", None), ("merged", None)],
)
def test_a_year_agrees_to_the_cent(tmp_path, kind, tax):
    prices, rng, broker = closing_prices(5), random.Random(5), Broker()
    strategy = pq.Strategy(
        data={"currency": "USD"},
        model={
            "objective": "target-weights",
            "weights": {"AAA": 0.5, "BBB": 0.3, "CCC": 0.18, "CASH": 0.02},
        },
        costs={"trade": 0.001},
        orders={"accounts": kind},
        **({"tax": tax} if tax else {}),
    )
    history, growth, before = tmp_path / "history.csv", 1.0, 0.0
    months = set(prices.groupby(prices.index.month).head(1).index)
    for stamp, closes in prices.iterrows():
        day = stamp.date()
        for account, capital in (("joint", 80_000), ("pension", 35_000)):
            if not before:
                broker.flow(day, account, Decimal(capital))
            if day == SPLIT_DAY:
                broker.split(day, account, "BBB")
            if day.day == 20:
                broker.dividend(day, account, "AAA")
        if stamp in months:
            broker.write(history)
            written = history.read_bytes()
            flow = rng.choice([0, 2_500, -4_000])
            cash = flow if kind == "merged" else {"joint": flow}
            # As a source does, it gives earlier prices in the shares of today.
            known = prices[:stamp].copy()
            if day > SPLIT_DAY:
                known.loc[: str(SPLIT_DAY - dt.timedelta(1)), "BBB"] /= 3
            known = pd.concat([known.iloc[:1].shift(-3, "D"), known])
            result = pq.rebalance(
                strategy, transactions=history, prices=known, as_of=day, cash=cash
            )
            assert result.equity == pytest.approx(broker.value(closes) + flow, abs=CENT)
            assert history.read_bytes() == written
            _, files = rendered(result, xlsx=False, basket=False, plots=False)
            for row in csv.DictReader(io.StringIO(files["transactions.csv"].decode())):
                broker.fill(row, Decimal(rng.randint(-5, 5)) / 100)
            after = {s: sum(broker.held(a, s) for a in broker.cash) for s in prices}
            assert after == result.book["quantity_after"].to_dict()
        value, flow = broker.value(closes), float(broker.flows[day])
        growth *= (value - flow) / before if before else value / flow
        before = value

    broker.write(history)
    accounts = pq.read_transactions(history).holdings().accounts
    for (account, symbol), lots in broker.lots.items():
        own = accounts[account].lots
        own = own[own["symbol"] == symbol]
        assert own["acquired"].dt.date.tolist() == [lot[0] for lot in lots]
        assert own["quantity"].tolist() == [lot[1] for lot in lots]
        costs = [float(lot[2]) for lot in lots]
        assert (own["quantity"] * own["cost"]).tolist() == pytest.approx(costs, abs=CENT)
        assert accounts[account].cash == pytest.approx(float(broker.cash[account]), abs=CENT)
    statement = pq.performance(history, prices=prices)
    assert len(statement.sales) > 10
    assert statement.total_return == pytest.approx(growth - 1, abs=1e-10)
    for figure, own in {
        "final_value": before,
        "realised_gain": broker.gains,
        "income": broker.income,
        "fees": broker.fees,
        "net_flows": sum(broker.flows.values()),
    }.items():
        assert getattr(statement, figure) == pytest.approx(float(own), abs=CENT), figure
    gains = statement.realised_gain + statement.unrealised_gain + statement.income
    assert gains == pytest.approx(statement.gain, abs=CENT)
