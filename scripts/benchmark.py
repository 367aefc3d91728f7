"""Time portfolio-qp beside its peers, and check that the answers agree.

python scripts/benchmark.py [SECTION ...] [--daily FILE --weekly FILE] [--threads 1]

Without files it uses seeded factor-model prices. It needs pip install ".[benchmark]".
"""

import argparse
import warnings
from importlib import import_module

from benchmarking.common import seeded_prices
from threadpoolctl import threadpool_limits

from portfolio_qp import read_prices

# Each is a module in benchmarking/ whose run(daily, weekly) prints Markdown tables.
SECTIONS = [
    "family",
    "large",
    "pairs",
    "reading",
    "risk_model",
    "dated",
    "risks",
    "searches",
    "solver",
    "workflows",
    "backtests",
    "accounts",
    "costs",
    "tax",
    "history",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--daily", help="a few hundred assets, with at least 1,250 returns")
    parser.add_argument("--weekly", help="a few thousand assets, with at least 264 returns")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--part", action="append", default=[], help="another way to name a section")
    args = parser.parse_args()
    chosen = [*args.sections, *args.part] or SECTIONS
    if unknown := [name for name in chosen if name not in SECTIONS]:
        parser.error(f"There is no section '{unknown[0]}'. Use {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore")  # the peers have much to say about singular covariances
    daily = read_prices(args.daily) if args.daily else seeded_prices(471, 1440)
    weekly = read_prices(args.weekly) if args.weekly else seeded_prices(2196, 264, "W", seed=1)
    for name in chosen:
        section = import_module(f"benchmarking.{name}")
        print(f"\n## {name}")
        with threadpool_limits(args.threads):
            section.run(daily, weekly)


if __name__ == "__main__":
    main()
