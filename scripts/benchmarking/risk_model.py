"""Time and memory of the command line on a factor model of 10,000 assets, read from CSV files."""

import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_qp as pq
from benchmarking.common import best_time, duration, ratio, table

ASSETS, FACTORS = 10_000, 80
STRATEGY = """
[estimate]
mean = "mean.csv"
factor_model = { loadings = "B.csv", covariance = "factors.csv", specific_volatility = "s.csv" }
"""
MANDATES = {
    "Minimum variance, caps of 2%": "[limits]\nmax_weight = 0.02",
    "Utility; tracking error, active weights and a factor limited": """
[model]
objective = "utility"
[benchmark]
weights = "index.csv"
[limits]
tracking_error = 0.02
active_weight = 0.002
factors = [{ name = "F1", active = 0.01 }]
""",
}
# A small process starts the command, since a child's peak counts that of its parent.
MEASURE = """
import resource, subprocess, sys
command = [sys.executable, "-m", "portfolio_qp", "allocate", sys.argv[1], "--json"]
subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


def run(_daily, _weekly):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_model(folder)
        header = [f"{ASSETS:,} assets, {FACTORS} factors", "Whole command", "Peak memory"]
        table(header, ([title, *_measured(folder, text)] for title, text in MANDATES.items()))
        header = [
            "`allocate`, in processor time",
            "From files",
            "`read_csv` and memory",
            "Times that",
        ]
        table(header, [_beside_memory(folder)])


def _beside_memory(folder):
    title, mandate = next(iter(MANDATES.items()))
    (path := folder / "strategy.toml").write_text(STRATEGY + mandate, "utf-8")

    def from_memory():
        mean, loadings, factors, specific = (
            pd.read_csv(folder / f"{name}.csv", index_col=0)
            for name in ("mean", "B", "factors", "s")
        )
        model = {
            "loadings": loadings,
            "covariance": factors,
            "specific_volatility": specific["value"],
        }
        estimate = {"mean": mean["value"], "factor_model": model}
        return pq.allocate(pq.Strategy(estimate=estimate, **tomllib.loads(mandate)))

    ours, found = best_time(lambda: pq.allocate(path), 2.0, time.process_time)
    least, same = best_time(from_memory, 2.0, time.process_time)
    assert np.allclose(found.weights, same.weights)
    return title, duration(ours), duration(least), ratio(ours, least)


def _write_model(folder):
    random = np.random.default_rng(0)
    assets, factors = [f"S{at}" for at in range(ASSETS)], [f"F{at}" for at in range(FACTORS)]
    loadings = random.normal(np.eye(FACTORS)[0], 0.5, (ASSETS, FACTORS))
    pd.DataFrame(loadings.round(4), assets, factors).to_csv(folder / "B.csv")
    history = pd.DataFrame(random.normal(0, 0.05, (200, FACTORS)), columns=factors)
    history.cov().to_csv(folder / "factors.csv")
    columns = {
        "s": random.uniform(0.15, 0.5, ASSETS),
        "mean": random.normal(0.06, 0.03, ASSETS),
        "index": random.lognormal(0, 1.5, ASSETS),
    }
    for name, values in columns.items():
        pd.Series(values, assets, name="value").to_csv(folder / f"{name}.csv")


def _measured(folder, mandate):
    (path := folder / "strategy.toml").write_text(STRATEGY + mandate, "utf-8")
    started = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", MEASURE, path]))
    return duration(time.perf_counter() - started), f"{peak / 1e6:,.0f} MB"
