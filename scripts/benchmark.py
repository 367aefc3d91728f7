"""Time portfolio-qp beside its peers, and check that the answers agree.

python scripts/benchmark.py [--daily FILE --weekly FILE] [--part solver] [--threads 1]

Without files it uses seeded factor-model prices. It needs pip install ".[benchmark]".
"""

import argparse
import warnings

from benchmarking import solver, workflows
from benchmarking.common import seeded_prices
from threadpoolctl import threadpool_limits

from portfolio_qp import read_prices

PARTS = {"solver": solver.run, "workflows": workflows.run}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--daily", help="a few hundred assets, with at least 300 returns")
    parser.add_argument("--weekly", help="a few thousand assets, with at least 264 returns")
    parser.add_argument("--part", choices=PARTS, action="append")
    parser.add_argument("--threads", type=int, action="append")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # the peers have much to say about singular covariances
    daily = read_prices(args.daily) if args.daily else seeded_prices(471, 1440)
    weekly = read_prices(args.weekly) if args.weekly else seeded_prices(2196, 264, "W", seed=1)
    for threads in args.threads or (1, 2):
        print(f"\n{threads} BLAS thread{'s' * (threads > 1)}")
        with threadpool_limits(threads):
            for part in args.part or PARTS:
                PARTS[part](daily, weekly)


if __name__ == "__main__":
    main()
