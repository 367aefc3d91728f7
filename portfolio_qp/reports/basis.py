"""What a report's figures rest on, in words: the benchmark, the rates and the costs."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import Any

from portfolio_qp.errors import listing
from portfolio_qp.results import Allocation, Backtest, Performance, Rebalance, Result, Screen
from portfolio_qp.results.result import Provenance
from portfolio_qp.results.words import joined
from portfolio_qp.strategy.backtest import BacktestSettings
from portfolio_qp.strategy.risks import RISK_LABELS

_RATES = {
    "trade": "of the value traded",
    "borrow": "a year on short sales",
    "debt_rate": "a year on debt",
}
_OF_ONE_PERIOD = ("cvar", "mad", "worst_loss")
_AMOUNTS = {"fixed": "an order", "min_commission": "an order at least"}
_OTHER_COSTS = {"spread": "a spread in pips", "impact": "market impact"}


def basis_of(result: Result, optimum: Allocation | None) -> dict[str, str]:
    """By subject. A subject that plays no part in this kind of result is left out."""
    if isinstance(result, Screen):
        return {}
    made = result.provenance
    basis = {"Benchmark": _told(made, "benchmark", _benchmark)}
    if isinstance(result, Backtest):
        # A backtest is measured against the first strategy's.
        basis["Benchmark"] = _benchmark(made.strategies[0].get("benchmark", {}))
        if basis["Benchmark"]:
            basis["Benchmark"] += f"; it pays no costs{' or tax' if _is_taxed(result) else ''}"
        basis["Risk-free rate"] = _earned_by_cash(result)
        basis["Capital"] = _told(made, "backtest", partial(_capital, currency_of(result)))
        if len(result.strategies) > 1:
            details = result.for_report
            basis = {"Figures": f"those of {details.labels[details.leader]}", **basis}
    elif optimum and optimum.sharpe is not None and not isinstance(result, Rebalance):
        basis["Risk-free rate"] = f"{_rate(optimum.risk_free)} a year"
    if isinstance(result, Backtest | Rebalance):
        basis["Costs"] = _told(made, "costs", partial(_costs, currency_of(result)))
    if optimum and optimum.volatility is not None:
        basis["Estimates"] = _periods(optimum)
    if _is_taxed(result):
        basis["Tax rates"] = _told(made, "tax", _tax_rates)
    if isinstance(result, Rebalance) or (
        isinstance(result, Performance) and result.benchmark_return is None
    ):
        del basis["Benchmark"]
    return {subject: words for subject, words in basis.items() if words}


def currency_of(result: Result) -> str | None:
    """That of all its money, where it is known."""
    if isinstance(result, Performance):
        return result.currency
    currency, *others = result.provenance.given("data", "currency")
    return None if others else currency


def _is_taxed(result: Result) -> bool:
    if isinstance(result, Backtest):
        return not result.taxes.empty
    return isinstance(result, Rebalance) and result.lots is not None


def _told(made: Provenance, table: str, words: Callable[[dict[str, Any]], str]) -> str:
    first, *others = dict.fromkeys(words(strategy.get(table, {})) for strategy in made.strategies)
    return "differing by strategy, as the settings show" if others else first


def _benchmark(settings: dict[str, Any]) -> str:
    weights, asset, file = (settings.get(key) for key in ("weights", "asset", "prices"))
    if file:
        name = f"{asset or 'the series'} in {PurePath(file).name}"
        return f"{name}, without dividends unless its prices include them"
    if asset or weights is None:
        return str(asset or "")
    if isinstance(weights, str):
        return f"the weights in {PurePath(weights).name}"
    if not isinstance(weights, dict) or not all(isinstance(w, float) for w in weights.values()):
        return "the given weights"
    if list(weights) == ["default"]:
        return "equal weights of the assets"
    if "default" in weights:
        return "the given weights"
    total = sum(weights.values()) or 1.0
    largest = sorted(weights, key=lambda name: -abs(weights[name]))
    return listing((f"{name} {_rate(weights[name] / total)}" for name in largest), 5)


def _earned_by_cash(result: Backtest) -> str:
    details = result.for_report
    run = details.runs[details.leader]
    rate = f"{_rate(round(run.cash.mean() * run.per_year, 4))} a year"
    given = result.provenance.given("model", "risk_free")
    if len(given) == 1 and isinstance(given[0], float):
        return f"{_rate(given[0])} a year"
    return f"{rate} on average" if run.cash.any() else rate


def _capital(currency: str | None, settings: dict[str, Any]) -> str:
    capital = settings.get("capital", BacktestSettings().capital)
    return f"{_money(f'{capital:,.15g}', currency)} at the start"


def _money(amount: str, currency: str | None) -> str:
    return f"{amount} {currency}" if currency else amount


def _periods(optimum: Allocation) -> str:
    words = "returns and volatilities are yearly"
    if (key := optimum.risk_measure.replace("-", "_")) in _OF_ONE_PERIOD:
        words += f", and the {RISK_LABELS[key]} is of one period of the data"
    return words


def _costs(currency: str | None, settings: dict[str, Any]) -> str:
    return joined(list(_each_cost(currency, settings))) or "none are set"


def _each_cost(currency: str | None, settings: dict[str, Any]) -> Iterator[str]:
    for key, words in _RATES.items():
        if rate := settings.get(key):
            yield f"{_rate(rate) if isinstance(rate, float) else 'a rate by asset or date'} {words}"
    for key, words in _AMOUNTS.items():
        if amount := settings.get(key):
            yield f"{_money(f'{amount:,.2f}', currency)} {words}"
    yield from (words for key, words in _OTHER_COSTS.items() if settings.get(key))
    if settings.get("swap_long") or settings.get("swap_short"):
        yield "swaps"


def _tax_rates(settings: dict[str, Any]) -> str:
    short, long = settings.get("short_term", 0.0), settings.get("long_term", 0.0)
    if not short and not long:
        return "none are set"
    return f"{_rate(short)} short-term and {_rate(long)} long-term"


def _rate(rate: float) -> str:
    return f"{100 * rate:z.4g}%"
