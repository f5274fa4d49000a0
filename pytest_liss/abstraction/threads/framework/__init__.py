"""Threads, and their order, as a kernel's frameworks give them. The facts are a profile's data."""

from pytest_liss.abstraction.threads.framework.planning import FrameworkPlan

__all__ = ["FrameworkPlan"]
