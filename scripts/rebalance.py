"""Rebalance an account from cron, keeping each run with its inputs. No order is placed.

    0 7 1 * *  python scripts/rebalance.py strategy.toml holdings.csv runs

The exit code is that of the command line: 0 done, 1 failed, 2 bad input or stale prices,
3 no portfolio exists, 4 no data source, 130 interrupted.
"""

import argparse
import datetime as dt
import os
import signal
import subprocess
import sys
from pathlib import Path

import portfolio_qp as pq


def run(strategy_file, holdings_file, runs, day):
    # If anything in this block fails, the folder offers no orders, and the open pairs stay put.
    with pq.order_folder(runs / day.isoformat()) as folder:
        strategy = pq.Strategy.load(strategy_file)
        # Tickers are fetched here. The same prices and holdings always give the same orders.
        result = pq.rebalance(strategy, holdings_file, as_of=day)
        keep_inputs([strategy_file, *result.provenance.sources], folder / "inputs")
        if strategy.data.tickers:
            keep_prices(strategy.data.tickers, folder / "inputs" / "fetched.csv")
        report = pq.write_report(result, folder)
    print(result.summary(), *result.warnings, f"Report: {report}", sep="\n")


def keep_inputs(names, inputs):
    """The files keep their places beside each other, so the run can be repeated."""
    files = [Path(name).resolve() for name in names if Path(name).is_file()]
    root = os.path.commonpath([path.parent for path in files])
    for path in files:
        copy = inputs / path.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes())


def keep_prices(tickers, path):
    """The command writes each currency beside its prices, which `to_csv` would lose."""
    fetch = [sys.executable, "-m", "portfolio_qp", "fetch", *tickers, "--offline", "--out", path]
    done = subprocess.run(fetch, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(done.stderr.strip())


def folder_name(text):
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is empty; the current folder is '.'")
    return Path(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("strategy", type=Path)
    parser.add_argument("holdings", type=Path)
    parser.add_argument("runs", type=folder_name, help="gets one folder for each date")
    parser.add_argument("--as-of", type=dt.date.fromisoformat, default=dt.date.today())
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # it then acts as Ctrl-C does
    try:
        run(args.strategy, args.holdings, args.runs, args.as_of)
    except pq.PortfolioError as error:
        print(f"Error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except OSError as error:
        print(f"Error: the inputs could not be kept: {error}", file=sys.stderr)
        return pq.InputError.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main())
