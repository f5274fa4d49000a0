"""From results to everything that people and tools read."""

from pytest_liss.report.model import Item, Report

__all__ = ["Item", "Report"]
