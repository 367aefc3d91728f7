"""Several accounts' statements as one, and one account's part of a household's."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from portfolio_qp.errors import PortfolioError
from portfolio_qp.models.model import Estimate
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.trading.advice import TaxEffect
from portfolio_qp.trading.compliance import tightest
from portfolio_qp.trading.point_map import PointMap
from portfolio_qp.trading.statement import AccountOrders, Statement

Outcomes: TypeAlias = dict[str, Statement | PortfolioError]
_MOVES = ("cash_flow", "cash_before", "sold", "bought")


def added_up(outcomes: Outcomes, common: Outcome, warnings: list[str]) -> Statement:
    """Weights are means by equity. Each limit, and margin, is shown where it has least room."""
    statements = [each for each in outcomes.values() if isinstance(each, Statement)]
    names = list(dict.fromkeys(name for each in statements for name in each.names))
    place = {name: at for at, name in enumerate(names)}
    model, target, achieved = np.zeros((3, len(names)))
    accounts: dict[str, AccountOrders] = {}
    after_fees = 0.0
    for each in statements:
        at = [place[symbol] for symbol in each.names]
        equity = each.equity - sum(own.fees.sum() for own in each.accounts.values())
        accounts |= each.accounts
        model[at] += each.model * equity
        target[at] += each.target * equity
        achieved[at] += sum(own.quantities * own.unit for own in each.accounts.values())
        after_fees += equity
    after_fees = after_fees or 1.0  # where every account is closed
    to_point = PointMap.of(common.model, common.x, names)
    equities = np.array([each.equity for each in statements])
    shares = equities / (equities.sum() or 1.0)
    savings = [saved for each in statements if (saved := each.tax_effect.tax_saved) is not None]
    margins = [each.margin for each in statements if each.margin]
    return Statement(
        accounts=accounts,
        names=names,
        model=model / after_fees,
        target=target / after_fees,
        bands=np.full((2, len(names)), np.nan),
        restrictions=tuple(dict.fromkeys(name for s in statements for name in s.restrictions)),
        limits=tightest(check for each in statements for check in each.limits),
        margin=max(margins, key=lambda margin: margin.margin_used, default=None),
        turnover_excused=float(shares @ [each.turnover_excused for each in statements]),
        estimate=common.model.estimate(to_point(achieved / after_fees)),
        deposit_needed=None,
        tie_break_turnover=float(shares @ [each.tie_break_turnover for each in statements]),
        tax_effect=TaxEffect(sum(savings) if savings else None),
        is_triggered=True,
        warnings=tuple(warnings),
    )


def one_of(household: Statement, name: str) -> Statement:
    """Targets, limits and estimates belong to the household, so the account has none."""
    note = f"The target, the limits and the warnings are those of the household that {name} is in."
    own = household.accounts[name]
    traded = {n: np.abs(each.orders) @ each.unit for n, each in household.accounts.items()}
    excused = household.turnover_excused * household.equity * traded[name]
    return replace(
        household,
        accounts={name: own},
        model=np.nan * household.model,
        target=np.nan * household.target,
        bands=np.nan * household.bands,
        turnover_excused=float(excused / (sum(traded.values()) * own.equity or 1.0)),
        estimate=Estimate(),
        tax_effect=TaxEffect(),
        warnings=(note, *household.warnings),
    )


def account_table(outcomes: Outcomes) -> pd.DataFrame:
    rows = [_row(name, outcome) for name, outcome in outcomes.items()]
    columns = ["equity", "cash_after", "orders", "turnover", "fees"]
    columns += [
        key for key in ("impact", "realised_gain", "tax") if any(key in row for row in rows)
    ]
    table = pd.DataFrame(rows, pd.Index(outcomes, name="name"), [*columns, "error", *_MOVES])
    return table.fillna({"orders": 0}).astype({"orders": int, "error": object})


def _row(name: str, outcome: Statement | PortfolioError) -> dict[str, Any]:
    if isinstance(outcome, PortfolioError):
        return {"error": str(outcome)}
    own = outcome.accounts[name]
    values = own.orders * own.unit
    row = {
        "cash_flow": own.flow,
        "cash_before": own.cash_before,
        "sold": abs(values[values < 0].sum()),
        "bought": values[values > 0].sum(),
        "equity": own.equity,
        "cash_after": own.cash_after,
        "orders": np.count_nonzero(own.orders),
        "turnover": np.abs(own.orders) @ own.unit / own.equity if own.equity > 0 else np.nan,
        "fees": (own.fees - own.impact).sum(),
    }
    if own.participation is not None:
        row["impact"] = own.impact.sum()
    if own.closed is not None:
        row["realised_gain"] = sum(part.realised for part in own.closed)
        row["tax"] = sum(part.realised * part.rate for part in own.closed)
    return row
