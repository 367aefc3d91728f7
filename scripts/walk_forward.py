"""Walk near-optimal choices forward beside the optimum, and print the manual's table.

python scripts/walk_forward.py FOLDER [--panels FILE ...]

FOLDER holds tables of daily or weekly prices. Each is run long-only and with short sales.
"""

import argparse
from pathlib import Path

import pandas as pd

import portfolio_qp as pq

PANELS = ["us20_daily.csv", "sp500_daily_471.csv.gz", "sp500_weekly_476.csv.gz"]
LEAST_VARIANCE = pq.Strategy(
    model={"objective": "min-variance", "within": "auto"},
    costs={"trade": 0.001},
    backtest={"every": "monthly"},
)
BOOKS = {
    "long-only": {},
    "with shorts": {
        "limits.min_weight": -0.1,
        "limits.gross": 1.6,
        "estimate.covariance": "ledoit-wolf",
        "costs.borrow": 0.005,
    },
}
RUNS = {
    "optimum": "Optimum",
    "min-norm": "Min-norm",
    "min-turnover": "Nearest",
    "fixed vertex": "Fixed vertex",
}
HEADER = [
    "Stocks, years tested and median width",
    "Portfolio",
    "Turnover a year",
    "Effective positions",
    "Volatility",
    "Yearly return",
]


def rows(prices, book):
    two_years = int((prices.index > prices.index[-1] - pd.DateOffset(years=2)).sum())
    window = 504 if two_years > 250 else 104
    strategy = LEAST_VARIANCE.replace({"data.window": window, **BOOKS[book]})
    found = pq.compare_backtest(strategy, prices=prices, vertices=1, progress=True)
    runs, differences = found.strategies, found.differences
    if runs["failures"].any():
        raise SystemExit(f"Some rebalances failed: {found.events}")
    title = (
        f"{prices.shape[1]}, {'daily' if window == 504 else 'weekly'}, {book}; "
        f"{found.equity.index[0].year}–{found.equity.index[-1].year}; "
        f"{runs.loc['min-norm', 'within']:.1%}"
    )
    for name, label in RUNS.items():
        run = runs.loc[name]
        turnover = f"{run['turnover']:.0%}"
        figures = {key: f"{run[key]:.1%}" for key in ("volatility", "yearly_return")}
        if name != "optimum":
            turnover += f" ({run['turnover'] / runs.loc['optimum', 'turnover'] - 1:+.0%})"
            for key in figures:
                difference, error = 100 * differences.loc[(name, key)]
                figures[key] += f" ({difference:+z.1f} ± {error:.1f})"
        yield title, label, turnover, f"{run['effective_assets']:.0f}", *figures.values()
        title = ""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--panels", nargs="+", default=PANELS, help="the files in it to use")
    args = parser.parse_args()
    print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
    for book in BOOKS:
        for name in args.panels:
            for row in rows(pq.read_prices(args.folder / name), book):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
