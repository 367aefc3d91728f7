"""FINRA's least margin for each share sold short (Rule 4210(c)), which binds on cheap shares."""

from collections.abc import Iterable, Iterator

import numpy as np

from portfolio_qp.errors import listing
from portfolio_qp.qp.arrays import Array

CHEAP = 10.0  # dollars: below it, the least margin exceeds Reg T's 50%


def least_short_rates(dollars: Array) -> Array:
    """As shares of the value, at these prices; zero where the price is NaN.

    Below $5 it is the greater of $2.50 a share and 100%, and from there $5 a share. The rule's 30%
    is the preset's maintenance margin.
    """
    return np.nan_to_num(np.where(dollars < 5, np.maximum(2.5 / dollars, 1.0), 5 / dollars))


def uncharged_warning(names: Iterable[str], cause: str) -> Iterator[str]:
    """For cheap shorts that were charged the preset's rate alone. `cause` says why."""
    if names := list(names):
        yield (
            f"Sold short at a price below {CHEAP:g}: {listing(names)}. If that is dollars a share, "
            f"FINRA asks more margin than the 50% that is charged, as {cause}. To charge the "
            "broker's own rate, give it in margin.short."
        )
