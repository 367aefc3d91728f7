"""A study as `rebalance` and `backtest` trade it."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import replace

from portfolio_qp.accounts.instruments import Instruments, instruments_of
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.models.objectives.rules.target_weights import TargetWeights
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.tax import TaxSettings
from portfolio_qp.workflows.preparing.study import Study

_NO_RATES = TaxSettings()


def for_trading(study: Study) -> Study:
    """A further column of prices is no reason to buy what the strategy names nowhere."""
    strategy = study.strategy
    in_legs = study.universe.names.pairs and not study.mandate.kind.in_contracts
    if (trade := strategy.orders.trade) != "both" and (in_legs or study.engine):
        raise InputError(
            f"A pair is bought in one leg and sold in the other, so it cannot be {trade}. "
            "Remove orders.trade."
        )
    if strategy.data.assets or not (unnamed := outside_the_model(study)):
        return study
    limits = study.whole.limits
    with_floors = _named_in(limits.min_weight, unnamed)
    for group in limits.groups:
        with_floors.update(_named_in(group.assets, unnamed) if (group.min or 0) > 0 else ())
    return replace(study, mandate=replace(study.mandate, never_bought=unnamed - with_floors))


def outside_the_model(study: Study) -> frozenset[str]:
    """The assets that a model portfolio names on no date, nor covers by `default`."""
    objective = study.mandate.objective
    if not isinstance(objective, TargetWeights):
        return frozenset()
    assets = frozenset(study.universe.names.assets)
    if (weights := study.varying.get("model.weights")) is None:
        return assets.difference(objective.named_assets())
    named = _named_in(weights, assets)
    named.update(fund for each in study.strategy.model.classes for fund in each.members)
    return frozenset() if "default" in named else assets - named


def _named_in(setting: object, assets: frozenset[str]) -> set[str]:
    """The names that it has on any date. A function may come to name any of the assets."""
    if isinstance(setting, Function):
        return set(assets)
    if isinstance(setting, Dated):
        return set(setting.columns)
    return set(setting) if isinstance(setting, dict | tuple) else set()


def instruments(study: Study) -> Instruments:
    return instruments_of(study.mandate.kind, study.universe.names)


def require_base_values(study: Study, first: int) -> None:
    """From that row on, a quote that has a price needs the value of its base currency."""
    market, names = study.universe.market, study.universe.names
    if market is None or not names.quotes:
        return
    values = market.base_values.iloc[first:]
    is_missing = values.isna() & market.prices[values.columns].iloc[first:].notna()
    for name in values.columns[is_missing.any()]:
        base, day = names.quotes[name][0], values.index[is_missing[name]][0]
        raise InputError(
            f"{name} is traded in units of {base}, and no quotes link that to {names.deposit} on "
            f"{day:%Y-%m-%d}. Add a column such as {base}{names.deposit}, or set [data] fx to a "
            'file of rates or to "yahoo".'
        )


def minds_tax(study: Study) -> bool:
    return study.strategy.tax is not None or study.strategy.limits.caps_gains


def unknown_identical(tax: TaxSettings, known: Collection[str]) -> Iterator[str]:
    """A list may name a fund that is not in use yet, but a misspelt one would hide a wash sale."""
    if unknown := [name for symbols in tax.identical for name in symbols if name not in known]:
        hint = suggestion(unknown[0], known) or " Check the spelling."
        yield f"tax.identical names {listing(unknown)}, which no data or account has.{hint}"


def tax_rules(study: Study, today: dt.date) -> TaxRules:
    return TaxRules(study.strategy.tax or _NO_RATES, today)
