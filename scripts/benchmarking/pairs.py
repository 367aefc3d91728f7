"""The screen for pairs beside statsmodels, and a screened walk beside its parts."""

import multiprocessing
import resource
import sys
import time

import numpy as np
from statsmodels.tsa.stattools import coint

import portfolio_qp as pq
from benchmarking.common import best_time, duration, ratio, table
from portfolio_qp.spreads.screen import survey
from portfolio_qp.strategy.screen import ScreenSettings

SAMPLED = 500  # statsmodels is timed on this many pairs, and scaled to all
WINDOW, EVERY = 252, 126
WALK = pq.Strategy(
    data={"window": WINDOW},
    screen={"top": 20, "max_per_asset": 2, "every": EVERY},
    signals={"entry": 2, "exit": 0.5, "stop": 4, "max_periods": 60},
    model={"objective": "utility", "risk_aversion": 20},
    limits={"min_weight": -0.25, "max_weight": 0.25},
    costs={"trade": 0.0005, "borrow": 0.005, "holding_period": 0.1},
)


def screen(name, prices, lags=1, whole=False):
    """The whole call also screens each half of the window, which statsmodels is spared."""
    settings = ScreenSettings(lags=lags)
    ours, found = best_time(lambda: survey(prices, settings))
    if whole:
        ours, _ = best_time(lambda: pq.pairs(prices=prices))
    sampled = np.random.default_rng(0).choice(found.tested, SAMPLED, replace=False)
    legs = found.legs(sampled)
    series = [(a[at], b[at]) for a, b, at in zip(legs.long, legs.short, legs.shared, strict=True)]
    started = time.perf_counter()
    truth = [coint(long, short, maxlag=lags, autolag=None)[:2] for long, short in series]
    theirs = (time.perf_counter() - started) * found.tested / SAMPLED
    gap = np.abs(np.c_[found.statistic[sampled], found.p_value[sampled]] - truth).max()
    shape = f"{prices.shape[1]:,} × {len(prices) - 1}{name}"
    times = duration(ours), duration(theirs), ratio(theirs, ours)
    return shape, f"{found.tested:,}", *times, f"{gap:.0e}"


def screens(daily, weekly):
    recent = daily.iloc[-505:]
    yield screen("", recent)
    yield screen(", the whole `pq.pairs`", recent, whole=True)
    yield screen(", 10 lags", recent, 10)
    yield screen(
        ", each with gaps", recent.mask(np.random.default_rng(0).random(recent.shape) < 0.01)
    )
    yield screen("", weekly)


def whole_command(prices):
    """In a process of its own, whose peak memory is then the command's."""
    started = time.perf_counter()
    pq.pairs(prices=prices)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    return f"{prices.shape[1]:,} × {len(prices) - 1}", duration(seconds), f"{peak:,.0f} MB"


def walks(daily):
    windows = [daily.iloc[row - WINDOW : row + 1] for row in range(WINDOW, len(daily), EVERY)]
    alone, _ = best_time(lambda: [survey(window, WALK.screen) for window in windows])
    capped = pq.Strategy(data={"window": WINDOW}, limits={"max_weight": 0.05})
    markowitz, _ = best_time(lambda: pq.backtest(capped, prices=daily))
    for name, changes in (
        ("Cointegration", {}),
        ("Cointegration, traded a day later", {"backtest.delay": 1}),
        ("Distance", {"screen.method": "distance"}),
    ):
        strategy = WALK.replace(changes)
        seconds, tested = best_time(lambda strategy=strategy: pq.backtest(strategy, prices=daily))
        run = tested.strategies.iloc[0]
        parts = f"{duration(alone)} + {duration(markowitz)}"
        outcome = (f"{run[key]:.1%}" for key in ("yearly_return", "volatility", "max_drawdown"))
        trips = f"{run['round_trips']:.0f}", f"{run['win_rate']:.0%}"
        yield name, duration(seconds), parts, ratio(seconds, alone + markowitz), *outcome, *trips


def run(daily, weekly):
    header = ["Screen", "Pairs", "Ours", "statsmodels", "Ratio", "Largest difference"]
    table(header, screens(daily, weekly))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        header = ["`pairs`, with both halves", "Time", "Peak memory"]
        table(header, [pool.apply(whole_command, [weekly])])
    header = ["Walk", "Time", "Screens + monthly Markowitz", "Times that"]
    header += ["Yearly return", "Volatility", "Max drawdown", "Round trips", "Won"]
    table(header, walks(daily))
