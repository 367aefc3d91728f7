"""Limits by their names in words, each in its own unit."""

import pandas as pd

from portfolio_qp.models.constraints.constraint import in_words
from portfolio_qp.reports.columns import AMOUNT, FINE, PERCENT, RATIO, Look, shown
from portfolio_qp.reports.page import Elements, ReportTable, section
from portfolio_qp.results import Allocation, Rebalance
from portfolio_qp.results.words import percent
from portfolio_qp.strategy.limits import Factor, Group, LimitSettings

# Any other limit is a share of equity or a rate, unless it is on a factor.
_UNITS = {"beta": RATIO, "realised_gain": RATIO, "yearly_gain": RATIO, "max_holdings": AMOUNT}
_SIDES = {"min": "at least", "max": "at most", "equal": "exactly"}
_LOOKS = {"value": FINE, "allowed": FINE}


@section("Limits")
def limits(result: Allocation) -> Elements:
    table = result.limits.rename_axis("limit")
    ordered = table.sort_values("binding", ascending=False, kind="stable")
    settings = result.for_report.review.limits
    # Few would give up full investment or the ban on short sales, unless they set these themselves.
    implied = {"budget", "min_weight"} - settings.model_fields_set
    footnotes = [
        words for name, words in ordered["meaning"].items() if words and name not in implied
    ]
    note = "A point is 1%, or 0.01. These rates hold only for small changes." if footnotes else ""
    reading = _in_own_units(ordered, settings).assign(reached=ordered["binding"].to_numpy())
    yield ReportTable(
        "limits", "Limits", table, reading, note, _LOOKS, footnotes=footnotes, in_terminal=True
    )


@section("Limits after rounding", in_terminal=False)
def after_rounding(result: Rebalance) -> Elements:
    table = result.limits.rename_axis("limit")
    others = {str(c): table[c].to_numpy() for c in table if c not in ("side", "value", "bound")}
    reading = _in_own_units(table, result.target.for_report.review.limits).assign(**others)
    note = "A limit counts as met within what whole lots and the least order allow."
    if result.turnover_excused and "turnover" in table.index:
        excused = percent(result.turnover_excused)
        note += f" Turnover is without the {excused} that flows or margin force."
    yield ReportTable("limits", "Limits after rounding", table, reading, note, _LOOKS, check="met")


def _in_own_units(table: pd.DataFrame, settings: LimitSettings) -> pd.DataFrame:
    factors = [factor.name for factor in settings.factors]
    groups = {group.name or f"group {at}": group for at, group in enumerate(settings.groups, 1)}
    entries: list[tuple[str, Group | Factor]] = [*groups.items()]
    entries += [(factor.name, factor) for factor in settings.factors]
    relative = [n for n, e in entries if e.active is not None and e.min is None and e.max is None]
    rows = []
    for name, side, value, bound in table[["side", "value", "bound"]].itertuples(name=None):
        own = name.removesuffix(".active").removesuffix(" (group)")
        look = FINE if own in factors else _UNITS.get(name, PERCENT)
        words = in_words(name).removeprefix("the ")
        if name.endswith(".active") or own in relative:
            words = f"{own}, distance from the benchmark"
        elif own in factors or own in groups:
            words = name  # as the user wrote it
        else:
            words = words[0].upper() + words[1:]
        rows.append((words, f"{_SIDES[side]} {_round(bound, look)}", _round(value, look)))
    return pd.DataFrame(rows, columns=["limit", "allowed", "value"]).set_index("limit")


def _round(value: float, look: Look) -> str:
    """15%, not 15.00%; and a small figure keeps its digits."""
    if look is PERCENT and 1e-7 < abs(value) < 1e-3:
        return f"{100 * value:.2g}%"
    text = shown(value, look)
    digits = text.removesuffix("%")
    return digits.rstrip("0").rstrip(".") + text[len(digits) :] if "." in digits else text
