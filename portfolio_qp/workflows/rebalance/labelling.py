"""A statement as the labelled result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.accounts.checks import Checked
from portfolio_qp.accounts.statement import Statement, Trades
from portfolio_qp.errors import listing
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.rebalance import Naming, Rebalance
from portfolio_qp.workflows import allocate
from portfolio_qp.workflows.rebalance.office import Office

_LOTS = ["symbol", "quantity", "cost", "acquired", "account", "term", "realised_gain", "tax"]


def target_of(office: Office, outcome: Outcome) -> Allocation:
    if outcome.model.inputs.held is None and outcome.model.tie_break == "min-turnover":
        model = replace(outcome.model, tie_break="min-norm")  # that of many accounts at once
        outcome = replace(outcome, program=outcome.program.for_model(model))
    target = allocate.labelled(office.session.study, outcome, office.window)
    return replace(target, tie_break=outcome.model.tie_break)


def labelled(
    office: Office,
    statement: Statement,
    target: Allocation,
    account: str | None = None,
    *,
    holds: bool = False,
) -> Rebalance:
    """`account` names the one of several that this is the result of."""
    study, parts = office.session.study, statement.trades
    is_several = account is None and office.desk.settings.accounts != "merged"
    limits = pd.DataFrame(statement.limits, columns=list(Checked._fields)).set_index("name")
    market, names = study.universe.market, study.universe.names
    lots, listed = _lots(parts), market.currencies if market else {}
    notes = [*office.warnings, *statement.warnings, *_costs_abroad(lots, listed, names.deposit)]
    return Rebalance(
        name=target.name if account is None else f"{target.name}, {account}",
        as_of=office.desk.today,
        orders=_orders(parts, is_several),
        book=_book(statement),
        equity=statement.equity,
        cash_before=sum(own.cash_before for own in parts.values()),
        cash_after=round(sum(own.cash_after for own in parts.values()), 8),
        expected_return=statement.expected_return,
        volatility=statement.volatility,
        margin_used=limits["value"].get("margin"),
        limits=limits,
        target=target,
        signals=office.session.table(),
        lots=lots,
        deposit_needed=statement.deposit_needed,
        tie_break_turnover=statement.tie_break_turnover,
        _holds=holds,
        warnings=tuple(dict.fromkeys([*target.warnings, *notes])),
        provenance=replace(target.provenance, sources=target.provenance.sources | office.sources),
        _naming=Naming(
            deposit=study.strategy.data.currency,
            listed=listed,
            currencies=frozenset(names.currencies),
            symbols=office.desk.settings.symbols,
            are_contracts=not study.mandate.kind.settlement.funded,
            are_legs=bool(office.book.pairs or office.session.replay),
            account=account,
        ),
    )


def _costs_abroad(
    lots: pd.DataFrame | None, listed: Mapping[str, str], deposit: str
) -> Iterator[str]:
    costed = () if lots is None else lots["cost"].dropna().index.unique()
    if abroad := [name for name in costed if listed.get(name, deposit) != deposit]:
        yield (
            f"The cost of {listing(abroad)} is taken to be in {deposit}, though the shares are "
            "quoted in another currency. If it is not, convert it at the rate of the purchase."
        )


def _orders(parts: dict[str, Trades], is_several: bool) -> pd.DataFrame:
    """What frees margin comes first, and then what frees cash, the largest first."""
    rows: list[tuple[Any, ...]] = []
    for name, own in parts.items():
        orders, gains = own.orders, {lot.symbol: [0.0, 0.0] for lot in own.closed or ()}
        for lot in own.closed or ():
            gains[lot.symbol][0] += lot.realised
            gains[lot.symbol][1] += lot.realised * lot.rate
        values, grows = orders * own.unit, np.abs(own.quantities) > np.abs(own.held)
        ranked = np.lexsort((-np.abs(values), orders > 0, grows))
        figures = np.transpose([orders, own.quoted, values, own.fees]).tolist()
        rows += [
            (
                own.names[at],
                *figures[at],
                own.reasons[at],
                *gains.get(own.names[at], (0.0, 0.0)),
                name,
            )
            for at in ranked[orders[ranked] != 0].tolist()
        ]
    kinds: dict[str, Any] = dict.fromkeys(["quantity", "price", "value", "fee"], float)
    kinds = {
        "symbol": str,
        **kinds,
        "reason": str,
        "realised_gain": float,
        "tax": float,
        "account": str,
    }
    table = pd.DataFrame(rows, columns=list(kinds))
    table = (table if rows else table.astype(kinds)).set_index("symbol")
    unused = ["account"] * (not is_several)
    unused += ["realised_gain", "tax"] * all(own.closed is None for own in parts.values())
    return table.drop(columns=unused)


def _book(statement: Statement) -> pd.DataFrame:
    place = {name: at for at, name in enumerate(statement.names)}
    sums, fees = np.zeros((4, len(place))), 0.0
    for own in statement.trades.values():
        at, fees = [place[name] for name in own.names], fees + own.fees.sum()
        sums[:, at] += own.held, own.quantities, own.held * own.unit, own.quantities * own.unit
    equity = statement.equity or np.nan
    columns = {
        "quantity_before": np.round(sums[0], 9) if len(statement.trades) > 1 else sums[0],
        "quantity_after": np.round(sums[1], 9) if len(statement.trades) > 1 else sums[1],
        "weight_before": sums[2] / equity,
        "weight_target": statement.target,
        "weight_after": sums[3] / (equity - fees),
        "band_low": statement.bands[0],
        "band_high": statement.bands[1],
    }
    table = pd.DataFrame(columns, pd.Index(statement.names, name="symbol", dtype=str))
    return (
        table.iloc[np.flatnonzero(sums.any(axis=0))] if np.isnan(statement.target).any() else table
    )


def _lots(parts: dict[str, Trades]) -> pd.DataFrame | None:
    if all(own.closed is None for own in parts.values()):
        return None
    closed = [lot for own in parts.values() for lot in own.closed or ()]
    rows = [(*lot[:6], lot.realised, lot.realised * lot.rate + 0.0) for lot in closed]
    return pd.DataFrame(rows, columns=_LOTS).set_index("symbol")
