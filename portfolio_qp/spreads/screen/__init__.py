"""The search for pairs among many assets."""

from portfolio_qp.spreads.screen.ranking import Found, chosen, for_trading
from portfolio_qp.spreads.screen.screener import Screener
from portfolio_qp.spreads.screen.survey import Progress, Survey, survey

__all__ = ["Found", "Progress", "Screener", "Survey", "chosen", "for_trading", "survey"]
