"""Writes report.html, one page that opens offline. Python gathers the data; assets/ draws it."""

from islands.reporting.html.comparison import write_comparison
from islands.reporting.html.page import write_report

__all__ = ["write_comparison", "write_report"]
