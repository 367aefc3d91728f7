"""A backtest on a factor model that changes every month, beside one on a model that does not."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarking.common import duration, ratio, table

ASSETS, FACTORS, MONTHS = 1_000, 40, 60
STRATEGY = """
data.prices = "prices.csv"
estimate.factor_model.loadings = "{kind}-loadings.csv"
estimate.factor_model.covariance = "{kind}-covariance.csv"
estimate.factor_model.specific_volatility = "{kind}-specific.csv"
limits.max_weight = 0.02
costs.trade = 0.001
backtest.every = "month-end"
backtest.first_trade = 2015-12-31
"""
MANDATES = {
    "Utility, on monthly forecasts": 'model.objective = "utility"\nestimate.mean = "forecasts.csv"',
    "Minimum variance, with a window": "data.window = 252",
    "Minimum variance, with nothing to estimate": "estimate.mean = { default = 0 }",
}
REPEATS = 3
# In a process of its own, for its peak. It also counts how often the loadings are parsed.
MEASURE = """
import json, resource, sys, time
import portfolio_qp as pq
from portfolio_qp.workflows.preparing import table_files

parsed, read = [], table_files.read_stacked
table_files.read_stacked = lambda path, *rest: parsed.append(path.name) or read(path, *rest)
backtest = pq.backtest
started = time.process_time()
rebalances = len(backtest(sys.argv[1]).weights["strategy"])
seconds = time.process_time() - started
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([seconds, peak, sum("loadings" in name for name in parsed), rebalances]))
"""


def run(_daily, _weekly):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_files(folder)
        title = f"{ASSETS:,} assets, {FACTORS} factors, {MONTHS} months"
        header = [title, "Undated", "Dated", "Dated over undated", "Peak memory", "Times read"]
        table(header, (_row(folder, name) for name in MANDATES))


def _row(folder, name):
    kinds = ("undated", "dated")
    runs = [[_measured(folder, MANDATES[name], kind) for kind in kinds] for _ in range(REPEATS)]
    (undated, *_), (dated, peak, reads) = np.min(runs, axis=0)
    times = [duration(undated), duration(dated), ratio(dated, undated)]
    return [name, *times, f"{peak / 1e6:,.0f} MB", int(reads)]


def _measured(folder, mandate, kind):
    path = folder / "strategy.toml"
    path.write_text(STRATEGY.format(kind=kind) + mandate, "utf-8")
    *figures, rebalances = json.loads(
        subprocess.check_output([sys.executable, "-c", MEASURE, path])
    )
    assert rebalances == MONTHS
    return figures


def _write_files(folder):
    random = np.random.default_rng(0)
    assets = pd.Index([f"S{at}" for at in range(ASSETS)], name="asset")
    factors = pd.Index([f"F{at}" for at in range(FACTORS)], name="asset")
    ends = pd.date_range("2015-12-31", periods=MONTHS + 1, freq="BME", name="date")
    days = pd.bdate_range("2015-01-01", ends[-1], name="date")
    loadings = random.normal(np.eye(FACTORS)[0], 0.3, (ASSETS, FACTORS))
    specific = random.uniform(0.15, 0.5, ASSETS)
    sizes = np.append(0.16, np.full(FACTORS - 1, 0.04))
    moves = random.normal(0, sizes / 16, (len(days), FACTORS)) @ loadings.T
    moves += random.normal(0, specific / 16, moves.shape)
    prices = pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), days, assets).round(4)
    prices.to_csv(folder / "prices.csv")
    forecasts = pd.DataFrame(random.normal(0.05, 0.03, (MONTHS, ASSETS)), ends[:-1], assets)
    forecasts.round(4).stack().rename("mean").to_csv(folder / "forecasts.csv")

    parts = {"loadings": {}, "covariance": {}, "specific": {}}
    history = random.normal(0, sizes, (MONTHS + 200, FACTORS))
    for month, date in enumerate(ends[:-1]):
        loadings = loadings + random.normal(0, 0.03, loadings.shape)
        specific = specific * random.lognormal(0, 0.03, ASSETS)
        covariance = np.cov(history[month : month + 200].T)
        parts["loadings"][date] = pd.DataFrame(loadings.round(4), assets, factors.rename(None))
        parts["covariance"][date] = pd.DataFrame(covariance, factors, factors.rename(None))
        parts["specific"][date] = pd.Series(specific.round(4), assets, name="value")
    for name, by_date in parts.items():
        by_date[ends[0]].to_csv(folder / f"undated-{name}.csv")
        pd.concat(by_date, names=["date"]).to_csv(folder / f"dated-{name}.csv")
