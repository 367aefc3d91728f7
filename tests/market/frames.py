"""Seeded price tables, and markets made of them."""

from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.market import load_market
from portfolio_qp.strategy.data import DataSettings


def walk(rows=60, names="ABC", freq="B", seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, (rows, len(names)))
    dates = pd.date_range("2023-01-02", periods=rows, freq=freq)
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, list(names))


def market_of(prices=None, /, needed=None, **settings):
    return load_market(DataSettings(**settings), Path(), prices=prices, needed=needed)


def said(result):
    return " ".join(result.warnings)
