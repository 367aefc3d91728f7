"""Check many seeded random rebalances and backtests against the properties of trading.

python -m scripts.stress_trading [--rebalances 5000] [--backtests 500] [--days 252]
    [--first-seed 0] [--jobs 1]
python -m scripts.stress_trading --show rebalance SEED
"""

import argparse
from collections import defaultdict
from itertools import product

import pandas as pd
from joblib import Parallel, delayed

from tests.trading.case import try_backtest, try_rebalance
from tests.trading.checking import REPETITION, check_backtest, check_rebalance
from tests.trading.funds import FUNDS, check_daily_runs
from tests.trading.outcomes import PropertyError
from tests.trading.random_accounts import random_rebalance
from tests.trading.random_backtests import random_backtest

CHECKS = {"rebalance": check_rebalance, "backtest": check_backtest}


def broken_by_seed(kind, seed):
    """The properties that a seed breaks, each with the kind of run and the seed."""
    failures = CHECKS[kind](seed)
    for failure in failures:
        print(failure.line(), flush=True)
    return {(failure.property, kind, seed) for failure in failures}


def broken_by_fund(fund, days, whole_lots):
    name = f"{fund.__name__} in {'whole lots' if whole_lots else 'fractions'}"
    try:
        check_daily_runs(fund, days, whole_lots)
    except PropertyError as error:
        print(f"{name}: {error}", flush=True)
        return {(REPETITION, "daily runs", name)}
    return set()


def show(kind, seed):
    """Print one case, its result and its failures."""
    if kind == "rebalance":
        case = random_rebalance(seed)
        attempt = try_rebalance(case)
        tables = ("orders", "book", "limits", "accounts", "warnings")
    else:
        case = random_backtest(seed)
        attempt = try_backtest(case)
        tables = ("fills", "events", "warnings")
    print(case.description())
    print(attempt.refusal or attempt.result.summary())
    if attempt.result:
        for name in tables:
            table = getattr(attempt.result, name)
            print(table.to_string() if isinstance(table, pd.DataFrame) else "\n".join(table))
    return broken_by_seed(kind, seed)


def stress(args):
    runs = []
    for kind, count in {"rebalance": args.rebalances, "backtest": args.backtests}.items():
        seeds = range(args.first_seed, args.first_seed + count)
        runs += [delayed(broken_by_seed)(kind, seed) for seed in seeds]
    if args.days:
        for fund, whole_lots in product(FUNDS, (True, False)):
            runs.append(delayed(broken_by_fund)(fund, args.days, whole_lots))
    broken = set().union(*Parallel(args.jobs)(runs))

    failing = defaultdict(list)
    for name, kind, seed in sorted(broken):
        failing[name, kind].append(seed)
    print(f"{args.rebalances} rebalances, {args.backtests} backtests, {args.days} daily runs")
    for (name, kind), seeds in failing.items():
        print(f"{name}: {len(seeds)} ({kind} {', '.join(map(str, seeds))})")
    if not broken:
        print("No property is broken.")
    return broken


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rebalances", type=int, default=5000)
    parser.add_argument("--backtests", type=int, default=500)
    parser.add_argument("--days", type=int, default=252, help="of each fund's daily runs")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--show", nargs=2, metavar=("KIND", "SEED"), help="print one case in full")
    args = parser.parse_args()
    if args.show and (args.show[0] not in CHECKS or not args.show[1].isdigit()):
        parser.error("--show takes rebalance or backtest, and a seed")
    broken = show(args.show[0], int(args.show[1])) if args.show else stress(args)
    raise SystemExit(bool(broken))


if __name__ == "__main__":
    main()
