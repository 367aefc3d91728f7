"""A withdrawal of the whole equity, which closes every position."""

from dataclasses import replace

from portfolio_qp.accounts.account import CENT, LEFT_BY_ROUNDING, Account
from portfolio_qp.accounts.events import CashFlow
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.errors import InfeasibleError, NoAnswerError
from portfolio_qp.trading.account_planner import AccountPlanner, Accounts
from portfolio_qp.trading.debts import cap_too_low, in_cents
from portfolio_qp.trading.plan import TradePlan, TradingState
from portfolio_qp.trading.relaxation import insolvency
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.target import TargetPortfolio


def is_emptied(planner: AccountPlanner, account: Account, prices: Prices) -> bool:
    """Whether nothing would be left once its debt is paid, with the fees of that."""
    equity, fees = account.equity(prices), 0.0
    if account.cash < -CENT or any(held < 0 for held in account.positions.values()):
        blotter = planner.debt(account, prices).blotter
        fees = float(blotter.fees_to_reach(0 * blotter.held).sum())
    return -CENT < equity < fees + LEFT_BY_ROUNDING


def plan_closing(
    planner: AccountPlanner, accounts: Accounts, prices: Prices, state: TradingState
) -> TradePlan:
    """Its weights are shares of the equity before the withdrawal."""
    if isinstance(outcome := planner.optimiser.from_cash, NoAnswerError):
        raise outcome
    whole = Account.joined(accounts.values())
    before = whole.apply(CashFlow(-sum(state.flows.values())))
    target = TargetPortfolio(
        outcome=outcome,
        x=0 * outcome.x,
        stated=replace(outcome.model, constraints=(), cardinality=()),
        restrictions=Restrictions(weights=before.weights(prices), equity=before.equity(prices)),
        depends_on_holdings=False,
        closes_account=True,
    )
    plan = planner.sized(target, before, prices, replace(state, is_triggered=False))
    books = dict.fromkeys(accounts, 0 * plan.quantities)
    plan = replace(plan, accounts=accounts, books=books, state=state)
    has_locks = any(
        (planner.rules.locked | a.locked) & a.positions.keys() for a in accounts.values()
    )
    obstacles = ["locked"] if has_locks else []
    if any(planner.rules.direction * held > 0 for held in whole.positions.values()):
        obstacles.append(planner.rules.direction.label)
    if obstacles:
        raise insolvency(["cash"], obstacles)
    for name, account in plan.accounts_after().items():
        if account.cash < -CENT:
            raise InfeasibleError(
                f"Closing {name or 'the account'} leaves {in_cents(-account.cash):,.2f} too little "
                "for its fees and the withdrawal. Withdraw that much less.",
                ["cash"],
            )
    gains = capped_gains(part for name in accounts for part in plan.fill(name).closed)
    if gains > planner.rules.gain_cap + 1e-6:
        raise cap_too_low(planner.rules.gain_cap, in_cents(gains))
    return plan
