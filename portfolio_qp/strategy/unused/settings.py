"""Keys that other settings leave without effect. A new condition gets one line in `UNUSED`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.model import PARAMETERS
from portfolio_qp.strategy.strategy import Strategy, needs_volumes, trades_pairs
from portfolio_qp.strategy.unused import meant_for_others, unused_key
from portfolio_qp.strategy.unused.commands import keys_of_other_commands
from portfolio_qp.strategy.unused.invocation import Invocation
from portfolio_qp.strategy.values import Settings, span

_STYLES = ("encoding", "decimal", "date_order")
# These also convert the prices in holdings.
_FOR_RATES = ("currencies", "fx", "fx_base", "fx_close", "offline")
_FOR_PRICES = [
    k
    for k in DataSettings.model_fields
    if k not in ("assets", "currency", "end", *_STYLES, *_FOR_RATES)
]
_FOR_WHOLE_LOTS = (
    "orders.lot",
    "orders.min_order",
    "orders.locked",
    "limits.realised_gain",
    "limits.yearly_gain",
)


class UnusedKeys(NamedTuple):
    keys: str  # dotted, with spaces between them
    when: Callable[[Invocation], object]
    reason: str  # which may name {objective}
    remedy: str = ""  # what would make it act
    effect: str = "is not used"


_HIGHER_RATE = "a pair's legs count at the higher of the long and the short rate"
_ONLY_REPORTED = "does not steer the weights"
_IGNORES_RETURN = 'the objective "{objective}" ignores expected returns'
_LONG_ONLY, _ALLOW_SHORTS = "no weight may be negative", "Set limits.min_weight below zero"
UNUSED = [
    *(
        UnusedKeys(
            f"model.{key}",
            partial(Invocation.has_no_use_for, objective=objective),
            'the objective is "{objective}"',
            f'Set objective = "{objective}"',
        )
        for objective, key in PARAMETERS.items()
    ),
    UnusedKeys(
        "model.classes",
        partial(Invocation.has_no_use_for, objective="target-weights"),
        'the objective is "{objective}"',
        'Set objective = "target-weights"',
    ),
    UnusedKeys(
        "model.confidence",
        lambda r: not r.measures_a_tail,
        "neither the risk nor a limit is measured on a tail, as CVaR is",
        effect=_ONLY_REPORTED,
    ),
    UnusedKeys(
        "model.max_nodes",
        lambda r: not (r.s.limits.max_holdings or r.s.limits.min_holding),
        "there is no limits.max_holdings or limits.min_holding to search for",
    ),
    UnusedKeys(
        "model.tie_break",
        lambda r: r.command == "compare" and r.s.model.tie_break in ("arbitrary", "min-turnover"),
        "compare starts from the min-norm optimum",
    ),
    UnusedKeys(
        "pairs crosses screen signals",
        lambda r: r.s.model.kind == "markowitz",
        'kind is "markowitz"',
        'Set kind = "pairs"',
    ),
    UnusedKeys("pairs crosses", lambda r: r.s.screen, "[screen] chooses the pairs"),
    UnusedKeys(
        "estimate.half_life",
        lambda r: "exponential" not in (r.s.estimate.mean, r.s.estimate.covariance),
        'neither mean nor covariance is "exponential"',
    ),
    UnusedKeys(
        "estimate.shrinkage", lambda r: r.s.estimate.mean != "shrunk", 'mean is not "shrunk"'
    ),
    UnusedKeys(
        "estimate.factors",
        lambda r: r.s.estimate.covariance != "factor",
        'covariance is not "factor"',
    ),
    UnusedKeys("estimate.repair", lambda r: not r.s.estimate.given_risk, "no covariance is given"),
    UnusedKeys(
        "estimate.horizon",
        lambda r: r.s.estimate.mean != "mean-reversion",
        'mean is not "mean-reversion"',
    ),
    UnusedKeys(
        "estimate.beta",
        lambda r: not (r.s.limits.beta or r.s.estimate.regresses_loadings),
        "there is no limits.beta, and no loadings are regressed",
    ),
    UnusedKeys(
        "estimate.market_weights estimate.market_risk_aversion estimate.tau "
        "estimate.posterior_covariance",
        lambda r: not r.has_views_method,
        'mean is not "black-litterman"',
    ),
    UnusedKeys(
        "estimate.tau",
        lambda r: not r.s.estimate.posterior_covariance,
        "it cancels in the means, where each view's confidence sets its weight",
        "Set posterior_covariance = true",
    ),
    UnusedKeys(
        "estimate.views",
        lambda r: not r.values_return and not r.s.estimate.posterior_covariance,
        _IGNORES_RETURN,
        'Set objective = "utility"',
        "do not steer the weights",
    ),
    UnusedKeys(
        "estimate.views",
        lambda r: not r.values_return,
        _IGNORES_RETURN,
        'Set objective = "utility"',
        "act only through the covariance",
    ),
    UnusedKeys(
        "estimate.mean",
        lambda r: r.is_mean_unused,
        _IGNORES_RETURN,
        'Set objective = "utility"',
        _ONLY_REPORTED,
    ),
    UnusedKeys(
        "estimate.covariance estimate.correlation estimate.factor_model",
        lambda r: (
            r.has_prices
            and not r.uses_covariance
            and r.has_chosen_covariance
            and not (r.command == "backtest" and r.s.estimate.factor_model)  # for its attribution
        ),
        "neither the objective nor a limit measures risk by a covariance",
        effect=_ONLY_REPORTED,
    ),
    UnusedKeys(
        "estimate.rates",
        lambda r: r.s.model.risk_free is not None and not r.has_currencies,
        "no asset is a currency, and model.risk_free gives the rate on cash",
    ),
    UnusedKeys("limits.short margin.short", lambda r: r.is_long_only, _LONG_ONLY, _ALLOW_SHORTS),
    *(
        UnusedKeys(
            f"limits.{key}",
            partial(Invocation.leaves_room, key=key),
            f"{_LONG_ONLY} and the budget is smaller",
            _ALLOW_SHORTS,
        )
        for key in ("long", "gross")
    ),
    UnusedKeys(
        "limits.net",
        lambda r: r.budget is not None,
        "limits.budget fixes the sum of the weights",
        'Set budget = "free"',
    ),
    UnusedKeys("costs.borrow", lambda r: r.is_long_only, _LONG_ONLY, _ALLOW_SHORTS),
    UnusedKeys(
        "costs.holding_period",
        lambda r: (
            not (any(span(r.s.costs.trade)) or r.s.costs.spread or r.has_impact or r.weighs_tax)
        ),
        "there is no costs.trade, costs.impact or tax.weight to spread over it",
    ),
    UnusedKeys(
        "tax backtest.taxes", lambda r: not r.has_lots, "contracts on currency pairs have no lots"
    ),
    UnusedKeys(
        "tax",
        lambda r: r.command == "backtest" and not r.backtest_keeps_lots,
        "this backtest pays no tax",
        "Set backtest.taxes = true",
    ),
    *(
        UnusedKeys(
            key,
            partial(Invocation.needs_whole_lots, key=key),
            "a backtest trades any fraction, without the rules for orders",
            "Set backtest.whole_lots = true",
        )
        for key in _FOR_WHOLE_LOTS
    ),
    UnusedKeys(
        "backtest.expanding",
        lambda r: not (r.decides_on_returns or r.s.backtest.reference),
        "nothing needs past returns",
    ),
    UnusedKeys(
        "tax.min_loss",
        lambda r: not (r.s.tax and r.s.tax.weight),
        "losses are harvested only under tax.weight",
        "Set tax.weight = 1",
    ),
    UnusedKeys("costs.holding_period", lambda r: not r.values_return, _IGNORES_RETURN),
    UnusedKeys(
        "costs.cash_rate costs.debt_rate",
        lambda r: r.command != "backtest" and not r.s.costs.financing,
        "only a backtest pays it, and the optimiser takes model.risk_free for cash and debt",
        "Set costs.financing = true",
        _ONLY_REPORTED,
    ),
    UnusedKeys(
        "costs.financing",
        lambda r: r.s.costs.cash_rate is None and r.s.costs.debt_rate is None,
        "cash and debt are at model.risk_free anyway",
        "Set costs.cash_rate or costs.debt_rate",
    ),
    UnusedKeys(
        "costs.financing estimate.mean_uncertainty",
        lambda r: not r.values_return,
        _IGNORES_RETURN,
        'Set objective = "utility"',
        _ONLY_REPORTED,
    ),
    UnusedKeys(
        "estimate.covariance_uncertainty",
        lambda r: not r.measures_variance,
        "neither the objective nor a limit is a volatility or a tracking error",
        "Set limits.volatility",
        _ONLY_REPORTED,
    ),
    UnusedKeys(
        "costs.debt_rate",
        lambda r: (
            r.is_long_only and r.budget is not None and r.budget <= 1 and not r.s.backtest.cash_flow
        ),
        "nothing is borrowed within the budget",
    ),
    UnusedKeys(
        "orders.cash_band",
        lambda r: trades_pairs(r.s),
        "a book of pairs has no target for its cash",
    ),
    UnusedKeys(
        "orders.cash_band",
        lambda r: not (r.s.orders.band or r.s.orders.relative_band),
        "without bands of their own all positions go to their targets, and so does the cash",
        "Set orders.band too",
    ),
    UnusedKeys(
        "orders.max_price_age",
        lambda r: r.command == "rebalance" and not r.has_prices,
        "the prices are those of the holdings, which have no date",
    ),
    UnusedKeys(
        "backtest.cash_flow_every",
        lambda r: not r.s.backtest.cash_flow,
        "nothing is paid in or out",
        "Set backtest.cash_flow",
    ),
    UnusedKeys(
        "backtest.capital",
        lambda r: (
            not (
                r.s.costs.fixed
                or r.s.costs.min_commission
                or r.s.backtest.cash_flow
                or r.s.backtest.whole_lots
                or (r.s.tax and r.s.tax.min_loss)
                or needs_volumes(r.s)
            )
        ),
        "no fee or flow is an amount of money",
        effect="changes no return",
    ),
    UnusedKeys(
        "backtest.drift", lambda r: r.s.backtest.every == 1, "every period has its rebalance"
    ),
    UnusedKeys("margin.pair", lambda r: not trades_pairs(r.s), "there are no pairs"),
    UnusedKeys(
        "margin.long margin.short",
        lambda r: r.pairs_have_own_margin,
        "every pair has a rate of its own",
    ),
    UnusedKeys(
        "margin.long",
        lambda r: r.is_outweighed("long", "short"),
        _HIGHER_RATE,
        "Set margin.short too",
    ),
    UnusedKeys(
        "margin.short",
        lambda r: r.is_outweighed("short", "long"),
        _HIGHER_RATE,
        "Set margin.long too",
    ),
    UnusedKeys(
        "benchmark",
        lambda r: not (r.uses_benchmark or "report" in r.s.model_fields_set),
        "neither the objective nor a limit refers to it",
        "Set limits.tracking_error to follow it",
        "is only shown in the report",
    ),
    UnusedKeys(
        "margin.underlying",
        lambda r: r.s.margin and r.s.margin.preset != "esma",
        'preset is not "esma"',
    ),
    UnusedKeys(
        " ".join(f"data.{k}" for k in _FOR_PRICES),
        lambda r: not r.has_prices,
        "there are no prices",
    ),
    UnusedKeys(
        " ".join(f"data.{k}" for k in _FOR_RATES),
        lambda r: not r.has_prices and r.command != "rebalance",
        "there are no prices",
    ),
    UnusedKeys(
        "data.end",
        lambda r: not (r.has_prices or r.has_dates),
        "there are no prices or dated tables",
    ),
    UnusedKeys(
        "data.window data.min_history",
        lambda r: not r.uses_returns and r.command != "backtest",
        "no estimate, risk or limit needs past returns",
    ),
    UnusedKeys(
        " ".join(f"data.{k}" for k in _STYLES), lambda r: not r.reads_files, "no file is read"
    ),
]


def unused_settings(written: Strategy, run: Invocation) -> Iterator[str]:
    """One warning for each key, from the first line that applies, and one for other commands'."""
    untold = set(_set_keys(written))
    elsewhere = []
    for key in keys_of_other_commands(run):
        if key in untold:
            untold = _without(untold, key)
            elsewhere.append(key)
    for keys, when, reason, remedy, effect in UNUSED:
        for key in keys.split():
            if key in untold and when(run):
                untold = _without(untold, key)
                cause = reason.replace("{objective}", run.s.model.objective)
                yield unused_key(key, cause, remedy, effect)
    if elsewhere:
        yield meant_for_others(elsewhere, run.command)


def _without(keys: set[str], told: str) -> set[str]:
    """A table that is told stands for all its keys."""
    return {key for key in keys if key != told and not key.startswith(f"{told}.")}


def _set_keys(table: Settings, prefix: str = "") -> Iterator[str]:
    """The dotted keys that the user set, but not to switch something off or to lift a limit."""
    for name in table.model_fields_set:
        value = getattr(table, name)
        if value is not False and value not in (None, (), float("inf")):
            yield prefix + name
        if isinstance(value, Settings):
            yield from _set_keys(value, f"{prefix}{name}.")
