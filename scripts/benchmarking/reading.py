"""Reading tables of prices, beside pandas on the same file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarking.common import duration, ratio, seeded_prices, table
from portfolio_qp import read_prices


def _long(assets, days):
    prices = seeded_prices(assets, days - 1).round(4)
    prices.index = prices.index.strftime("%Y-%m-%d")
    return prices.rename_axis(index="date", columns="symbol").stack().rename("close").reset_index()


def _bars(long):
    close = long["close"]
    prices = dict.fromkeys(["open", "high", "low", "adj_close"], close)
    return long.assign(**prices, volume=1000).sort_values(["symbol", "date"])


def _pivoted(values, **style):
    def read(path):
        long = pd.read_csv(path, parse_dates=["date"], **style)
        return long.pivot(index="date", columns="symbol", values=values)

    return read


def _cases():
    """The name, a function that writes the file, and pandas' way to read it."""
    european = {"sep": ";", "decimal": ","}
    yield (
        "Long, 5 million rows",
        lambda p: _long(2000, 2500).to_csv(p, index=False),
        _pivoted("close"),
    )
    yield (
        "Long, 1 million rows of 8 columns, by symbol",
        lambda path: _bars(_long(400, 2500)).to_csv(path, index=False),
        _pivoted("adj_close"),
    )
    yield (
        "Long, 1 million rows, decimal commas",
        lambda path: _long(400, 2500).to_csv(path, index=False, **european),
        _pivoted("close", **european),
    )
    for days in (500, 5000):
        yield (
            f"Wide, {days:,} days of 500 assets",
            seeded_prices(500, days - 1).round(4).to_csv,
            lambda path: pd.read_csv(path, index_col=0, parse_dates=True),
        )


def _timed(read, path):
    """The least CPU seconds of three runs, and the table."""
    times = []
    for _ in range(3):
        started = time.process_time()
        found = read(path)
        times.append(time.process_time() - started)
    return min(times), found


def run(*_):
    table(["Table", "`read_prices`", "pandas", "Ratio"], _rows())


def _rows():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for name, write, by_pandas in _cases():
            write(path)
            (ours, found), (theirs, expected) = _timed(read_prices, path), _timed(by_pandas, path)
            np.testing.assert_array_equal(found[expected.columns], expected)
            yield name, duration(ours), duration(theirs), ratio(theirs, ours)
