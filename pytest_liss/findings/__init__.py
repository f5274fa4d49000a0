"""The engine's answers, put in the driver writer's terms."""

from pytest_liss.findings.collecting import collect
from pytest_liss.findings.gaps import stuck, unchecked
from pytest_liss.findings.tracing import Tracer

__all__ = ["Tracer", "collect", "stuck", "unchecked"]
