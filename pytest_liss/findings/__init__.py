"""The engine's answers, put in the driver writer's terms."""

from pytest_liss.findings.collecting import Found, collect
from pytest_liss.findings.gaps import bounds, stuck, unchecked
from pytest_liss.findings.grouping import group
from pytest_liss.findings.tracing import Tracer

__all__ = ["Found", "Tracer", "bounds", "collect", "group", "stuck", "unchecked"]
