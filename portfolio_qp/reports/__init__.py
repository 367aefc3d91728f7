"""Results as terminal text, an HTML page, plots, CSV tables and a workbook."""

from portfolio_qp.reports.folder import write_report
from portfolio_qp.reports.output_folder import order_folder

__all__ = ["order_folder", "write_report"]
