"""Roots of piecewise linear functions. Importing SciPy's would take longer than a solve."""

import itertools
import math
from collections.abc import Callable

from portfolio_qp.errors import SolverError
from portfolio_qp.qp.tolerances import CONVERGED

# The functions come from solves, and steps below this share of the root only chase their noise.
_NOISE = 10 * CONVERGED
_FLAT = 1e-6  # the value at the low end, as a share of that at the high one
_GROWTH, _MOST_SECANTS, _FARTHEST = 8.0, 20, 1e15


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where the function passes from negative at `low` to positive at `high`.

    A secant through the last two points is exact once both lie on the root's piece. Bisection
    takes over where it leaves the bracket, or has not halved it in three steps. A function that
    is all but zero up to its root tells nothing there, so then only the points above it count.
    """
    points, widths = [(low, function(low)), (high, function(high))], [2 * (high - low)] * 3
    while high - low > CONVERGED * high:
        above, (newest, value) = [point for point in points if point[1] >= 0], points[-1]
        is_flat = len(above) > 1 and abs(points[0][1]) < _FLAT * points[1][1]
        (older, before), (newer, now) = (above if is_flat else points)[-2:]
        guess = newer - now * (newer - older) / (now - before) if now != before else low
        if abs(value * (newer - older)) < _NOISE * newest * abs(now - before):
            return newest
        if not low < guess < high or high - low > widths[-3] / 2:
            guess = (low + high) / 2
        widths.append(high - low)
        points.append((guess, function(guess)))
        low, high = (guess, high) if points[-1][1] < 0 else (low, guess)
    return high


def first_zero(
    function: Callable[[float], float], step: float, share: float
) -> tuple[float, float]:
    """A bracket, as narrow as `share` of it, around where a falling convex function reaches zero.

    The function stays at zero from there on, so only secants through positive points help: they
    never pass the zero, and hit it from the last piece. Bisection takes over where they fail.
    """
    low, high, points = 0.0, math.inf, [(0.0, function(0.0))]
    for attempt in itertools.count():
        if high < math.inf and high - low <= share * high + CONVERGED:
            break
        if low > _FARTHEST:
            raise SolverError("The search found no end.")
        guess = max(step, _GROWTH * low) if high == math.inf else (low + high) / 2
        (older, before), (newer, now) = points[-2:] if len(points) > 1 else points * 2
        if now < before < math.inf and attempt < _MOST_SECANTS:
            zero = newer + now * (newer - older) / (before - now)
            sides = (zero * (1 + 0.4 * share), zero * (1 - 0.4 * share))
            guess = next((side for side in sides if low < side < high), guess)
        if (value := function(guess)) > 0:
            low, points = guess, [*points, (guess, value)]
        else:
            high = guess
    return low, high
