"""A pytest run with `--liss`: one item for each driver, and what the run leaves behind."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder

import pytest


class _Precompiled:
    """Finds this package's modules ahead of pytest's import hook.

    That hook rewrites every module of an installed plugin, and ignores the bytecode that pip
    compiled. In a fresh environment, as in CI, this takes longer than checking a driver.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, path) if name.startswith("pytest_liss.") else None


def start(config: pytest.Config) -> None:
    """Register the gate's hooks. Bad flags or a bad `liss.yaml` raise pytest's UsageError."""
    finder = _Precompiled()
    sys.meta_path.insert(0, finder)
    config.add_cleanup(lambda: sys.meta_path.remove(finder) if finder in sys.meta_path else None)

    from pytest_liss.budget import seldom_collecting

    with seldom_collecting():
        from pytest_liss.gate.session import register

        register(config)
