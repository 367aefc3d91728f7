"""Settings that work against a backtest, or against each other in it."""

from collections.abc import Iterator

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import require_known
from portfolio_qp.strategy.tax import NO_TAX_RATES, TaxSettings
from portfolio_qp.trading.triggers import missed_flows
from portfolio_qp.workflows.preparing import trading
from portfolio_qp.workflows.preparing.study import Study


def about_settings(study: Study, dates: pd.Index) -> Iterator[str]:
    strategy = study.whole
    orders, backtest = strategy.orders, strategy.backtest
    if orders.trade == "buy-only" and backtest.cash_flow < 0:
        raise InputError(
            "Buy-only orders cannot pay for the withdrawals of backtest.cash_flow. Set trade = "
            '"sell-only" or "both" in [orders].'
        )
    if orders.trade == "buy-only" and study.universe.members:
        yield "What leaves data.assets is sold, although the orders are buy-only."
    if backtest.whole_lots:
        known = (
            study.universe.names.pairs
            if study.mandate.kind.in_contracts
            else study.universe.names.place
        )
        require_known(map(study.universe.names.instrument, orders.locked), known, "orders.locked")
    yield from _about_tax(study)
    if backtest.delay and backtest.cash_flow < 0:
        yield (
            "Under backtest.delay a withdrawal is paid before the sales that raise it, so the cash "
            "may be overdrawn in between, at the rate on debt. To avoid that, set delay = 0."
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


def _about_tax(study: Study) -> Iterator[str]:
    strategy = study.whole
    tax, backtest = strategy.tax or TaxSettings(), strategy.backtest
    chooses_lots = tax.weight or (backtest.whole_lots and strategy.limits.caps_gains)
    if not ((backtest.taxes or chooses_lots) and trading.instruments(study).funded):
        return
    yield from trading.unknown_identical(tax, study.universe.names.assets)
    if tax.weight and not backtest.taxes:
        yield (
            "The orders weigh tax, but the returns are before tax. To pay it, set taxes = true in "
            "[backtest]."
        )
    if (backtest.taxes or tax.weight) and not tax.has_rates:
        yield NO_TAX_RATES
    elif backtest.taxes and strategy.orders.trade == "buy-only":
        yield "Buy-only orders sell nothing to pay tax, so the cash may be overdrawn for it."
