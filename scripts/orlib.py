"""Compare our frontiers with the published ones of the OR-Library.

python scripts/orlib.py FOLDER

FOLDER holds port1.txt to port5.txt, and portef1.txt to portef5.txt.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_qp as pq

HALF_A_DIGIT = 0.5e-10  # the published figures have ten decimals


def strategy(path):
    count, *numbers = map(float, path.read_text().split())
    n = int(count)
    mean, deviation = np.reshape(numbers[: 2 * n], (n, 2)).T
    correlation = np.zeros((n, n))
    for i, j, value in np.reshape(numbers[2 * n :], (-1, 3)):
        correlation[int(i) - 1, int(j) - 1] = correlation[int(j) - 1, int(i) - 1] = value
    covariance = pd.DataFrame(correlation * np.outer(deviation, deviation))
    return pq.Strategy(estimate={"mean": pd.Series(mean), "covariance": covariance})


def main(folder):
    for number in range(1, 6):
        frontier = pq.frontier(strategy(folder / f"port{number}.txt"))
        gains, published = np.loadtxt(folder / f"portef{number}.txt").T
        ends = frontier.corners["expected_return"].iloc[[0, -1]]
        # The published return is rounded too, so our variance is known within a band.
        low, ours, high = (
            frontier.risk_at(np.clip(gains + shift, *ends)) ** 2
            for shift in (-HALF_A_DIGIT, 0, HALF_A_DIGIT)
        )
        agree = (published >= low - HALF_A_DIGIT) & (published <= high + HALF_A_DIGIT)
        print(
            f"port{number}: {len(frontier.corners)} corners; {agree.sum()} of {agree.size} "
            f"variances agree to all ten decimals, and none differs by more than "
            f"{np.abs(ours - published).max():.1e} ({np.abs(ours / published - 1).max():.0e} of it)"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
