"""Data, clocks and output for the benchmarks."""

import time

import numpy as np
import pandas as pd


def seeded_prices(assets, periods, frequency="B", seed=0):
    """Prices from a market factor, ten sector factors and specific risk."""
    random = np.random.default_rng(seed)
    scale = 0.01 if frequency == "B" else 0.025
    loadings = np.vstack([random.normal(1, 0.3, assets), random.normal(0, 0.25, (10, assets))])
    specific = random.normal(size=(periods, assets)) * random.uniform(0.8, 2.5, assets)
    returns = scale * (random.normal(size=(periods, 11)) @ loadings + specific + 0.04)
    dates = pd.date_range("1980-01-01", periods=periods + 1, freq=frequency)
    levels = np.vstack([np.ones(assets), np.cumprod(1 + returns, axis=0)])
    return pd.DataFrame(100 * levels, dates, [f"S{number}" for number in range(assets)])


def moments(prices, periods, shift=0):
    """Per-period means and the factor F of the sample covariance, `shift` periods back."""
    returns = prices.pct_change().to_numpy()[-periods - shift :][:periods]
    mean = returns.mean(axis=0)
    return mean, np.ascontiguousarray((returns - mean) / np.sqrt(periods - 1))


def best_time(run, budget=1.0, clock=time.perf_counter):
    """The least seconds of as many runs as fit the budget, and the last result."""
    times = []
    while sum(times) < budget and len(times) < 200:
        started = clock()
        result = run()
        times.append(clock() - started)
    return min(times), result


def duration(seconds):
    return f"{_rounded(seconds)} s" if seconds >= 0.9995 else f"{_rounded(1e3 * seconds)} ms"


def ratio(theirs, ours):
    """Above one, we are ahead."""
    return _rounded(theirs / ours)


def _rounded(value):
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def table(header, rows):
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
