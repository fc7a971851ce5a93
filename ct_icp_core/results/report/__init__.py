"""report.html: one page, with nothing outside it, that shows how a run went."""

from ct_icp_core.results.report.page import write_report

__all__ = ["write_report"]
