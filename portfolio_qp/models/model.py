"""A strategy on one date: its variables, risk, expected return and named limits."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.estimates import Estimates, Sample, estimate
from portfolio_qp.estimates.given import by_name, require_known
from portfolio_qp.estimates.spreads import Spread, fit_spread
from portfolio_qp.models import benchmark
from portfolio_qp.models.book import Book, leg_returns, size_of
from portfolio_qp.models.limit import Bound, Limit, Row
from portfolio_qp.models.limits import bound_limits, exposure_limits, margin_limit
from portfolio_qp.models.margin import Margin, margin_of
from portfolio_qp.models.settings import Pair
from portfolio_qp.models.strategy import Strategy, is_tracking, traded_pairs
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.tolerances import FLOOR

# A volatility below this share of the sum of the positions' volatilities is rounding.
_NO_RISK = 1e-9


@dataclass(frozen=True, eq=False)
class Current:
    """What is held, as shares of equity by instrument, and what may not be traded."""

    weights: dict[str, float]
    locked: Collection[str] = ()
    limit_turnover: bool = True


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
    spreads: list[Spread] = field(default_factory=list)
    warnings: tuple[str, ...] = ()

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


def build_model(strategy: Strategy, sample: Sample, deposit: str, current: Current | None) -> Model:
    pairs, warnings = _available_pairs(strategy, sample, deposit)
    legs = {leg for pair in pairs for leg in (pair.long, pair.short)}
    assets = [n for n in sample.names if (n in legs if pairs else n not in sample.references)]
    if not assets:
        raise InputError("No asset is left to hold. Check assets, start and end in [data].")
    book, known, risk_free = (
        Book.of(assets, pairs, sample),
        sample.known,
        cash_rate(strategy, deposit),
    )

    tracked = benchmark.weights(strategy, sample, assets) if is_tracking(strategy) else None
    wanted = list(dict.fromkeys([*assets, *tracked])) if tracked else assets
    estimates = estimate(strategy.estimate, sample.of(wanted), risk_free)
    covariance, mean = _on_book(estimates, book), estimates.mean[: len(assets)]
    spreads, drift = _spreads(strategy, book, sample, warnings)

    held = None
    if current is not None:
        names = book.names[book.instruments]
        held = book.point(np.array([current.weights.get(name, 0.0) for name in names]))
    margin, margin_warnings = margin_of(strategy.margin, book, known, deposit)
    gain = _gain(strategy, book, known, np.append(drift, mean - risk_free), risk_free, held)
    betas = benchmark.betas(strategy, sample, assets) if strategy.limits.beta else None
    limits = [
        *([margin_limit(margin, book)] if margin else []),
        *exposure_limits(strategy.limits, book, known, betas),
        *_trading_limits(strategy, book, known, current, held),
    ]
    floor = strategy.model.target_return
    if floor is not None and strategy.model.objective in ("target-return", "min-tracking-error"):
        limits.append(replace(gain, bound=floor))
    _check_soft(strategy, limits)
    return Model(
        strategy=strategy,
        book=book,
        deposit=deposit,
        risk_free=risk_free,
        mean=mean,
        covariance=covariance,
        gain=gain,
        margin=margin,
        limits=tuple(limits),
        tracking=None
        if tracked is None
        else benchmark.Tracking.of(estimates, book, wanted, tracked),
        held=held,
        spreads=spreads,
        warnings=(*warnings, *estimates.warnings, *margin_warnings),
    )


def _available_pairs(
    strategy: Strategy, sample: Sample, deposit: str
) -> tuple[list[Pair], list[str]]:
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


def cash_rate(strategy: Strategy, deposit: str) -> float:
    """What the deposit currency earns."""
    stated, rates = strategy.model.risk_free, strategy.estimate.rates
    rate = rates.get(deposit, rates.get("default")) if isinstance(rates, dict) else rates
    if isinstance(rates, dict) and stated not in (None, rates.get(deposit, stated)):
        raise InputError(f"model.risk_free and estimate.rates.{deposit} differ. Keep one.")
    if rates is not None and stated is None and rate is None:
        raise InputError(f"estimate.rates lacks the deposit currency {deposit}. Add its rate.")
    return float(rate or 0.0) if stated is None else stated


def _on_book(estimates: Estimates, book: Book) -> Factored:
    covariance, count = estimates.covariance, len(book.assets)
    if not book.pairs and covariance.diagonal.size == count:
        return covariance
    factor = np.pad(covariance.F[:, :count], ((0, 0), (len(book.pairs), 0)))
    return Factored(factor, book.spread(book.weights, covariance.diagonal[:count]))


def _spreads(
    strategy: Strategy, book: Book, sample: Sample, warnings: list[str]
) -> tuple[list[Spread], Array]:
    """The fitted spreads, and each pair's yearly return from reversion."""
    if strategy.estimate.mean != "mean-reversion":
        return [], np.zeros(len(book.pairs))
    horizon = strategy.estimate.horizon or max(sample.periods_per_year / 12, 1.0)
    spreads = [
        fit_spread(*leg_returns(pair, sample, 'mean = "mean-reversion"'), hedge, horizon)
        for pair, hedge in zip(book.pairs, book.hedges, strict=True)
    ]
    if walks := [n for n, s in zip(book.pair_names, spreads, strict=True) if not s.reverts]:
        warnings.append(
            f"The spread of {listing(walks)} shows no mean reversion (a random walk is not "
            "rejected at 5%), so its expected return is doubtful."
        )
    return spreads, sample.periods_per_year * np.array([s.expected_return for s in spreads])


def trading_costs(strategy: Strategy, names: list[str], known: Collection[str]) -> Array:
    return by_name(strategy.costs.trade, names, known, "costs.trade", 0.0)


def _gain(
    strategy: Strategy,
    book: Book,
    known: Collection[str],
    excess: Array,
    risk_free: float,
    held: Array | None,
) -> Row:
    """risk_free + (mean − risk_free)·w − borrow·w⁻ − trade·|x − held| / holding_period."""
    costs = strategy.costs
    borrow = book.spread(book.weights, by_name(costs.borrow, book.assets, known, "costs.borrow", 0))
    terms = [(borrow / 2, np.zeros(book.size))]
    if held is not None:
        trade = trading_costs(strategy, book.names[book.instruments], known) / costs.holding_period
        terms.append((book.spread(book.instruments, trade), held))
    row = Row("target_return", "min", -np.inf, excess + borrow / 2, offset=risk_free)
    if not (terms := [term for term in terms if term[0].any()]):
        return row
    absolute, center = (np.array(column) for column in zip(*terms, strict=True))
    return replace(row, absolute=absolute, center=center)


def _trading_limits(
    strategy: Strategy, book: Book, known: Collection[str], now: Current | None, held: Array | None
) -> list[Limit]:
    """Bounds, locks and turnover."""
    if now is None or held is None:
        return list(bound_limits(strategy.limits, book, known, ()))
    instruments, names = range(book.size)[book.instruments], book.names
    locked = [at for at in instruments if names[at] in now.locked]
    limits = list(bound_limits(strategy.limits, book, known, locked))
    if locked:
        limits.append(Bound("locked", "equal", held[locked], np.array(locked)))
    if strategy.limits.turnover not in (None, np.inf) and now.limit_turnover:
        # Holdings that the book no longer has are sold, and that is turnover too.
        dropped = sum(abs(now.weights[name]) for name in now.weights.keys() - set(names))
        ones = book.spread(book.instruments, 1.0)
        cap = strategy.limits.turnover or 0.0
        limits.append(Row("turnover", "max", cap, 0 * ones, ones, held, dropped))
    return limits


def _check_soft(strategy: Strategy, limits: list[Limit]) -> None:
    names = {limit.key for limit in limits}
    names |= {"turnover"} if strategy.limits.turnover is not None else set()
    for name in strategy.limits.soft:
        if name in ("margin", "locked"):
            raise InputError(f"limits.soft: {name} cannot be soft. Remove it.")
        if name not in names:
            raise InputError(
                f"limits.soft: no limit is named '{name}'. The limits are {listing(sorted(names))}."
            )
