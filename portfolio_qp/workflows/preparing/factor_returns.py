"""The returns of a strategy's factors, read and put on the dates of its prices."""

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import Market
from portfolio_qp.market.cleaning.returns import as_fractions
from portfolio_qp.market.factor_returns import KEY, FactorReturns, read_factor_files
from portfolio_qp.market.quotes import quotes_from_frame
from portfolio_qp.strategy.estimate import FactorModelSettings
from portfolio_qp.strategy.sheets import Sheet
from portfolio_qp.workflows.preparing.table_files import TableFiles

# What the readers advise for `[data]`, and what applies here.
_REMEDIES = {
    "if they are prices, use prices instead of returns": "if they are levels, give their returns",
    "return_units": "estimate.factor_model.return_units",
}


def load_factor_returns(
    settings: FactorModelSettings | None, files: TableFiles, market: Market | None
) -> FactorReturns | None:
    """Their hashes and warnings go to `files`."""
    if settings is None or (given := settings.returns) is None:
        return None
    if market is None:
        raise InputError(f"{KEY} needs prices. Add prices or tickers to [data].")
    try:
        if isinstance(given, Sheet):
            frame = pd.DataFrame(given.figures, given.rows, given.columns)
            quotes = as_fractions(quotes_from_frame(frame, KEY), settings.return_units, KEY)
        else:
            quotes = read_factor_files(given, files.folder, files.data, settings.return_units)
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    returns = FactorReturns.of(quotes.prices, market)
    files.sources |= quotes.sources
    files.warnings += [*map(_reworded, quotes.warnings), *returns.warnings(market)]
    return returns


def _reworded(message: str) -> str:
    for usual, own in _REMEDIES.items():
        message = message.replace(usual, own)
    return message
