"""The engine's answers, put in the driver writer's terms."""

from pytest_liss.findings.collecting import Found, collect
from pytest_liss.findings.gaps import bounds, stuck, unchecked
from pytest_liss.findings.grouping import by_cause, group
from pytest_liss.findings.tracing import Tracer

__all__ = ["Found", "Tracer", "bounds", "by_cause", "collect", "group", "stuck", "unchecked"]
