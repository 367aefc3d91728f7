"""`rebalance`: read the account, plan, check the rounded book, and label the orders."""

import datetime as dt
import math
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.models.limit import excess
from portfolio_qp.models.objectives import risk_cap
from portfolio_qp.models.program import penalty
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.strategy.model import PARAMETERS
from portfolio_qp.workflows.allocate import labelled
from portfolio_qp.workflows.rebalance.account import open_account
from portfolio_qp.workflows.rebalance.matching import (
    HoldingsLike,
    doubts,
    latest_prices,
    matched_holdings,
)
from portfolio_qp.workflows.rebalance.plan import Plan, make_plan
from portfolio_qp.workflows.study import StrategyLike, Study, as_strategy, prepare

_REHEARSALS = 6
_SMALL_CHANGE = 0.01


def rebalance(
    strategy: StrategyLike,
    holdings: HoldingsLike,
    *,
    prices: pd.DataFrame | None = None,
    cash: float = 0.0,
    equity: float | None = None,
    as_of: dt.date | str | None = None,
    allow_stale: bool = False,
    progress: bool = False,
) -> Rebalance:
    """The orders that take the holdings to the strategy's optimum. No order is placed.

    `cash` is a deposit, or a withdrawal if negative. `equity` sizes holdings given as weights.
    `as_of` stands in for today, and later prices are not used.
    """
    strategy, today = as_strategy(strategy), _date(as_of)
    if as_of is not None:
        strategy = strategy.replace({"data.end": min(today, strategy.data.end or today)})
    if not all(isinstance(v, Real) and math.isfinite(v) for v in (cash, equity or 0)):
        raise InputError("cash and equity are amounts of money. Give them as numbers.")
    study = prepare(strategy, prices, progress)
    with one_thread():
        model, window = study.model()
        held = matched_holdings(holdings, study, model.book)
        latest = latest_prices(study, model.book, held, prices)
        excluded = window.excluded if window else {}
        account, notes = open_account(
            held, model.book, latest, strategy.orders, excluded, deposit=cash, equity=equity
        )
        notes += doubts(held, latest, study, model.book)
        plan = make_plan(study, account)
        if stale := account.prices.staleness(plan.names, today, strategy.orders.max_price_age):
            if not allow_stale:
                raise InputError(
                    f"{stale} Update them, give the date of historical data with --as-of, or "
                    "accept them with --allow-stale (as_of= and allow_stale= in Python)."
                )
            notes.append(stale)
        plan = _rehearsed(study, plan, notes)
        return _labelled(study, plan, today, (*held.warnings, *notes), held.sources)


def _date(as_of: dt.date | str | None) -> dt.date:
    try:
        return dt.date.today() if as_of is None else dt.date.fromisoformat(str(as_of)[:10])
    except ValueError:
        raise InputError(
            f"The as-of date '{as_of}' is no date. Write it like 2022-12-28."
        ) from None


def _rehearsed(study: Study, plan: Plan, notes: list[str]) -> Plan:
    """Run again on the resulting book, and fold in any further orders, until there are none."""
    rows = {limit.name: limit for limit in plan.outcome.program.limits}
    if "turnover" in rows and excess(rows["turnover"], plan.outcome.x) > -CERTIFIED:
        notes.append("The turnover limit binds, so another run would trade further.")
        return plan
    rounding, trial = plan.rounding, plan
    # A target may follow the book by about its rounding error. Beyond that it is another target.
    allowance = _SMALL_CHANGE / 10 + 2 * np.abs(plan.weights() - rounding.target).sum()
    for _ in range(_REHEARSALS):
        if np.array_equal(trial.quantities, rounding.held):
            return trial
        again = make_plan(study, trial.after(), from_here=True)
        if np.array_equal(again.quantities, again.rounding.held):
            return trial
        final = again.after().quantities
        trial = replace(plan, quantities=np.array([final.get(name, 0.0) for name in plan.names]))
        values = np.abs(trial.quantities - rounding.held) * rounding.unit
        too_small = ((values > 0) & (values < rounding.min_order)).any()
        strays = (
            final.keys() - set(plan.names)
            or np.abs(trial.weights() - plan.weights()).sum() > allowance
        )
        if too_small or strays or rounding.violation(trial.quantities):
            break
    notes.append(
        "The target depends on the holdings, through trading costs, locks or the tie-break, so "
        "another run after these orders would give more."
    )
    return plan


def _labelled(
    study: Study, plan: Plan, today: dt.date, notes: tuple[str, ...], sources: dict[str, str]
) -> Rebalance:
    rounding, account, model = plan.rounding, plan.account, plan.outcome.program.model
    target, after, x = (
        labelled(study, plan.outcome, plan.window),
        plan.after(),
        plan.to_point(plan.weights()),
    )
    index = pd.Index(plan.names, name="symbol", dtype=str)
    change = np.round(plan.quantities - rounding.held, 9)
    listed = study.universe.market.currencies if study.universe.market else {}
    orders = pd.DataFrame(
        {
            "quantity": change,
            "price": [account.prices.quoted[name] for name in plan.names],
            "value": change * rounding.unit,
            "fee": rounding.fees(plan.quantities),
        },
        index,
    )[change != 0]
    checked = _checked(plan)
    return Rebalance(
        name=target.name,
        as_of=today,
        orders=orders.iloc[np.lexsort((-orders["value"].abs(), orders["quantity"] > 0))],
        book=pd.DataFrame(
            {
                "quantity_before": rounding.held,
                "quantity_after": plan.quantities,
                "weight_before": rounding.held * rounding.unit / account.equity,
                "weight_target": rounding.target,
                "weight_after": plan.weights(),
            },
            index,
        ),
        equity=account.equity,
        cash_before=account.cash,
        cash_after=after.cash,
        expected_return=model.gain.value(x),
        volatility=model.volatility(x),
        margin_used=checked["value"].get("margin"),
        limits=checked,
        target=target,
        warnings=(*target.warnings, *notes, *_unmet(checked)),
        provenance=replace(target.provenance, sources=target.provenance.sources | sources),
        _currencies={name: listed.get(name, study.strategy.data.currency) for name in plan.names},
        _is_fx=model.book.is_fx,
    )


def _checked(plan: Plan) -> pd.DataFrame:
    """Every hard limit, on the rounded book."""
    model, x = plan.outcome.program.model, plan.to_point(plan.weights())
    rows = [
        (limit.name, limit.side, *limit.standing(x), excess(limit, x) <= CERTIFIED)
        for limit in model.limits
        if limit.name not in ("locked", "margin") and penalty(model, limit) == np.inf
    ]
    if model.margin is not None:
        used, most = float(model.margin.needed(model.book, x[None])[0]), model.margin.limit
        rows.insert(0, ("margin", "max", used, most, used <= most + CERTIFIED))
    if (cap := risk_cap(plan.outcome.program)) is not None:
        name, risk = PARAMETERS[model.strategy.model.objective], model.squared_risk(x) ** 0.5
        rows.append((name, "max", risk, cap, risk <= cap + CERTIFIED))
    return pd.DataFrame(rows, columns=["name", "side", "value", "bound", "met"]).set_index("name")


def _unmet(checked: pd.DataFrame) -> list[str]:
    """Whole lots always leave a little cash, so the budget counts only when it is well off."""
    missed = [
        f"{name} ({row['value']:.4g} for {row['bound']:.4g})"
        for name, row in checked.iterrows()
        if not row["met"] and (name != "budget" or abs(row["value"] - row["bound"]) > _SMALL_CHANGE)
    ]
    return [f"After rounding, these limits are not met: {listing(missed)}."] if missed else []
