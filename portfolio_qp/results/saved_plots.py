"""The plots of a saved result, drawn by the methods of the result that was saved."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.backtest import Backtest
from portfolio_qp.results.comparison import Comparison
from portfolio_qp.results.curves import tables_of
from portfolio_qp.results.frontier import Frontier
from portfolio_qp.results.performance import Performance
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.results.result import Result
from portfolio_qp.results.screen import Screen
from portfolio_qp.strategy.risks import RISK_LABELS

Contents = Mapping[str, Any]
AnyResult = TypeVar("AnyResult", bound=Result)

# Each kind of result, by a key that no later one in this table has.
_KINDS: dict[str, type[Result]] = {
    "corners": Frontier,
    "portfolios": Comparison,
    "orders": Rebalance,
    "strategies": Backtest,
    "trailing": Performance,
    "tested": Screen,
    "weights": Allocation,
}


def plot_names(saved: Contents) -> list[str]:
    kind = _kind(saved)
    return [name for name in dir(kind) if name.startswith("plot")] if kind else []


def plot_method(saved: Contents, name: str) -> Callable[..., Any]:
    """One of `plot_names`. It refuses if the JSON lacks what it draws."""
    kind = _kind(saved)
    assert kind is not None
    method = getattr(kind, name)

    @wraps(method)
    def plot(*arguments: Any, **options: Any) -> Any:
        result = _partial(kind, {**saved, **_further_fields(kind, saved)})
        try:
            return method(result, *arguments, **options)
        except AttributeError as error:
            if error.obj is not result:
                raise
            raise InputError(
                f"{name} needs figures that this JSON does not hold. Call it on the result itself, "
                "or see the pictures and CSV files of its report."
            ) from None

    return plot


def _kind(saved: Contents) -> type[Result] | None:
    return next((kind for key, kind in _KINDS.items() if key in saved), None)


def _partial(kind: type[AnyResult], fields: Contents) -> AnyResult:
    """A result that has only some of its fields."""
    result = object.__new__(kind)
    vars(result).update(fields)
    return result


def _further_fields(kind: type[Result], saved: Contents) -> dict[str, Any]:
    """Those that the JSON has under another name or in another shape."""
    if kind is Frontier:
        return _of_a_frontier(saved)
    if kind is Comparison:
        return {
            "weights": saved["weights"],
            "allocation": _partial(Allocation, {"within": saved.get("within")}),
            "resampled": saved.get("resampled", pd.DataFrame()),
        }
    if kind is Rebalance:
        return {"restrictions": saved.get("restrictions", ())}
    fields: dict[str, Any] = tables_of(saved["curves"]) if "curves" in saved else {}
    if kind is Backtest:
        fields["_compares_ties"] = len(saved.get("differences", ())) > 0
    return fields


def _of_a_frontier(saved: Contents) -> dict[str, Any]:
    """An earlier release saved neither the assets nor the bend between corners."""
    corners = saved["corners"]
    chosen = saved["chosen"]
    column = corners.columns[-1]
    key = column.removeprefix("worst_case_")
    risks = corners[column].to_numpy()
    halfway = saved.get("halfway_risks", (risks[1:] + risks[:-1]) / 2)
    if chosen:
        figures = {
            "objective": chosen["objective"],
            "worst_case_return": chosen.get("worst_case_return", chosen["expected_return"]),
            "_optimised_risk": saved.get("chosen_risk", chosen.get(column, chosen.get("risk"))),
        }
        chosen = _partial(Allocation, figures)
    return {
        "weights": saved["weights"],
        "positions": saved["positions"],
        "assets": saved.get("assets", pd.DataFrame(columns=["expected_return", "volatility"])),
        "exact": saved.get("exact", True),
        "chosen": chosen,
        "_risk_label": RISK_LABELS[key] if key == column else f"worst-case {RISK_LABELS[key]}",
        "_halfway": np.square(halfway),
    }
