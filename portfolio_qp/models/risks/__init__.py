"""Measures of risk, one a file. `strategy/risks.py` lists them."""

from importlib import import_module

from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.strategy.risks import RISK_NAMES


def _measure(name: str) -> Measure:
    """That of "worst-loss" is `WORST_LOSS` in `worst_loss.py`."""
    module = name.replace("-", "_")
    measure: Measure = getattr(import_module(f"{__name__}.{module}"), module.upper())
    return measure


RISKS = {name: _measure(name) for name in RISK_NAMES}
