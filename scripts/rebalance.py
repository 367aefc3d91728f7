"""Rebalance an account from cron, keeping each run with its inputs. No order is placed.

    0 7 1 * *  python scripts/rebalance.py strategy.toml holdings.csv runs

The exit code is that of the command line: 0 done, 1 failed, 2 bad input or stale prices,
3 no portfolio exists, 4 no data source.
"""

import argparse
import datetime as dt
import os
import sys
from pathlib import Path

import portfolio_qp as pq


def run(strategy_file, holdings_file, runs, day):
    strategy = pq.Strategy.load(strategy_file)
    # Tickers are fetched here. The same prices and holdings always give the same orders.
    result = pq.rebalance(strategy, holdings_file, as_of=day)

    folder = runs / day.isoformat()
    report = pq.write_report(result, folder)
    # The files that were read keep their places beside each other, so the run can be repeated.
    sources = [Path(name).resolve() for name in [strategy_file, *result.provenance.sources]]
    files, inputs = [path for path in sources if path.is_file()], folder / "inputs"
    root = os.path.commonpath([path.parent for path in files])
    for path in files:
        copy = inputs / path.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes())
    if strategy.data.tickers:
        pq.fetch_prices(strategy.data.tickers, offline=True).to_csv(inputs / "fetched.csv")

    print(result.summary(), *result.warnings, f"Report: {report}", sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("strategy", type=Path)
    parser.add_argument("holdings", type=Path)
    parser.add_argument("runs", type=Path, help="gets one folder for each date")
    parser.add_argument("--as-of", type=dt.date.fromisoformat, default=dt.date.today())
    args = parser.parse_args()
    try:
        run(args.strategy, args.holdings, args.runs, args.as_of)
    except pq.PortfolioError as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.exit_code
    except OSError as error:
        print(f"Error: the inputs could not be kept: {error}", file=sys.stderr)
        return pq.InputError.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main())
