"""A statement as the labelled result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.accounts.account import CENT
from portfolio_qp.market import Holdings
from portfolio_qp.models.asset_classes import AssetClasses
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.rebalance import Naming, Rebalance
from portfolio_qp.strategy.classes import Classes
from portfolio_qp.trading.compliance import MarginCheck
from portfolio_qp.trading.statement import AccountOrders, Statement
from portfolio_qp.workflows import allocate
from portfolio_qp.workflows.rebalance.job import RebalanceJob
from portfolio_qp.workflows.rebalance.signals import signal_table

_LIMITS = ["name", "side", "value", "bound", "met"]
_LOTS = ["symbol", "quantity", "cost", "acquired", "account", "term"]
_LOT_AMOUNTS = ["realised_gain", "tax", "washed_loss"]
_BY_VOLUME = ["spread", "impact", "participation"]
_ORDERS: dict[str, Any] = {
    "symbol": str,
    **dict.fromkeys(["quantity", "price", "value", "fee"], float),
    "reason": str,
    **dict.fromkeys(["realised_gain", "tax"], float),
    "account": str,
    **dict.fromkeys(_BY_VOLUME, float),
}


def target_of(job: RebalanceJob, outcome: Outcome) -> Allocation:
    if outcome.model.inputs.held is None and outcome.model.tie_break == "min-turnover":
        model = replace(outcome.model, tie_break="min-norm")  # that of many accounts at once
        outcome = replace(outcome, program=outcome.program.for_model(model))
    target = allocate.labelled(job.study, outcome, job.window)
    return replace(target, tie_break=outcome.model.tie_break)


def labelled(
    job: RebalanceJob,
    statement: Statement,
    target: Allocation,
    account: str | None = None,
    merged: Mapping[str, Holdings] = {},
) -> Rebalance:
    """`account` is the one of several that this is the result of; `merged` are taken as one."""
    study, accounts = job.study, statement.accounts
    settings, names = study.strategy.orders, study.universe.names
    book = job.rebalancer.optimiser.model.book
    limits = [check[: len(_LIMITS)] for check in statement.limits]
    orders = _orders(accounts, is_several=account is None and settings.accounts != "merged")
    lots = _lots(accounts)
    if currency := job.pricing.telling_currency:
        orders = orders.assign(currency=currency)
        lots = None if lots is None else lots.assign(currency=currency)
    warnings = [*job.warnings, *statement.warnings]
    margin: dict[str, Any] = dict.fromkeys(MarginCheck._fields)
    if statement.margin:
        margin = statement.margin._asdict()
    every_lot = settings.lot if isinstance(settings.lot, float) else 0.0
    return Rebalance(
        name=target.name if account is None else f"{target.name}, {account}",
        as_of=job.rebalancer.tax.today,
        orders=orders,
        book=_with_classes(_book(statement), study.strategy.model.asset_classes),
        equity=statement.equity if abs(statement.equity) >= CENT else 0.0,
        cash_flow=sum(own.flow for own in accounts.values()),
        cash_before=sum(own.cash_before for own in accounts.values()),
        cash_after=round(sum(own.cash_after for own in accounts.values()), 8),
        **statement.estimate._asdict(),
        **statement.tax_effect._asdict(),
        **margin,
        limits=pd.DataFrame(limits, columns=_LIMITS).set_index("name"),
        target=target,
        restrictions=statement.restrictions,
        turnover_excused=statement.turnover_excused,
        signals=signal_table(job.signals),
        lots=lots,
        _fills=partial(job.fills.table, accounts, merged) if job.pricing.funded else None,
        deposit_needed=statement.deposit_needed,
        tie_break_turnover=statement.tie_break_turnover,
        _is_triggered=statement.is_triggered,
        warnings=tuple(dict.fromkeys([*target.warnings, *warnings])),
        provenance=replace(target.provenance, sources=target.provenance.sources | job.sources),
        _naming=Naming(
            deposit=study.strategy.data.currency,
            listed=job.pricing.listed,
            currencies=job.pricing.foreign_cash.union(names.currencies),
            symbols=settings.symbols,
            are_contracts=book.in_contracts,
            are_legs=bool(book.pairs),
            account=account,
            merged=tuple(merged),
            are_separate=settings.accounts == "separate",
            lots=settings.lot if isinstance(settings.lot, dict) else {"default": every_lot},
        ),
    )


def _orders(accounts: dict[str, AccountOrders], *, is_several: bool) -> pd.DataFrame:
    parts = [_order_columns(name, own) for name, own in accounts.items()]
    columns = {key: np.concatenate([part[key] for part in parts]) for key in _ORDERS}
    table = pd.DataFrame(columns)
    table = (table if len(table) else table.astype(_ORDERS)).set_index("symbol")
    unused = [] if is_several else ["account"]
    if all(own.closed is None for own in accounts.values()):
        unused += ["realised_gain", "tax"]
    if all(own.participation is None for own in accounts.values()):
        unused += _BY_VOLUME
    return table.drop(columns=unused)


def _order_columns(account: str, own: AccountOrders) -> dict[str, np.ndarray]:
    """What frees margin comes first, and then what frees cash, the largest first."""
    gains, taxes = np.zeros((2, len(own.names)))
    place = {name: at for at, name in enumerate(own.names)} if own.closed else {}
    for part in own.closed or ():
        gains[place[part.lot.symbol]] += part.realised
        taxes[place[part.lot.symbol]] += part.realised * part.rate
    values, grows = own.orders * own.unit, np.abs(own.quantities) > np.abs(own.held)
    columns = {
        "symbol": np.array(own.names, dtype=object),
        "quantity": own.orders,
        "price": own.quoted,
        "value": values,
        "fee": own.fees - own.impact,
        "reason": np.array(own.reasons, dtype=object),
        "realised_gain": gains,
        "tax": taxes,
        "account": np.full(values.size, account, dtype=object),
        "spread": own.spread,
        "impact": own.impact,
        "participation": np.nan * values if own.participation is None else own.participation,
    }
    ranked = np.lexsort((-np.abs(values), own.orders > 0, grows))
    ranked = ranked[own.orders[ranked] != 0]
    return {key: column[ranked] for key, column in columns.items()}


def _book(statement: Statement) -> pd.DataFrame:
    """An account that a withdrawal closes has weights of its equity before that."""
    place = {name: at for at, name in enumerate(statement.names)}
    sums, fees, flows = np.zeros((4, len(place))), 0.0, 0.0
    for own in statement.accounts.values():
        at = [place[name] for name in own.names]
        sums[:, at] += own.held, own.quantities, own.held * own.unit, own.quantities * own.unit
        fees += own.fees.sum()
        flows += own.flow
    if len(statement.accounts) > 1:
        sums[:2] = np.round(sums[:2], 9)
    equity = statement.equity if abs(statement.equity) >= CENT else -flows or np.nan
    columns = {
        "quantity_before": sums[0],
        "quantity_after": sums[1],
        "weight_before": sums[2] / equity,
        "weight_target": statement.target,
        "weight_after": sums[3] / (equity - fees if sums[3].any() else equity),
        "band_low": statement.bands[0],
        "band_high": statement.bands[1],
        "weight_model": statement.model,
    }
    table = pd.DataFrame(columns, pd.Index(statement.names, name="symbol", dtype=str))
    if np.isnan(statement.target).any():  # one account of a household
        return table.iloc[np.flatnonzero(sums.any(axis=0))]
    return table


def _with_classes(book: pd.DataFrame, classes: Classes) -> pd.DataFrame:
    """With a last column that names each fund's asset class, if there are any."""
    if not classes:
        return book
    names = book.index.tolist()
    return book.assign(**{"class": AssetClasses.among(classes, names).labels(names)})


def _lots(accounts: dict[str, AccountOrders]) -> pd.DataFrame | None:
    if all(own.closed is None for own in accounts.values()):
        return None
    rows = [
        (
            *(part.lot.symbol, part.quantity, part.lot.cost, part.lot.acquired, part.lot.account),
            *(part.term, part.realised, part.realised * part.rate + 0.0, part.disallowed),
        )
        for own in accounts.values()
        for part in own.closed or ()
    ]
    return pd.DataFrame(rows, columns=_LOTS + _LOT_AMOUNTS).set_index("symbol")
