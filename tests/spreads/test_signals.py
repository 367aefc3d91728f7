import math

import numpy as np
import pytest

from portfolio_qp.spreads.reversion import Spread
from portfolio_qp.spreads.signals import Close, Signals, advance
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.signals import SignalSettings

GAP = math.nan


def story(path, means=None, window=100, pair=None, hedge=1.0, **levels):
    """A sign for each close of a spread with deviation 1: + and - open, x shut, . flat."""
    pair = Pair(long="A", short="B", **pair or {})
    state, signs, reasons = Signals(), "", []
    for row, level in enumerate(path):
        mean = means[row] if means else 0.0
        logs = {"B": np.zeros(1)} | ({} if level is None else {"A": np.array([level])})
        fitted = {"A/B": Spread(hedge, mean, 1.0, 5.0, (level or 0) - mean)}
        close = Close(row, window, logs, lambda _, fitted=fitted: fitted)
        state = advance(state, [pair], close, SignalSettings(**levels))
        signs += ".+-"[state.open["A/B"].side] if state.open else "x" if state.shut else "."
        reasons += [closing.reason for closing in state.closed]
    return signs, reasons


@pytest.mark.parametrize(
    ("path", "levels", "signs", "reasons"),
    [
        ([0, 1.9, 2, 1, 0.5, -2.1, -0.6, 0], {}, "..--.++.", ["exit", "exit"]),
        ([2.5, -2.5, -2.5], {}, "-.+", ["exit"]),
        ([2, 0, -0.9, -1], {"exit": -1}, "---.", ["exit"]),
        ([2.5, 4, 3, 2.1, 1.9, 2.2], {"stop": 4}, "-xxx.-", ["stop"]),
        ([-2.5, -5, 3, 3], {"stop": 4}, "+x.-", ["stop"]),
        ([0, 5, 3], {"stop": 4}, "..-", []),
        ([3, 3, 3, 3, 1, 3], {"max_periods": 2}, "--xx.-", ["time"]),
        ([3, 1, 1, 3], {"max_periods": 2}, "--.-", ["time"]),
        ([GAP, 3, GAP, GAP, 3], {"max_periods": 2}, ".---x", ["time"]),
        ([3, GAP, None, None], {}, "--..", ["left out"]),
    ],
)
def test_each_rule(path, levels, signs, reasons):
    assert story(path, **levels) == (signs, reasons)


def test_an_open_pair_keeps_the_figures_of_its_entry():
    assert story([3, 3, 3, 0.4], means=[0, 2, 3, -1]) == ("---.", ["exit"])


def test_a_new_fit_frees_a_stopped_pair_only_once_the_window_has_left_the_stop():
    signs, _ = story([3, 6, 6, 6, 6, 9], means=[0, 0, 5, 6, 6, 6], window=3, stop=4)
    assert signs == "-xxx.-"


def test_a_pair_does_not_open_against_its_bounds_or_without_a_hedge():
    assert story([3, -3], pair={"min": 0})[0] == ".+"
    assert story([-3, 3], pair={"max": 0})[0] == ".-"
    assert story([3], pair={"hedge": "cointegration"}, hedge=-0.2)[0] == "."
