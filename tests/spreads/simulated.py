"""Prices with known spreads."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def reverting(random, shape, half_life, step=0.01):
    """AR(1) series along the last axis; random walks if the half-life is infinite."""
    return lfilter([1], [1, -(0.5 ** (1 / half_life))], random.normal(0, step, shape))


def dated(**logs):
    size = len(next(iter(logs.values())))
    return 50 * np.exp(pd.DataFrame(logs, pd.bdate_range("2020-01-01", periods=size)))


def universe(assets=8, periods=300, seed=0, planted=1, half_life=4):
    """Walks with a market in common. The first `planted` even ones follow 1.2 × the next."""
    random = np.random.default_rng(seed)
    logs = reverting(random, (assets, periods), np.inf) + reverting(random, periods, np.inf)
    for at in range(0, 2 * planted, 2):
        logs[at] = 1.2 * logs[at + 1] + reverting(random, periods, half_life)
    return dated(**{f"S{at:02}": row for at, row in enumerate(logs)})
