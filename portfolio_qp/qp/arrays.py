"""Array types, and the checks that turn a caller's input into them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from portfolio_qp.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any  # an Array or a SciPy sparse array, which carries no types

# Below this many entries dense arithmetic is faster than sparse, whatever the pattern.
DENSE_ENTRIES = 1_000_000


def floats(given: Any, name: str) -> Array:
    try:
        values = np.asarray(given)
        if values.dtype.kind not in "cUS":
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers.")


def as_vector(given: Any, size: int, name: str, *, infinite: float | None = None) -> Array:
    """A copy with `size` entries. A number is repeated; `infinite` is the one infinity allowed."""
    values = floats(given, name)
    values = np.full(size, values) if values.ndim == 0 else values.flatten()
    if values.size != size:
        raise InputError(f"{name} has {values.size} entries where {size} are needed.")
    finite = np.isfinite(values)
    if not finite.all() and (wrong := np.flatnonzero(~finite & (values != infinite))).size:
        raise InputError(f"{name}[{wrong[0]}] is {values[wrong[0]]}. Give a finite number.")
    return values


def as_matrix(given: Any, columns: int | None, name: str) -> Matrix:
    """A finite matrix, sparse only if it was given so and is large. A vector is one row."""
    if sparse.issparse(given):
        matrix = sparse.csr_array(given.reshape(-1, given.shape[-1]), dtype=np.float64)
        entries = matrix.data
        if matrix.shape[0] * matrix.shape[1] <= DENSE_ENTRIES:
            matrix = matrix.toarray()
    else:
        entries = matrix = np.atleast_2d(floats(given, name))
    if matrix.ndim != 2 or columns not in (None, matrix.shape[1]):
        raise InputError(f"{name} has shape {matrix.shape}. It needs one column for each variable.")
    if not np.isfinite(entries).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return matrix


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def stack(*blocks: Matrix) -> Matrix:
    """The blocks one above another, sparse if any is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def beside(*blocks: Matrix) -> Matrix:
    """The blocks side by side, sparse if any is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks, axis=1)
    return sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")


def scaled(matrix: Matrix, factors: Array) -> Matrix:
    """The matrix times `factors`, which broadcast against it."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors
    return sparse.csr_array(matrix.multiply(factors))


def largest(matrix: Matrix, axis: int) -> Array:
    """The largest magnitude along an axis; zero where there is none."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.maximum(matrix.max(axis, initial=0.0), -matrix.min(axis, initial=0.0)))
    if 0 in matrix.shape:
        return np.zeros(matrix.shape[1 - axis])
    return dense(abs(matrix).max(axis=axis)).ravel()


def count_entries(matrix: Matrix, axis: int) -> Indices:
    """How many entries along an axis are not zero."""
    return np.asarray((matrix != 0).sum(axis=axis))


def peak(values: Array) -> float:
    """The infinity norm; zero for an empty vector."""
    return float(np.maximum.reduce(np.abs(values), axis=None, initial=0.0))


def peaks(values: Array) -> Array:
    """The largest entry of each point, and no less than zero."""
    return np.asarray(np.maximum.reduce(values, axis=-1, initial=0.0))


def by_point(function: Callable[..., float], *points: Array) -> Array:
    """A figure for one point, or for the point in each row, shaped to broadcast against them."""
    if points[0].ndim == 1:
        return np.array(function(*points))
    return np.array([function(*rows) for rows in zip(*points, strict=True)])[:, None]


def times(matrix: Matrix, points: Array) -> Array:
    """The matrix times one point, or times the point in each row."""
    return np.asarray(matrix @ points.T).T


def frozen(values: Array) -> Array:
    """A read-only copy."""
    copy = values + 0.0  # also turns -0.0 into 0.0
    copy.flags.writeable = False
    return copy
