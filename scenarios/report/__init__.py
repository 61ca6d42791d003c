"""One self-contained HTML file about a comparison."""

from scenarios.report.page import render_report

__all__ = ["render_report"]
