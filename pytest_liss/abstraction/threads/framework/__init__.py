"""Entries from where a driver hands its functions over. The facts are a profile's data."""

from pytest_liss.abstraction.threads.framework.callbacks import Framework

__all__ = ["Framework"]
