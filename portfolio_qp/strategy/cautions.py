"""Warnings about settings that are valid, but probably not what was meant."""

from collections.abc import Iterator

from portfolio_qp.strategy.model import PARAMETERS
from portfolio_qp.strategy.strategy import Strategy, trades_pairs
from portfolio_qp.strategy.values import entries


def percent_slips(strategy: Strategy) -> Iterator[str]:
    """Figures that look like percentages written without their sign."""
    model, limits, costs, margin = strategy.model, strategy.limits, strategy.costs, strategy.margin
    suspects: list[tuple[str, object, float]] = [
        (f"model.{key}", getattr(model, key), 1.0)
        for key in ("target_return", "target_volatility", "target_tracking_error", "risk_free")
    ]
    suspects += [("costs.trade", costs.trade, 0.05), ("costs.borrow", costs.borrow, 1.0)]
    suspects += [(f"costs.{key}", getattr(costs, key), 0.5) for key in ("swap_long", "swap_short")]
    suspects += [("estimate.rates", strategy.estimate.rates, 1.0)]
    suspects += [("estimate.mean", strategy.estimate.mean, 1.5)]
    suspects += [("a view's return", view.expected_return, 1.0) for view in strategy.estimate.views]
    suspects += [("limits.budget", limits.budget, 10.0), ("limits.gross", limits.gross, 50.0)]
    suspects += [
        ("limits.turnover", limits.turnover, 5.0),
        ("orders.band", strategy.orders.band, 0.4),
    ]
    if not trades_pairs(strategy) and limits.budget in (None, 1):
        suspects += [
            (f"the max of group '{group.name}'", group.max, 2.0) for group in limits.groups
        ]
        suspects += [
            (f"the min of group '{group.name}'", group.min, 1.0) for group in limits.groups
        ]
        suspects += [
            ("limits.max_weight", limits.max_weight, 1.0 if not limits.min_weight else 3.0)
        ]
        suspects += [("limits.min_weight", limits.min_weight, 0.99)]
    if margin:
        suspects += [
            (f"margin.{key}", getattr(margin, key), 1.5) for key in ("long", "short", "pair")
        ]
        suspects += [("margin.limit", margin.limit, 1.0)]
    suspects += [(f"the margin of {pair.name}", pair.margin, 3.0) for pair in strategy.pairs]
    for key, given, usual in suspects:
        for value in [
            v for v in entries(given) if isinstance(v, float) and usual < v < float("inf")
        ][:1]:
            meant = f"for {value:g}% write {value / 100:g}"
            yield f"Note that {key} = {value:g} means {value:.0%}; {meant}."


def unused_settings(strategy: Strategy) -> Iterator[str]:
    model = strategy.model
    for objective, key in PARAMETERS.items():
        floor = (key, model.objective) == ("target_return", "min-tracking-error")
        used = floor or objective in (model.objective, *strategy.backtest.reference)
        if key in model.model_fields_set and not used:
            yield f'model.{key} is not used, because the objective is "{model.objective}".'
    if model.kind == "markowitz" and (strategy.pairs or strategy.crosses or strategy.screen):
        yield 'The pairs are not used, because kind is "markowitz".'
    elif strategy.screen and (strategy.pairs or strategy.crosses):
        yield "The listed pairs are not used: [screen] chooses in their place. Keep one."
