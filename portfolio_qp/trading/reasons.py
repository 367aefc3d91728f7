"""The reason that a report gives for each order."""

from collections import defaultdict

import numpy as np

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.prices import in_order
from portfolio_qp.qp.arrays import Mask
from portfolio_qp.qp.tolerances import CERTIFIED, SAME_POINT
from portfolio_qp.trading.plan import TradePlan


def reasons(plan: TradePlan, account: str) -> list[str]:
    """Why each instrument has an order, if it has one. Drift is measured before any flow."""
    sizing, blotter, buys = plan.sizing, plan.blotter, plan.orders(account) > 0
    target, due, flow = (
        sizing.target_weights,
        sizing.trade_targets.due,
        sum(plan.state.flows.values()),
    )
    if plan.target.closes_account:
        return ["closes the account"] * len(blotter.names)
    before = blotter.held * blotter.unit / max(blotter.equity - flow, CENT)
    drift = blotter.classes.totals(before - sizing.model_weights)
    has_drifted = due & (np.abs(drift) >= np.maximum(sizing.bands.widths, CERTIFIED))
    spare_cash = target.sum() - blotter.present.sum() - (target - blotter.present)[due].sum()
    is_for_flow = due & (flow != 0) & (buys == (flow > 0))
    is_for_cash = is_for_flow | sizing.selection.settles_cash & ~due & (buys == (spare_cash > 0))
    if plan.target.before_tax:  # it moves a class inside its band only for the cash
        is_for_cash |= due & (buys == (target.sum() > blotter.present.sum()))
    mark = "band" if sizing.bands.widths.any() else "target"
    is_harvested = _harvested(plan, account)
    causes = {
        "in no open pair": ~sizing.to_point.is_in_book & (sizing.book.sides is not None),
        "outside the strategy": ~sizing.to_point.is_in_book,
        "harvests a loss": is_harvested,
        "replaces a harvested fund": buys & (blotter.classes.totals(is_harvested) > 0),
        "not in the target": (blotter.classes.totals(target) == 0) & (plan.quantities == 0),
        "new position": blotter.classes.totals(blotter.held != 0) == 0,
        f"below its {mark}": has_drifted & buys & (drift < 0),
        f"above its {mark}": has_drifted & ~buys & (drift > 0),
        "invests cash": buys & (is_for_cash | (sum(plan.raised.values(), 0 * target) > 0)),
        "raises cash": is_for_cash | (plan.raised.get(account, 0 * target) > 0),
        "makes up for a restriction": due & (np.abs(target - sizing.model_weights) > SAME_POINT),
        "keeps a limit": np.ones_like(buys),
    }
    words = list(causes)
    return [words[at] for at in np.argmax(list(causes.values()), axis=0).tolist()]


def _harvested(plan: TradePlan, account: str) -> Mask:
    """Under `tax.weight`, what is sold at a net loss; in a class, only for another of its funds."""
    blotter = plan.blotter
    if plan.target.restrictions.tax is None:
        return np.zeros(len(blotter.names), dtype=bool)
    gains: dict[str, float] = defaultdict(float)
    for part in plan.booking.closed[account]:
        gains[part.lot.symbol] += part.realised
    fees = blotter.fees.on(plan.orders(account) * blotter.unit)
    is_loss = in_order(gains, blotter.names) + fees < -CENT
    if plan.target.before_tax:
        return np.asarray(is_loss & (blotter.classes.totals(plan.quantities > blotter.held) > 0))
    return np.asarray(is_loss)
