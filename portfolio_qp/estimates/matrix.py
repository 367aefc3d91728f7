"""A symmetric matrix by name, checked and factored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import require_known
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import IndefiniteError, factorise
from portfolio_qp.qp.tolerances import SEMIDEFINITE
from portfolio_qp.strategy.sheets import Sheet, matrix_names

# A correlation that was computed in single precision is off by up to this.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class GivenMatrix:
    """A covariance or correlation matrix from the setting `key`, with rows found by name."""

    key: str
    row_of: dict[str, int]
    figures: Array = field(repr=False)  # NaN where neither triangle has an entry
    repair: bool

    @classmethod
    def of(cls, given: object, key: str, *, repair: bool) -> "GivenMatrix":
        """From a table of rows, of which one triangle is enough."""
        assert isinstance(given, Mapping), "files are read before names are matched"
        if isinstance(given, Sheet) and set(given.rows) == set(given.columns):
            place = {name: at for at, name in enumerate(given.columns)}
            matrix = given.figures[:, [place[name] for name in given.rows]]
            return cls(key, given.row_of, np.where(np.isnan(matrix), matrix.T, matrix), repair)
        names = matrix_names(given)
        rows = {name: at for at, name in enumerate(names)}
        entries = [given.get(name, {}) for name in names]
        for name, row in zip(names, entries, strict=True):
            require_known(row, rows, f"{key}.{name}")
        matrix = np.array([[row.get(name, np.nan) for name in names] for row in entries])
        return cls(key, rows, np.where(np.isnan(matrix), matrix.T, matrix), repair)

    def as_correlations(self) -> "GivenMatrix":
        """The matrix with ones on a diagonal that was left out, checked to lie within ±1."""
        figures, names = self.figures.copy(), list(self.row_of)
        np.fill_diagonal(figures, np.nan_to_num(figures.diagonal(), nan=1.0))
        wrong = (abs(figures) > 1 + _ROUNDING) | np.diag(figures.diagonal() < 1 - _ROUNDING)
        for row, column in np.argwhere(wrong)[:1]:
            raise InputError(
                f"{self.key} is {figures[row, column]:g} for {names[row]}, {names[column]}. "
                "Correlations lie from -1 to 1, with ones on the diagonal. Correct it, or give a "
                "covariance as estimate.covariance."
            )
        return replace(self, figures=figures)

    def among(self, names: list[str], warnings: list[str]) -> Factored:
        """The submatrix of these names, factored. It must be positive semidefinite, or repaired."""
        if missing := [name for name in names if name not in self.row_of]:
            raise InputError(f"{self.key} has no row for {listing(missing)}. Add it.")
        rows = [self.row_of[name] for name in names]
        matrix = self._symmetric(self.figures[np.ix_(rows, rows)], names)
        try:
            return factorise(matrix)
        except IndefiniteError as error:
            return self._repaired(matrix, error.eigenvalue, warnings)

    def _repaired(self, matrix: Array, eigenvalue: float, warnings: list[str]) -> Factored:
        fault = f"{self.key} is not positive semidefinite: it has the eigenvalue {eigenvalue:.3g}"
        if not self.repair:
            raise InputError(
                f"{fault}, so some portfolio would have a negative variance. Correct it, or set "
                "repair = true in [estimate] to use the nearest valid matrix."
            ) from None
        values, vectors = np.linalg.eigh(matrix)
        repaired = Factored((vectors * np.sqrt(np.maximum(values, 0.0))).T[values > 0])
        change = peak(repaired.toarray() - matrix)
        warnings.append(f"{fault}. It was repaired, which changed entries by up to {change:.3g}.")
        return repaired

    def _symmetric(self, matrix: Array, names: list[str]) -> Array:
        for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
            raise InputError(
                f"{self.key} has no finite entry for {names[row]}, {names[column]}. Add it."
            )
        for row, column in np.argwhere(abs(matrix - matrix.T) > SEMIDEFINITE * peak(matrix))[:1]:
            raise InputError(
                f"{self.key} is not symmetric: {names[row]}, {names[column]} is "
                f"{matrix[row, column]} one way and {matrix[column, row]} the other. "
                "Make them equal."
            )
        return np.asarray((matrix + matrix.T) / 2)
