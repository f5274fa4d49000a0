"""`liss.yaml`: finding it, reading it, and saying exactly what is wrong with it."""

from pytest_liss.config.loading import Configuration, find, load, project_of
from pytest_liss.config.values import advice, nearest

__all__ = ["Configuration", "advice", "find", "load", "nearest", "project_of"]
