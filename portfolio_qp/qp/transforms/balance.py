"""The scales of rows, columns and objective that bring a problem's numbers near one."""

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, Matrix, largest, peak, scaled
from portfolio_qp.qp.scales import is_even, middle, ordinary
from portfolio_qp.qp.tolerances import OUTLIER

# An entry less than this many times its row's others leaves them enough digits as it is.
_HUGE = 1e6


def balance(
    rows: Matrix, sizes: Array, squares: Array, diagonal: Array
) -> tuple[Matrix, Array, Array]:
    """Ruiz's equilibration: the scaled rows, with the scales of the rows and of the columns.

    Columns are scaled by powers of two, which keeps their bounds exact. `sizes` are the rows'
    ordinary entries, and a column with a huge one is first scaled down to them. Where the huge ones
    are nearer to one than the rest, it is the rest that is taken for rounding.
    """
    sizes, tops = np.where(sizes > 0, sizes, 1.0), largest(rows, 1)
    if (tops > 2 * sizes).any():
        is_huge = (tops > _HUGE * sizes) & (tops * sizes >= 1)
        sizes = np.where(is_huge, sizes, np.maximum(tops, sizes))
    row_scale, scale = 1 / sizes, np.ones(squares.size)
    rows, curvature = scaled(rows, row_scale[:, None]), squares + diagonal
    columns = largest(rows, 0)
    usual = peak(squares) if is_even(squares, OUTLIER**2) else middle(squares, upper=True)
    if columns.max() > 2 or peak(squares) > OUTLIER**2 * usual:
        lengths = np.sqrt(squares / (usual or 1.0))
        excess = np.maximum(columns, np.where(lengths > OUTLIER, lengths, 1.0))
        scale = np.exp2(-np.round(np.log2(excess)))
        rows, columns = scaled(rows, scale), columns * scale
    for _ in range(12):
        if columns.min() > 1 / 16:
            break
        curved = np.sqrt(curvature) * scale
        columns = np.maximum(
            columns, np.minimum(curved / (peak(ordinary(curved, upper=True)) or 1.0), 1)
        )
        columns[columns == 0] = 1.0
        if columns.min() > 1 / 16:
            break
        step = np.exp2(np.round(-0.5 * np.log2(columns)))
        rows, scale = scaled(rows, step), scale * step
        sizes = largest(rows, 1)
        sizes[sizes == 0] = 1.0
        rows, row_scale = scaled(rows, 1 / sizes[:, None]), row_scale / sizes
        columns = largest(rows, 0)
    return rows, row_scale, scale


def objective_unit(squares: Array, diagonal: Array, slopes: Array, decided: Mask) -> float:
    """A mean curvature, or else the steepest ordinary slope for a unit of size.

    Penalties on auxiliary variables may be huge, so they count only where nothing else does.
    """
    if is_even(squares, OUTLIER**2) and is_even(total := squares + diagonal, OUTLIER**2):
        return float(total.sum()) / total.size
    if squares.any():
        return float(
            np.mean(ordinary(np.sqrt((squares + diagonal) * (squares > 0)), upper=True) ** 2)
        )
    if diagonal[decided].any():
        return float(ordinary(diagonal[decided]).mean())
    return peak(ordinary(np.abs(slopes))) or middle(diagonal) or 1.0
