"""Prove C drivers preemption-safe, or show the interleaving that is not.

The names in `__all__` are the public ones. Every pytest run imports this file, so they load late.
"""

import sys
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pytest_liss.api import Finding, InputError, Result, TraceStep, check_file

__version__ = "0.1.0"
__all__ = ["Finding", "InputError", "Result", "TraceStep", "check_file"]


class _Package(ModuleType):
    """Knows its submodules only through `sys.modules`.

    pytester empties that of all that a run in its own process imported. A submodule that lived on
    here would meet fresh copies of the others, whose classes it would not recognise.
    """

    def __setattr__(self, name: str, value: object) -> None:
        if not isinstance(value, ModuleType):
            super().__setattr__(name, value)

    def __getattr__(self, name: str) -> object:
        if name in __all__:
            from pytest_liss import api

            return getattr(api, name)
        if module := sys.modules.get(f"{__name__}.{name}"):
            return module
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


sys.modules[__name__].__class__ = _Package
