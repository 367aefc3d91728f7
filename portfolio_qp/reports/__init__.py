"""Results as terminal text, an HTML page, plots, CSV tables and a workbook."""

from portfolio_qp.reports.folder import write_report

__all__ = ["write_report"]
