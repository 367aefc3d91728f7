"""Reading and booking transactions beside pandas' read_csv, and a book of households."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_qp as pq
from benchmarking.common import best_time, duration, table

SYMBOLS, ACCOUNTS, STRATEGIES, HOLDINGS = 200, 20, 5, 20


def run(daily, _weekly):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = ["Transactions", "read_csv", "Read and booked", "Allowed"]
        table(header, _histories(folder))
        header = ["Households", "Time", "Times the first"]
        table(header, _books(daily.iloc[-253:, :HOLDINGS], folder))


def _seconds(run):
    return best_time(run, 3.0, time.process_time)[0]


def _transactions(count):
    """Purchases, sales that each close a lot and part of another, dividends and deposits."""
    random = np.random.default_rng(0)
    rounds = count // 5
    days = np.datetime64("2005-01-03") + np.arange(count) * 7000 // count
    actions = np.tile(["deposit", "buy", "buy", "sell", "dividend"], rounds)
    is_trade = np.isin(actions, ["buy", "sell"])
    sizes = np.repeat(random.integers(2, 500, rounds), 5)
    symbols = np.repeat(np.char.add("S", random.integers(SYMBOLS, size=rounds).astype(str)), 5)
    columns = {
        "date": days,
        "account": np.repeat(
            np.char.add("a", random.integers(ACCOUNTS, size=rounds).astype(str)), 5
        ),
        "action": actions,
        "symbol": np.where(actions == "deposit", "", symbols),
        "quantity": np.where(is_trade, sizes + (actions == "sell") * (sizes // 2), np.nan),
        "price": np.where(is_trade, random.uniform(5, 500, count).round(2), np.nan),
        "fee": np.where(is_trade, 1.0, np.nan),
        "amount": np.where(is_trade, np.nan, random.uniform(1, 9e4, count).round(2)),
    }
    return pd.DataFrame(columns)


def _histories(folder):
    first = None
    for count in (100_000, 1_000_000):
        _transactions(count).to_csv(file := folder / "history.csv", index=False)
        theirs = _seconds(lambda file=file: pd.read_csv(file))
        ours = _seconds(lambda file=file: pq.read_transactions(file).holdings())
        allowed = 10 * theirs + 2 if first is None else 12 * first
        first = first or ours
        yield f"{count:,}", duration(theirs), duration(ours), duration(allowed)


def _books(prices, folder):
    """Each household has two accounts, of which one is exempt and may not buy one of the shares."""
    random, times = np.random.default_rng(0), []
    prices.to_csv(folder / "prices.csv")
    for number in range(STRATEGIES):
        shares = zip(prices, random.dirichlet(np.full(HOLDINGS, 5.0)), strict=True)
        weights = ", ".join(f"{name} = {weight}" for name, weight in shares)
        (folder / f"{number}.toml").write_text(
            '[data]\nprices = "prices.csv"\n[orders]\nband = 0.01\n[tax]\nshort_term = 0.3\n'
            f'[model]\nobjective = "target-weights"\nweights = {{ {weights} }}'
        )
    for count in (100, 1000):
        rows = [
            (f"{kind} {n}", f"household {n}", f"{n % STRATEGIES}.toml", exempt, excluded)
            for n in range(count)
            for kind, exempt, excluded in (
                ("main", "no", ""),
                ("pension", "yes", prices.columns[0]),
            )
        ]
        clients = pd.DataFrame(
            rows, columns=["account", "household", "strategy", "exempt", "never_buy"]
        )
        clients.to_csv(folder / "accounts.csv", index=False)
        values = random.uniform(0, 20_000, (len(clients), HOLDINGS + 1))
        held = pd.DataFrame(
            np.ceil(values / [*prices.iloc[-1], 1]), clients["account"], [*prices, "CASH"]
        )
        held.rename_axis(columns="symbol").stack().rename("quantity").to_csv(folder / "held.csv")
        files = {"holdings": folder / "held.csv", "accounts": folder / "accounts.csv"}
        times.append(_seconds(lambda f=files: pq.rebalance(None, **f, as_of=prices.index[-1])))
        yield f"{count:,}", duration(times[-1]), f"{times[-1] / times[0]:.1f}"
