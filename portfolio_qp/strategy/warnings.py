"""Warnings about settings that are valid, but probably not what was meant."""

from collections.abc import Iterator

from portfolio_qp.strategy.risks import RISK_LABELS
from portfolio_qp.strategy.strategy import Strategy, trades_pairs
from portfolio_qp.strategy.values import entries


def _usual(by_asset: object) -> float:
    """The largest plausible weight: 1 for one named asset, and less for several."""
    whole = [n for n, v in by_asset.items() if v > 0.99] if isinstance(by_asset, dict) else []
    return 1.0 if len(whole) == 1 and whole != ["default"] else 0.99


# Where no asset trades more money a day, the volumes are more likely in another unit.
_LEAST_VOLUME = 5_000


def percent_warnings(strategy: Strategy) -> Iterator[str]:
    """Figures that look like percentages written without their sign, or a tail for a confidence."""
    model, limits, costs, margin = strategy.model, strategy.limits, strategy.costs, strategy.margin
    suspects: list[tuple[str, object, float]] = [
        (f"model.{key}", getattr(model, key), 1.0)
        for key in ("target_return", "target_volatility", "target_tracking_error", "risk_free")
    ]
    suspects += [
        ("model.target_risk", model.target_risk, 1.0),
        ("model.within", model.within, 0.49),
    ]
    suspects += [(f"limits.{key}", getattr(limits, key), 1.0) for key in RISK_LABELS]
    suspects += [(f"the active of group '{g.name}'", g.active, 0.99) for g in limits.groups]
    suspects += [("limits.active_weight", limits.active_weight, _usual(limits.active_weight))]
    suspects += [("estimate.tau", strategy.estimate.tau, 1.0)]
    suspects += [("costs.trade", costs.trade, 0.05), ("costs.borrow", costs.borrow, 1.0)]
    suspects += [(f"costs.{key}", getattr(costs, key), 0.5) for key in ("swap_long", "swap_short")]
    suspects += [("estimate.rates", strategy.estimate.rates, 1.0)]
    suspects += [("estimate.mean", strategy.estimate.mean, 1.5)]
    suspects += [("a view's return", view.expected_return, 1.0) for view in strategy.estimate.views]
    suspects += [("limits.budget", limits.budget, 10.0), ("limits.gross", limits.gross, 50.0)]
    suspects += [
        ("limits.turnover", limits.turnover, 5.0),
        ("limits.participation", limits.participation, 1.0),
        ("estimate.mean_uncertainty", strategy.estimate.mean_uncertainty, 0.99),
        ("estimate.covariance_uncertainty", strategy.estimate.covariance_uncertainty, 1.0),
        ("orders.band", strategy.orders.band, 0.4),
        ("orders.cash_band", strategy.orders.cash_band, 0.4),
        ("orders.relative_band", strategy.orders.relative_band, 1.0),
        ("backtest.drift", strategy.backtest.drift, 0.9),
        ("costs.cash_rate", costs.cash_rate, 0.9),
        ("costs.debt_rate", costs.debt_rate, 0.9),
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
        suspects += [("limits.min_weight", limits.min_weight, _usual(limits.min_weight))]
        suspects += [("limits.min_holding", limits.min_holding, 0.99)]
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
    if 0 < (largest := max(entries(costs.daily_volume), default=0.0)) < _LEAST_VOLUME:
        yield (
            f"Note that costs.daily_volume is the money traded a day, and is at most {largest:g}. "
            "If that is in thousands or millions, write it out."
        )
    if model.confidence < 0.5:
        yield (
            f"Note that model.confidence = {model.confidence:g} makes the tail the worst "
            f"{1 - model.confidence:.0%} of all periods; for the worst {100 * model.confidence:g}% "
            f"write {1 - model.confidence:g}."
        )
