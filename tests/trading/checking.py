"""Run one seed, and hold its result against every property."""

import sys
import traceback
from dataclasses import dataclass

from tests.trading.case import Case, try_backtest, try_rebalance
from tests.trading.outcomes import Backtested, PropertyError, Rebalanced, Refused
from tests.trading.properties import (
    books,
    classes,
    distortion,
    excuses,
    irrelevance,
    looser,
    obstacles,
    ranks,
    refusals,
    repetition,
    reporting,
    tax_aware,
    taxes,
)
from tests.trading.random_accounts import random_rebalance
from tests.trading.random_backtests import random_backtest

RANKS = "0 what yields to what"
BOOKS = "1 the books balance"
LIMITS = "2 a limit is met, or named"
EXCUSES = "3 only real flows are excused"
OBSTACLES = "4 an obstacle holds up only what it touches"
DISTORTION = "5 a restriction does not distort the rest"
LOOSER = "6 looser is never worse"
IRRELEVANCE = "7 what is irrelevant changes nothing"
REPETITION = "8 a backtest is repeated rebalancing"
SECOND_RUN = "9 a second run gives no orders"
CRASH = "no error but a PortfolioError"

OF_ORDERS = {
    RANKS: [
        ranks.orders_are_allowed,
        ranks.orders_have_their_size,
        classes.funds_are_traded_in_turn,
        classes.the_cash_ends_within_its_band,
        ranks.the_account_stays_solvent,
        ranks.the_caps_on_trading_hold,
        tax_aware.no_loss_is_washed_by_choice,
        taxes.a_yearly_cap_holds,
        ranks.orders_keep_to_their_share_of_the_volume,
        reporting.limits_hold_where_nothing_is_in_their_way,
    ],
    BOOKS: [
        books.orders_are_priced_and_charged,
        books.cash_and_quantities_add_up,
        books.gains_and_tax_add_up,
        tax_aware.the_saving_is_that_of_another_run,
    ],
    LIMITS: [
        reporting.limits_are_reported_truly,
        reporting.a_broken_limit_is_named,
        reporting.the_model_is_free_of_restrictions,
        reporting.the_summary_is_true_of_the_bands,
        reporting.margin_is_given_before_and_after,
    ],
    EXCUSES: [excuses.only_flows_are_excused],
    OBSTACLES: [
        obstacles.no_free_trade_is_left,
        obstacles.the_target_is_reached,
        obstacles.a_lock_on_what_is_not_traded_stops_nothing,
    ],
    DISTORTION: [
        distortion.nothing_is_sold_to_make_room,
        distortion.a_holding_set_aside_changes_no_order,
    ],
    LOOSER: [looser.an_easier_cap_is_not_refused, looser.more_cash_is_not_refused],
    IRRELEVANCE: [irrelevance.the_orders_are_the_same, reporting.a_sale_outside_the_model_is_named],
    SECOND_RUN: [repetition.a_second_run_gives_no_orders],
}
OF_REFUSALS = {
    RANKS: [refusals.a_refusal_is_true, refusals.the_cap_that_is_named_would_serve],
    IRRELEVANCE: [irrelevance.the_refusal_is_the_same],
}
OF_SEPARATE_ACCOUNTS = {OBSTACLES: [obstacles.separate_accounts_are_as_if_alone]}
OF_BACKTESTS = {
    RANKS: [
        ranks.fills_are_allowed,
        classes.funds_are_traded_in_turn_on_each_date,
        ranks.the_fund_stays_solvent,
        ranks.the_caps_hold_on_each_date,
        refusals.no_rebalance_fails_without_cause,
    ],
    BOOKS: [
        books.fills_are_priced_and_charged,
        books.the_value_follows_from_the_fills,
        books.turnover_follows_from_the_fills,
        books.the_parts_of_the_return_add_up,
        taxes.the_tax_follows_from_the_fills,
    ],
    LIMITS: [reporting.margin_is_recorded_before_the_cut],
    EXCUSES: [excuses.only_flows_are_excused_on_each_date],
    OBSTACLES: [obstacles.the_other_assets_trade_on],
    IRRELEVANCE: [irrelevance.the_history_is_the_same],
    REPETITION: [
        repetition.the_trades_are_those_of_rebalance,
        repetition.drift_is_measured_from_the_model,
        repetition.a_dated_entry_is_traded_or_named,
        obstacles.a_scheduled_rebalance_is_made_or_named,
    ],
}
OF_REFUSED_BACKTESTS = {OBSTACLES: [refusals.a_backtest_runs_to_its_end]}


@dataclass(frozen=True)
class Failure:
    kind: str  # "rebalance" or "backtest"
    case: Case
    property: str
    check: str
    message: str

    def line(self):
        account = f" ({', '.join(self.case.cash)})" if self.case.cash else ""
        return (
            f"{self.kind} {self.case.seed}{account} [{self.property}] {self.check}: {self.message}"
        )

    def report(self):
        command = f"python -m scripts.stress_trading --show {self.kind} {self.case.seed}"
        return f"{self.line()}\n{self.case.description()}\nTo repeat it: {command}"


def check_rebalance(seed):
    """The failures of one random rebalance. Separate accounts are also checked one by one."""
    case = Case(seed)
    try:
        case = random_rebalance(seed)
        together = try_rebalance(case)
        if case.get("orders.accounts") != "separate":
            return _check_attempt(case, together)
        alone = {account: try_rebalance(case.of_account(account)) for account in case.cash}
    except Exception:
        return [Failure("rebalance", case, CRASH, "rebalance", _last_error())]
    failures = _failures("rebalance", case, OF_SEPARATE_ACCOUNTS, together, alone)
    for account, attempt in alone.items():
        failures += _check_attempt(case.of_account(account), attempt)
    return failures


def _check_attempt(case, attempt):
    if attempt.refusal:
        return _failures("rebalance", case, OF_REFUSALS, Refused(case, attempt.refusal))
    run = Rebalanced(case, attempt.result, attempt.saved_signals)
    return _failures("rebalance", case, OF_ORDERS, run)


def check_backtest(seed):
    case = random_backtest(seed)
    try:
        attempt = try_backtest(case)
    except Exception:
        return [Failure("backtest", case, CRASH, "backtest", _last_error())]
    if attempt.refusal:
        return _failures("backtest", case, OF_REFUSED_BACKTESTS, Refused(case, attempt.refusal))
    return _failures("backtest", case, OF_BACKTESTS, Backtested(case, attempt.result))


def _failures(kind, case, checks_by_property, *outcome):
    failures = []
    for name, checks in checks_by_property.items():
        for check in checks:
            try:
                check(*outcome)
            except PropertyError as error:
                failures.append(Failure(kind, case, name, check.__name__, str(error)))
            except Exception:
                failures.append(Failure(kind, case, CRASH, check.__name__, _last_error()))
    return failures


def _last_error():
    """The error being handled, and the last place outside other packages that it passed."""
    error = sys.exception()
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    place = [frame for frame in own if frame.filename.endswith(".py")][-1]
    return f"{error!r} at {place.filename}:{place.lineno}: {place.line}"
