"""A strategy on one date: its variables, risk, expected return and named limits."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.estimates import Sample, estimate
from portfolio_qp.estimates.given import require_known
from portfolio_qp.models import benchmark
from portfolio_qp.models.book import Book, size_of
from portfolio_qp.models.gain import cash_rate, fitted_spreads, gain_row
from portfolio_qp.models.limit import Limit, Row
from portfolio_qp.models.limits import (
    Current,
    check_soft,
    exposure_limits,
    margin_limit,
    position_limits,
)
from portfolio_qp.models.margin import Margin, margin_of
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.tolerances import FLOOR
from portfolio_qp.spreads.reversion import Spread
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.strategy import Strategy, is_tracking, traded_pairs

# A volatility below this share of the sum of the positions' volatilities is rounding.
_NO_RISK = 1e-9


@dataclass(frozen=True, eq=False)
class Model:
    """All vectors run over the book's x, and all figures are yearly."""

    strategy: Strategy
    book: Book
    deposit: str
    risk_free: float
    mean: Array  # of the assets
    covariance: Factored
    gain: Row  # the expected return, net of fees and costs
    margin: Margin | None
    limits: tuple[Limit, ...]
    tracking: benchmark.Tracking | None
    held: Array | None
    spreads: list[Spread]
    warnings: tuple[str, ...]

    def tie_break(self) -> tuple[str, Array | None]:
        """Its name for the solver, and the holdings that it needs."""
        name = self.strategy.model.tie_break
        if self.held is None:
            return "min-norm" if name == "min-turnover" else name, None
        return name, self.held[self.book.decisions]

    def variance(self, x: Array) -> float:
        exposure = self.covariance.F @ x
        return float(exposure @ exposure + self.covariance.diagonal @ x**2)

    def volatility(self, x: Array) -> float:
        """Exactly zero where it is only rounding."""
        volatility = float(np.sqrt(self.variance(x)))
        return 0.0 if self.is_rounding(volatility, x) else volatility

    def is_rounding(self, risk: float, x: Array) -> bool:
        sizes = np.sqrt(main_diagonal(self.covariance))
        return bool(risk <= _NO_RISK * (sizes @ np.abs(x) + FLOOR * peak(sizes) * size_of(x)))

    def squared_risk(self, x: Array) -> float:
        """The variance, or the squared tracking error where that is the objective's risk."""
        return self.variance(x) if self.tracking is None else self.tracking.squared(x)


def build_model(strategy: Strategy, sample: Sample, current: Current | None) -> Model:
    pairs, warnings = _available_pairs(strategy, sample)
    legs = {leg for pair in pairs for leg in (pair.long, pair.short)}
    assets = [n for n in sample.names if (n in legs if pairs else n not in sample.references)]
    if not assets:
        raise InputError("No asset is left to hold. Check assets, start and end in [data].")
    book, known = Book.of(assets, pairs, sample), sample.known
    risk_free = cash_rate(strategy, sample.deposit)
    estimates = estimate(strategy.estimate, sample.of(assets), risk_free)
    spreads, drift = fitted_spreads(strategy, book, sample, warnings)
    tracking = (
        benchmark.tracking(strategy, sample, book, warnings) if is_tracking(strategy) else None
    )

    held = None
    if current is not None:
        names = book.names[book.instruments]
        held = book.point(np.array([current.weights.get(name, 0.0) for name in names]))
    margin, margin_warnings = margin_of(strategy.margin, book, sample)
    excess = np.append(drift, estimates.mean - risk_free)
    gain = gain_row(strategy, book, known, excess, risk_free, held)
    betas = benchmark.betas(strategy, sample, assets) if strategy.limits.beta else None
    limits = [
        *([margin_limit(margin, book)] if margin else []),
        *exposure_limits(strategy.limits, book, known, betas),
        *position_limits(strategy.limits, book, known, current, held),
    ]
    floor = strategy.model.target_return
    if floor is not None and strategy.model.objective in ("target-return", "min-tracking-error"):
        limits.append(replace(gain, bound=floor))
    check_soft(strategy.limits, limits)
    return Model(
        strategy=strategy,
        book=book,
        deposit=sample.deposit,
        risk_free=risk_free,
        mean=estimates.mean,
        covariance=book.covariance(estimates.covariance),
        gain=gain,
        margin=margin,
        limits=tuple(limits),
        tracking=tracking,
        held=held,
        spreads=spreads,
        warnings=(*warnings, *estimates.warnings, *margin_warnings),
    )


def _available_pairs(strategy: Strategy, sample: Sample) -> tuple[list[Pair], list[str]]:
    deposit = sample.deposit
    pairs, present = traded_pairs(strategy), {*sample.names, deposit}
    for pair in pairs:
        require_known({pair.long, pair.short} - {deposit}, sample.known, f"pairs {pair.name}")
    kept = [pair for pair in pairs if {pair.long, pair.short} <= present]
    if len(kept) == len(pairs):
        return kept, []
    lost = f"a leg of {listing(pair.name for pair in pairs if pair not in kept)} is left out"
    if not kept:
        raise InputError(f"No pair can be traded: {lost}. Check assets and window in [data].")
    return kept, [f"Not traded: {lost}."]
