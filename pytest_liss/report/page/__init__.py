"""`index.html`: the whole run in one file that works offline."""

from pytest_liss.report.page.document import render

__all__ = ["render"]
