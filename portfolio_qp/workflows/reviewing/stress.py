"""What today's positions would make or lose in the user's own shocks and dated periods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import require_known
from portfolio_qp.market import Market
from portfolio_qp.results.review import Held
from portfolio_qp.results.words import HELD
from portfolio_qp.strategy.report import Shock, StressPeriod
from portfolio_qp.workflows.preparing.study import Study


def stress_table(study: Study, portfolio: Held, benchmark: Held | None) -> pd.DataFrame | None:
    """Returns are shares of equity, but for `its_return`, which is the largest loser's own.

    A case that lacks a price has none, and says why.
    """
    if not (study.strategy.report.shocks or study.strategy.report.periods):
        return None
    rows = []
    for name, detail, moves in _cases(study):
        gains = _gains(portfolio, moves)
        if len(moves) and gains.isna().any():
            detail += f": no prices for {listing(gains.index[gains.isna()], 3)}"
        total, worst = gains.sum(skipna=False), gains[gains < 0].nsmallest(1)
        worst = worst.iloc[: int(total == total)]
        rows.append(
            {
                "case": name,
                "portfolio": total,
                "benchmark": _gains(benchmark, moves).sum(skipna=False) if benchmark else np.nan,
                "largest_loser": next(iter(worst.index), None),
                "its_loss": next(iter(-worst), np.nan),
                "detail": detail,
                "its_return": next(iter(moves[worst.index]), np.nan),
            }
        )
    return pd.DataFrame(rows).set_index("case")


def _gains(held: Held, moves: pd.Series) -> pd.Series:
    weights = pd.Series(held.weights, held.names)
    weights = weights[weights.abs() > HELD]
    return weights * moves.reindex(weights.index)


def _cases(study: Study) -> Iterator[tuple[str, str, pd.Series]]:
    """Each with its name, what it assumes, and the assets' returns."""
    for shock in study.strategy.report.shocks:
        named = {"others" if n == "default" else n: r for n, r in shock.returns.items()}
        detail = ", ".join(f"{name} {100 * move:+.4g}%" for name, move in named.items())
        yield shock.name, detail, _shocked(shock, study)
    for period in study.strategy.report.periods:
        yield period.name, *_lived(period, study.universe.market)


def _shocked(shock: Shock, study: Study) -> pd.Series:
    """An asset's own figure goes before its group's, and that before `default`.

    An index moves only if it is named: `default` says nothing of what it holds.
    """
    key, known = f"report.shocks '{shock.name}'", study.universe.names.known
    groups = {
        group.name: group.assets or () for group in study.strategy.limits.groups if group.name
    }
    assets, given = set(known) - set(study.universe.names.pairs), dict(shock.returns)
    moves = dict.fromkeys(known, given.pop("default", 0.0))
    require_known(given, assets | groups.keys(), key)
    if study.universe.index in study.universe.names.references:
        moves[str(study.universe.index)] = np.nan
    homes: dict[str, str] = {}
    for group in (name for name in given if name not in assets):
        for asset in (asset for asset in groups[group] if asset not in given):
            if given[homes.setdefault(asset, group)] != given[group]:
                raise InputError(
                    f"{key}: {asset} is in both {homes[asset]} and {group}. Give it its own return."
                )
            moves[asset] = given[group]
    return pd.Series(moves | {name: move for name, move in given.items() if name in assets})


def _lived(period: StressPeriod, market: Market | None) -> tuple[str, pd.Series]:
    """Bought at the last close up to its start, and held to the last close up to its end."""
    asked, unknown = f"{period.start} to {period.end}", pd.Series(dtype=float)
    if market is None:
        return f"{asked}: [data] has no prices", unknown
    dates, ends = market.prices.index, pd.DatetimeIndex([period.start, period.end])
    first, last = (int(dates.searchsorted(end, side="right")) - 1 for end in ends)
    # A period may end on a weekend or a holiday just after the last close.
    if first < 0 or ends[1] > dates[-1] + pd.Timedelta(days=3):
        return f"{asked}: the prices run from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}", unknown
    if first == last:
        return f"{asked}: it holds no close", unknown
    moves = market.prices.iloc[last] / market.prices.iloc[first] - 1
    return f"{dates[first]:%Y-%m-%d} to {dates[last]:%Y-%m-%d}", moves


def unanswered(stress: pd.DataFrame | None) -> list[str]:
    lacking = [] if stress is None else stress.loc[stress["portfolio"].isna(), "detail"].items()
    return [
        f"report.periods: '{name}' has no result ({detail}). Change its dates, or supply prices "
        "that cover it and widen start and end in [data]."
        for name, detail in lacking
    ]
