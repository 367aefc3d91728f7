"""Keys that cannot act in a backtest."""

from collections.abc import Iterator

from portfolio_qp.errors import InputError, listing
from portfolio_qp.workflows.study import Study


def idle_keys(study: Study, has_pairs: bool) -> Iterator[str]:
    strategy = study.strategy
    orders, backtest, costs = strategy.orders, strategy.backtest, strategy.costs
    if orders.trade != "both" and has_pairs and (study.mandate.kind.dealing.funded or study.watch):
        raise InputError(
            f"A pair is bought in one leg and sold in the other, so it cannot be {orders.trade}. "
            "Remove orders.trade."
        )
    if orders.trade == "buy-only" and backtest.cash_flow < 0:
        raise InputError(
            "Buy-only orders cannot pay for the withdrawals of backtest.cash_flow. Set trade = "
            '"sell-only" or "both" in [orders].'
        )
    unused = {
        "orders.lot": orders.lot,
        "orders.min_order": orders.min_order,
        "orders.locked": orders.locked,
        "limits.realised_gain": strategy.limits.realised_gain is not None,
        "[tax]": strategy.tax,
    }
    if keys := [key for key, given in unused.items() if given]:
        yield (
            f"Only rebalance uses {listing(keys)}. A backtest starts from cash, and trades any "
            "fraction, before tax."
        )
    given = backtest.model_fields_set
    if "cash_flow_every" in given and not backtest.cash_flow:
        yield "backtest.cash_flow_every is not used without backtest.cash_flow. Set that."
    if "capital" in given and not (costs.fixed or costs.min_commission or backtest.cash_flow):
        yield (
            "backtest.capital changes no return without costs.fixed, costs.min_commission or "
            "backtest.cash_flow."
        )
    if backtest.drift and backtest.every == 1:
        yield "backtest.drift is not used: with every = 1, each period has its rebalance."
    if backtest.drift and backtest.drift < orders.band and not orders.relative_band:
        yield (
            "backtest.drift is below orders.band, so it calls for rebalances that trade nothing. "
            f"Set drift = {orders.band:g}."
        )
    if backtest.expanding and not (study.mandate.needs_history or study.watch):
        yield "backtest.expanding is not used: nothing is estimated from past returns."
