"""The root of a piecewise linear function. Importing SciPy's would take longer than a solve."""

from collections.abc import Callable

from portfolio_qp.qp.tolerances import CONVERGED


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where the function passes from negative at `low` to positive at `high`.

    A secant through the last two points is exact once both lie on the root's piece. Bisection
    takes over where it leaves the bracket, or has not halved it in three steps.
    """
    points, widths = [(low, function(low)), (high, function(high))], [2 * (high - low)] * 3
    while high - low > 1e-2 * CONVERGED * high:
        (older, before), (newer, now) = points[-2:]
        guess = newer - now * (newer - older) / (now - before) if now != before else low
        if abs(guess - newer) <= 1e-2 * CONVERGED * newer and now != before:
            return newer
        if not low < guess < high or high - low > widths[-3] / 2:
            guess = (low + high) / 2
        widths.append(high - low)
        points.append((guess, function(guess)))
        low, high = (guess, high) if points[-1][1] < 0 else (low, guess)
    return high
