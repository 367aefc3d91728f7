"""The window's periods as scenarios. Cash neither gains nor loses in them."""

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array

# A mean of fewer losses than this is mostly luck, and the optimiser fits it.
_FEW_PERIODS = 10


def losses(inputs: ModelInputs, label: str) -> Array:
    """Periods × assets: minus the returns."""
    return -inputs.book.sample.history(f"The {label}")


def tail(inputs: ModelInputs, label: str, periods: int) -> float:
    """How many periods are beyond the confidence."""
    count = round((1 - inputs.confidence) * periods, 9)
    if count < _FEW_PERIODS:
        enough = -int(-_FEW_PERIODS // max(round(1 - inputs.confidence, 12), 1e-12))
        inputs.warnings.append(
            f"At a confidence of {100 * inputs.confidence:.6g}%, the {label} is the mean of only "
            f"{max(count, 1):.3g} of {periods} periods, too few to mean much. Lower "
            f"model.confidence, or use a window of {enough:,} returns or more."
        )
    return max(count, 1.0)
