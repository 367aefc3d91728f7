"""Several accounts' statements as one, and one account's part of a household's."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from portfolio_qp.accounts.checks import tightest
from portfolio_qp.accounts.guard import PointMap
from portfolio_qp.accounts.statement import Statement
from portfolio_qp.errors import PortfolioError
from portfolio_qp.models.objectives.objective import Outcome

Outcomes: TypeAlias = dict[str, Statement | PortfolioError]


def added_up(outcomes: Outcomes, common: Outcome, warnings: list[str]) -> Statement:
    """The target is the mean of theirs, and each limit is shown where it has least room."""
    statements = [each for each in outcomes.values() if isinstance(each, Statement)]
    names = list(dict.fromkeys(name for each in statements for name in each.names))
    place, (target, after) = {n: at for at, n in enumerate(names)}, np.zeros((2, len(names)))
    trades, left = {}, 0.0
    for each in statements:
        ((name, own),), at = each.trades.items(), [place[name] for name in each.names]
        trades[name], equity = own, own.equity - own.fees.sum()
        target[at] += each.target * equity
        after[at] += own.quantities * own.unit
        left += equity
    gain, volatility = common.model.estimate(
        PointMap.of(common.model, common.x, names)(after / left)
    )
    churn = sum(each.tie_break_turnover * each.equity for each in statements)
    return Statement(
        trades=trades,
        names=names,
        target=target / left,
        bands=np.full((2, len(names)), np.nan),
        limits=tightest(row for each in statements for row in each.limits),
        expected_return=gain,
        volatility=volatility,
        deposit_needed=None,
        tie_break_turnover=churn / sum(each.equity for each in statements),
        warnings=tuple(warnings),
    )


def one_of(household: Statement, name: str) -> Statement:
    """Targets, limits and estimates belong to the household, so the account has none."""
    note = f"The target, the limits and the warnings are those of the household that {name} is in."
    return replace(
        household,
        trades={name: household.trades[name]},
        target=np.nan * household.target,
        bands=np.nan * household.bands,
        expected_return=None,
        volatility=None,
        warnings=(note, *household.warnings),
    )


def account_table(outcomes: Outcomes) -> pd.DataFrame:
    rows = [_row(name, outcome) for name, outcome in outcomes.items()]
    columns = ["equity", "cash_after", "orders", "turnover", "fees"]
    columns += [key for key in ("realised_gain", "tax") if any(key in row for row in rows)]
    table = pd.DataFrame(rows, pd.Index(outcomes, name="name"), [*columns, "error"])
    return table.fillna({"orders": 0}).astype({"orders": int, "error": object})


def _row(name: str, outcome: Statement | PortfolioError) -> dict[str, Any]:
    if isinstance(outcome, PortfolioError):
        return {"error": str(outcome)}
    own = outcome.trades[name]
    row = {
        "equity": own.equity,
        "cash_after": own.cash_after,
        "orders": np.count_nonzero(own.orders),
        "turnover": np.abs(own.orders) @ own.unit / own.equity if own.equity > 0 else np.nan,
        "fees": own.fees.sum(),
    }
    if own.closed is not None:
        row["realised_gain"] = sum(lot.realised for lot in own.closed)
        row["tax"] = sum(lot.realised * lot.rate for lot in own.closed)
    return row
