"""Running the user's functions and estimators, and checking what they give."""

import traceback
from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.history import History
from portfolio_qp.market import Window
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.sheets import Sheet, as_sheet
from portfolio_qp.strategy.varying import Shape

_NOTE = "It was raised for "
# For each key, the attribute of a fitted estimator, and whether it is a figure per period.
_FITTED = {
    "estimate.mean": ("mu_", True),
    "estimate.covariance": ("covariance_", True),
    "model.weights": ("weights_", False),
    "benchmark.weights": ("weights_", False),
    "estimate.market_weights": ("weights_", False),
}
# An outside solver leaves its weights this far from their bounds and their budget.
_SOLVER_NOISE = 1e-7
# Yearly means under this share of the volatility, or above that multiple of it, are hardly meant.
_FAR_BELOW, _FAR_ABOVE = 0.01, 8.0
# So is one above this, unless the window has a mean of that order.
_LARGE_MEAN = 1.5
_WANTED = {
    Shape.NUMBER: "a number",
    Shape.BY_NAME: "one number for each asset, as a Series, a dict or a vector",
    Shape.MATRIX: "a DataFrame or a matrix, with a row for each name",
    Shape.LIST: "a list of assets",
}
_YEARLY = "in yearly units: multiply figures per period by history.periods_per_year"


def run(function: Function, key: str, history: History) -> Any:
    """A function's output, or a fitted copy of an estimator.

    An error of the user's code passes, with a note of the key and the date.
    """
    try:
        if not function.is_estimator:
            return function.code(history)
        estimator = _unfitted_copy(function.code)
        _tell_holdings(estimator, history)
        estimator.fit(history.returns)
        return estimator
    except Exception as error:
        error.add_note(f"{_NOTE}{key} on {history.date:%Y-%m-%d}, by {function!r}.")
        raise


def require_suitable(function: Function, key: str) -> None:
    if function.is_estimator and key not in _FITTED:
        raise InputError(f"{key}: an estimator can give only {listing(_FITTED)}. Give a function.")


def fitted_figures(estimator: Any, key: str, assets: list[str], periods_per_year: float) -> Any:
    """What the key takes of a fitted estimator, in yearly units."""
    attribute, is_per_period = _FITTED[key]
    figures = _fitted(estimator, attribute, assets)
    return periods_per_year * figures if is_per_period else _without_noise(figures)


def users_fault(error: BaseException) -> str | None:
    """An error that came from the user's code, in one line. None for any other."""
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(_NOTE)]
    if not notes:
        return None
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {place.name}, line {place.lineno}: {error}. {notes[-1]}"


def _unfitted_copy(estimator: Any) -> Any:
    """scikit-learn's own copy forgets an earlier fit, which may have seen later returns."""
    clone = getattr(estimator, "__sklearn_clone__", None)
    return clone() if clone else deepcopy(estimator)


def _tell_holdings(estimator: Any, history: History) -> None:
    """skfolio measures costs and turnover from `previous_weights`, and else from nothing held."""
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    if getattr(estimator, "needs_previous_weights", False) and estimator.previous_weights is None:
        held = history.weights[history.returns.columns]
        has_names = all(isinstance(name, str) for name in held.index)
        estimator.set_params(previous_weights=held.to_dict() if has_names else held.to_numpy())


def _last_step(estimator: Any, assets: list[str]) -> tuple[Any, list[str]]:
    """Of a pipeline, or of the best of a search, with the names of the columns that it is given."""
    if hasattr(estimator, "best_estimator_"):
        return _last_step(estimator.best_estimator_, assets)
    if not hasattr(estimator, "steps"):
        return estimator, assets
    *earlier, last = (step for _, step in estimator.steps)
    for step in earlier:
        if hasattr(step, "get_feature_names_out"):
            names = [str(name) for name in step.get_feature_names_out(assets)]
            if others := sorted(set(names) - set(assets)):
                raise ValueError(
                    f"{type(step).__name__} turns the assets into {listing(others, 3)}, so the "
                    "last step does not describe them. Use steps that keep or select assets."
                )
            assets = names
    return _last_step(last, assets)


def _fitted(estimator: Any, attribute: str, assets: list[str]) -> Any:
    """Of a prior in skfolio's style, too."""
    estimator, assets = _last_step(estimator, assets)
    figures = getattr(estimator, attribute, None)
    if figures is None and (prior := getattr(estimator, "return_distribution_", None)):
        figures = getattr(prior, attribute.removesuffix("_"), None)
    if figures is None and (failure := getattr(estimator, "error_", None)):
        raise ValueError(f"its fit failed: {failure}")
    if figures is None:
        raise ValueError(f"it has no {attribute} once it is fitted. Use an estimator that has.")
    if isinstance(figures, pd.Series | pd.DataFrame):
        return figures
    figures = np.asarray(figures, dtype=float)
    names = getattr(estimator, "feature_names_in_", assets)
    if figures.ndim not in (1, 2) or set(figures.shape) != {len(names)}:
        return figures
    return pd.Series(figures, names) if figures.ndim == 1 else pd.DataFrame(figures, names, names)


def _without_noise(weights: Any) -> Any:
    weights = weights * (np.abs(weights) > _SOLVER_NOISE)
    total = np.sum(weights)
    return weights / total if abs(total - 1) < _SOLVER_NOISE * weights.size else weights


def with_labels(output: Any, shape: Shape, rows: list[str], columns: list[str] | None) -> Any:
    """An array gets these labels; its columns are numbered if there are none for them."""
    if output is None or isinstance(output, str) or callable(output):
        raise ValueError(f"it returned {output!r}. Return {_WANTED[shape]}.")
    if shape is Shape.LIST:
        return _members(output)
    if shape is Shape.NUMBER or isinstance(output, Mapping) or np.ndim(output) == 0:
        return output
    if not isinstance(output, pd.Series | pd.DataFrame):
        masked: Any = np.ma.asarray(output, dtype=float)
        output = _labelled_array(np.asarray(masked.filled(np.nan)), shape, rows, columns)
    output = _without_its_date(output)
    if output.ndim != (2 if shape is Shape.MATRIX else 1) and output.shape[1:] != (1,):
        raise ValueError(f"it returned the shape {output.shape}. Return {_WANTED[shape]}.")
    if shape is Shape.MATRIX:
        return _complete(output)
    if len(missing := output.index[output.isna().to_numpy().ravel()]):
        raise ValueError(
            f"it returned nan for {listing(map(str, missing))}. Return a number for each, as "
            "fillna does."
        )
    return output


def without_blanks(output: Any, absent: Collection[str]) -> Any:
    """Assets that the window lacks, as before their listing, need no figures."""
    if not absent or not isinstance(output, pd.Series | pd.DataFrame):
        return output
    is_blank = pd.DataFrame(output).isna().all(axis=1).to_numpy()
    rows = ~(is_blank & output.index.get_level_values(-1).astype(str).isin(absent))
    if isinstance(output, pd.Series):
        return output[rows]
    return output.loc[rows, ~(output.isna().all() & output.columns.astype(str).isin(absent))]


def _without_its_date(table: Any) -> Any:
    """The last rows of `ewm().cov()`, or of a long table, still have their date in the index."""
    if table.index.nlevels == 1:
        return table
    if table.index.nlevels > 2 or len(table.index.unique(0)) > 1:
        raise ValueError("its index has several levels. Return the figures of one date, by name.")
    return table.droplevel(0)


def _members(output: Any) -> Any:
    if isinstance(output, pd.Series) and output.dtype.kind in "bf":
        output = output.index[output.fillna(0) != 0]
    return [str(name) for name in output] if np.iterable(output) else output


def _labelled_array(
    array: np.ndarray, shape: Shape, rows: list[str], columns: list[str] | None
) -> pd.Series | pd.DataFrame:
    if shape is Shape.BY_NAME and array.shape[1:] == (1,):
        array = array[:, 0]
    columns = columns or [f"factor {at}" for at in range(1, array.shape[-1] + 1)]
    wanted = (len(rows), len(columns)) if shape is Shape.MATRIX else (len(rows),)
    if array.shape != wanted:
        raise ValueError(
            f"it returned the shape {array.shape}, and {wanted} is needed for {listing(rows, 4)}. "
            "Return a figure for each, or label them."
        )
    if shape is Shape.MATRIX:
        return pd.DataFrame(array, rows, columns)
    return pd.Series(array, rows)


def _complete(matrix: Any) -> Sheet:
    sheet = as_sheet(matrix)
    for row, column in np.argwhere(~np.isfinite(sheet.figures))[:1]:
        raise ValueError(
            f"it returned {sheet.figures[row, column]} for {sheet.rows[row]}, "
            f"{sheet.columns[column]}. Return finite numbers."
        )
    return sheet


def frequency_warnings(function: Function, key: str, value: Any, window: Window) -> Iterator[str]:
    """Where a mean or a covariance is far from the scale of the window's own yearly figures."""
    per_year, returns = window.periods_per_year, window.returns
    assets: list[str] = returns.columns.tolist()
    is_low: object
    is_high: object
    if key == "estimate.covariance" and isinstance(value, Sheet):
        names = [name for name in assets if name in value.row_of and name in value.columns]
        column = {name: at for at, name in enumerate(value.columns)}
        given = value.figures[[value.row_of[n] for n in names], [column[n] for n in names]]
        is_low = False  # any given covariance is checked for that
        is_high = len(names) and np.median(given) > _FAR_ABOVE * per_year * returns.var().median()
    elif key == "estimate.mean" and (names := [name for name in assets if name in value]):
        given, seen = np.array([value[name] for name in names]), returns[names].mean().to_numpy()
        if _are_scores(given):
            yield (
                f"{key}: the figures of {function.name} look like z-scores, and count as yearly "
                "returns, in which 1 is 100%. Multiply them by the return that a score of 1 earns."
            )
            return
        volatility = np.sqrt(per_year) * returns[names].std().median()
        is_small = np.abs(given).max() < _FAR_BELOW * volatility
        is_low = given.any() and (is_small or _is_like(given, seen))
        is_high = np.median(np.abs(given)) > _FAR_ABOVE * volatility
        is_high = is_high or _is_like(given, per_year**2 * seen)
        is_high = is_high or given.max() > max(_LARGE_MEAN, 3 * per_year * np.abs(seen).max())
    else:
        return
    if per_year < 2 or not (is_low or is_high):
        return
    size = "small" if is_low else "large"
    remedy = f"A function gives them {_YEARLY}, once, and write 5% as 0.05."
    if function.is_estimator:
        remedy = f"An estimator gives them per period, and they are multiplied by {per_year:.4g}."
    yield f"{key}: the figures of {function.name} look too {size} for yearly ones. {remedy}"


def _is_like(given: np.ndarray, seen: np.ndarray) -> bool:
    return bool(np.linalg.norm(given - seen) < 0.5 * np.linalg.norm(seen))


def _are_scores(given: np.ndarray) -> bool:
    """Whether they have a mean of 0 and a deviation of 1, as far as clipping leaves those."""
    return len(given) > 2 and abs(given.mean()) < 0.1 and 0.8 < given.std() < 1.05
