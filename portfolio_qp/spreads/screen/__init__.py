"""The search for pairs among many assets."""

from portfolio_qp.spreads.screen.ranking import Found, chosen, for_trading
from portfolio_qp.spreads.screen.survey import Progress, Survey, survey

__all__ = ["Found", "Progress", "Survey", "chosen", "for_trading", "survey"]
