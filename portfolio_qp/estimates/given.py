"""Figures that the user gives, matched to assets by name."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import IndefiniteError, factorise
from portfolio_qp.qp.tolerances import SEMIDEFINITE
from portfolio_qp.strategy.estimate import GivenMatrix

_KEY = "estimate.covariance"


def require_known(names: Iterable[str], known: Collection[str], key: str) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" The names are {listing(sorted(known))}."
            raise InputError(f"{key}: '{name}' is not in the data.{hint}")


def by_name(
    given: float | str | dict[str, float] | None,
    names: Sequence[str],
    known: Collection[str],
    key: str,
    default: float | Array | None = None,
) -> Array:
    """A value for each name. `known` also holds the names that this window leaves out."""
    assert not isinstance(given, str), "files are read before a model is built"
    if not isinstance(given, dict):
        return np.full(len(names), default if given is None else given, dtype=float)
    require_known((name for name in given if name != "default"), known, key)
    values = np.full(len(names), given.get("default", np.nan if default is None else default))
    for position, name in enumerate(names):
        values[position] = given.get(name, values[position])
    if missing := [name for name, value in zip(names, values, strict=True) if np.isnan(value)]:
        raise InputError(f"{key} has no value for {listing(missing)}. Add them, or a `default`.")
    return values


def given_covariance(
    given: GivenMatrix, names: Sequence[str], *, repair: bool
) -> tuple[Factored, list[str]]:
    """The factored matrix, and a warning if it was repaired. One triangle is enough."""
    matrix = _symmetric(given, names)
    try:
        return factorise(matrix), []
    except IndefiniteError as error:
        fault = f"{_KEY} is not positive semidefinite: it has the eigenvalue {error.eigenvalue:.3g}"
        if not repair:
            raise InputError(
                f"{fault}, so some portfolio would have a negative variance. Correct it, or set "
                "repair = true in [estimate] to use the nearest valid matrix."
            ) from None
    values, vectors = np.linalg.eigh(matrix)
    repaired = Factored((vectors * np.sqrt(np.maximum(values, 0.0))).T[values > 0])
    change = peak(repaired.toarray() - matrix)
    return repaired, [f"{fault}. It was repaired, which changed entries by up to {change:.3g}."]


def _symmetric(given: GivenMatrix, names: Sequence[str]) -> Array:
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{_KEY} has no row for {listing(missing)}. Add it.")
    for name, row in given.items():
        require_known(row, given, f"{_KEY}.{name}")
    matrix = np.array([[given[row].get(column, np.nan) for column in names] for row in names])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{_KEY} has no finite entry for {names[row]}, {names[column]}. Add it.")
    for row, column in np.argwhere(abs(matrix - matrix.T) > SEMIDEFINITE * peak(matrix))[:1]:
        raise InputError(
            f"{_KEY} is not symmetric: {names[row]}, {names[column]} is {matrix[row, column]} "
            f"one way and {matrix[column, row]} the other. Make them equal."
        )
    return np.asarray((matrix + matrix.T) / 2)
