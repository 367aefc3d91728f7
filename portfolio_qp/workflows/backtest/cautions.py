"""Keys of `[orders]` and `[tax]` that cannot act in a backtest, or work against it."""

from collections.abc import Iterator

import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.workflows.backtest.schedule import missed_flows
from portfolio_qp.workflows.preparing.study import Study


def refuse_one_way_pairs(study: Study) -> None:
    in_legs = study.universe.names.pairs and study.mandate.kind.settlement.funded
    if (trade := study.strategy.orders.trade) != "both" and (in_legs or study.engine):
        raise InputError(
            f"A pair is bought in one leg and sold in the other, so it cannot be {trade}. "
            "Remove orders.trade."
        )


def idle_keys(study: Study, dates: pd.Index) -> Iterator[str]:
    strategy = study.strategy
    orders, backtest = strategy.orders, strategy.backtest
    refuse_one_way_pairs(study)
    if orders.trade == "buy-only" and backtest.cash_flow < 0:
        raise InputError(
            "Buy-only orders cannot pay for the withdrawals of backtest.cash_flow. Set trade = "
            '"sell-only" or "both" in [orders].'
        )
    if orders.trade == "buy-only" and study.universe.members:
        yield "What leaves data.assets is sold, although the orders are buy-only."
    unused = {
        "orders.lot": orders.lot,
        "orders.min_order": orders.min_order,
        "orders.locked": orders.locked,
        "orders.accounts": orders.accounts != "merged",
        "[tax]": strategy.tax,
    }
    if keys := [key for key, given in unused.items() if given]:
        yield (
            f"Only rebalance uses {listing(keys)}. A backtest starts from cash, and trades any "
            "fraction, before tax."
        )
    if backtest.drift and backtest.drift < orders.band and not orders.relative_band:
        yield (
            "backtest.drift is below orders.band, so it calls for rebalances that trade nothing. "
            f"Set drift = {orders.band:g}."
        )
    if missed := missed_flows(backtest, dates):
        yield (
            f"backtest.cash_flow is paid only on dates with prices, so {missed:,} of the "
            f"{backtest.cash_flow_every} payments are left out. Set cash_flow_every = 1, with the "
            "amount for one period of the prices."
        )
    if backtest.expanding and not (
        study.mandate.needs_history or study.engine or backtest.reference
    ):
        yield "backtest.expanding is not used, because nothing needs past returns. Remove it."
