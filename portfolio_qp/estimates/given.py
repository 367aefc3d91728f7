"""A covariance that the user gives."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import require_known
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import IndefiniteError, factorise
from portfolio_qp.qp.tolerances import SEMIDEFINITE
from portfolio_qp.strategy.estimate import GivenMatrix

_KEY = "estimate.covariance"


@dataclass(frozen=True, eq=False)
class GivenCovariance:
    row_of: dict[str, int]
    matrix: Array  # NaN where neither triangle has an entry
    repair: bool

    @classmethod
    def of(cls, given: GivenMatrix, *, repair: bool) -> "GivenCovariance":
        for name, row in given.items():
            require_known(row, given, f"{_KEY}.{name}")
        matrix = np.array([[row.get(name, np.nan) for name in given] for row in given.values()])
        rows = {name: at for at, name in enumerate(given)}
        return cls(rows, np.where(np.isnan(matrix), matrix.T, matrix), repair)

    def among(self, names: list[str]) -> tuple[Factored, list[str]]:
        """The factored matrix, and a warning if it was repaired."""
        if missing := [name for name in names if name not in self.row_of]:
            raise InputError(f"{_KEY} has no row for {listing(missing)}. Add it.")
        rows = [self.row_of[name] for name in names]
        return _factored(_symmetric(self.matrix[np.ix_(rows, rows)], names), self.repair)


def _factored(matrix: Array, repair: bool) -> tuple[Factored, list[str]]:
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


def _symmetric(matrix: Array, names: list[str]) -> Array:
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{_KEY} has no finite entry for {names[row]}, {names[column]}. Add it.")
    for row, column in np.argwhere(abs(matrix - matrix.T) > SEMIDEFINITE * peak(matrix))[:1]:
        raise InputError(
            f"{_KEY} is not symmetric: {names[row]}, {names[column]} is {matrix[row, column]} "
            f"one way and {matrix[column, row]} the other. Make them equal."
        )
    return np.asarray((matrix + matrix.T) / 2)
