import pandas as pd

import portfolio_qp as pq
from tests.books import table

PRICES = table(A=[50], B=[100], C=[125], D=[200])
MODEL = {"A": 0.4, "B": 0.3, "C": 0.15, "D": 0.1, "CASH": 0.05}
BOOK = {"A": 400, "B": 500, "C": 80, "D": 100, "CASH": 0}


def model(weights=MODEL, **settings):
    return pq.Strategy(model={"objective": "target-weights", "weights": weights}, **settings)


def rebalance(strategy, holdings, prices=PRICES, **options):
    return pq.rebalance(strategy, holdings, prices=prices, as_of=prices.index[-1], **options)


def orders(*arguments, **options):
    return rebalance(*arguments, **options).orders["quantity"].to_dict()


def after(result):
    return {**result.book["quantity_after"], "CASH": result.cash_after}


def said(result):
    return " ".join(result.warnings)


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())
