"""A driver before and after a change, to what the change says of each violation.

The earlier source's program and violations enter, and become a `Record`. A `Comparison` of that
with today's program tells the engine which conflicts are new, and `Weighing` gives each violation
its `Evidence`. Read `comparison.py` first.
"""

from pytest_liss.change.comparison import Comparison
from pytest_liss.change.evidence import Evidence, Weighing
from pytest_liss.change.record import Record

__all__ = ["Comparison", "Evidence", "Record", "Weighing"]
