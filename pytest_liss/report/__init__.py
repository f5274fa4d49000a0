"""From results to everything that people and tools read."""

from pytest_liss.report.folder import FILE_NAMES, write_reports
from pytest_liss.report.model import Item, Report
from pytest_liss.report.shards import merge
from pytest_liss.report.stored import load

__all__ = ["FILE_NAMES", "Item", "Report", "load", "merge", "write_reports"]
