"""Under `tax.weight`, no loss is washed by choice, and a model portfolio pays no more tax."""

from tests.trading import broker
from tests.trading.broker import CENT
from tests.trading.case import LEGACY, try_rebalance
from tests.trading.outcomes import require


def no_loss_is_washed_by_choice(run):
    """A flow or margin may force it, and so may the closing of what the strategy does not hold."""
    case = run.case
    if not case.has("tax.weight") or case.has_pairs or run.closes_the_account:
        return
    weights = broker.weights(case)
    limit, budget = broker.margin_limit(case), case.budget(case.today)
    lacks_margin = limit is not None and broker.initial_margin(weights) > limit
    is_off_budget = budget is not None and abs(sum(weights.values()) - budget) > 1e-7
    if any(case.flows.values()) or lacks_margin or is_off_budget:
        return
    fills = [fill for fill in run.fills if fill.symbol not in (LEGACY, *case.departures)]
    before, after = broker.realised_gains(case, fills), broker.taxed_gains(case, fills)
    washed = sum(gain for _, gain in after) - sum(gain for _, gain in before)
    fees = run.fee_share * run.equity  # they turn a lot without a gain into a loss
    require(washed <= fees + CENT, f"losses of {washed:.2f} are washed")


def the_saving_is_that_of_another_run(run):
    if not run.case.has("tax.weight") or run.result.tax_saved is None:
        return
    other = try_rebalance(run.case.with_settings({"tax.weight": None, "tax.min_loss": None}))
    if "no signal has changed" in other.result.summary():  # only the changed strategy trades
        return
    saved = other.result.tax - run.result.tax
    require(
        abs(run.result.tax_saved - saved) <= CENT, f"{run.result.tax_saved} is said, for {saved}"
    )
